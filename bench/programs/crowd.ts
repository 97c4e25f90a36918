// Many users in one process, each with a connection and a data folder of its own.
// A `terminal` is the whole client. A `network` only signs in and keeps its link alive, and so needs no store.
import { once } from 'node:events';
import { join } from 'node:path';
import { systemEnvironment } from '../../src-main/base/environment.ts';
import { parseAccount } from '../../src-main/client/account/account.ts';
import { Network } from '../../src-main/client/network/network.ts';
import { Terminal } from '../../src-main/client/terminal.ts';
import { commands, report } from '../support/events.ts';

const AT_ONCE = 25;

const [kind, dir] = process.argv.slice(2);
const env = systemEnvironment();
const users = [];
let dropped = 0;

async function signIn(accountFile) {
  const dataDir = join(dir, accountFile.sip.username);
  const options = { account: parseAccount(accountFile, dataDir), dataDir, env };
  const user = kind === 'terminal' ? Terminal.open(options) : new Network(options);
  const events = user.events ?? user;
  users.push(user);
  const ready = once(events, 'ready');
  user.start();
  await ready;
  events.on('connection', ({ state }) => (dropped += Number(state === 'offline')));
}

for await (const { accounts } of commands()) {
  const waiting = accounts.values();
  const signInEach = async () => {
    for (const account of waiting) await signIn(account);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, signInEach));
  report('ready', { signedIn: users.length, dropped });
}
