import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ManualClock } from '../support/manual-clock.ts';
import { describeWithReference, referenceDir } from '../support/needs.ts';
import {
  ANN,
  CLIENT_ID,
  groupOf,
  MEDICS,
  NORTH,
  PlayedNetwork,
  PSI,
  reaches,
  signedIn,
  SOUTH,
  terminalFor,
  whenever,
} from './played-network.ts';
import { etagOf, playXcap } from './web.ts';

const BOB = 'sip:bob@example.org';
const INITIAL = `org.3gpp.mcptt.ue-init-config/users/sip:${CLIENT_ID}/${CLIENT_ID}`;
const PROFILE = `org.3gpp.mcdata.user-profile/users/${ANN}/mcdata-user-profile-1.xml`;
const SERVICE = 'org.3gpp.mcdata.service-config/global/mcdata-service-config.xml';
const pathOf = (id) => `org.openmobilealliance.groups/global/byGroupID/${id}`;
const PROTECTED = '<g:mcdata-protect-media>true</g:mcdata-protect-media>';
const toNorth = { kind: 'group', id: NORTH };

const group = (
  id,
  name,
  rest = '',
) => `<group xmlns="urn:oma:xml:poc:list-service" xmlns:rl="urn:ietf:params:xml:ns:resource-lists" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0">
  <list-service uri="${id}"><display-name>${name}</display-name><list>
    <entry uri="${ANN}"><rl:display-name>Medic 1</rl:display-name><g:mcdata-max-data-in-single-request>5000</g:mcdata-max-data-in-single-request></entry>
    <entry uri="${BOB}"><rl:display-name>Engine 2</rl:display-name></entry>
  </list>${rest}</list-service></group>`;

const documents = () => ({
  [PROFILE]: `<mcdata-user-profile xmlns="urn:3gpp:ns:mcdata:user-profile:1.0" XUI-URI="${ANN}" user-profile-index="1">
    <Common><MCDataUserID><uri-entry>${ANN}</uri-entry></MCDataUserID><TxRxControl><MaxData1To1>7000</MaxData1To1></TxRxControl></Common>
    <OnNetwork>
      <MCDataGroupInfo><MCData-Group-ID><uri-entry>${SOUTH}</uri-entry></MCData-Group-ID></MCDataGroupInfo>
      <ImplicitAffiliations><entry><uri-entry>${MEDICS}</uri-entry></entry></ImplicitAffiliations>
      <anyExt><MCDataContentServerURI>https://files.example.org/</MCDataContentServerURI></anyExt>
    </OnNetwork></mcdata-user-profile>`,
  [SERVICE]: `<service-configuration-info xmlns="urn:3gpp:ns:mcdataServiceConfig:1.0"><service-configuration-params domain="example.org"><on-network><tx-and-rx-control>
    <max-data-size-sds-bytes>6000</max-data-size-sds-bytes><max-payload-size-sds-cplane-bytes>900</max-payload-size-sds-cplane-bytes>
    </tx-and-rx-control></on-network></service-configuration-params></service-configuration-info>`,
  [pathOf(NORTH)]: group(
    NORTH,
    'North sector',
    `<g:mcdata-allow-file-distribution>false</g:mcdata-allow-file-distribution>
    <g:mcdata-on-network-max-data-size-for-SDS>4000</g:mcdata-on-network-max-data-size-for-SDS>
    <g:mcdata-enhanced-status-operational-values><g:status><g:id>3</g:id><g:shortText><g:langType>en</g:langType><g:langText>On scene</g:langText></g:shortText></g:status></g:mcdata-enhanced-status-operational-values>`,
  ),
  [pathOf(SOUTH)]: group(SOUTH, 'South sector', '<g:on-network-disabled/>'),
});

async function setUp(changes) {
  const [played, xcap] = [await PlayedNetwork.listen(), await playXcap({ ...documents(), ...changes })];
  played.issuedToken = xcap.token = 'token-1';
  const clock = new ManualClock();
  const options = { clock, configuration: { xcapRoot: xcap.root }, timers: { silentLinkMs: 1e9 } };
  return { played, xcap, clock, options };
}

const diff = (root, path, document) => ({
  type: 'application/xcap-diff+xml',
  body: `<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff" xcap-root="${root}"><document sel="${path}" new-etag="${etagOf(document)}"/></xcap-diff>`,
});
const named = (network, name) => whenever(network, 'directory', () => network.nameOf(NORTH) === name);
const configurationStep = async (network) =>
  (await network.diagnose()).find(({ name }) => name === 'Configuration');

describe('configuration documents', () => {
  it('give groups, names, statuses, rights and limits by the time the terminal is ready', async () => {
    const { played, options } = await setUp();
    const network = await signedIn(played.address, options);
    const members = [
      { id: ANN, name: 'Medic 1' },
      { id: BOB, name: 'Engine 2' },
    ];
    expect(network.directory()).toEqual({
      groups: [
        {
          id: NORTH,
          name: 'North sector',
          affiliation: 'joined',
          members,
          statuses: [{ id: 3, label: 'On scene' }],
        },
        { id: SOUTH, name: 'South sector', affiliation: 'left', members, statuses: [], barred: 'disabled' },
        { id: MEDICS, name: 'medics@example.org', affiliation: 'joined', statuses: [] },
      ],
      contacts: [members[1]],
    });
    expect(network.self).toEqual(members[0]);
    expect(network.contentServer).toBe('https://files.example.org/');
    expect(network.limitsFor(toNorth)).toMatchObject({
      signallingBytes: 900,
      sdsBytes: 4000,
      fileBytes: 5000,
      maySend: true,
      maySendSds: true,
      maySendFiles: false,
    });
    expect(network.limitsFor({ kind: 'user', id: BOB })).toMatchObject({
      sdsBytes: 6000,
      fileBytes: 7000,
      maySendFiles: true,
    });
  });

  it('are there on a start without coverage, and are then only revalidated', async () => {
    const { played, xcap, options } = await setUp();
    const first = await signedIn(played.address, options);
    await first.stop();
    const second = terminalFor(played.address, { ...options, dataDir: first.dataDir });
    expect(second.nameOf(BOB)).toBe('Engine 2');
    expect(second.limitsFor(toNorth).sdsBytes).toBe(4000);

    xcap.requests.length = 0;
    second.start();
    await reaches(second, 'ready');
    expect(xcap.requests.map(({ status }) => status).sort()).toEqual([304, 304, 304, 304, 404]);
    await second.signOut();
    expect(terminalFor(played.address, { ...options, dataDir: first.dataDir }).nameOf(BOB)).toBe(
      'bob@example.org',
    );
  });

  it('are fetched on an xcap-diff NOTIFY, from the configured root whatever it names', async () => {
    const { played, xcap, options } = await setUp();
    const elsewhere = await playXcap({});
    const network = await signedIn(played.address, options);
    const subscribe = await played.nth('SUBSCRIBE xcap-diff', 1);
    expect(subscribe.uri).toBe(PSI);
    expect(subscribe.header('Accept')).toBe('application/xcap-diff+xml');
    for (const path of [PROFILE, SERVICE, pathOf(NORTH)])
      expect(subscribe.text).toContain(`<entry uri="${path}"`);

    xcap.requests.length = 0;
    const changed = (xcap.documents[pathOf(NORTH)] = group(NORTH, 'Renamed'));
    await played.send('xcap-diff', diff(xcap.root, SERVICE, xcap.documents[SERVICE]));
    await played.send('xcap-diff', diff(elsewhere.root, pathOf(NORTH), changed));
    await named(network, 'Renamed');
    expect(xcap.requests).toEqual([{ path: pathOf(NORTH), status: 200, authorization: 'Bearer token-1' }]);
    expect(elsewhere.requests).toEqual([]);
  });

  it('are polled when the subscription is refused', async () => {
    const { played, xcap, clock, options } = await setUp();
    played.refuse('SUBSCRIBE xcap-diff', 489);
    const network = await signedIn(played.address, options);
    xcap.documents[pathOf(NORTH)] = group(NORTH, 'Renamed');
    clock.advance(300_000);
    await named(network, 'Renamed');
  });

  it('renew an expired token once, by authorising again', async () => {
    const { played, xcap, options } = await setUp();
    const network = await signedIn(played.address, options);
    played.issuedToken = xcap.token = 'token-2';
    expect(await configurationStep(network)).toMatchObject({ outcome: 'passed' });
    xcap.token = 'one that nobody has';
    expect(await configurationStep(network)).toMatchObject({
      outcome: 'failed',
      detail: expect.stringContaining('401'),
    });
    expect(played.all('PUBLISH poc-settings')).toHaveLength(2);
    expect(network.logged.join()).not.toMatch(/token-\d/);
  });

  it('bar a group that demands protection before anything can be sent, and until one says otherwise', async () => {
    const { played, xcap, options } = await setUp({ [pathOf(NORTH)]: group(NORTH, 'North', PROTECTED) });
    const network = await signedIn(played.address, options);
    expect(network.limitsFor(toNorth).barred).toBe('protected');
    delete xcap.documents[pathOf(NORTH)];
    delete xcap.documents[pathOf(SOUTH)];
    await network.diagnose();
    expect(groupOf(network, NORTH).barred).toBe('protected');
    expect(groupOf(network, SOUTH).barred).toBeUndefined();
    xcap.documents[pathOf(NORTH)] = group(NORTH, 'North', PROTECTED.replace('true', 'false'));
    await network.diagnose();
    expect(groupOf(network, NORTH).barred).toBeUndefined();
  });

  it.each([
    [
      'a redirect',
      (elsewhere) => (response) => response.writeHead(302, { Location: elsewhere.root }).end(),
      /answered 302/,
    ],
    ['an oversized answer', () => (response) => response.end(Buffer.alloc(17 * 2 ** 20, ' ')), /larger than/],
    ['something else', () => '<html>Sign in to the hotel network</html>', /cannot be read/],
  ])('keep their copy, and say why, on %s', async (_, answer, why) => {
    const { played, xcap, options } = await setUp();
    const elsewhere = await playXcap({});
    const network = await signedIn(played.address, options);
    xcap.documents[pathOf(NORTH)] = answer(elsewhere);
    expect((await configurationStep(network)).detail).toMatch(why);
    expect(network.nameOf(NORTH)).toBe('North sector');
    expect(elsewhere.requests).toEqual([]);
  });

  it('do not stop readiness when their server is down, and are fetched when it is back', async () => {
    const { played, xcap, clock, options } = await setUp({
      [pathOf(NORTH)]: (response) => response.writeHead(503).end(),
    });
    const network = await signedIn(played.address, options);
    expect(network.nameOf(NORTH)).toBe('North');
    xcap.documents[pathOf(NORTH)] = group(NORTH, 'Back');
    await clock.timerOf(15_000);
    clock.advance(15_000);
    await named(network, 'Back');
  });

  it('are found, with the PSI, through the UE initial configuration, which gets no token', async () => {
    const { played, xcap, options } = await setUp();
    const bootstrap = await playXcap({
      [INITIAL]: `<mcptt-UE-initial-configuration xmlns="urn:3gpp:mcptt:mcpttUEinitConfig:1.0" domain="example.org"><on-network>
        <GMS-URI>sip:gms@example.org</GMS-URI><GMS-XCAP-root-URI>${xcap.root}</GMS-XCAP-root-URI><CMS-XCAP-root-URI>${xcap.root}</CMS-XCAP-root-URI>
        <anyExt><MCData-Service-Details><Server-URI>sip:found@example.org</Server-URI></MCData-Service-Details></anyExt>
        </on-network></mcptt-UE-initial-configuration>`,
    });
    const network = await signedIn(played.address, {
      ...options,
      service: undefined,
      configuration: { initial: bootstrap.root },
    });
    expect(played.all('PUBLISH poc-settings')[0].uri).toBe('sip:found@example.org');
    expect(network.nameOf(NORTH)).toBe('North sector');
    expect((await played.nth('SUBSCRIBE xcap-diff', 2)).uri).toBe('sip:gms@example.org');
    expect(bootstrap.requests.filter(({ authorization }) => authorization)).toEqual([]);
  });
});

describeWithReference('documents of other implementations', () => {
  const sample = (name) => readFileSync(join(referenceDir, 'samples', name), 'utf8');

  /** The account's own XCAP root comes first, so the hosts that a sample names are never contacted. */
  async function startingFrom(name) {
    const { played, xcap, options } = await setUp();
    const bootstrap = await playXcap({ [INITIAL]: sample(name) });
    const configuration = { initial: bootstrap.root, xcapRoot: xcap.root };
    return { played, options: { ...options, service: undefined, configuration } };
  }

  it('give the PSI and where to subscribe to groups', async () => {
    const { played, options } = await startingFrom('cims-ue-init-config.xml');
    await signedIn(played.address, options);
    expect(played.all('PUBLISH poc-settings')[0].uri).toBe('sip:mcdata_psi@ptt.cims.example.kr');
    expect((await played.nth('SUBSCRIBE xcap-diff', 2)).uri).toBe('sip:gms_psi@ptt.cims.example.kr');
  });

  it('that name no PSI ask for one in the account, and then serve', async () => {
    const { played, options } = await startingFrom('mcop-ue-init-config.xml');
    const network = terminalFor(played.address, options);
    network.start();
    await reaches(network, 'refused');
    expect(network.connection.reason).toMatch(/Add service to the account/);
    await signedIn(played.address, { ...options, service: PSI });
    expect((await played.nth('SUBSCRIBE xcap-diff', 1)).uri).toBe(PSI);
  });

  it('give the directory and the rights', async () => {
    const { played, options } = await setUp({
      [pathOf('tel:g101')]: sample('cims-group-g101.xml'),
      [PROFILE]: sample('openmcx-mcdata-user-profile.xml'),
    });
    const network = await signedIn(played.address, { ...options, groups: [{ id: 'tel:g101' }] });
    expect(groupOf(network, 'tel:g101')).toMatchObject({
      name: '현장영상 1팀',
      affiliation: 'joined',
      barred: undefined,
    });
    expect(network.nameOf('tel:+82510002003')).toBe('관제1');
    expect(network.limitsFor({ kind: 'group', id: 'tel:g101' })).toMatchObject({
      sdsBytes: 10_000,
      charset: 106,
      maySend: true,
      maySendFiles: false,
    });
  });
});
