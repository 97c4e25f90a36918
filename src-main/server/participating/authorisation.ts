import { EventEmitter } from 'node:events';
import { MAX_EXPIRES, parseSeconds } from '../../sip/expiry.ts';
import type { Header } from '../../sip/headers.ts';
import type { IncomingRequest } from '../../sip/types.ts';
import { readBodies } from '../../wire/bodies.ts';
import { sameId } from '../../wire/identity.ts';
import { writeInfo, type McdataInfo } from '../../wire/mcdata-info.ts';
import { readSettings } from '../../wire/poc-settings.ts';
import type { Context } from '../core/context.ts';
import { DeadlineTimer } from '../core/deadline-timer.ts';
import { Rejection, tryLater, warning } from '../core/rejection.ts';
import type { User } from '../site/people.ts';
import type { Binding } from '../store/bindings.ts';
import { TokenError } from '../tokens/token-error.ts';
import type { Affiliations } from './affiliations.ts';
import type { Terminals } from './terminals.ts';

const LONGEST_CLIENT_ID = 256;

interface Proof {
  user: User;
  tokenExpiresAt: number | null;
}

/** Service authorisation and log-off by PUBLISH (TS 24.282 7.3, RFC 3903). */
export class Authorisation {
  readonly events = new EventEmitter<{ authorised: [user: string, isNewClient: boolean] }>();
  readonly expiry: DeadlineTimer;
  readonly #context: Context;
  readonly #terminals: Terminals;
  readonly #affiliations: Affiliations;

  constructor(context: Context, terminals: Terminals, affiliations: Affiliations) {
    this.#context = context;
    this.#terminals = terminals;
    this.#affiliations = affiliations;
    this.expiry = new DeadlineTimer(context, () => {
      const binding = context.store.bindings.nextToExpire();
      return (
        binding && { at: binding.expiresAt, expire: () => context.store.note(() => this.#unbind(binding)) }
      );
    });
  }

  async publish(request: IncomingRequest, identity: string): Promise<void> {
    const { store, site, tokens } = this.#context;
    const seconds = parseSeconds(request.headers.get('Expires')) ?? MAX_EXPIRES;
    const tag = request.headers.get('SIP-If-Match');
    const bindings = store.bindings.ofIdentity(identity).filter((each) => this.#terminals.isValid(each));
    const matched = bindings.find(({ settingsTag }) => settingsTag === tag);
    if (tag !== undefined && !matched) throw new Rejection(412);

    if (seconds === 0) {
      // Terminals of the user that are out of reach go too, or signing out would not end the holding.
      const ended = bindings.filter(
        (each) => !matched || each === matched || !this.#terminals.isOnline(each),
      );
      await store.commit(() => ended.forEach((binding) => this.#unbind(binding)));
      request.respond(200, { headers: [['Expires', '0']] });
      return;
    }

    const { info, settings } = readBodies(request.body);
    if (info?.protected) throw warning(140);
    const client = info?.clientId ?? (settings && readSettings(settings.bytes).clientId) ?? matched?.client;
    if (client === undefined || client.length > LONGEST_CLIENT_ID) throw warning(101);
    const earlier = bindings.find((binding) => binding.client === client);
    const proof = await this.#prove(identity, info, earlier);
    const binding = await store.commit(() => this.#bind(proof, identity, client, seconds));

    const accessToken = site().identityServer ? undefined : await tokens.issue(binding.user, 'user');
    const headers: Header[] = [
      ['SIP-ETag', binding.settingsTag],
      ['Expires', String(seconds)],
    ];
    request.respond(200, {
      headers,
      body: accessToken === undefined ? undefined : writeInfo({ accessToken }),
    });
    this.expiry.expect(binding.expiresAt);
    this.events.emit('authorised', binding.user, !earlier);
  }

  /** After a reload. */
  unbindRevoked(): void {
    const { store } = this.#context;
    const revoked = store.bindings.all().filter((binding) => !this.#terminals.isValid(binding));
    store.note(() => revoked.forEach((binding) => this.#unbind(binding)));
  }

  async #prove(identity: string, info: McdataInfo | undefined, earlier?: Binding): Promise<Proof> {
    const site = this.#context.site();
    const owner = site.userByIdentity(identity);
    let user = owner;
    let tokenExpiresAt: number | null = null;
    if (site.identityServer && info?.accessToken !== undefined) {
      const login = await this.#verify(info.accessToken);
      user = site.users.get(login.mcdataId);
      tokenExpiresAt = login.expiresAt ?? null;
    } else if (site.identityServer) {
      // A refresh, or settings alone (7.2.3), rests on the token shown before.
      tokenExpiresAt = earlier?.tokenExpiresAt ?? null;
      const stillGood = (tokenExpiresAt ?? Infinity) > this.#context.env.clock.now();
      user = earlier && stillGood ? site.users.get(earlier.user) : undefined;
    }
    if (!user || user.disabled || (owner ?? user).mcdataId !== user.mcdataId) throw warning(101);
    if (info?.requestUri !== undefined && !sameId(info.requestUri, user.mcdataId)) throw warning(101);
    return { user, tokenExpiresAt };
  }

  async #verify(token: string): Promise<{ mcdataId: string; expiresAt?: number }> {
    try {
      return await this.#context.tokens.verifyLogin(token);
    } catch (error) {
      if (!(error instanceof TokenError)) throw error;
      throw error.code === 'unavailable' ? tryLater(503, 'Identity Server Unreachable', 10) : warning(101);
    }
  }

  #bind({ user, tokenExpiresAt }: Proof, identity: string, client: string, seconds: number): Binding {
    const { store, env } = this.#context;
    const now = env.clock.now();
    const others = store.bindings.ofUser(user.mcdataId);
    const earlier = others.find((other) => other.client === client);
    const binding: Binding = {
      user: user.mcdataId,
      client,
      identity,
      settingsTag: env.random.token(12),
      affiliationTag: earlier?.affiliationTag ?? null,
      authorisedAt: now,
      tokenExpiresAt,
      expiresAt: now + seconds * 1000,
    };
    store.bindings.put(binding);
    for (const other of others) {
      // A terminal that was replaced must not keep its user in groups, or signed in, for ever.
      if (other === earlier || this.#terminals.isOnline(other)) continue;
      store.bindings.remove(other);
      this.#affiliations.handOver(other, binding);
    }
    for (const other of store.bindings.ofIdentity(identity)) {
      if (other.user !== binding.user) this.#unbind(other);
    }
    if (!earlier) this.#affiliations.add(binding, user.implicitAffiliations);
    return binding;
  }

  #unbind(binding: Binding): void {
    this.#context.store.bindings.remove(binding);
    this.#affiliations.logOff(binding);
  }
}
