import { describe, expect, test } from 'vitest';
import { rawSdp } from '../support/raw-msrp.ts';
import * as raw from './raw-mcdata.ts';
import { ANN, BOB, CAT, DAN, NORTH, refusal, Rig } from './rig.ts';

const { infoOf, textOf, TYPE } = raw;

describe('9.2.2.4.1 what a recipient gets', () => {
  test('a group SDS, with its binary parts unchanged', async () => {
    const [ann, bob, cat] = await (await Rig.start()).crew('ann', 'bob', 'cat');
    const { status, ids } = await ann.text(NORTH, 'Grüße 🚒');
    expect(status).toBe(202);
    for (const member of [bob, cat]) {
      const message = await member.take();
      expect(message.headers('Accept-Contact')).toEqual(raw.acceptContact('sds'));
      expect(message.header('P-Asserted-Service')).toBe(`${raw.ICSI}.sds`);
      expect(message.header('P-Asserted-Identity')).toBe('<sip:ann@example.org>');
      expect(message.part(TYPE.signalling).body).toEqual(raw.sdsSignalling(ids, [0x83]).body);
      expect(message.part(TYPE.payload).body).toEqual(raw.payload('Grüße 🚒').body);
      const names = [
        'request-type',
        'mcdata-request-uri',
        'mcdata-calling-user-id',
        'mcdata-calling-group-id',
      ];
      expect(names.map((name) => infoOf(message, name))).toEqual(['group-sds', member.id, ANN, NORTH]);
      expect(infoOf(message, 'mcdata-controller-psi')).toBe('sip:mcdata-controlling@example.org');
    }
    await ann.expectNothingMore();
  });

  test('a one-to-one SDS names no group, whatever the sender put', async () => {
    const [ann, bob] = await (await Rig.start()).crew('ann', 'bob');
    const info = raw.info({ 'request-type': 'one-to-one-sds', 'mcdata-calling-group-id': NORTH });
    await ann.message('sds', [info, raw.list(BOB), raw.sdsSignalling(raw.newIds()), raw.payload('hi')]);
    const message = await bob.take();
    expect([textOf(message), infoOf(message, 'mcdata-calling-group-id')]).toEqual(['hi', undefined]);
  });

  test('only the chosen members', async () => {
    const [ann, bob, cat] = await (await Rig.start()).crew('ann', 'bob', 'cat');
    await ann.text({ group: NORTH, members: [CAT, DAN] }, 'for Cat');
    expect(textOf(await cat.take())).toBe('for Cat');
    await bob.expectNothingMore();
  });
});

describe('9.2.2.4.2 refusals', () => {
  const member = (changes) => ({ members: [{ id: ANN, ...changes }, BOB] });

  test.each([
    [403, 200, NORTH, { user: { ann: { rights: { transmit: false } } } }],
    [403, 202, BOB, { user: { ann: { limits: { oneToOneBytes: 4 } } } }],
    [403, 203, NORTH, { limits: { signallingBytes: 4 } }],
    [403, 218, BOB, { limits: { sdsBytes: 4 } }],
    [403, 229, BOB, { user: { ann: { sendsOnlyTo: [CAT] } } }],
    [403, 230, BOB, { user: { bob: { receivesOnlyFrom: [CAT] } } }],
    [403, 204, { members: [BOB, CAT] }, {}],
    [403, 204, {}, {}],
    [404, undefined, CAT, {}],
    [404, undefined, 'sip:nobody.data@example.org', {}],
    [404, 142, 'sip:north@elsewhere.example', {}],
    [404, 163, 'sip:south@example.org', {}],
    [403, 148, NORTH, { group: { regrouped: true } }],
    [403, 217, NORTH, { group: { limits: { autoSendBytes: 4 } } }],
    [403, 217, NORTH, { group: { limits: { autoReceiveBytes: 4 } } }],
    [403, 198, { group: NORTH, members: [CAT] }, {}],
  ])('%i with warning %s, sent to %j', async (status, warning, to, settings) => {
    const [ann] = await (await Rig.start(settings)).crew('ann', 'bob');
    expect(refusal(await ann.text(to, 'hello'))).toEqual([status, warning]);
  });

  test('the group checks come in the order of step 6', async () => {
    const limits = { sdsBytes: 4 };
    const group = { disabled: true, members: [BOB], allowSds: false, services: ['fd'], limits };
    const rig = await Rig.start({ group });
    const ann = await rig.signIn('ann', []);
    const mends = [
      [403, 115, { disabled: false }],
      [403, 116, member({ transmit: false, requestBytes: 4 })],
      [403, 206, { allowSds: true }],
      [488, 207, { services: ['sds'] }],
      [403, 201, member({ requestBytes: 4 })],
      [403, 208, member({ requestBytes: 5 })],
      [403, 217, { limits: { sdsBytes: 5 } }],
    ];
    for (const [status, warning, mend] of mends) {
      expect(refusal(await ann.text(NORTH, 'hello'))).toEqual([status, warning]);
      rig.reload({ group: Object.assign(group, mend) });
    }
    expect(refusal(await ann.text(NORTH, 'hello'))).toEqual([403, 120]);
    await ann.affiliate([NORTH]);
    const response = await ann.text(NORTH, 'hello');
    expect(response.header('Warning')).toBe('399 example.org "198 no users are affiliated to this group"');
    await rig.signIn('bob');
    expect((await ann.text(NORTH, 'hello')).status).toBe(202);
  });

  test('141 before service authorisation, and 199 for each missing body', async () => {
    const rig = await Rig.start();
    const ann = await rig.connect('ann');
    await ann.register();
    expect(refusal(await ann.message('sds', [raw.payload('x')]))).toEqual([404, 141]);
    await ann.authorise();
    const parts = [ann.addressing('sds', NORTH)[0], raw.sdsSignalling(raw.newIds()), raw.payload('x')];
    for (const missing of parts.keys()) {
      expect(refusal(await ann.message('sds', parts.toSpliced(missing, 1)))).toEqual([403, 199]);
    }
  });

  test('bodies that cannot be read', async () => {
    const [ann] = await (await Rig.start()).crew('ann', 'bob');
    const send = (body) =>
      ann.message('sds', [...ann.addressing('sds', BOB), { type: TYPE.signalling, body }, raw.payload('x')]);
    expect((await send('<xml/>')).status).toBe(400);
    expect((await send(Buffer.of(1, 2, 3))).status).toBe(400);
    expect((await send(Buffer.alloc(50, 0x41))).startLine).toMatch(/403 Protected/);
  });
});

describe('congestion and rates', () => {
  const pipelined = (ann, requests) => {
    const built = requests.map(([service, parts]) =>
      ann.sip.build('MESSAGE', ann.psi, raw.content(service, parts)),
    );
    ann.sip.write(Buffer.concat(built.map((request) => request.raw)));
    return Promise.all(built.map((request) => ann.sip.responseTo(request)));
  };

  test('500 with Retry-After, though not for an emergency alert', async () => {
    const rig = await Rig.start();
    const [ann] = await rig.crew('ann', 'bob');
    rig.reload({ capacity: { pendingRequests: 1 } });
    const sds = () => [
      'sds',
      [...ann.addressing('sds', BOB), raw.sdsSignalling(raw.newIds()), raw.payload('x')],
    ];
    const alert = ['mcdata', [raw.info({ 'mcdata-request-uri': NORTH, 'alert-ind': true })]];
    const responses = await pipelined(ann, [sds(), sds(), alert]);
    expect(responses.map(({ status }) => status)).toEqual([202, 500, 200]);
    expect(responses[1].header('Retry-After')).toBe('2');
  });

  test('a user past the request rate waits, and others carry on', async () => {
    const rig = await Rig.start({ capacity: { requestsPerSecond: 1 } });
    const [ann, bob] = await rig.crew('ann', 'bob');
    for (let sent = 2; sent < 10; sent++) expect((await ann.text(BOB, 'x')).status).toBe(202);
    const refused = await ann.text(BOB, 'x');
    expect([refused.status, refused.header('Retry-After')]).toEqual([500, '1']);
    expect((await bob.text(ANN, 'x')).status).toBe(202);
    rig.clock.advance(1000);
    expect((await ann.text(BOB, 'x')).status).toBe(202);
  });
});

describe('repeats', () => {
  test.each([NORTH, BOB])('a repeat to %s is accepted and goes no further', async (to) => {
    const [ann, bob] = await (await Rig.start()).crew('ann', 'bob');
    const { ids } = await ann.text(to, 'once');
    await bob.take();
    await bob.sip.settle();
    expect((await ann.text(to, 'once', ids)).status).toBe(202);
    await bob.expectNothingMore();
  });

  test('a repeat is accepted even though the sender has left the group since', async () => {
    const [ann] = await (await Rig.start()).crew('ann', 'bob');
    const { ids } = await ann.text(NORTH, 'once');
    await ann.affiliate([]);
    expect((await ann.text(NORTH, 'once', ids)).status).toBe(202);
  });

  test('sending again reaches the named members who have not reported', async () => {
    const [ann, bob, cat] = await (await Rig.start()).crew('ann', 'bob', 'cat');
    const { ids } = await ann.text(NORTH, 'again');
    await Promise.all([bob.take(), cat.take()]);
    await bob.report('sds', raw.SDS_REPORT.delivered, ids, ANN, NORTH);
    await cat.sip.settle();
    await ann.text({ group: NORTH, members: [BOB, CAT] }, 'again', ids);
    expect(textOf(await cat.take())).toBe('again');
    await bob.expectNothingMore();
  });
});

describe('9.2.3 over the media plane', () => {
  const long = 'x'.repeat(60_000);
  const sdsBody = (ids, ...elements) => {
    const { type, body } = raw.content('sds', [raw.sdsSignalling(ids, ...elements), raw.payload(long)]);
    return [body, { contentType: type }];
  };

  test.each([NORTH, BOB, { group: NORTH, members: [BOB] }])('to %j, ahead of what follows it', async (to) => {
    const [ann, bob] = await (await Rig.start()).crew('ann', 'bob');
    const { ids, connect } = ann.offer(to);
    const sending = await connect();
    expect(await sending.send(...sdsBody(ids, [0x81]))).toBe(200);
    await sending.bye('SIP;cause=200;text="transmission succeeded"');
    await ann.text(BOB, 'after');

    const receiving = await bob.accept();
    expect(receiving.invite.header('Contact')).toContain(`${raw.contactTags('sds')};isfocus`);
    expect(receiving.invite.parts().map(({ type }) => type)).toEqual([TYPE.sdp, TYPE.info]);
    expect(bob.sip.received.filter(({ method }) => method === 'MESSAGE')).toEqual([]);
    const { body } = await receiving.msrp.receiveMessage();
    expect(body.includes(raw.sdsSignalling(ids, [0x81]).body) && body.includes(raw.payload(long).body)).toBe(
      true,
    );
    expect(await receiving.ended()).toBe('SIP;cause=200;text="transmission succeeded"');
    expect(textOf(await bob.take())).toBe('after');
    expect((await bob.report('sds', raw.SDS_REPORT.delivered, ids, ANN)).status).toBe(202);
  });

  test('signalling and payload as two MSRP messages, and a broken delivery tried again', async () => {
    const rig = await Rig.start();
    const [ann, bob] = await rig.crew('ann', 'bob');
    const { ids, connect } = ann.offer(BOB);
    const sending = await connect();
    for (const { type, body } of [raw.sdsSignalling(ids), raw.payload('in two')]) {
      expect(await sending.send(body, { contentType: type })).toBe(200);
    }
    const broken = await bob.accept();
    await broken.msrp.receiveMessage(413);
    expect(await broken.ended()).toBe('SIP;cause=480;text="transmission failed"');
    await bob.register();
    expect((await (await bob.accept()).msrp.receiveMessage()).body.includes('in two')).toBe(true);
  });

  test.each([
    ['one-to-one-sds-session', 221],
    ['group-sds-session', 222],
    ['ad-hoc-group-sds', undefined],
  ])('the request type %s is refused', async (requestType, warning) => {
    const [ann] = await (await Rig.start()).crew('ann', 'bob');
    const parts = [
      { type: TYPE.sdp, body: rawSdp({ path: 'msrp://127.0.0.1:9/chat;tcp', direction: 'sendrecv' }) },
      raw.info({ 'request-type': requestType, 'mcdata-request-uri': NORTH }),
      raw.list(BOB),
    ];
    const invite = ann.sip.send('INVITE', ann.psi, raw.content('sds', parts, { Contact: ann.sip.contact }));
    expect(refusal(await ann.sip.responseTo(invite))).toEqual([403, warning]);
  });

  test('refusals of the INVITE', async () => {
    const rig = await Rig.start();
    const [ann] = await rig.crew('ann', 'bob');
    const answer = async (...offer) => refusal(await ann.offer(...offer).answer());
    expect(await answer(BOB, { sdp: 'v=0\r\n' })).toEqual([488, undefined]);
    expect(await answer(BOB, { headers: { 'Accept-Contact': [] } })).toEqual([403, undefined]);
    const overTls = await ann.offer(BOB, { sdp: rawSdp({ path: 'msrps://127.0.0.1:9/tls;tcp' }) }).answer();
    expect([overTls.status, overTls.header('Warning')]).toEqual([
      488,
      '302 example.org "Incompatible transport protocol"',
    ]);
    expect(await answer({ members: [BOB, CAT] })).toEqual([403, 204]);
    rig.reload({ group: { preconfiguredOnly: true } });
    expect(await answer(NORTH)).toEqual([403, 167]);
  });

  test('a one-to-one INVITE dressed up with a group gets round no restriction', async () => {
    const [ann] = await (await Rig.start({ user: { ann: { sendsOnlyTo: [CAT] } } })).crew('ann', 'bob');
    const fields = { 'request-type': 'one-to-one-sds', 'mcdata-request-uri': NORTH, 'alert-ind': false };
    ann.addressing = () => [raw.info(fields), raw.list(BOB)];
    expect(refusal(await ann.offer(BOB).answer())).toEqual([403, 229]);
  });

  test('refusals of the message: too large, or under the name of another', async () => {
    const [ann, bob] = await (await Rig.start({ limits: { sdsBytes: 1000 } })).crew('ann', 'bob');
    const { ids, connect } = ann.offer(BOB);
    const sending = await connect();
    expect(await sending.send(...sdsBody(ids))).toBe(413);
    expect(await sending.send(...sdsBody(ids, raw.element(0x51, CAT)))).toBe(403);
    await bob.expectNothingMore();
  });
});
