import { once } from 'node:events';
import { networkInterfaces } from 'node:os';
import { describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { formatSocketAddress, isLoopback, parseSocketAddress } from '../../src-main/base/socket-address.ts';
import { createAuthority } from '../support/certificates.ts';
import { RawSip, RawSipServer } from '../support/raw-sip.ts';
import { ANN, BINARY, PSI, startEndpoint } from './rig.ts';

const MESSAGE = { method: 'MESSAGE', uri: PSI, from: ANN, body: { contentType: 'a/b', bytes: BINARY } };
const { ca, issue } = await createAuthority();
const stranger = await createAuthority('Stranger');
const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

describe('socket addresses', () => {
  it.each([
    [' TLS://Example.org ', 'tls://example.org:5061'],
    ['tcp://[::1]:0/', 'tcp://[::1]:0'],
    ['wss://example.org/sip?a=b', 'wss://example.org:443/sip?a=b'],
  ])('reads %s', (text, written) => {
    expect(formatSocketAddress(parseSocketAddress(text))).toBe(written);
  });

  it.each([
    'example.org:5060',
    'udp://a',
    'tcp://::1',
    'tcp://[a]',
    'tcp://a:65536',
    'tcp://a/b',
    'tcp://u@a',
  ])('refuses %s', (text) => {
    expect(() => parseSocketAddress(text)).toThrow(/is not an address/);
  });

  it('knows loopback', () => {
    const hosts = [
      '127.9.0.1',
      '[::1]',
      '::ffff:127.0.0.1',
      'LOCALHOST',
      '127.0.0.1.example.org',
      '0.0.0.0',
      '::',
    ];
    expect(hosts.filter(isLoopback)).toEqual(hosts.slice(0, 4));
  });
});

describe('a listener', () => {
  it.for([
    'tcp://127.0.0.1:0',
    'tls://localhost:0',
    'ws://127.0.0.1:0',
    'wss://127.0.0.1:0',
    'tls://[::1]:0',
  ])('on %s carries requests and pings both ways', async (text, { skip }) => {
    skip(text.includes('[') && !hasIpv6, 'needs IPv6');
    const [server, client] = [startEndpoint(), startEndpoint()];
    const address = await server.endpoint.listen(parseSocketAddress(text), await issue());
    const connection = await client.endpoint.connect(address, { trust: { ca } });
    const answer = connection.request(MESSAGE);
    const request = await server.next();
    expect([request.body.bytes, request.connection.remote]).toEqual([BINARY, connection.local]);
    request.respond(202);
    expect((await answer).status).toBe(202);
    expect((await request.connection.request({ ...MESSAGE, method: 'OPTIONS' })).status).toBe(200);
    expect([await connection.probe(), await request.connection.probe()]).toEqual([true, true]);
    await server.endpoint.close();
    await connection.closed;
  });

  it('takes a WebSocket text message with no Content-Length', async () => {
    const { endpoint, next } = startEndpoint();
    const { port } = await endpoint.listen(parseSocketAddress('ws://127.0.0.1:0'));
    const webSocket = new WebSocket(`ws://127.0.0.1:${port}`, 'sip');
    await once(webSocket, 'open');
    webSocket.send(
      `MESSAGE ${PSI} SIP/2.0\r\nv: SIP/2.0/WS a;branch=1\r\nf: ${ANN}\r\nt: ${PSI}\r\ni: 1\r\nCSeq: 1 MESSAGE\r\n\r\nhi`,
    );
    expect((await next()).body.bytes.toString()).toBe('hi');
  });

  it("shows a client's certificate only if it is from the named authority", async () => {
    const { endpoint, next } = startEndpoint();
    const { port } = await endpoint.listen(parseSocketAddress('tls://127.0.0.1:0'), {
      ...(await issue()),
      ca,
    });
    const names = [];
    for (const own of [await issue(['peer.example']), await stranger.issue(['peer.example']), {}]) {
      (await RawSip.connect(port, { tls: { ca, ...own } })).send('MESSAGE', PSI);
      names.push((await next()).connection.peerCertificate?.checkHost('peer.example'));
    }
    expect(names).toEqual(['peer.example', undefined, undefined]);
  });

  it('says why it cannot listen', async () => {
    const { endpoint } = startEndpoint();
    const address = await endpoint.listen(parseSocketAddress('tcp://127.0.0.1:0'));
    await expect(endpoint.listen(address)).rejects.toThrow(/another program is using the port/);
    await expect(endpoint.listen({ ...address, transport: 'tls' })).rejects.toThrow(/needs a certificate/);
  });
});

describe('connecting', () => {
  const connect = (address, options) =>
    startEndpoint().endpoint.connect(parseSocketAddress(address), options);

  it.each([
    ['another authority', () => stranger.issue(), { ca }, /not from a trusted authority/],
    ['an authority that the system lacks', () => issue(), {}, /not from a trusted authority/],
    ['another name', () => issue(['other.example']), { ca }, /for another name/],
    ['the past', () => issue(undefined, { validDays: -1 }), { ca }, /has expired/],
  ])('refuses a certificate of %s, and says so', async (_title, make, trust, message) => {
    const { address } = await RawSipServer.listen({ tls: await make() });
    for (const target of [address, address.replace('tls', 'wss')]) {
      await expect(connect(target, { trust })).rejects.toMatchObject({
        fault: 'certificate',
        message: expect.stringMatching(message),
      });
    }
  });

  it('shows a client certificate, and says when one is demanded', async () => {
    const network = await RawSipServer.listen({ tls: { ...(await issue()), ca, requestCert: true } });
    const without = await connect(network.address, { trust: { ca } });
    expect((await without.closed).message).toContain('demands a client certificate');
    await connect(network.address, { trust: { ca, ...(await issue(['ann'])) } });
    expect((await network.accept()).socket.getPeerCertificate().subject.CN).toBe('ann');
  });

  it('explains a closed port and a handshake that stalls, and can be abandoned', async () => {
    const { endpoint, clock } = startEndpoint();
    const network = await RawSipServer.listen({ onPeer: (peer) => peer.socket.removeAllListeners('data') });
    for (const transport of ['tls', 'ws']) {
      const address = { ...parseSocketAddress(network.address), transport };
      const stalled = endpoint.connect(address);
      await once((await network.accept()).socket, 'data');
      clock.advance(10_000);
      await expect(stalled).rejects.toThrow(/did not answer/);
      await expect(endpoint.connect(address, { signal: AbortSignal.abort('enough') })).rejects.toBe('enough');
    }
    network.close();
    await expect(connect(network.address)).rejects.toThrow(
      `Cannot connect to ${network.address}: the connection was refused.`,
    );
  });
});

describe('a trunk', () => {
  it('shares one connection, keeps order, and moves on to the next address when it is lost', async () => {
    const onPeer = (peer) => (peer.autoAnswer = () => 200);
    const networks = [await RawSipServer.listen({ onPeer }), await RawSipServer.listen({ onPeer })];
    const trunk = startEndpoint().endpoint.trunk(networks.map(({ address }) => parseSocketAddress(address)));
    for (const network of networks) {
      await Promise.all(['sip:1@x', 'sip:2@x'].map((uri) => trunk.request({ ...MESSAGE, uri })));
      expect(network.peers.map((peer) => peer.received.map(({ uri }) => uri))).toEqual([
        ['sip:1@x', 'sip:2@x'],
      ]);
      const connection = await trunk.connection();
      network.close();
      await connection.closed;
    }
    await expect(trunk.invite(MESSAGE).outcome).rejects.toMatchObject({
      name: 'SipError',
      code: 'transport',
    });
  });
});
