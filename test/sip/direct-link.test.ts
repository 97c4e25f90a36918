import { describe, expect, it } from 'vitest';
import { parseSocketAddress } from '../../src-main/base/socket-address.ts';
import { directLink } from '../../src-main/sip/direct-link.ts';
import { ANN, BINARY, inbox, PSI, startEndpoint } from './rig.ts';

const ADDRESSING = { uri: PSI, from: ANN };
const body = { contentType: 'a/b', bytes: BINARY };

const LINKS = {
  'a direct link': (receiver) => {
    const { env, clock } = startEndpoint();
    return { sender: directLink(env, receiver), clock };
  },
  'a connection': async (receiver) => {
    const address = await startEndpoint({ receiver }).endpoint.listen(
      parseSocketAddress('tcp://127.0.0.1:0'),
    );
    const { endpoint, clock } = startEndpoint();
    return { sender: await endpoint.connect(address), clock };
  },
};

describe.each(Object.keys(LINKS))('%s', (kind) => {
  async function start() {
    const { receiver, next } = inbox();
    return { next, ...(await LINKS[kind](receiver)) };
  }

  it('carries a request and its response, or times out', async () => {
    const { sender, next, clock } = await start();
    const answer = sender.request({ ...ADDRESSING, method: 'MESSAGE', headers: [['Subject', 'a']], body });
    const request = await next();
    expect([request.to, request.headers.get('subject'), request.body]).toEqual([PSI, 'a', body]);
    request.respond(403, { headers: [['Warning', 'w']] });
    const { status, reason, headers } = await answer;
    expect([status, reason, headers.get('warning')]).toEqual([403, 'Forbidden', 'w']);

    const unanswered = sender.request({ ...ADDRESSING, method: 'MESSAGE', timeoutMs: 5 });
    clock.advance(5);
    await expect(unanswered).rejects.toMatchObject({ code: 'timeout' });
  });

  it('rings, answers and hangs up', async () => {
    const { sender, next } = await start();
    const heard = [];
    const call = sender.invite({ ...ADDRESSING, onProgress: ({ status }) => heard.push(status) });
    const invite = await next();
    invite.progress();
    const called = invite.accept({ body });
    const { response, session } = await call.outcome;
    expect([heard, response.body, await called.confirmed]).toEqual([[180], body, true]);
    await called.bye('SIP;cause=480');
    expect(await session.ended).toEqual({ cause: 'remote', reason: 'SIP;cause=480' });
    expect(await called.ended).toEqual({ cause: 'local', reason: 'SIP;cause=480' });
  });

  it('cancels, and ends an answer that crosses the cancellation', async () => {
    const { sender, next } = await start();
    const first = sender.invite(ADDRESSING);
    const ringing = await next();
    first.cancel('SIP;cause=487');
    expect((await first.outcome).response.status).toBe(487);
    expect([ringing.cancelled.aborted, ringing.cancelReason]).toEqual([true, 'SIP;cause=487']);

    const second = sender.invite(ADDRESSING);
    const crossing = await next();
    second.cancel('SIP;cause=487');
    const called = crossing.accept();
    expect(await second.outcome).toMatchObject({ response: { status: 487 } });
    expect(await called.ended).toEqual({ cause: 'remote', reason: 'SIP;cause=487' });
  });

  it('answers 500 for a handler that throws', async () => {
    const fail = () => JSON.parse('{');
    const { sender } = await LINKS[kind]({ request: fail, invite: fail });
    expect((await sender.request({ ...ADDRESSING, method: 'MESSAGE' })).status).toBe(500);
    expect((await sender.invite(ADDRESSING).outcome).response.status).toBe(500);
  });
});
