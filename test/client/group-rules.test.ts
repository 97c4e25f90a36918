import { expect, test } from 'vitest';
import { playXcap } from '../network/web.ts';
import { ANN, hex, newIds, NORTH, PAYLOAD, sds, TO_BOB, TO_NORTH } from './far-end.ts';
import { fileWith, signedIn } from './rig.ts';

const setting = (name, value) => `<g:mcdata-${name}>${value}</g:mcdata-${name}>`;

async function withDocuments(groupSettings, serviceLimits = '') {
  const xcap = await playXcap({
    [`org.openmobilealliance.groups/global/byGroupID/${NORTH}`]: `<group xmlns="urn:oma:xml:poc:list-service" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy">
      <list-service uri="${NORTH}"><list><entry uri="${ANN}"/></list>${groupSettings}</list-service></group>`,
    'org.3gpp.mcdata.service-config/global/mcdata-service-config.xml': `<service-configuration-info xmlns="urn:3gpp:ns:mcdataServiceConfig:1.0">
      <service-configuration-params><on-network><tx-and-rx-control>${serviceLimits}</tx-and-rx-control></on-network></service-configuration-params></service-configuration-info>`,
  });
  return signedIn({ configuration: { xcapRoot: xcap.root } });
}

const text = (to) => (ann) => ann.sendText({ to, text: '12345' });
const file = (to) => (ann) => ann.sendFile({ to, path: fileWith('12345'), mandatory: true });
const NO_RIGHT = `<cp:ruleset><cp:rule id="all"><cp:conditions><is-list-member/></cp:conditions>
  <cp:actions>${setting('allow-transmit-data-in-this-group', false)}</cp:actions></cp:rule></cp:ruleset>`;

test.each([
  [/not allowed to send to North/, text(TO_NORTH), NO_RIGHT],
  [/does not take messages/, text(TO_NORTH), setting('allow-short-data-service', false)],
  [/does not take files/, file(TO_NORTH), setting('allow-file-distribution', false)],
  [/too long for North/, text(TO_NORTH), setting('on-network-max-data-size-for-SDS', 4)],
  [/too large for North/, file(TO_NORTH), setting('on-network-max-data-size-for-FD', 4)],
  [/too long to send to bob/, text(TO_BOB), '', '<max-data-size-sds-bytes>4</max-data-size-sds-bytes>'],
  [/too large for bob/, file(TO_BOB), '', '<max-data-size-fd-bytes>4</max-data-size-fd-bytes>'],
])('what the documents rule out is refused here (11.1): %s', async (reason, send, group, service = '') => {
  const { far, ann } = await withDocuments(group, service);
  await send(ann);
  expect((await ann.next('failed')).sending.failure.reason).toMatch(reason);
  await far.peer.settle();
  expect(far.peer.received.filter(({ method }) => method === 'MESSAGE' || method === 'INVITE')).toEqual([]);
});

test.each([5, 0])('five octets pass a limit of %i', async (limit) => {
  const { far, ann } = await withDocuments(setting('on-network-max-data-size-for-SDS', limit));
  text(TO_NORTH)(ann);
  expect((await far.take()).part(PAYLOAD).text).toContain('12345');
});

test('a status that the group does not define is discarded, and not reported as delivered (14.2)', async () => {
  const onScene = '<g:shortText><g:langType>en</g:langType><g:langText>On scene</g:langText></g:shortText>';
  const { far, ann } = await withDocuments(
    setting('enhanced-status-operational-values', `<g:status><g:id>3</g:id>${onScene}</g:status>`),
  );
  expect(await far.deliverSds(sds(newIds(), '81'), hex('0301 78000306 0009'), { group: NORTH })).toBe(200);
  await far.deliverSds(sds(newIds()), hex('0301 78000306 0003'), { group: NORTH });
  expect(ann.seen.message).toMatchObject([{ status: { id: 3, label: 'On scene' } }]);
  expect(ann.search({ query: 'scene' })).toMatchObject([{ status: { id: 3 } }]);
  expect(await far.messages()).toEqual([]);
});
