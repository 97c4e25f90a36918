// A server in a process of its own, for a test to kill. It prints its SIP address once it listens.
import { systemEnvironment } from '../../src-main/base/environment.ts';
import { startServer } from '../../src-main/server/server.ts';
import { parseSite } from '../../src-main/server/site/site.ts';

const [site, dataDir] = process.argv.slice(2);
const server = await startServer({
  site: parseSite(JSON.parse(site), dataDir),
  dataDir,
  env: systemEnvironment(),
});
console.log(server.addresses.sip[0]);
