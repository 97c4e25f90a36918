import type { SessionOptions } from '../../msrp/endpoint.ts';
import type { SipConnection } from '../../sip/connection.ts';
import { SipError } from '../../sip/errors.ts';
import type { Addressing, Content, SipResponse } from '../../sip/types.ts';
import type { Context } from '../core/context.ts';
import type { Registrar } from '../core/registrar.ts';
import { Rejection, warning } from '../core/rejection.ts';
import { mediaWithTerminal } from '../core/routes.ts';
import type { User } from '../site/people.ts';
import type { Binding } from '../store/bindings.ts';

/** A user who has passed service authorisation. */
export interface Caller {
  user: User;
  binding: Binding;
}

export interface Reach {
  connection: SipConnection;
  addressing: Addressing;
  /** No proxy stands between, so each answer is the terminal's own. */
  isDirect: boolean;
}

function outOfCoverage(): Rejection {
  return new Rejection(480);
}

/** The served users: who is bound, and how their terminals are reached. */
export class Terminals {
  readonly #context: Context;
  readonly #registrar: Registrar;

  constructor(context: Context, registrar: Registrar) {
    this.#context = context;
    this.#registrar = registrar;
  }

  /** Steps 2 and 3 of TS 24.282 10.2.5.3.3 and 12.2.2.1. With no `client`, the one authorised last. */
  caller(identity: string, client?: string): Caller {
    const binding = this.#context.store.bindings
      .ofIdentity(identity)
      .find((each) => this.isValid(each) && this.#hasToken(each) && (client ?? each.client) === each.client);
    const user = binding && this.#context.site().users.get(binding.user);
    if (!user) throw warning(141);
    return { user, binding };
  }

  isValid(binding: Binding): boolean {
    const site = this.#context.site();
    const user = site.users.get(binding.user);
    if (!user || user.disabled || binding.expiresAt <= this.#context.env.clock.now()) return false;
    return site.identityServer !== undefined || user.identity === binding.identity;
  }

  isBound(user: string): boolean {
    return this.#bindingsOf(user).length > 0;
  }

  isOnline({ identity, client }: Binding): boolean {
    return this.#registrar.registrationsOf(identity).some(({ instance }) => instance === client);
  }

  /** Throws 404 for a user who is not bound (12.2.2.2 step 3, 10.2.5.3.4 step 4), and 480 for one out of reach. */
  async reach(user: string): Promise<Reach> {
    const bindings = this.#bindingsOf(user);
    if (bindings.length === 0) throw new Rejection(404);
    const identity = bindings.find((binding) => this.#hasToken(binding))?.identity;
    if (identity === undefined) throw outOfCoverage();

    const { routes } = this.#context;
    const addressing = { uri: identity, to: identity, from: routes.psi.participating };
    const [registration] = this.#registrar.registrationsOf(identity);
    if (registration) {
      // As registrar we also do what a SIP core would: retarget the identity to its contact.
      const { connection, contact, path } = registration;
      return {
        connection,
        addressing: { ...addressing, uri: contact, route: path },
        isDirect: path.length === 0,
      };
    }
    const { proxy } = routes;
    if (!proxy) throw outOfCoverage();
    return { connection: await answerOf(proxy.connection()), addressing, isDirect: false };
  }

  async message(user: string, content: Content): Promise<SipResponse> {
    return sendMessage(await this.reach(user), content);
  }

  /** How a controlling function in this process sets up MSRP with the user's terminal. */
  async media(user: string): Promise<SessionOptions> {
    // Out of reach, the address does not matter: the request that carries it will be refused.
    const reach = await this.reach(user).catch(() => undefined);
    return reach ? mediaWithTerminal(reach.connection) : { role: 'passive-only', host: 'localhost' };
  }

  #bindingsOf(user: string): Binding[] {
    return this.#context.store.bindings.ofUser(user).filter((binding) => this.isValid(binding));
  }

  #hasToken({ tokenExpiresAt }: Binding): boolean {
    return tokenExpiresAt === null || tokenExpiresAt > this.#context.env.clock.now();
  }
}

export async function sendMessage({ connection, addressing }: Reach, content: Content): Promise<SipResponse> {
  const response = connection.request({ method: 'MESSAGE', ...addressing, ...content });
  // A dead link must not stay the way to a user who has another terminal.
  response.catch(() => connection.isOpen && connection.probe());
  return checkReached(await answerOf(response));
}

/** No answer from a terminal means that it is out of coverage. */
export async function answerOf<Answer>(request: Promise<Answer>): Promise<Answer> {
  try {
    return await request;
  } catch (error) {
    throw error instanceof SipError ? outOfCoverage() : error;
  }
}

/** A proxy says 404 of a user who is not registered. From us it would mean "not bound": hold nothing. */
export function checkReached(response: SipResponse): SipResponse {
  if (response.status === 404) throw outOfCoverage();
  return response;
}
