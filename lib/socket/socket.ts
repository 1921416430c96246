import type { X509Certificate } from 'node:crypto';
import net from 'node:net';
import { constants } from 'node:os';
import { addAbortSignal, type Duplex } from 'node:stream';
import type { ReadableWritablePair } from 'node:stream/web';
import { type Connection, SslError } from '../core';
import { checkBoolean, coded, invalidType, invalidValue } from '../core/arguments';
import { toCertificates } from '../core/credentials';
import { systemError } from '../core/errors';
import { checkReceiver } from '../core/handle';
import { clearInterval } from '../core/scheduler';
import type { Handshake } from '../admission/handshake';
import { HOOK } from '../admission/hooks';
import type { Negotiated } from '../admission/negotiated';
import { peerChain } from '../admission/peer';
import { makeAssignable } from '../transport/assignable';
import { applyDialOptions, readConnectArguments } from '../transport/dial';
import { postponeParent, setParent, supportLateParents } from '../transport/node-private/parent';
import {
  clearPendingWrite,
  defineMethods,
  divertFurtherAttempts,
  handleOf,
  isMocked,
  setConnecting,
  socketOptions,
  writeAsPlainSocket,
} from '../transport/node-private/socket';
import { watchProgress } from '../transport/progress';
import { makeRawSocket } from '../transport/raw-socket';
import { UserBufferSink } from '../transport/user-buffer';
import { HandleWire, StreamWire } from '../transport/wire';
import type { Done, Piece } from '../transport/writer';
import { toWebStreams } from './web';

/** @internal */
export const kHandshake = Symbol('handshake');

/** The options of net.Socket that a secure socket has too. */
export interface StreamOptions {
  allowHalfOpen?: boolean | undefined;
  highWaterMark?: number | undefined;
}

/** @internal */
export interface SocketSetup extends StreamOptions {
  onread?: net.OnReadOpts | undefined;
  pauseOnConnect?: boolean | undefined;
  noDelay?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

/** What the diagnostics channel `node-libssl:handshake` publishes when a socket's first handshake ends. */
export interface HandshakeMessage {
  socket: SecureSocket;
  isServer: boolean;
  /** From when the transport was there until the peer was admitted or the handshake failed. */
  durationMs: number;
  error: (Error & { code?: string }) | undefined;
}

/** @internal */
export type Transport = Duplex | HandleWire;

/** A TLS connection as a `net.Socket`, over a descriptor or over any other stream. */
export abstract class SecureSocket extends net.Socket {
  /** @internal */
  [kHandshake]: Handshake;
  /** The server that accepted it. */
  declare readonly server: net.Server | null | undefined;
  readonly encrypted = true;
  /** Whether the peer showed a certificate that passed every check. */
  authorized = false;
  /** The code of the error that keeps `authorized` false, if a certificate was expected. */
  authorizationError: string | null = null;
  /** The name that the client asked for: `false` if none, `null` before the handshake. */
  servername: string | false | null = null;
  /** The agreed protocol: `false` if none, `null` before the handshake. */
  alpnProtocol: string | false | null = null;
  /** The peer's data ended without close_notify, so it may be incomplete. */
  truncated = false;
  /** Whether early data was offered and taken. What the server did not take is not sent again. */
  earlyDataAccepted = false;
  /** On a server, all the early data that the client sent. It is not part of the stream. */
  earlyData: Buffer | undefined;
  /** Whether the handshake went by an Encrypted Client Hello. A client that offers one is admitted in no other way. */
  declare echAccepted: boolean;

  /**
   * `attach()` or `connect()` comes next.
   * @internal
   */
  constructor(handshake: Handshake, setup: SocketSetup) {
    const { link } = handshake;
    const { allowHalfOpen, highWaterMark, onread, noDelay } = setup;
    super(socketOptions({ handle: link, allowHalfOpen, highWaterMark, onread, noDelay }));
    this[kHandshake] = handshake;
    link.socket = handshake.socket = this;
    if (onread && link.userBuffer) link.sink = new UserBufferSink(link, onread, link.userBuffer);
    if (setup.pauseOnConnect) this.pause();
    if (setup.signal) addAbortSignal(setup.signal, this);
  }

  /** Whether the socket has taken its records over from libssl, as the server's `directRecords` option asks. */
  get directRecords(): boolean {
    return !isImitation(checkReceiver(this, SecureSocket)) && this[kHandshake].direct !== undefined;
  }

  /** The connection inside, until the socket has closed or has taken over its records. */
  get ssl(): Connection | null {
    if (isImitation(checkReceiver(this, SecureSocket))) return null;
    const { connection } = this[kHandshake];
    return connection.closed ? null : connection;
  }

  /** The certificates of the peer that was admitted, leaf first. A resumed session has them too. */
  get peerChain(): X509Certificate[] {
    const { ssl } = this;
    if (isImitation(this) || !this[kHandshake].admitted || this[kHandshake].refused) return [];
    if (ssl) return ssl.closed ? [] : toCertificates(peerChain(ssl, true));
    return toCertificates(this[kHandshake].direct?.peerChain ?? []);
  }

  /**
   * The certificates that the peer showed, leaf first, whether or not it was admitted, and also after the socket has
   * closed. Anybody can show any certificate, so these are for logs: to know who the peer is, use `peerChain`.
   */
  get presentedChain(): X509Certificate[] {
    return isImitation(checkReceiver(this, SecureSocket)) ? [] : this[kHandshake].presentedChain;
  }

  /**
   * What the handshake agreed on, also after the socket has closed. `null` before the handshake has ended, and if it
   * failed before there was a version and a cipher.
   */
  get negotiated(): Negotiated | null {
    const agreement = !isImitation(checkReceiver(this, SecureSocket)) && this[kHandshake].agreement;
    if (!agreement) return null;
    const { version, cipher, group = null, resumed } = agreement;
    const { servername, alpnProtocol } = this;
    return { version, cipher, group, resumed, servername: servername ?? false, alpnProtocol: alpnProtocol ?? false };
  }

  /**
   * Asks a TLS 1.3 client for its certificate, and resolves with it once it has passed the server's checks. Otherwise
   * it rejects with the reason, and the connection stays open unless the server would have refused it at the start.
   */
  async requestClientCertificate(): Promise<X509Certificate> {
    await established(this).requestCertificate();
    const [leaf] = this.peerChain;
    if (!leaf) throw new SslError('ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE', 'The peer showed no certificate');
    return leaf;
  }

  /** Changes this side's TLS 1.3 keys, and asks the peer to change its own. */
  updateKeys(requestPeer = true): void {
    const { connection, direct, link } = established(this);
    (direct ?? connection).keyUpdate(checkBoolean(requestPeer, 'requestPeer'));
    link.sendRequested();
  }

  /** The socket as a pair of Web Streams. */
  toWeb(): ReadableWritablePair<Uint8Array, Uint8Array> {
    return toWebStreams(this);
  }

  /**
   * Ends the socket, waits for what was written to leave, and closes it. Input is discarded meanwhile. It rejects if
   * written bytes could not leave: with `ETIMEDOUT` if the peer took none for `lingerTimeout`.
   */
  override async [Symbol.asyncDispose](): Promise<void> {
    const { admitted, connection, direct, link, plan } = this[kHandshake];
    if (direct ? direct.released : connection.closed) return;
    const closed = new Promise((resolve) => this.once('close', resolve));
    const open = admitted && !this.destroyed;
    const owed = open && this.writableLength ? (this.bytesWritten ?? 0) : 0;
    let timer: NodeJS.Timeout | undefined;
    this.on('error', () => {});
    if (open) {
      timer = watchProgress(
        plan.extras.lingerTimeout,
        () => link.writer.taken,
        () => this.destroy(systemError(-constants.errno.ETIMEDOUT, 'write')),
      );
      // A peer may take no more until it has been heard.
      this.resume().destroySoon();
    } else {
      this.destroy();
    }
    await closed;
    clearInterval(timer);
    if (link.writer.sent < owed) throw this.errored ?? systemError(-constants.errno.ECANCELED, 'write');
  }

  override connect(...args: unknown[]): this {
    const handshake = this[kHandshake];
    const { link } = handshake;
    const { options, listener } = readConnectArguments(args);
    if (this.connecting) return listener ? this.once('connect', listener) : this;
    if (link.wire || link.id < 0) throw new SslError('ERR_SOCKET_CLOSED', 'A TLS socket can be connected only once');
    applyDialOptions(this, options);
    // Mocks and tracers replace this method, and must find the secure socket as its receiver.
    super.connect(options, listener);
    if (link.id >= 0 && isMocked(this)) handshake.onMocked();
    return this;
  }

  override resetAndDestroy(): this {
    if (this.destroyed || isImitation(this)) return super.resetAndDestroy();
    const { link } = this[kHandshake];
    if (!this.connecting && !link.wire?.endpoint?.setNoDelay) {
      throw coded(new TypeError('Only a TCP connection can be reset'), 'ERR_INVALID_HANDLE_TYPE');
    }
    link.resetOnClose = true;
    return this.destroy();
  }

  /** @internal */
  override _write(chunk: string | Uint8Array, encoding: string, done: Done): void {
    this._writeGeneric(false, chunk, encoding, done);
  }

  /** @internal */
  override _writev(pieces: Piece[], done: Done): void {
    this._writeGeneric(true, pieces, '', done);
  }

  /**
   * As on net.Socket, every write passes through here, which is where mocks take it.
   * @internal
   */
  _writeGeneric(isList: boolean, data: Piece['chunk'] | Piece[], encoding: string, done: Done): void {
    if (this.connecting || !handleOf(this) || isImitation(this)) {
      return writeAsPlainSocket(this, isList, data, encoding, done);
    }
    clearPendingWrite(this);
    const { writer } = this[kHandshake].link;
    if (isList) writer.writev(data as Piece[], done);
    else writer.write(data as Piece['chunk'], encoding, done);
  }

  /** @internal */
  override _final(done: Done): void {
    if (isImitation(this)) super._final(done);
    else if (this.connecting) this.once('connect', () => this._final(done));
    else this[kHandshake].link.writer.end(done);
  }
}

/**
 * Mocks such as mitm put this class's prototype on a plain socket of their own, which has to go on working as one.
 * @internal
 */
export const isImitation = (socket: SecureSocket): boolean => socket[kHandshake] === undefined;

// Only a socket with ECH pays for a field.
SecureSocket.prototype.echAccepted = false;
makeAssignable(SecureSocket.prototype, ['ssl', 'directRecords', 'peerChain', 'presentedChain', 'negotiated']);
supportLateParents(SecureSocket.prototype, (socket) =>
  makeRawSocket(socket[kHandshake].link, socket.server ?? undefined),
);
// In front of the one that late parents have just put there.
const destroy = Reflect.get(SecureSocket.prototype, '_destroy');
defineMethods(SecureSocket.prototype, {
  _destroy(this: SecureSocket, error: Error | null, done: Done) {
    if (!isImitation(this)) this[kHandshake].onDestroy(error);
    destroy.call(this, error, done);
  },
});
divertFurtherAttempts(SecureSocket.prototype, (socket, handle) => socket[kHandshake].link.dialer.use(handle));

/**
 * What the constructor would throw for comes first, since by then the addon holds the connection.
 * @internal
 */
export function checkSetup({ highWaterMark, signal }: SocketSetup): void {
  if (
    highWaterMark !== undefined &&
    highWaterMark !== null &&
    !(Number.isInteger(highWaterMark) && highWaterMark >= 0)
  ) {
    throw invalidValue('options.highWaterMark', `is invalid. Received ${highWaterMark}`);
  }
  if (signal && !(typeof signal === 'object' && 'aborted' in signal)) {
    throw invalidType('options.signal', 'an instance of AbortSignal', signal);
  }
}

function established(socket: SecureSocket): Handshake {
  const handshake = checkReceiver(socket, SecureSocket)[kHandshake];
  if (handshake.admitted && !socket.destroyed && !socket.writableEnded) return handshake;
  throw new SslError('ERR_TLS_INVALID_STATE', 'TLS socket connection must be securely established');
}

/**
 * Starts the handshake over a transport.
 * @internal
 */
export function attach(socket: SecureSocket, transport: Transport): void {
  const handshake = socket[kHandshake];
  if (transport instanceof HandleWire) {
    postponeParent(socket);
    return handshake.link.attach(transport, true);
  }
  if (transport instanceof net.Socket) follow(socket, transport);
  handshake.link.attach(new StreamWire(transport), true);
  const refuseMock = (): void => {
    if (isMocked(transport)) handshake.onMocked();
  };
  if (socket.connecting) transport.prependOnceListener('connect', refuseMock);
  refuseMock();
}

/**
 * Makes a socket the child of the one beneath it, which may still be connecting.
 * @internal
 */
export function follow(socket: SecureSocket, parent: net.Socket): void {
  setParent(socket, parent);
  if (!parent.pending || parent.destroyed) return;
  setConnecting(socket, true);
  parent.once('connect', () => {
    setConnecting(socket, false);
    if (!socket.destroyed) socket.emit('connect');
  });
}

/**
 * For a socket that the application sees before its handshake.
 * @internal
 */
export function watchForKeylogListeners(socket: SecureSocket): void {
  socket.on('newListener', onNewListener);
}

function onNewListener(this: SecureSocket, event: string): void {
  if (event === 'keylog') this[kHandshake].enable(HOOK.keylog);
}
