import { hkdfSync } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeProtectedHeader, jwtVerify, SignJWT, type JWTPayload } from 'jose';
import type { Environment } from '../../base/environment.ts';
import { messageOf } from '../../base/errors.ts';
import { normalizeId } from '../../wire/identity.ts';
import type { Site } from '../site/site.ts';
import { IdentityServer } from './identity-server.ts';
import { TokenError } from './token-error.ts';

/** TS 33.180 B.4.2.2. */
export const SCOPES = {
  service: '3gpp:mc:data_service',
  configuration: '3gpp:mc:data_config_management_service',
  groups: '3gpp:mc:data_group_management_service',
} as const;
export type Scope = (typeof SCOPES)[keyof typeof SCOPES];

const OWN_KEY_ID = 'mcdata-site';
const KEY_OCTETS = 32;

export interface Bearer {
  mcdataId: string;
  /** Wall time in milliseconds. */
  expiresAt?: number;
}

export interface TokensOptions {
  site: () => Site;
  dataDir: string;
  env: Environment;
}

/** Bearer tokens: those that this server signs, and those of the site's identity server. */
export class Tokens {
  readonly #site: () => Site;
  readonly #env: Environment;
  readonly #localSecret: string;
  #identityServer?: { settings: string; client: IdentityServer };

  constructor({ site, dataDir, env }: TokensOptions) {
    this.#site = site;
    this.#env = env;
    this.#localSecret = keptSecret(dataDir, env);
  }

  /** A `content` token opens the media storage function only, so it may go to a user of another system. */
  issue(mcdataId: string, use: 'user' | 'content'): Promise<string> {
    const site = this.#site();
    const scopes = use === 'user' ? Object.values(SCOPES) : [SCOPES.service];
    return new SignJWT({ mcdata_id: mcdataId, scope: scopes.join(' ') })
      .setProtectedHeader({ alg: 'HS256', kid: OWN_KEY_ID })
      .setIssuer(site.domain)
      .setExpirationTime(Math.ceil(this.#env.clock.now() / 1000) + site.http.tokenSeconds)
      .sign(this.#key());
  }

  /** A token of either kind, as an HTTP request bears it. */
  async verify(token: string, scope: Scope): Promise<Bearer> {
    return bearerOf(await (isOwn(token) ? this.#ownClaims(token) : this.#loginClaims(token)), scope);
  }

  /** The identity server's token, as service authorisation bears it (TS 24.282 7.3.3). */
  async verifyLogin(token: string): Promise<Bearer> {
    return bearerOf(await this.#loginClaims(token), SCOPES.service);
  }

  async #ownClaims(token: string): Promise<JWTPayload> {
    try {
      const currentDate = new Date(this.#env.clock.now());
      const options = { algorithms: ['HS256'], issuer: this.#site().domain, currentDate };
      return (await jwtVerify(token, this.#key(), options)).payload;
    } catch (error) {
      throw new TokenError('invalid', 'The access token has expired or is not from this site.', error);
    }
  }

  #loginClaims(token: string): Promise<JWTPayload> {
    const settings = this.#site().identityServer;
    if (!settings) throw new TokenError('invalid', 'The access token is not from this site.');
    // A reload that leaves these settings alone keeps the keys already fetched.
    if (this.#identityServer?.settings !== JSON.stringify(settings)) {
      const client = new IdentityServer(settings, this.#env);
      this.#identityServer = { settings: JSON.stringify(settings), client };
    }
    return this.#identityServer.client.claimsOf(token);
  }

  /** The processes of one site share `proxy.secret`, and so accept one another's tokens. */
  #key(): Uint8Array {
    const secret = this.#site().proxy?.secret ?? this.#localSecret;
    return new Uint8Array(hkdfSync('sha256', secret, '', 'mcdata access token', KEY_OCTETS));
  }
}

function isOwn(token: string): boolean {
  try {
    return decodeProtectedHeader(token).kid === OWN_KEY_ID;
  } catch {
    return false;
  }
}

function bearerOf({ mcdata_id: id, scope: granted, exp }: JWTPayload, scope: Scope): Bearer {
  if (typeof id !== 'string') throw new TokenError('invalid', 'The access token has no mcdata_id claim.');
  const scopes: unknown = typeof granted === 'string' ? granted.split(' ') : granted;
  if (!Array.isArray(scopes) || !scopes.includes(scope)) {
    throw new TokenError('scope', `The access token lacks the scope ${scope}.`);
  }
  return { mcdataId: normalizeId(id), expiresAt: typeof exp === 'number' ? exp * 1000 : undefined };
}

/** Losing the secret only makes terminals ask for new tokens, so a full disk does not stop the server. */
function keptSecret(dataDir: string, env: Environment): string {
  const path = join(dataDir, 'token.key');
  try {
    const kept = readFileSync(path, 'utf8');
    if (kept.length === 2 * KEY_OCTETS) return kept;
  } catch {
    // The first start.
  }
  const secret = env.random.token(KEY_OCTETS);
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    writeFileSync(path, secret, { mode: 0o600, flush: true });
  } catch (error) {
    env.log.warn(`Access tokens will not outlive this process: ${messageOf(error)}`);
  }
  return secret;
}
