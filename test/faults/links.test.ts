import { expect, test } from 'vitest';
import { deploy, describeInField } from './field.ts';
import { Bottleneck } from './proxy.ts';
import { Traffic } from './traffic.ts';

const KIB = 1024;
const TRANSPORTS = ['msrp', 'http'];
const account = { timers: { silentLinkMs: 3000 } };

describeInField('a link that falls silent', () => {
  test('is noticed, and the files that were on it go on as soon as there is another', async () => {
    const field = await deploy(['ann', 'bob'], { account });
    const { proxy, terminals } = field;
    const [ann, bob] = terminals;
    const traffic = new Traffic(field);
    async function loseNetworkDuring(direction) {
      const swallow = async (transport) =>
        (await proxy.carried(transport, 200 * KIB, { direction })).swallow();
      await Promise.all(TRANSPORTS.map(swallow));
      proxy.blackOut();
      traffic.text(ann, bob);
      await Promise.all(terminals.map(({ process }) => process.next('connection', isSilence)));
      proxy.restore();
    }

    for (const transport of TRANSPORTS) traffic.file(ann, bob, 1024 * KIB, { transport });
    await loseNetworkDuring('up');
    // MSRP and HTTP have time-outs of their own, of 30 seconds and more. Nobody should have to wait for those.
    expect(await traffic.settle(20_000)).toEqual([]);
    for (const transport of TRANSPORTS) traffic.file(ann, bob, 1024 * KIB, { transport });
    await loseNetworkDuring('down');
    expect(await traffic.settle(20_000)).toEqual([]);
  });
});

describeInField('a slow link with a long queue', () => {
  test.for(TRANSPORTS)('is not taken for dead while a file fills it, over %s', async (transport) => {
    const field = await deploy(['ann', 'bob'], { account });
    const { proxy, terminals } = field;
    const [ann, bob] = terminals;
    const traffic = new Traffic(field);
    await bob.kill();
    // A ping waits in this queue for longer than the terminal waits for a pong.
    proxy.bottlenecks.up = new Bottleneck({ bytesPerSecond: 256 * KIB, queueMs: 2500 });

    traffic.file(ann, bob, 1280 * KIB, { transport });
    await ann.process.next('sent');
    expect(ann.events.filter(({ event }) => event === 'connection')).toEqual([]);
    expect(proxy.counts[transport].up).toBeLessThan(1400 * KIB);
  });
});

function isSilence({ reason }) {
  return reason.includes('stopped answering');
}
