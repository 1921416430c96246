// The Promise API for a server.
import { once } from 'node:events';
import type net from 'node:net';
import { type Connection, Context, SslError } from '../core';
import { addon } from '../core/addon';
import { checkObject, checkString, invalidValue } from '../core/arguments';
import { inheritChainLimits } from '../core/context-copy';
import { setImmediate } from '../core/scheduler';
import { kCallbacks } from '../core/settings';
import { vetNodeOptions } from './node-options';
import { warnIgnored } from '../admission/foreign-options';
import type { Plan } from '../admission/plan';
import { prepareEchRotation } from '../admission/ech';
import { checkExtras, type ContextLike } from '../admission/options';
import { type CredentialOptions, givenContext, newContext, planFor, type ServerOptions } from './options';
import { Socket } from './socket';
import { Protocols } from './protocol-options';
import { warnOfLosses } from '../admission/losses';
import { hasIdentity, withCredentials } from './credentials';
import type { AddListener, CodedError } from './events';
import { FixedOptions } from './reload-options';
import { Acceptor, kAcceptor, kRenew, SecureServer } from '../socket/server';
import type { ShutdownOptions } from '../socket/shutdown';

export interface ListenOptions
  extends
    ServerOptions,
    Omit<net.ListenOptions, 'signal'>,
    Pick<net.ServerOpts, 'noDelay' | 'keepAlive' | 'keepAliveInitialDelay' | 'pauseOnConnect'> {
  /** Addresses to refuse, on the versions of Node whose `net.Server` has this option. */
  blockList?: net.BlockList | undefined;
}

/** The events of a `Server`, with their listeners' arguments. */
export interface ServerEvents {
  /** A peer was admitted. */
  secureConnection: [socket: Socket];
  /** A handshake came to nothing. */
  tlsClientError: [error: CodedError, socket: Socket];
  /** An admitted socket failed. */
  socketError: [error: CodedError, socket: Socket];
  earlyData: [data: Buffer, socket: Socket];
  keylog: [line: Buffer, socket: Socket];
  sessionStoreError: [error: CodedError];
  reloaded: [];
  reloadError: [error: CodedError];
  /** The plain socket, before its handshake. */
  connection: [socket: net.Socket];
  drop: [data?: net.DropArgument];
  error: [error: CodedError];
  listening: [];
  close: [];
}

function checkCanServe(context: Context, hasHook: boolean): void {
  const { clientHello, cert, pskServer } = context[kCallbacks];
  if (addon.identity.hasCertificate(context)) {
    context.checkPrivateKey();
  } else if (!(hasHook || clientHello || cert || pskServer)) {
    throw new SslError(
      'ERR_SSL_NO_CERTIFICATE_ASSIGNED',
      'A server needs a certificate: give cert and key, or a context',
    );
  }
}

/**
 * A listening server. Iterating over it gives each admitted socket, until it closes; or listen for
 * `secureConnection`. A socket's error never goes unhandled: the server emits it as `socketError`.
 */
export class Server extends SecureServer implements AsyncIterable<Socket> {
  declare on: AddListener<ServerEvents, this>;
  declare once: AddListener<ServerEvents, this>;
  declare addListener: AddListener<ServerEvents, this>;
  declare prependListener: AddListener<ServerEvents, this>;
  declare prependOnceListener: AddListener<ServerEvents, this>;
  #plan: Plan;
  readonly #fixed: FixedOptions;
  readonly #protocols: Protocols | undefined;
  readonly #ciphers: string | undefined;
  // A context of the caller's is not ours to change, so then each connection is given the protocol options.
  #adjust: ((ssl: Connection) => void) | undefined;
  readonly #unclaimed = new Set<Socket>();
  readonly #waiting: (() => void)[] = [];
  #iterated = false;
  #iterators = 0;

  /** @internal */
  constructor(options: ListenOptions) {
    vetNodeOptions(options, 'listen()', true);
    const { allowHalfOpen, highWaterMark, noDelay = true, keepAlive, keepAliveInitialDelay } = options;
    const { pauseOnConnect, blockList, ignoreTruncation } = options;
    const netOptions = { allowHalfOpen, highWaterMark, noDelay, keepAlive, keepAliveInitialDelay, pauseOnConnect };
    super({ ...netOptions, blockList } as net.ServerOpts);
    const extras = checkExtras(options, true);
    this.#fixed = new FixedOptions(options);
    this.#protocols = Protocols.from(options);
    this.#ciphers = options.ciphers ?? undefined;
    const given = givenContext(options);
    const context = given ?? newContext(options, this.#protocols);
    this[kAcceptor] = new Acceptor(this, extras, (setup) =>
      Socket.create(this.#plan, setup, ignoreTruncation, this.#adjust),
    );
    const acceptor = this[kAcceptor];
    const { sessions, names } = acceptor;
    this.#plan = { ...planFor(options, { isServer: true, host: '', context, extras, sessions }), names, acceptor };
    this.#use(context, given !== undefined);
    this[kAcceptor].keepPassphrase(options.passphrase);
    if (options.ticketKeys !== undefined) this.setTicketKeys(options.ticketKeys);
    this.on('secureConnection', (socket: Socket) => this.#offer(socket));
  }

  /** The context that new connections get. */
  get context(): Context {
    return this.#plan.context;
  }

  /**
   * Gives new connections other credentials, and leaves the open ones alone. Every other setting, callback and ex_data
   * value carries over to a new `context`, and so do the credentials that are not given, except that a `ca` without
   * `crl` drops the CRLs and warns. `{ context }` replaces the whole context instead. If it throws, nothing has changed.
   */
  reload(credentials: CredentialOptions & Pick<ServerOptions, 'echKeys'>): void {
    this.#fixed.vet(checkObject(credentials, 'credentials'), 'reload()');
    const { context: before, requestCert, extras } = this.#plan;
    const given = givenContext(credentials);
    const { ca, crl } = credentials;
    const rotateEchKeys = prepareEchRotation(extras, credentials);
    if (!given && !hasIdentity(credentials) && ca === undefined && crl === undefined) {
      if (credentials.echKeys) return rotateEchKeys();
      throw invalidValue('credentials', 'needs a certificate with its key, ca, crl, echKeys or a context');
    }
    const context = given ?? withCredentials(before, credentials);
    this.#use(context, given !== undefined);
    this[kAcceptor].keepPassphrase(credentials.passphrase);
    rotateEchKeys();
    warnOfLosses('reload()', before, context, {
      crl: crl !== undefined,
      requestCert: (requestCert ?? extras.verifyPeer) !== undefined,
      ciphers: false,
      overridingCiphers: this.#ciphers,
      secureOptions: false,
      // What a server trusts matters only if it asks for certificates.
      ca: !(requestCert || extras.verifyPeer || extras.onClientHello || context.verifyMode),
      minVersion: !before.closed && before.minProtoVersion <= (this.#protocols?.min ?? 0),
    });
  }

  /**
   * Gives the clients that ask for a name its own certificate, trust and CRLs, in place of an earlier entry for that
   * name. A `*` stands for anything but a dot. Of the entries that match, the latest wins. `onClientHello` comes after.
   */
  addContext(servername: string, credentials: CredentialOptions | ContextLike): void {
    if (!checkString(servername, 'servername')) throw invalidValue('servername', 'must not be empty');
    const options: CredentialOptions =
      credentials instanceof Context ? { context: credentials } : checkObject(credentials, 'credentials');
    this.#fixed.vet(options, 'addContext()');
    if (Reflect.get(options, 'echKeys'))
      warnIgnored('addContext()', 'echKeys', 'give it to listen() or reload()', true);
    const context = givenContext(options) ?? inheritChainLimits(this.context, newContext(options, this.#protocols));
    checkCanServe(context, false);
    if (context.minProtoVersion > Math.max(this.context.minProtoVersion, this.#protocols?.min ?? 0))
      warnIgnored('addContext()', 'context.minProtoVersion', 'the versions are those of listen()', true);
    this[kAcceptor].names.set(servername, context);
  }

  /** @internal */
  [kRenew](context: Context): void {
    this.#use(context, false);
  }

  #use(context: Context, isCallers: boolean): void {
    const protocols = this.#protocols;
    checkCanServe(context, this.#plan.extras.onClientHello !== undefined);
    if (isCallers) protocols?.rehearse(context);
    this[kAcceptor].useContext(context, false);
    this.#plan = { ...this.#plan, context };
    if (isCallers && protocols) this.#adjust = (ssl) => protocols.narrow(ssl);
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
    this.#iterators++;
    try {
      while (this.listening || this.#unclaimed.size) {
        const [socket] = this.#unclaimed;
        if (socket) {
          this.#unclaimed.delete(socket);
          yield socket;
        } else {
          await new Promise<void>((resolve) => this.#waiting.push(resolve));
        }
      }
    } finally {
      this.#iterators--;
      this.#dropUnwanted();
    }
  }

  /** Stops listening, and drops the connections that nobody has been given. `close` follows the last of the others. */
  override close(callback?: (error?: Error) => void): this {
    super.close(callback);
    this[kAcceptor].dropHandshakes();
    this.#dropUnclaimed();
    this.#wakeIterators();
    return this;
  }

  /** A loop over the server is still given the sockets that were waiting for it, and then ends. */
  override shutdown(options?: ShutdownOptions): Promise<void> {
    const done = super.shutdown(options);
    this.#wakeIterators();
    setImmediate(() => this.#dropUnwanted());
    return done;
  }

  #wakeIterators(): void {
    for (const wake of this.#waiting.splice(0)) wake();
  }

  #dropUnwanted(): void {
    if (!this.listening && !this.#iterators) this.#dropUnclaimed();
  }

  #dropUnclaimed(): void {
    for (const socket of this.#unclaimed) socket.destroy();
    this.#unclaimed.clear();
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
