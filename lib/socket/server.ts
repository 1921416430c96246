import net from 'node:net';
import type { Duplex } from 'node:stream';
import { type Context, SslError, type TicketKeys } from '../core';
import { toError } from '../core/errors';
import { nextTick } from '../core/scheduler';
import { type Awaiter, hangUpError } from '../admission/handshake';
import type { Extras } from '../admission/options';
import { Tally } from '../admission/outcomes';
import { SessionKeeper } from '../sessions/keeper';
import { acceptDirectly } from '../transport/accept';
import { makeAssignable } from '../transport/assignable';
import { installServerHooks, socketOptionsOf } from '../transport/node-private/server';
import { setServer } from '../transport/node-private/socket';
import { startThreads } from '../transport/reactor';
import { HandleWire } from '../transport/wire';
import { attach, kHandshake, type SecureSocket, type SocketSetup, type Transport } from './socket';

/** @internal */
export const kAcceptor = Symbol('acceptor');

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
  context!: Context;
  /** Keys that were set, unlike a context's own random one, outlive a change of context. */
  keysWereSet = false;
  readonly #server: SecureServer;
  readonly #makeSocket: MakeSocket;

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
    this[kAcceptor].accept(stream);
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
}

makeAssignable(SecureServer.prototype, ['stats']);
installServerHooks(SecureServer.prototype, {
  listening(server) {
    const unobserved = (): boolean =>
      server.listenerCount('connection') === 1 && server.listenerCount('connection', onConnection) === 1;
    acceptDirectly(server, unobserved, (handle) => server[kAcceptor].accept(new HandleWire(handle)));
  },
  share: (server) => Buffer.concat(server[kAcceptor].context.ticketKeys).toString('hex'),
  adopt(server, hex) {
    server.setTicketKeys(hex.match(/.{96}/g)!.map((key) => Buffer.from(key, 'hex')));
  },
});
