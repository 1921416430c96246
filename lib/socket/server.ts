import net from 'node:net';
import type { Duplex } from 'node:stream';
import { type Context, type Passphrase, SslError, type TicketKeys } from '../core';
import { checkString } from '../core/arguments';
import { toError } from '../core/errors';
import { nextTick } from '../core/scheduler';
import { type Awaiter, hangUpError } from '../admission/handshake';
import type { Extras } from '../admission/options';
import { Tally } from '../admission/outcomes';
import { SessionKeeper } from '../sessions/keeper';
import { acceptDirectly } from '../transport/accept';
import { makeAssignable } from '../transport/assignable';
import { stopHttp1Checks } from '../transport/node-private/http';
import { cancelListen, installServerHooks, socketOptionsOf } from '../transport/node-private/server';
import { setServer } from '../transport/node-private/socket';
import { startThreads } from '../transport/reactor';
import { HandleWire } from '../transport/wire';
import { NameTable } from './names';
import { checkPaths, type CredentialPaths, type Files } from './renewal/files';
import { Follower } from './renewal/follower';
import { renewedContext } from './renewal/renewed-context';
import { drain, readTimeout, type ShutdownOptions } from './shutdown';
import { attach, kHandshake, type SecureSocket, type SocketSetup, type Transport } from './socket';

/** @internal */
export const kAcceptor = Symbol('acceptor');

/** @internal */
export const kRenew = Symbol('renew');

/** @internal */
export type MakeSocket = (setup: SocketSetup) => SecureSocket;

/**
 * Takes a server's connections through their handshakes.
 * @internal
 */
export class Acceptor implements Awaiter {
  readonly sessions: SessionKeeper | undefined;
  readonly handshaking = new Set<SecureSocket>();
  /** Admitted, and yet to close. */
  readonly open = new Set<SecureSocket>();
  readonly tally = new Tally();
  readonly names = new NameTable();
  context!: Context;
  /** Keys that were set, unlike a context's own random one, outlive a change of context. */
  keysWereSet = false;
  readonly #server: SecureServer;
  readonly #makeSocket: MakeSocket;
  #passphrase: Passphrase | undefined;
  #follower: Follower | undefined;
  /** Closed, which a server that has yet to listen is not. */
  #closed = false;
  #shutdowns = 0;

  constructor(
    server: SecureServer,
    readonly extras: Extras,
    makeSocket: MakeSocket,
  ) {
    this.#server = server;
    this.#makeSocket = makeSocket;
    this.sessions = SessionKeeper.for(extras, (error) => server.emit('sessionStoreError', error));
    if (extras.handshakeThreads) startThreads(extras.handshakeThreads);
    server.on('connection', onConnection);
  }

  /** Connections that have begun keep the context that they began with. */
  useContext(context: Context, hasOwnKeys: boolean): void {
    this.sessions?.prepareContext(context);
    if (this.keysWereSet && !hasOwnKeys) context.setTicketKeys(this.context.ticketKeys);
    this.keysWereSet ||= hasOwnKeys;
    this.context = context;
  }

  /** For the files that `follow()` reads. A Buffer is not copied, so that its owner can still wipe it. */
  keepPassphrase(passphrase: Passphrase | null | undefined): void {
    this.#passphrase = passphrase ?? this.#passphrase;
  }

  follow(paths: CredentialPaths): Promise<void> {
    const server = this.#server;
    const checked = checkPaths(paths);
    this.#follower ??= new Follower(server, this.#closed, {
      next: (files) => renewedContext(this.context, files, this.#passphrase),
      use: (context, files) => server[kRenew](context, files),
    });
    return this.#follower.follow(checked);
  }

  setClosed(closed: boolean): void {
    this.#closed = closed;
    if (closed) this.#follower?.pause();
    else this.#follower?.resume();
  }

  /** Destroys the sockets that have yet to be admitted. No `tlsClientError` follows. */
  dropHandshakes(): SecureSocket[] {
    const dropped = [...this.handshaking];
    this.handshaking.clear();
    for (const socket of dropped) socket.destroy();
    return dropped;
  }

  async shutDown(timeout: number): Promise<void> {
    const server = this.#server;
    // An HTTP server's own close() destroys connections whose last response has yet to leave.
    if (this.#closed) cancelListen(server);
    else net.Server.prototype.close.call(server);
    this.#shutdowns++;
    await drain([...this.dropHandshakes(), ...this.open], timeout);
    this.#shutdowns--;
    if (!server.listening) stopHttp1Checks(server);
  }

  /** A program can hand a server connections that its listener has not accepted. */
  get refuses(): boolean {
    return this.#shutdowns > 0 && this.#closed;
  }

  accept(transport: Transport): SecureSocket {
    const server = this.#server;
    const setup = socketOptionsOf(server);
    if (!(transport instanceof HandleWire)) setup.allowHalfOpen = transport.allowHalfOpen;
    const socket = this.#makeSocket(setup);
    const handshake = socket[kHandshake];
    setServer(socket, server);
    this.handshaking.add(socket);
    socket.on('error', onHandshakeError).on('close', onHandshakeClose);
    if (server.listenerCount('keylog')) socket.on('keylog', onKeylog);
    handshake.awaiter = this;
    handshake.begin();
    attach(socket, transport);
    if (this.handshaking.size > this.extras.maxHandshakes) {
      const error = new SslError('ERR_TLS_TOO_MANY_HANDSHAKES', 'The server has maxHandshakes handshakes in progress');
      // The server counts the socket only once this has returned.
      nextTick(() => handshake.fail(error));
    }
    return socket;
  }

  onAdmitted(socket: SecureSocket): void {
    this.handshaking.delete(socket);
    socket[kHandshake].roster = this.open.add(socket);
    socket.off('error', onHandshakeError).off('close', onHandshakeClose);
    this.#server.emit('secureConnection', socket);
  }
}

const serverOf = (socket: SecureSocket): SecureServer => socket.server as SecureServer;

function onConnection(this: SecureServer, stream: Duplex): void {
  try {
    if (this[kAcceptor].refuses) stream.destroy();
    else this[kAcceptor].accept(stream);
  } catch (error) {
    stream.destroy();
    this.emit('error', toError(error));
  }
}

/** Tells the server, once, that a handshake has come to nothing. */
function reportClientError(socket: SecureSocket, error: Error): void {
  const server = serverOf(socket);
  if (server[kAcceptor].handshaking.delete(socket)) server.emit('tlsClientError', error, socket);
}

function onHandshakeError(this: SecureSocket, error: Error): void {
  reportClientError(this, error);
}

function onHandshakeClose(this: SecureSocket): void {
  if (serverOf(this)[kAcceptor].handshaking.has(this)) reportClientError(this, hangUpError());
}

function onKeylog(this: SecureSocket, line: Buffer): void {
  serverOf(this).emit('keylog', line, this);
}

/** A server's connections now, and its handshakes since it was made. A renegotiation is not counted. */
export interface ServerStats {
  /** Connections whose peer has yet to be admitted. */
  handshaking: number;
  /** Admitted connections that have not closed. */
  open: number;
  /** Peers admitted after a full handshake. */
  full: number;
  /** Peers admitted on a resumed session. */
  resumed: number;
  /** The other handshakes, by their error's code. It has up to 64 keys, and `OTHER` takes what does not fit. */
  failed: Record<string, number>;
}

/** A `net.Server` that emits `secureConnection` for each peer that it admits, and `tlsClientError` for the others. */
export abstract class SecureServer extends net.Server {
  /** @internal */
  declare [kAcceptor]: Acceptor;

  /** A new snapshot each time. */
  get stats(): ServerStats {
    const { handshaking, open, tally } = this[kAcceptor];
    const { full, resumed, failed } = tally;
    return { handshaking: handshaking.size, open: open.size, full, resumed, failed: Object.fromEntries(failed) };
  }

  /** The key that seals new tickets. */
  getTicketKeys(): Buffer {
    return this[kAcceptor].context.ticketKeys[0]!;
  }

  /** Takes one 48-byte key, or `[current, ...previous]` to rotate without losing sessions. */
  setTicketKeys(keys: TicketKeys): void {
    this[kAcceptor].context.setTicketKeys(keys);
    this[kAcceptor].keysWereSet = true;
  }

  /** Takes back what `addContext()` was given for this name or pattern, and says whether there was anything. */
  removeContext(servername: string): boolean {
    return this[kAcceptor].names.delete(checkString(servername, 'servername'));
  }

  /**
   * Loads credentials from files, and again whenever they have changed and are whole. Every other setting stays. The
   * server then emits `reloaded`, or `reloadError` and keeps what it has. If this call rejects, nothing has changed.
   */
  async reloadOnChange(paths: CredentialPaths): Promise<void> {
    await this[kAcceptor].follow(paths);
  }

  /**
   * Stops listening, drops the handshakes in progress, has HTTP connections end after the requests that they have
   * begun, and resolves once every connection has closed.
   */
  async shutdown(options?: ShutdownOptions): Promise<void> {
    await this[kAcceptor].shutDown(readTimeout(options));
  }

  /**
   * Takes on a copy of the present context that has the credentials of these files.
   * @internal
   */
  abstract [kRenew](context: Context, files: Files): void;
}

makeAssignable(SecureServer.prototype, ['stats']);
installServerHooks(SecureServer.prototype, {
  listening(server) {
    if (server.listening) server[kAcceptor].setClosed(false);
    const unobserved = (): boolean =>
      server.listenerCount('connection') === 1 && server.listenerCount('connection', onConnection) === 1;
    acceptDirectly(server, unobserved, (handle) => server[kAcceptor].accept(new HandleWire(handle)));
  },
  closed: (server) => server[kAcceptor].setClosed(true),
  share: (server) => Buffer.concat(server[kAcceptor].context.ticketKeys).toString('hex'),
  adopt(server, hex) {
    server.setTicketKeys(hex.match(/.{96}/g)!.map((key) => Buffer.from(key, 'hex')));
  },
});
