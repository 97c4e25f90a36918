import type { SessionOptions } from '../../msrp/endpoint.ts';
import type { Header } from '../../sip/headers.ts';
import type { Acceptance, IncomingInvite, Invitation, SipResponse } from '../../sip/types.ts';
import { LazyBodies, writeBodies } from '../../wire/bodies.ts';
import { MEDIA_TYPE } from '../../wire/body.ts';
import { focusContactTags, serverHeaders, type Service } from '../../wire/feature-tags.ts';
import type { McdataInfo } from '../../wire/mcdata-info.ts';
import { writeSdp, type MsrpDescription } from '../../wire/sdp.ts';
import type { Context } from '../core/context.ts';
import { Rejection } from '../core/rejection.ts';
import { mediaWithServer, psiNamingHost, type Route } from '../core/routes.ts';
import { newSessionName } from '../core/sessions.ts';
import type { Parcel } from '../store/deliveries.ts';

/** What a participating function in the same process tells without a request. */
export interface LocalUsers {
  isBound(user: string): boolean;
  /** The two functions then share one MSRP port, and the terminal is the far end. */
  media(user: string): Promise<SessionOptions>;
}

/** Writes the controlling function's requests to a user's terminating participating function. */
export class Courier {
  readonly #context: Context;
  readonly #localUsers?: LocalUsers;

  constructor(context: Context, localUsers?: LocalUsers) {
    this.#context = context;
    this.#localUsers = localUsers;
  }

  /** TS 24.282 9.2.2.4.1, 12.2.3 steps 7 to 17, and 12.4.2.1. */
  message(recipient: string, parcel: Parcel, extra?: McdataInfo): Promise<SipResponse> {
    const route = this.#routeTo(recipient);
    const { signalling, payload, location, identity } = parcel;
    return route.sender.request({
      method: 'MESSAGE',
      uri: route.psi,
      from: this.#psi,
      headers: [...route.headers, ...serverHeaders(parcel.service), asserted(identity ?? this.#psi)],
      body: new LazyBodies({
        info: { ...this.#info(recipient, parcel), ...extra },
        signalling,
        payload,
        location: location && { contentType: MEDIA_TYPE.location, bytes: location },
      }),
    });
  }

  /** 10.2.5.4.3. For an SDS the binary parts go over MSRP instead (9.2.3.4). */
  invite(recipient: string, parcel: Parcel, offer: MsrpDescription, onProgress?: () => void): Invitation {
    const route = this.#routeTo(recipient); // Step 10
    const service = parcel.service === 'fd' ? 'fd' : 'sds';
    return route.sender.invite({
      uri: route.psi,
      from: this.#psi,
      sessionExpires: this.#context.site().timers.sessionExpiresSeconds, // Steps 2 and 3
      headers: [
        ...route.headers,
        ...serverHeaders(service), // Steps 4, 5 and 12
        ['Referred-By', `<${parcel.identity ?? this.#psi}>`], // Step 6
        asserted(this.#psi), // Step 11
      ],
      contact: { user: newSessionName(this.#context), params: focusContactTags(service) }, // Step 7
      body: writeBodies({
        info: this.#info(recipient, parcel), // Step 8
        signalling: service === 'fd' ? parcel.signalling : [], // Step 9
        sdp: writeSdp(offer), // Step 13
      }),
      onProgress,
    });
  }

  /** The 200 to a caller: the last ten steps of 10.2.5.4.4. */
  acceptance(service: Service, answer: MsrpDescription, warnings: readonly Header[] = []): Acceptance {
    return {
      refresher: 'uac',
      headers: [asserted(this.#psi), ...warnings],
      contact: { user: newSessionName(this.#context), params: focusContactTags(service) },
      body: writeSdp(answer),
    };
  }

  async mediaTo(recipient: string): Promise<SessionOptions> {
    const { trunk } = this.#routeTo(recipient);
    return trunk ? mediaWithServer(await trunk.connection()) : this.#localMedia(recipient);
  }

  async mediaFrom({ connection }: IncomingInvite, sender: string): Promise<SessionOptions> {
    return connection ? mediaWithServer(connection) : this.#localMedia(sender);
  }

  get #psi(): string {
    return this.#context.routes.psi.controlling;
  }

  #localMedia(user: string): Promise<SessionOptions> {
    if (!this.#localUsers) throw new Rejection(404);
    return this.#localUsers.media(user);
  }

  #routeTo(recipient: string): Route {
    const route = this.#context.routes.participant(recipient);
    if (!route) throw new Rejection(404, { reason: 'No Such User' });
    return route;
  }

  #info(recipient: string, { heading: { sender, group, ...rest } }: Parcel): McdataInfo {
    const isShared = this.#context.site().proxy?.secret !== undefined;
    const namesHost = isShared && sender !== undefined && rest.requestType === 'one-to-one-fd';
    return {
      ...rest,
      requestUri: recipient,
      callingUserId: sender,
      callingGroupId: group,
      controllerPsi: namesHost ? psiNamingHost(this.#psi, sender) : this.#psi,
    };
  }
}

function asserted(identity: string): Header {
  return ['P-Asserted-Identity', `<${identity}>`];
}
