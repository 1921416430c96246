// The Promise API for a server.
import { once } from 'node:events';
import type net from 'node:net';
import { type Context, SslError, type TicketKeys } from '../core';
import { addon } from '../core/addon';
import { checkObject } from '../core/arguments';
import { kCallbacks } from '../core/settings';
import type { Plan } from './plan';
import { checkExtras } from './options';
import { contextFor, type CredentialOptions, planFor, type ServerOptions } from './promise-options';
import { Socket } from './promise-socket';
import { Acceptor, kAcceptor, SecureServer } from './server';

export interface ListenOptions
  extends
    ServerOptions,
    Omit<net.ListenOptions, 'signal'>,
    Pick<net.ServerOpts, 'noDelay' | 'keepAlive' | 'keepAliveInitialDelay'> {
  ticketKeys?: TicketKeys | undefined;
}

function servingContext(options: CredentialOptions, hasHook: boolean): Context {
  const context = contextFor(options);
  const { clientHello, cert, pskServer } = context[kCallbacks];
  if (addon.identity.hasCertificate(context)) {
    context.checkPrivateKey();
  } else if (!(hasHook || clientHello || cert || pskServer)) {
    throw new SslError(
      'ERR_SSL_NO_CERTIFICATE_ASSIGNED',
      'A server needs a certificate: give cert and key, or a context',
    );
  }
  return context;
}

/**
 * A listening server. Iterating over it gives each admitted socket, until it closes; or listen for
 * `secureConnection`. A socket's error never goes unhandled: the server emits it as `socketError`.
 */
export class Server extends SecureServer implements AsyncIterable<Socket> {
  #plan: Plan;
  readonly #unclaimed = new Set<Socket>();
  readonly #waiting: (() => void)[] = [];
  #iterated = false;

  /** @internal */
  constructor(options: ListenOptions) {
    const {
      allowHalfOpen,
      highWaterMark,
      noDelay = true,
      keepAlive,
      keepAliveInitialDelay,
      ignoreTruncation,
    } = options;
    super({ allowHalfOpen, highWaterMark, noDelay, keepAlive, keepAliveInitialDelay });
    const extras = checkExtras(options, true);
    const context = servingContext(options, extras.onClientHello !== undefined);
    this[kAcceptor] = new Acceptor(this, extras, (setup) => Socket.create(this.#plan, setup, ignoreTruncation));
    this.#plan = planFor(options, { isServer: true, host: '', context, extras, sessions: this[kAcceptor].sessions });
    this[kAcceptor].useContext(context, false);
    if (options.ticketKeys !== undefined) this.setTicketKeys(options.ticketKeys);
    this.on('secureConnection', (socket: Socket) => this.#offer(socket));
  }

  /** The context that new connections get. */
  get context(): Context {
    return this.#plan.context;
  }

  /**
   * Gives new connections other certificates, trust and CRLs, and leaves the open ones alone. If it throws, nothing
   * has changed. Ticket keys that were set on the server carry over.
   */
  reload(credentials: CredentialOptions): void {
    const context = servingContext(
      checkObject(credentials, 'credentials'),
      this.#plan.extras.onClientHello !== undefined,
    );
    this[kAcceptor].useContext(context, false);
    this.#plan = { ...this.#plan, context };
  }

  #offer(socket: Socket): void {
    socket.on('error', reportSocketError);
    if (!this.#iterated && this.listenerCount('secureConnection') > 1) return;
    this.#unclaimed.add(socket);
    socket.once('close', () => this.#unclaimed.delete(socket));
    this.#waiting.shift()?.();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Socket, void, undefined> {
    this.#iterated = true;
    while (this.listening) {
      const [socket] = this.#unclaimed;
      if (socket) {
        this.#unclaimed.delete(socket);
        yield socket;
      } else {
        await new Promise<void>((resolve) => this.#waiting.push(resolve));
      }
    }
  }

  /** Stops listening, and drops the connections that nobody has been given. `close` follows the last of the others. */
  override close(callback?: (error?: Error) => void): this {
    super.close(callback);
    const abandoned = [...this[kAcceptor].handshaking];
    this[kAcceptor].handshaking.clear();
    for (const socket of [...abandoned, ...this.#unclaimed]) socket.destroy();
    for (const wake of this.#waiting.splice(0)) wake();
    return this;
  }
}

function reportSocketError(this: Socket, error: Error): void {
  this.server?.emit('socketError', error, this);
}

/** Starts a server, and resolves once it is listening. */
export async function listen(options: ListenOptions): Promise<Server> {
  const server = new Server(checkObject(options, 'options'));
  const { signal } = options;
  signal?.throwIfAborted();
  try {
    await once(server.listen(options), 'listening', signal && { signal });
  } catch (error) {
    // This takes its listener off the signal.
    server.close();
    throw error;
  }
  return server;
}
