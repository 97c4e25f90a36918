import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { isSignedWith, multipart, RawSip, RawSipServer } from '../support/raw-sip.ts';
import { ANN, asServer, asTerminal, BINARY, PSI } from './rig.ts';

const MESSAGE = { method: 'MESSAGE', uri: PSI, from: ANN };

describe('a request that we send', () => {
  it('is these octets, with its body unchanged and counted in octets', async () => {
    const { connection, peer } = await asTerminal();
    const bytes = Buffer.concat([BINARY, Buffer.from('äöü🚒')]);
    const answer = connection.request({
      ...MESSAGE,
      headers: [['Subject', 'Grüße']],
      body: { contentType: 'a/b', bytes },
    });
    const request = await peer.nextRequest();
    const head = request.raw.subarray(0, -bytes.length).toString();
    expect(head.replace(/[0-9a-f]{16,}/g, 'X').split('\r\n')).toEqual([
      'MESSAGE sip:mcdata@example.org SIP/2.0',
      `Via: SIP/2.0/TCP 127.0.0.1:${peer.socket.remotePort};branch=z9hG4bKX;rport`,
      'Max-Forwards: 69',
      'To: <sip:mcdata@example.org>',
      'From: <sip:ann@example.org>;tag=X',
      'Call-ID: X',
      'CSeq: 1 MESSAGE',
      'Subject: Grüße',
      'Content-Type: a/b',
      'Content-Length: 22',
      '',
      '',
    ]);
    expect(request.body).toEqual(bytes);
    peer.respond(request, 100);
    peer.respond(request, 202, { reason: 'Taken', type: 'c/d', body: BINARY });
    expect(await answer).toMatchObject({
      status: 202,
      reason: 'Taken',
      body: { contentType: 'c/d', bytes: BINARY },
    });
  });

  it('may name tel: and sips: URIs', async () => {
    const { connection, peer } = await asTerminal();
    const answer = connection.request({
      method: 'MESSAGE',
      uri: 'sips:a@b.example',
      from: 'tel:+1555',
      to: 'tel:g001',
    });
    const request = await peer.nextRequest();
    expect([request.uri, request.header('To')]).toEqual(['sips:a@b.example', '<tel:g001>']);
    peer.respond(request, 408);
    expect((await answer).status).toBe(408);
  });

  it.each([
    { headers: [['Subject', 'a\r\nRoute: <sip:x>']] },
    { uri: 'sip:a@b SIP/2.0\r\nX: y' },
    { from: 'sip:a@b>;tag=1' },
    { route: ['<sip:a>\nX: y'] },
    { body: { contentType: 'a/b\r\nX: y', bytes: BINARY } },
  ])('is refused if text could break out of its place: %j', async (fields) => {
    const { connection, peer } = await asTerminal();
    await expect(connection.request({ ...MESSAGE, ...fields })).rejects.toThrow(TypeError);
    await peer.settle();
    expect(peer.received.filter((message) => message.method)).toEqual([]);
  });

  it('tells a timeout from a lost connection', async () => {
    const { connection, peer, clock } = await asTerminal();
    const unanswered = connection.request(MESSAGE);
    clock.advance(32_000);
    await expect(unanswered).rejects.toMatchObject({ name: 'SipError', code: 'timeout' });
    const cut = connection.request(MESSAGE);
    peer.close();
    await expect(cut).rejects.toMatchObject({ name: 'SipError', code: 'transport' });
    await expect(connection.request(MESSAGE)).rejects.toMatchObject({ code: 'transport' });
    expect(connection.stack.clientTransactions.size).toBe(0);
  });

  it("leaves no credential in JsSIP's debug log, and no timer behind", async () => {
    const network = await RawSipServer.listen();
    const script = `
      import { systemEnvironment } from './src-main/base/environment.ts';
      import { SipEndpoint } from './src-main/sip/endpoint.ts';
      const endpoint = new SipEndpoint({ env: systemEnvironment() });
      const address = { transport: 'tcp', host: '127.0.0.1', port: ${network.port} };
      const connection = await endpoint.connect(address, { login: { username: 'ann', password: 'hunter2' } });
      await connection.invite({ uri: '${PSI}', from: '${ANN}' }).outcome;
      await endpoint.close();
      setImmediate(() => console.log('timers:', process.getActiveResourcesInfo().includes('Timeout')));`;
    const run = promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
      env: { ...process.env, DEBUG: '*' },
    });
    const peer = await network.accept();
    peer.respond(await peer.nextRequest('INVITE'), 401, {
      headers: { 'WWW-Authenticate': 'Digest realm="r", nonce="n"' },
    });
    const signed = await peer.nextRequest('INVITE');
    expect(isSignedWith(signed, 'hunter2')).toBe(true);
    peer.accept(signed);
    const { stdout, stderr } = await run;
    expect(stdout).toContain('JsSIP:Dialog');
    expect(stdout).toContain('timers: false');
    expect(stdout + stderr).not.toMatch(/hunter2|Digest/);
  });
});

describe('a request that we receive', () => {
  it('is read in compact and folded form, and answered with these octets', async () => {
    const { peer, next } = await asServer();
    const head = [
      'MESSAGE sips:mcdata@example.org SIP/2.0',
      'v: SIP/2.0/TCP a.invalid;rport;branch=z9hG4bK1 , SIP/2.0/UDP b.invalid;branch=z9hG4bK2',
      'f: "A <b>; c" <tel:+1555;phone-context=x>',
      '\t;tag=9',
      't : tel:g001',
      'i: call',
      'cseq: 7 MESSAGE',
      'c: a/b',
      'l: 12',
    ];
    peer.write(Buffer.concat([Buffer.from(`${head.join('\r\n')}\r\n\r\n`), BINARY]));
    const request = await next();
    expect(request).toMatchObject({
      from: 'tel:+1555;phone-context=x',
      to: 'tel:g001',
      body: { bytes: BINARY },
    });
    request.respond(202);
    request.respond(500);
    expect(
      (await peer.next()).raw
        .toString()
        .replace(/[0-9a-f]{16}/, 'X')
        .split('\r\n'),
    ).toEqual([
      'SIP/2.0 202 Accepted',
      `Via: SIP/2.0/TCP a.invalid;received=127.0.0.1;rport=${peer.socket.localPort};branch=z9hG4bK1`,
      'Via: SIP/2.0/UDP b.invalid;branch=z9hG4bK2',
      'From: "A <b>; c" <tel:+1555;phone-context=x> ;tag=9',
      'To: tel:g001;tag=X',
      'Call-ID: call',
      'CSeq: 7 MESSAGE',
      'Content-Length: 0',
      '',
      '',
    ]);
    await peer.settle();
    expect(peer.received).toHaveLength(2);
  });

  it('is answered on the connection that it came on', async () => {
    const { peer, port, next } = await asServer();
    const other = await RawSip.connect(port);
    const answer = other.request('MESSAGE', PSI, multipart([{ type: 'a/b', body: BINARY }]));
    const request = await next();
    request.respond(200, { body: request.body });
    expect((await answer).part('a/b').body).toEqual(BINARY);
    expect(peer.received).toEqual([]);
  });

  it('is handled once if it is repeated while we work on it', async () => {
    const seen = [];
    const { peer } = await asServer({ receiver: { request: (request) => void seen.push(request) } });
    peer.write(peer.send('MESSAGE', PSI).raw);
    await peer.settle();
    expect(seen).toHaveLength(1);
  });

  it.each([
    [200, 'OPTIONS', {}],
    [400, 'MESSAGE', { From: 'nobody' }],
    [400, 'MESSAGE', { 'Not a name': 'x' }],
    [420, 'INVITE', { Require: 'timer, 100rel' }],
    [481, 'BYE', {}],
    [481, 'CANCEL', {}],
    [481, 'MESSAGE', { To: `<${PSI}>;tag=gone` }],
    [500, 'MESSAGE', {}],
    [500, 'INVITE', {}],
  ])('gets %i for %s with %j, and the connection carries on', async (status, method, headers) => {
    const fail = () => Promise.reject(new Error('A fault'));
    const { peer } = await asServer({ receiver: { request: fail, invite: fail } });
    expect((await peer.request(method, PSI, { headers })).status).toBe(status);
    await peer.settle();
  });
});
