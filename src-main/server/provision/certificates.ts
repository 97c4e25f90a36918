// @peculiar/x509 needs this loaded first.
import 'reflect-metadata';
import { createPrivateKey, KeyObject, webcrypto, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';
import type { Environment } from '../../base/environment.ts';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY_MS = 24 * 3600 * 1000;
const AUTHORITY_DAYS = 20 * 365;
const SERVER_DAYS = 10 * 365;
/** A laptop whose clock is behind must not find the certificate "not valid yet". */
const BACKDATED_DAYS = 7;

/** PEM text. */
export interface KeyedCertificate {
  cert: string;
  key: string;
}

export async function createAuthority(domain: string, env: Environment): Promise<KeyedCertificate> {
  const keys = await createKeys();
  const cert = await x509.X509CertificateGenerator.createSelfSigned({
    ...validity(AUTHORITY_DAYS, env),
    name: [{ CN: ['MCData site authority'] }, { O: [domain.slice(0, 64)] }],
    keys,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return toPem(cert, keys);
}

/** For the server's listeners and, as a client certificate, for its links to peers. */
export async function issueCertificate(
  authority: KeyedCertificate,
  hosts: readonly string[],
  env: Environment,
): Promise<KeyedCertificate> {
  const issuer = new x509.X509Certificate(authority.cert);
  const authorityKey = createPrivateKey(authority.key).export({ type: 'pkcs8', format: 'der' });
  const keys = await createKeys();
  const cert = await x509.X509CertificateGenerator.create({
    ...validity(SERVER_DAYS, env),
    subject: [{ CN: ['MCData server'] }],
    issuer: issuer.subjectName,
    publicKey: keys.publicKey,
    signingKey: await webcrypto.subtle.importKey('pkcs8', authorityKey, ALGORITHM, false, ['sign']),
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([
        x509.ExtendedKeyUsage.serverAuth,
        x509.ExtendedKeyUsage.clientAuth,
      ]),
      new x509.SubjectAlternativeNameExtension(
        [...new Set(hosts)].map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
      ),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  return toPem(cert, keys);
}

export function isIssuedBy(cert: string, authority: string): boolean {
  return new X509Certificate(cert).verify(new X509Certificate(authority).publicKey);
}

function createKeys(): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
}

function validity(days: number, env: Environment): { serialNumber: string; notBefore: Date; notAfter: Date } {
  const now = env.clock.now();
  return {
    // RFC 5280 4.1.2.2: positive.
    serialNumber: `01${env.random.token(15)}`,
    notBefore: new Date(now - BACKDATED_DAYS * DAY_MS),
    notAfter: new Date(now + days * DAY_MS),
  };
}

function toPem(cert: x509.X509Certificate, keys: webcrypto.CryptoKeyPair): KeyedCertificate {
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' });
  return { cert: `${cert.toString('pem')}\n`, key: key.toString() };
}
