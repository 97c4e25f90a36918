import 'reflect-metadata';
import * as x509 from '@peculiar/x509';
import { KeyObject, randomBytes } from 'node:crypto';
import { isIP } from 'node:net';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY_MS = 86_400_000;

const newKeys = () => crypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
const fields = (validDays) => ({
  serialNumber: `01${randomBytes(8).toString('hex')}`,
  notBefore: new Date(Date.now() - 10 * DAY_MS),
  notAfter: new Date(Date.now() + validDays * DAY_MS),
  signingAlgorithm: ALGORITHM,
});

/**
 * A throwaway authority. `ca` is its certificate, and `issue` gives `{ cert, key }`, all as PEM text.
 * A certificate serves a server or a client; negative `validDays` makes an expired one.
 */
export async function createAuthority(name = 'Test authority') {
  const keys = await newKeys();
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    ...fields(30),
    name: `CN=${name}`,
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
    ],
  });

  async function issue(names = ['localhost', '127.0.0.1', '::1'], { validDays = 30 } = {}) {
    const { publicKey, privateKey } = await newKeys();
    const alternatives = names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value }));
    const cert = await x509.X509CertificateGenerator.create({
      ...fields(validDays),
      subject: `CN=${names[0]}`,
      issuer: root.subject,
      publicKey,
      signingKey: keys.privateKey,
      extensions: [new x509.SubjectAlternativeNameExtension(alternatives)],
    });
    const key = KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' });
    return { cert: `${cert.toString('pem')}\n`, key };
  }

  return { ca: `${root.toString('pem')}\n`, issue };
}
