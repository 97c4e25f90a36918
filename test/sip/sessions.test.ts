import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { parseSocketAddress } from '../../src-main/base/socket-address.ts';
import { isSignedWith, multipart, RawSip, RawSipServer } from '../support/raw-sip.ts';
import { ANN, asServer, asTerminal, BINARY, PSI } from './rig.ts';

const SDP = 'v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\n';
const SDP_BODY = { contentType: 'application/sdp', bytes: Buffer.from(SDP) };
const OFFER = multipart([
  { type: 'a/b', body: BINARY },
  { type: 'application/sdp', body: SDP },
]);
const INVITE = { uri: PSI, from: ANN, body: { contentType: OFFER.type, bytes: OFFER.body } };
const CANCELLED = 'SIP;cause=487;text="cancelled"';

describe('calling', () => {
  async function call(headers) {
    const rig = await asTerminal();
    const { outcome } = rig.connection.invite({ ...INVITE, contact: { user: 's1', params: ';isfocus' } });
    const invite = await rig.peer.nextRequest('INVITE');
    const dialog = rig.peer.accept(invite, { headers });
    return { ...rig, invite, dialog, ack: await dialog.nextRequest('ACK'), ...(await outcome) };
  }

  it('sends ACK and BYE to the Contact along the recorded route, and answers a challenge to the BYE', async () => {
    const route = ['<sip:far;lr>, <sip:mid;lr>', '<sip:near;lr>'];
    const { invite, ack, session, peer } = await call({
      'Record-Route': route,
      Contact: '<sip:Focus%41@x;gr=1>;isfocus',
    });
    expect(invite.header('Contact')).toBe(
      `<sip:s1@127.0.0.1:${peer.socket.remotePort};transport=tcp;ob>;isfocus`,
    );
    expect([invite.header('Supported'), invite.header('Session-Expires')]).toEqual(['timer', '1800']);
    expect([ack.startLine, ack.header('CSeq')]).toEqual(['ACK sip:Focus%41@x;gr=1 SIP/2.0', '1 ACK']);

    const done = session.bye(CANCELLED);
    peer.respond(await peer.nextRequest('BYE'), 407, {
      headers: { 'Proxy-Authenticate': 'Digest realm="r", nonce="n"' },
    });
    const bye = await peer.nextRequest('BYE');
    expect(bye.headers('Route')).toEqual(['<sip:near;lr>', '<sip:mid;lr>', '<sip:far;lr>']);
    expect(['CSeq', 'To', 'Reason'].map((name) => bye.header(name))).toEqual([
      '3 BYE',
      `<${PSI}>;tag=raw`,
      CANCELLED,
    ]);
    expect(isSignedWith(bye, 'secret', 'Proxy-Authorization')).toBe(true);
    peer.respond(bye, 200);
    await done;
    expect(await session.ended).toEqual({ cause: 'local', reason: CANCELLED });
  });

  it('acknowledges a repeated 200, and ends a second fork', async () => {
    const { invite, peer, session } = await call();
    peer.respond(invite, 200);
    expect((await peer.nextRequest()).method).toBe('ACK');
    peer.respond(invite, 200, { tag: 'fork' });
    expect((await peer.nextRequest('BYE')).header('To')).toContain('tag=fork');
    expect(session.isEnded).toBe(false);
  });

  it('asks again with the interval that a 422 demands, and acknowledges each refusal', async () => {
    const { connection, peer } = await asTerminal();
    const { outcome } = connection.invite(INVITE);
    const first = await peer.nextRequest('INVITE');
    peer.respond(first, 422, { headers: { 'Min-SE': 3600 } });
    expect((await peer.nextRequest('ACK')).header('Via')).toBe(first.header('Via'));
    const second = await peer.nextRequest('INVITE');
    expect(['Session-Expires', 'Min-SE', 'CSeq'].map((name) => second.header(name))).toEqual([
      '3600',
      '3600',
      '2 INVITE',
    ]);
    peer.respond(second, 480);
    expect(await outcome).toMatchObject({ response: { status: 480 }, session: undefined });
  });

  it('holds a CANCEL until a provisional response, and ends an answer that crosses it', async () => {
    const { connection, peer } = await asTerminal();
    const invitation = connection.invite(INVITE);
    invitation.cancel(CANCELLED);
    const invite = await peer.nextRequest('INVITE');
    await peer.settle();
    expect(peer.received.map((message) => message.method)).not.toContain('CANCEL');
    peer.respond(invite, 100);
    const cancel = await peer.nextRequest('CANCEL');
    expect([cancel.header('Via'), cancel.header('Reason')]).toEqual([invite.header('Via'), CANCELLED]);
    peer.respond(cancel, 200);
    const dialog = peer.accept(invite);
    await dialog.nextRequest('ACK');
    expect((await dialog.nextRequest('BYE')).header('Reason')).toBe(CANCELLED);
    expect(await invitation.outcome).toEqual({ response: expect.objectContaining({ status: 487 }) });
  });

  it('lets an INVITE ring past timer B, but not for ever', async () => {
    const { connection, peer, clock } = await asTerminal();
    const heard = [];
    const { outcome } = connection.invite({ ...INVITE, onProgress: ({ status }) => heard.push(status) });
    const invite = await peer.nextRequest('INVITE');
    for (const status of [100, 180, 183]) {
      peer.respond(invite, status);
      await peer.settle();
      clock.advance(120_000);
    }
    expect(heard).toEqual([180, 183]);
    clock.advance(61_000);
    await expect(outcome).rejects.toMatchObject({ code: 'timeout' });
    await peer.nextRequest('CANCEL');
  });

  it.each([
    ['UPDATE', 'INVITE, UPDATE', ''],
    ['INVITE', 'INVITE', SDP],
  ])(
    'refreshes by %s at each half time, until the peer has forgotten the session',
    async (method, Allow, body) => {
      const granted = { 'Session-Expires': '100;refresher=uac' };
      const { dialog, peer, clock, session } = await call({ ...granted, Allow });
      for (const status of [200, 200, 200, 481]) {
        await clock.timerOf(50_000);
        clock.advance(50_000);
        const refresh = await dialog.nextRequest(method);
        expect([refresh.header('Session-Expires'), refresh.text]).toEqual(['100;refresher=uac', body]);
        peer.respond(refresh, status, { headers: granted });
        if (method === 'INVITE')
          expect(parseInt((await dialog.nextRequest('ACK')).header('CSeq'))).toBe(
            parseInt(refresh.header('CSeq')),
          );
      }
      expect((await session.ended).cause).toBe('expired');
      await dialog.nextRequest('BYE');
    },
  );

  it('answers 491 to a re-INVITE that crosses its own, and tries again after one', async () => {
    const { dialog, peer, clock } = await call({ 'Session-Expires': '100;refresher=uac' });
    clock.advance(50_000);
    const refresh = await dialog.nextRequest('INVITE');
    expect((await dialog.request('INVITE')).status).toBe(491);
    peer.respond(refresh, 491);
    await dialog.nextRequest('ACK');
    clock.advance(4_000);
    await dialog.nextRequest('INVITE');
  });

  it('ends the session when its connection dies', async () => {
    const { peer, session, connection } = await call();
    peer.close();
    expect(await session.ended).toEqual({ cause: 'transport' });
    expect(connection.stack.dialogs.size).toBe(0);
  });
});

describe('being called', () => {
  const TIMER = { Supported: 'timer', 'Session-Expires': 90 };

  async function answer(headers, acceptance) {
    const rig = await asServer();
    const calling = rig.peer.invite(PSI, { ...OFFER, headers });
    const invite = await rig.next();
    const session = invite.accept({ body: SDP_BODY, ...acceptance });
    await session.confirmed;
    return { ...rig, invite, session, ...(await calling) };
  }

  it.each([
    [TIMER, 'uac', '90;refresher=uac', 'timer'],
    [TIMER, undefined, '90;refresher=uas', 'timer'],
    [{ ...TIMER, 'Session-Expires': '600;refresher=uac' }, 'uas', '600;refresher=uac', 'timer'],
    [{}, 'uac', '1800;refresher=uas', undefined],
  ])('settles the session timer for %j', async (headers, refresher, expires, required) => {
    const { response } = await answer(headers, { refresher });
    expect([response.header('Session-Expires'), response.header('Require')]).toEqual([expires, required]);
  });

  it('refuses too short an interval', async () => {
    const { peer } = await asServer();
    const { response } = await peer.invite(PSI, { headers: { ...TIMER, 'Session-Expires': 89 } });
    expect([response.status, response.header('Min-SE')]).toEqual([422, '90']);
  });

  it('answers refreshes of both kinds, and hangs up when they stop', async () => {
    const { dialog, peer, clock, session } = await answer(TIMER, { refresher: 'uac' });
    for (const method of ['UPDATE', 'INVITE']) {
      clock.advance(45_000);
      const response = await dialog.request(method, { headers: { ...TIMER, Contact: '<sip:moved@x>' } });
      expect([response.status, response.header('Session-Expires')]).toEqual([200, '90;refresher=uac']);
      expect(response.text).toBe(method === 'INVITE' ? SDP : '');
      if (method === 'INVITE') dialog.ack(response);
    }
    await peer.settle();
    clock.advance(59_999);
    expect(session.isEnded).toBe(false);
    clock.advance(1);
    expect((await session.ended).cause).toBe('expired');
    expect((await dialog.nextRequest('BYE')).uri).toBe('sip:moved@x');
  });

  it('repeats its 200 until the ACK, holds its BYE meanwhile, and gives up in the end', async () => {
    const { peer, next, clock } = await asServer();
    const invite = peer.send('INVITE', PSI);
    const session = (await next()).accept();
    void session.bye();
    clock.advance(1_500);
    await peer.settle();
    expect(peer.received.map(({ status }) => status)).toEqual([100, 200, 200, 200, 200]);
    clock.advance(35_000);
    expect(await session.confirmed).toBe(false);
    expect((await peer.nextRequest('BYE')).header('To')).toBe(invite.header('From'));
  });

  it('hears a CANCEL with its Reason, after which accepting starts nothing', async () => {
    const { peer, next } = await asServer();
    const sent = peer.send('INVITE', PSI);
    const invite = await next();
    invite.progress();
    await peer.responseTo(sent, 180);
    expect((await peer.cancel(sent, { Reason: CANCELLED })).status).toBe(200);
    expect((await peer.responseTo(sent)).status).toBe(487);
    expect([invite.cancelled.aborted, invite.cancelReason]).toEqual([true, CANCELLED]);
    expect(await invite.accept().ended).toEqual({ cause: 'remote', reason: CANCELLED });
    expect(invite.connection.stack.dialogs.size).toBe(0);
  });

  it('takes a lost connection as a cancellation', async () => {
    const { peer, next } = await asServer();
    peer.send('INVITE', PSI);
    const invite = await next();
    peer.close();
    await once(invite.cancelled, 'abort');
    expect(await invite.accept().ended).toEqual({ cause: 'transport' });
  });

  it('takes a BYE from another connection, but not one out of order or with a wrong tag', async () => {
    const { dialog, port, session } = await answer();
    dialog.peer = await RawSip.connect(port);
    expect((await dialog.request('OPTIONS')).status).toBe(200);
    const stray = (From, cseq) =>
      dialog.peer.request('BYE', dialog.target, {
        callId: dialog.callId,
        cseq,
        headers: { From, To: dialog.remote },
      });
    expect((await stray(dialog.local, 1)).status).toBe(500);
    expect((await stray(`<${ANN}>;tag=other`, 9)).status).toBe(481);
    expect((await dialog.request('BYE', { headers: { Reason: CANCELLED } })).status).toBe(200);
    expect(await session.ended).toEqual({ cause: 'remote', reason: CANCELLED });
  });

  it("outlives a proxy's connection if there is another way to the proxy", async () => {
    const route = ['<sip:near;lr>', '<sip:far;lr>'];
    const { endpoint, invite, peer, session, response } = await answer({ 'Record-Route': route });
    expect(response.headers('Record-Route')).toEqual(route);
    const proxy = await RawSipServer.listen();
    invite.connection.fallback = endpoint.trunk([parseSocketAddress(proxy.address)]);
    peer.close();
    await invite.connection.closed;
    expect(session.isEnded).toBe(false);
    void session.bye();
    expect((await (await proxy.accept()).nextRequest('BYE')).headers('Route')).toEqual(route);
  });
});
