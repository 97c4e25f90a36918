import { MAX_EXPIRES, parseSeconds } from '../../sip/expiry.ts';
import type { Header } from '../../sip/headers.ts';
import { acceptSubscription, type Notifier } from '../../sip/notifier.ts';
import type { IncomingRequest } from '../../sip/types.ts';
import { readPresence, writePresence } from '../../wire/affiliation.ts';
import { readBodies } from '../../wire/bodies.ts';
import type { Body } from '../../wire/body.ts';
import { sameId } from '../../wire/identity.ts';
import type { Context } from '../core/context.ts';
import { belongsToSite, readId } from '../core/identities.ts';
import { forbidden, Rejection, warning } from '../core/rejection.ts';
import type { Binding } from '../store/bindings.ts';
import { AffiliationForwarder } from './affiliation-forwarder.ts';
import type { Terminals } from './terminals.ts';

/** For a user whose profile sets no MaxAffiliationsN2. */
const MOST_AFFILIATIONS = 1000;
const SUBSCRIPTIONS_PER_USER = 16;
/** Behind a proxy a terminal does not see us restart. It finds its subscription gone when it refreshes. */
const SUBSCRIPTION_SECONDS_BEHIND_PROXY = 600;

/** The served user's side of affiliation (TS 24.282 8.3.2): what each client wants, and NOTIFYs of what it got. */
export class Affiliations {
  readonly #context: Context;
  readonly #terminals: Terminals;
  readonly #forwarder: AffiliationForwarder;
  readonly #notifiers = new Map<string, Set<Notifier>>();
  /** PUBLISHes in hand. Their users get one NOTIFY at the end, not one for each group. */
  readonly #publishing = new Map<IncomingRequest, string>();

  constructor(context: Context, terminals: Terminals) {
    this.#context = context;
    this.#terminals = terminals;
    this.#forwarder = new AffiliationForwarder(context, (user) => {
      if (!this.#publishing.values().some((other) => other === user)) this.#notify(user);
    });
  }

  /** Takes up what the last process left unconfirmed. */
  start(): void {
    const { wantedGroups } = this.#context.store;
    for (const { user, group } of wantedGroups.unsettled()) void this.#forwarder.forward(user, group);
  }

  subscribe(request: IncomingRequest, identity: string): void {
    const { user } = this.#terminals.caller(identity).binding;
    checkOwn(readBodies(request.body).info?.requestUri, user);
    const notifiers = this.#notifiers.get(user) ?? new Set();
    const expires = this.#context.site().proxy ? SUBSCRIPTION_SECONDS_BEHIND_PROXY : MAX_EXPIRES;
    const notifier = acceptSubscription(request, { expires, state: () => this.#state(user) });
    this.#notifiers.set(user, notifiers.add(notifier));
    void notifier.ended.then(() => notifiers.delete(notifier));
    const [oldest] = notifiers;
    if (notifiers.size > SUBSCRIPTIONS_PER_USER) oldest?.terminate('noresource');
  }

  async publish(request: IncomingRequest, identity: string): Promise<void> {
    const { store, env, site, tasks } = this.#context;
    const { user } = this.#terminals.caller(identity).binding;
    const seconds = parseSeconds(request.headers.get('Expires'));
    if (seconds !== 0 && seconds !== MAX_EXPIRES) {
      throw new Rejection(423, { headers: [['Min-Expires', String(MAX_EXPIRES)]] });
    }
    const tag = request.headers.get('SIP-If-Match');
    const matched = store.bindings.ofIdentity(identity).find(({ affiliationTag }) => affiliationTag === tag);
    if (tag !== undefined && !matched) throw new Rejection(412);

    const bodies = readBodies(request.body);
    const presence = seconds > 0 && bodies.presence ? readPresence(bodies.presence.bytes) : undefined;
    if (seconds > 0 && !presence && !matched) throw warning(199);
    checkOwn(bodies.info?.requestUri, user);
    checkOwn(presence?.entity, user);
    const [tuple] = presence?.clients ?? [];
    const { binding } = this.#terminals.caller(
      identity,
      tuple?.clientId ?? matched?.client ?? bodies.info?.clientId,
    );
    const listed = tuple?.groups.map(({ id }) => readId(id)) ?? [];
    const isRefresh = seconds > 0 && !presence;

    const newTag = env.random.token(12);
    this.#publishing.set(request, user);
    try {
      const groups = await store.commit(() => {
        store.bindings.setAffiliationTag(binding, seconds > 0 ? newTag : null);
        return isRefresh ? [] : this.#replace(binding, listed);
      });
      // Answering after the controlling functions have lets a client send straight after the 200.
      const forwarded = Promise.all(groups.map((group) => this.#forwarder.forward(user, group)));
      await tasks.within(site().timers.answerGraceMs, forwarded);
    } finally {
      this.#publishing.delete(request);
    }
    const headers: Header[] = [
      ['SIP-ETag', newTag],
      ['Expires', String(seconds)],
    ];
    request.respond(200, { headers });
    this.#notify(user, presence?.publishId);
  }

  /** Implicit affiliation: from the profile, or by raising an alert. Call it in a transaction. */
  add(binding: Binding, groups: readonly string[]): void {
    const wanted = this.#groupsOf(binding);
    const added = groups.filter((group) => !wanted.includes(group));
    if (added.length === 0) return;
    this.#replace(binding, [...wanted, ...added]);
    this.#forwardAfterCommit(binding.user, added);
  }

  /** Gives a client's groups to the one that replaces it, so that the user misses nothing in between. */
  handOver(from: Binding, to: Binding): void {
    const { wantedGroups } = this.#context.store;
    const kept = this.#groupsOf(to);
    for (const wanted of wantedGroups.of(from.user).filter(({ client }) => client === from.client)) {
      wantedGroups.remove(wanted);
      if (!kept.includes(wanted.group)) wantedGroups.put({ ...wanted, client: to.client });
    }
  }

  /** Call it in the transaction that removes the binding. */
  logOff(binding: Binding): void {
    this.#forwardAfterCommit(binding.user, this.#replace(binding, []));
    this.#context.store.afterCommit(() => {
      if (this.#terminals.isBound(binding.user)) return;
      for (const notifier of this.#notifiers.get(binding.user) ?? []) notifier.terminate('noresource');
    });
  }

  /** After a reload, asks again about each of this site's groups that its user seems to have lost. */
  recheck(): void {
    const { store, site } = this.#context;
    for (const { user, group } of store.wantedGroups.all()) {
      const isLost = belongsToSite(site(), group) && !site().groups.get(group)?.members.has(user);
      if (isLost) void this.#forwarder.forward(user, group);
    }
  }

  /** Returns every group touched. Those already confirmed are forwarded again, which mends a lost record. */
  #replace({ user, client }: Binding, listed: readonly string[]): string[] {
    const { store, site } = this.#context;
    const most = site().users.get(user)?.limits.affiliations ?? MOST_AFFILIATIONS;
    const wanted = new Set([...new Set(listed)].slice(0, most));
    const before = store.wantedGroups.of(user).filter((row) => row.client === client);
    const confirmed = new Set(
      before.filter(({ status }) => status === 'affiliated').map(({ group }) => group),
    );
    const touched = [...new Set([...wanted, ...before.map(({ group }) => group)])];
    for (const group of touched) {
      if (!wanted.has(group)) store.wantedGroups.put({ user, client, group, status: 'deaffiliating' });
      else if (!confirmed.has(group)) store.wantedGroups.put({ user, client, group, status: 'affiliating' });
    }
    return touched;
  }

  #groupsOf({ user, client }: Binding): string[] {
    return this.#context.store.wantedGroups
      .of(user)
      .filter((wanted) => wanted.client === client && wanted.status !== 'deaffiliating')
      .map(({ group }) => group);
  }

  #forwardAfterCommit(user: string, groups: readonly string[]): void {
    this.#context.store.afterCommit(() => {
      for (const group of groups) void this.#forwarder.forward(user, group);
    });
  }

  #notify(user: string, publishId?: string): void {
    for (const notifier of this.#notifiers.get(user) ?? []) notifier.notify(this.#state(user, publishId));
  }

  #state(user: string, publishId?: string): Body {
    const { bindings, wantedGroups } = this.#context.store;
    const wanted = wantedGroups.of(user);
    const clients = bindings.ofUser(user).map(({ client }) => ({
      clientId: client,
      groups: wanted
        .filter((row) => row.client === client)
        .map(({ group, status }) => ({ id: group, status })),
    }));
    return writePresence({ entity: user, clients, publishId });
  }
}

function checkOwn(id: string | undefined, user: string): void {
  if (id && !sameId(id, user)) throw forbidden('Not Your MCData ID');
}
