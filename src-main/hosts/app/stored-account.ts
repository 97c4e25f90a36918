import { existsSync, rmSync } from 'node:fs';
import { loadAccount, type Account } from '../../client/account/account.ts';
import { FileSecretStore, type Cipher } from '../../client/identity/secret-store.ts';
import { writePrivateFile } from '../../client/network/private-file.ts';
import { terminalFolder } from '../terminal-folder.ts';

/** The account that the app signs in with at each start. Its password is kept apart, with the other secrets. */
export class StoredAccount {
  readonly #dataDir: string;
  readonly #path: string;
  readonly #cipher: Cipher | undefined;

  constructor(dataDir: string, path: string, cipher: Cipher | undefined) {
    this.#dataDir = dataDir;
    this.#path = path;
    this.#cipher = cipher;
  }

  load(): Account | undefined {
    return existsSync(this.#path) ? loadAccount(this.#path) : undefined;
  }

  save(account: Account): void {
    const { password, ...sip } = account.sip;
    if (password !== undefined) this.#secretsOf(account.mcdataId).set('sip-password', password);
    writePrivateFile(this.#path, JSON.stringify({ ...account, sip }, null, 2));
  }

  /** Removes this user's secrets, and the stored account unless it is someone else's. */
  forget(mcdataId: string): void {
    const secrets = this.#secretsOf(mcdataId);
    secrets.delete('sip-password');
    secrets.delete('login');
    if (this.load()?.mcdataId === mcdataId) rmSync(this.#path);
  }

  #secretsOf(mcdataId: string): FileSecretStore {
    return new FileSecretStore(terminalFolder(this.#dataDir, mcdataId), this.#cipher);
  }
}
