import { parseSeconds } from '../../sip/expiry.ts';
import type { IncomingRequest } from '../../sip/types.ts';
import { writeInfo } from '../../wire/mcdata-info.ts';
import type { Context } from '../core/context.ts';
import { readId } from '../core/identities.ts';
import { Rejection, warning } from '../core/rejection.ts';
import type { Group } from '../site/people.ts';
import type { Heading, Parcel } from '../store/deliveries.ts';
import type { Alert } from '../store/groups.ts';
import { affiliatedMembers, type Admission } from './admission.ts';
import type { Queues } from './queues.ts';
import type { Submission } from './submission.ts';

/** A position takes a few hundred octets. Alerts are exempt from quotas, so one without it beats a huge one. */
const LONGEST_LOCATION_BYTES = 16 * 1024;

/** The state of the groups hosted here: who is affiliated, and whose emergency alerts are active. */
export class Groups {
  readonly #context: Context;
  readonly #admission: Admission;
  readonly #queues: Queues;

  constructor(context: Context, admission: Admission, queues: Queues) {
    this.#context = context;
    this.#admission = admission;
    this.#queues = queues;
  }

  /** TS 24.282 8.3.3. Any PUBLISH also shows that the user is in reach, and one with no group shows only that. */
  async publish(request: IncomingRequest, { sender, info }: Submission): Promise<void> {
    const { store, site, env } = this.#context;
    const id = readId(info.requestUri);
    const seconds = parseSeconds(request.headers.get('Expires')) ?? 0;
    if (id !== undefined) {
      const group = site().groups.get(id);
      const joins = seconds > 0 && group?.members.has(sender) === true;
      if (joins !== store.groups.isAffiliated(id, sender)) {
        await store.commit(() =>
          joins ? this.#affiliate(id, sender) : store.groups.deaffiliate(id, sender),
        );
      }
      if (seconds > 0 && !joins) throw warning(group ? 116 : 163);
    }
    request.respond(200, {
      headers: [
        ['SIP-ETag', env.random.token(12)],
        ['Expires', String(seconds)],
      ],
    });
    this.#queues.wake(sender);
  }

  /** 16.2.3. The receipt says that the server has the alert, and nothing of who has seen it. */
  async alert(request: IncomingRequest, submission: Submission): Promise<void> {
    const { sender, info } = submission;
    const group = this.#admission.group(info.requestUri);
    if (group.preconfiguredOnly) throw warning(168);
    const member = group.members.get(sender);
    if (!member) throw warning(120);
    if (info.alert && !member.alert) throw new Rejection(403, { body: writeInfo({ alert: false }) });

    await this.#context.store.commit(() => {
      if (info.alert) this.#raise(group, submission);
      else this.#cancel(group, submission);
      const receipt = { group: group.id, alert: info.alert, alertReceived: true, clientId: info.clientId };
      this.#queues.add(alertParcel(receipt), [sender]);
    });
    request.respond(200);
  }

  /** A later joiner hears of the alerts that are still active. */
  #affiliate(group: string, user: string): void {
    const { groups } = this.#context.store;
    if (!groups.affiliate(group, user)) return;
    for (const alert of groups.alerts(group)) if (alert.user !== user) this.#announce(alert, [user]);
  }

  #raise(group: Group, { sender, identity, location: part }: Submission): void {
    const { groups } = this.#context.store;
    this.#affiliate(group.id, sender);
    const location = part && part.bytes.length <= LONGEST_LOCATION_BYTES ? part.bytes : null;
    const active = groups.alertOf(group.id, sender);
    // A repeat goes no further, unless it brings a new position.
    if (active && (location === null || active.location?.equals(location))) return;
    const alert = { group: group.id, user: sender, identity, location };
    groups.raiseAlert(alert);
    this.#announce(
      alert,
      affiliatedMembers(this.#context, group).filter((user) => user !== sender),
    );
  }

  #cancel(group: Group, { sender, identity, info }: Submission): void {
    const originatedBy = readId(info.originatedBy);
    const owner = originatedBy ?? sender;
    if (!this.#context.store.groups.cancelAlert(group.id, owner)) return;
    const told = new Set([...affiliatedMembers(this.#context, group), owner]);
    told.delete(sender);
    this.#queues.add({ ...alertParcel({ sender, group: group.id, alert: false, originatedBy }), identity }, [
      ...told,
    ]);
  }

  #announce({ user, group, identity, location }: Alert, recipients: string[]): void {
    const parcel = alertParcel({ sender: user, group, alert: true });
    this.#queues.add({ ...parcel, identity, location: location ?? undefined }, recipients);
  }
}

function alertParcel(heading: Heading): Parcel {
  return { carriage: 'message', service: 'mcdata', heading, signalling: [] };
}
