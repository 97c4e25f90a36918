import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { readIfPresent, writePrivateFile } from '../network/private-file.ts';

export type SecretName = 'sip-password' | 'login';

export interface SecretStore {
  get(name: SecretName): string | undefined;
  set(name: SecretName, value: string): void;
  delete(name: SecretName): void;
}

/** The operating system's protection for secrets, such as Electron's `safeStorage`. */
export interface Cipher {
  encrypt(text: string): Buffer;
  decrypt(bytes: Buffer): string;
}

/** One owner-only file for each secret, encrypted where the host has a cipher. */
export class FileSecretStore implements SecretStore {
  readonly #folder: string;
  readonly #cipher: Cipher | undefined;

  constructor(dataDir: string, cipher?: Cipher) {
    this.#folder = join(dataDir, 'secrets');
    this.#cipher = cipher;
  }

  get(name: SecretName): string | undefined {
    // The plain file comes from a host without a cipher that used the same data folder.
    return this.#decrypt(name) ?? readIfPresent(this.#plainPath(name))?.toString();
  }

  set(name: SecretName, value: string): void {
    if (this.#cipher) writePrivateFile(this.#sealedPath(name), this.#cipher.encrypt(value));
    else writePrivateFile(this.#plainPath(name), value);
    rmSync(this.#cipher ? this.#plainPath(name) : this.#sealedPath(name), { force: true });
  }

  delete(name: SecretName): void {
    rmSync(this.#plainPath(name), { force: true });
    rmSync(this.#sealedPath(name), { force: true });
  }

  #decrypt(name: SecretName): string | undefined {
    const sealed = readIfPresent(this.#sealedPath(name));
    try {
      return sealed && this.#cipher?.decrypt(sealed);
    } catch {
      // The keychain was reset or the folder came from another machine: the user is asked again.
      return undefined;
    }
  }

  #plainPath(name: SecretName): string {
    return join(this.#folder, name);
  }

  #sealedPath(name: SecretName): string {
    return join(this.#folder, `${name}.sealed`);
  }
}
