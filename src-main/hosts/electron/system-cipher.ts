import { safeStorage } from 'electron';
import type { Environment } from '../../base/environment.ts';
import { messageOf } from '../../base/errors.ts';
import type { Cipher } from '../../client/identity/secret-store.ts';
import { readIfPresent, writePrivateFile } from '../../client/network/private-file.ts';
import { KEY_OCTETS, keyCipher } from './key-cipher.ts';

/**
 * `safeStorage` is asynchronous and a secret store is not, so the system guards one key, unsealed at start, and
 * that key guards the secrets. Undefined when the system will not: secrets then go in owner-only files.
 */
export async function systemCipher(keyPath: string, env: Environment): Promise<Cipher | undefined> {
  try {
    if (!(await safeStorage.isAsyncEncryptionAvailable())) return undefined;
    const sealed = readIfPresent(keyPath);
    // A key that will not unseal is kept: the keychain may only be locked.
    const { result: key, shouldReEncrypt } = sealed
      ? await safeStorage.decryptStringAsync(sealed)
      : { result: env.random.token(KEY_OCTETS), shouldReEncrypt: true };
    if (shouldReEncrypt) writePrivateFile(keyPath, await safeStorage.encryptStringAsync(key));
    return keyCipher(Buffer.from(key, 'hex'), env.random);
  } catch (error) {
    env.log.warn({ cause: messageOf(error) }, "the system's keychain is not available");
    return undefined;
  }
}
