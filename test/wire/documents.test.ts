import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import {
  readGroupDocument,
  rightsOf,
  writeGroupDocument,
} from '../../src-main/wire/documents/group-document.ts';
import { readServiceConfig, writeServiceConfig } from '../../src-main/wire/documents/service-config.ts';
import {
  readUeInitialConfig,
  writeUeInitialConfig,
} from '../../src-main/wire/documents/ue-initial-config.ts';
import { readUserProfile, writeUserProfile } from '../../src-main/wire/documents/user-profile.ts';
import {
  groupDocumentPath,
  parseXcapPath,
  SERVICE_CONFIG_PATH,
  ueInitialConfigPath,
  userProfilePath,
} from '../../src-main/wire/documents/xcap-paths.ts';
import { describeWith, describeWithReference, referenceDir } from '../support/needs.ts';
import { scratchDir } from '../support/scratch.ts';
import { groupDocument, serviceConfig, ueInitialConfig, userProfile } from './sample-documents.ts';
import { utf8 } from './support.ts';

const bareProfile = { user: { id: 'sip:a@b' }, index: 1, contacts: [], groups: [], implicitAffiliations: [] };
const bareGroup = { id: 'tel:g1', members: [], services: [], disabled: false, statuses: [], rules: [] };

test.each([
  ['UE initial configuration', readUeInitialConfig, writeUeInitialConfig, ueInitialConfig],
  ['user profile', readUserProfile, writeUserProfile, userProfile],
  ['service configuration', readServiceConfig, writeServiceConfig, serviceConfig],
  ['group document', readGroupDocument, writeGroupDocument, groupDocument],
])('every field of a %s comes back', (_, read, write, document) => {
  expect(read(write(document).bytes)).toEqual(document);
});

describe('a group document', () => {
  const read = (xml) =>
    readGroupDocument(utf8(`<group><list-service uri="tel:g1">${xml}</list-service></group>`));

  test('leaves undefined what it does not state, and 0 is no limit', () => {
    expect(
      read('<mcdata-on-network-max-data-size-for-SDS>0</mcdata-on-network-max-data-size-for-SDS>'),
    ).toEqual(bareGroup);
  });

  test('is written as unprotected, since silence means protected', () => {
    expect(readGroupDocument(writeGroupDocument(bareGroup).bytes)).toMatchObject({
      protectMedia: false,
      protectTransmissionControl: false,
    });
  });

  test('grants a right if any rule for that member does', () => {
    expect(rightsOf(groupDocument, 'sip:ann@EXAMPLE.org')).toEqual({
      mayTransmit: true,
      mayAlert: true,
      mayListMembers: true,
    });
    expect(rightsOf(groupDocument, 'sip:bob@example.org')).toEqual({
      mayTransmit: false,
      mayListMembers: true,
    });
  });

  test('may list members by MCPTT ID, and name MCData as a whole', () => {
    const group = read(`
      <list><entry uri="sip:voice@h"><mcdata-mcdata-id uri="sip:data@h"/></entry></list>
      <supported-services><service enabler="urn:urn-7:3gpp-service.ims.icsi.mcdata"/></supported-services>
      <ruleset><rule><conditions><identity><one id="sip:voice@h"/></identity></conditions>
        <actions><mcdata-allow-emergency-alert>true</mcdata-allow-emergency-alert></actions></rule></ruleset>`);
    expect(group).toMatchObject({ members: [{ id: 'sip:data@h' }], services: ['sds', 'fd'] });
    expect(rightsOf(group, 'sip:data@h')).toEqual({ mayAlert: true });
  });
});

test("a profile's MCPTT rights are not taken for MCData rights", () => {
  const xml = writeUserProfile({ ...bareProfile, mayAlert: true })
    .bytes.toString()
    .replace('<allow-activate-emergency-alert', '$& xmlns="urn:3gpp:mcptt:user-profile:1.0"');
  expect(readUserProfile(utf8(xml))).toEqual(bareProfile);
});

test.each([
  [
    ueInitialConfigPath('urn:uuid:1'),
    'org.3gpp.mcptt.ue-init-config/users/sip:urn:uuid:1/urn:uuid:1',
    { kind: 'ue-initial-config' },
  ],
  [
    userProfilePath('sip:a@b'),
    'org.3gpp.mcdata.user-profile/users/sip:a@b/mcdata-user-profile-1.xml',
    { kind: 'user-profile', id: 'sip:a@b' },
  ],
  [
    SERVICE_CONFIG_PATH,
    'org.3gpp.mcdata.service-config/global/mcdata-service-config.xml',
    { kind: 'service-config' },
  ],
  [
    groupDocumentPath('sip:../a?#@b'),
    'org.openmobilealliance.groups/global/byGroupID/sip:..%2Fa%3F%23@b',
    { kind: 'group', id: 'sip:../a?#@b' },
  ],
])('the XCAP path %s', (path, expected, document) => {
  expect(path).toBe(expected);
  expect(parseXcapPath(path)).toEqual(document);
  expect(parseXcapPath(`/${path.replaceAll(':', '%3A')}`)).toEqual(document);
  expect(parseXcapPath(`${path}/more`)).toBeUndefined();
});

describeWithReference('documents from other implementations', () => {
  const sample = (name) => readFileSync(join(referenceDir, 'samples', name));

  test('a group with three services and tel: IDs', () => {
    const group = readGroupDocument(sample('cims-group-g101.xml'));
    expect(group).toMatchObject({
      id: 'tel:g101',
      name: expect.stringMatching(/^\p{Script=Hangul}/u),
      services: ['sds'],
      disabled: false,
      allowSds: true,
      allowFd: false,
      maxSdsBytes: 10_000,
      maxFileBytes: undefined,
      maxAutoReceiveBytes: 1_048_576,
      charset: 106,
      protectMedia: false,
      protectTransmissionControl: false,
    });
    expect(group.members).toEqual(
      Array(3).fill({
        id: expect.stringMatching(/^tel:\+\d+$/),
        name: expect.stringMatching(/^\p{Script=Hangul}/u),
      }),
    );
    expect(rightsOf(group, group.members[0].id)).toEqual({ mayTransmit: true, mayListMembers: true });
  });

  test('an initial configuration with the PSI among those of other services', () => {
    expect(readUeInitialConfig(sample('cims-ue-init-config.xml'))).toMatchObject({
      authorizationEndpoint: expect.stringMatching(/^https:.*\/authreq$/),
      tokenEndpoint: expect.stringMatching(/^https:.*\/tokenreq$/),
      httpProxy: undefined,
      gmsUri: expect.stringMatching(/^sip:gms_psi@/),
      service: expect.stringMatching(/^sip:mcdata_psi@/),
      confidentialityProtection: false,
    });
  });

  test('an initial configuration that breaks its schema', () => {
    expect(readUeInitialConfig(sample('mcop-ue-init-config.xml'))).toMatchObject({
      tokenEndpoint: expect.stringMatching(/\/token$/),
      cmsRoot: expect.stringMatching(/\/\/cms\..*\/xcap-root\/$/),
      gmsRoot: expect.stringMatching(/\/\/gms\..*\/xcap-root\/$/),
      service: undefined,
    });
  });

  test('a user profile', () => {
    expect(readUserProfile(sample('openmcx-mcdata-user-profile.xml'))).toEqual({
      ...bareProfile,
      user: { id: 'sip:d@x' },
      index: 2,
      enabled: true,
      mayTransmit: true,
      mayAlert: false,
    });
  });
});

describeWithReference('the 3GPP schemas', () => {
  describeWith(['xmllint'], 'under xmllint', () => {
    const XML = ['http://www.w3.org/XML/1998/namespace', 'xml.xsd'];
    const UE = [['urn:3gpp:mcptt:mcpttUEinitConfig:1.0', 'ue-init-config.xsd']];
    const PROFILE = [['urn:3gpp:ns:mcdata:user-profile:1.0', 'mcdata-user-profile.xsd']];
    const SERVICE = [['urn:3gpp:ns:mcdataServiceConfig:1.0', 'mcdata-service-config.xsd']];
    const GROUP = [
      ['urn:ietf:params:xml:ns:resource-lists', 'aux-resource-lists.xsd'],
      ['urn:oma:xml:xdm:extensions', 'aux-oma-xdm-extensions.xsd'],
      ['urn:3gpp:ns:mcpttGroupInfo:1.0', 'mcptt-group-info.xsd'],
    ];

    /** The group schema declares single elements, so an open root is added under which each is checked. */
    function validate(bytes, schemas) {
      const imports = [XML, ...schemas].map(([namespace, name]) => {
        const location = pathToFileURL(resolve(referenceDir, 'schemas-config', name));
        return `<import namespace="${namespace}" schemaLocation="${location}"/>`;
      });
      const path = join(scratchDir(), 'all.xsd');
      writeFileSync(
        path,
        `<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:oma:xml:poc:list-service">
          ${imports.join('')}<element name="group"/></schema>`,
      );
      return spawnSync('xmllint', ['--nonet', '--noout', '--schema', path, '-'], {
        input: bytes,
        encoding: 'utf8',
      });
    }

    test.each([
      ['a full initial configuration', writeUeInitialConfig(ueInitialConfig), UE],
      ['a bare initial configuration', writeUeInitialConfig({ domain: 'example.org' }), UE],
      ['a full profile', writeUserProfile(userProfile), PROFILE],
      ['a bare profile', writeUserProfile(bareProfile), PROFILE],
      ['a full service configuration', writeServiceConfig(serviceConfig), SERVICE],
      ['a service limit beyond 32 bits', writeServiceConfig({ domain: 'a', maxFileBytes: 2 ** 33 }), SERVICE],
      ['a full group', writeGroupDocument(groupDocument), GROUP],
      ['a group limit beyond 32 bits', writeGroupDocument({ ...bareGroup, maxFileBytes: 2 ** 33 }), GROUP],
    ])('%s is valid', (_, { bytes }, schemas) => {
      const { status, stderr } = validate(bytes, schemas);
      expect(status, stderr).toBe(0);
    });

    test("a group's nested elements really are checked", () => {
      const { bytes } = writeGroupDocument({ ...groupDocument, statuses: [{ id: -1, label: 'x' }] });
      expect(validate(bytes, GROUP).stderr).toContain('fails to validate');
    });
  });
});
