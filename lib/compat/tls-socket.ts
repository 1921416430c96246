import type { X509Certificate } from 'node:crypto';
import net from 'node:net';
import { Duplex } from 'node:stream';
import type nodeTls from 'node:tls';
import { type Connection, Session } from '../core';
import { addon } from '../core/addon';
import * as check from '../core/arguments';
import { nextTick } from '../core/scheduler';
import { DirectRecords, needsLibssl } from '../admission/direct-records';
import { peerChain } from '../admission/peer';
import {
  attach,
  checkSetup,
  follow,
  isImitation,
  kHandshake,
  SecureSocket,
  watchForKeylogListeners,
} from '../socket/socket';
import { makeAssignable } from '../transport/assignable';
import { handleOf, setServer } from '../transport/node-private/socket';
import { legacyChain, linkedChain } from './certificates';
import { nodeError, toNodeError } from './errors';
import { ephemeralKeyInfo, sharedSigalgs } from './key-info';
import { type Answers, answersOf, carrierOf, isMadeUp, madeUp } from './mocked';
import { NodeHandshake } from './node-handshake';
import './parent-wrap';
import { contextOrOptions } from './secure-context';
import { applyOptions, kAccepted, planFor, type SocketOptions } from './socket-options';

// Node's getters give null once the socket is destroyed.
function whileOpen<T>(
  socket: TLSSocket,
  read: (connection: Connection) => T,
  readDirect: (direct: DirectRecords) => T,
): T | null {
  if (isImitation(socket)) return null;
  const { connection, direct } = ((socket[kHandshake].mocked && carrierOf(socket)) || socket)[kHandshake];
  try {
    if ((direct ?? connection).closed) return null;
    return direct ? readDirect(direct) : read(connection);
  } catch (error) {
    throw toNodeError(error);
  }
}

// For what a connection and its stand-in have alike.
const onEither = <T>(socket: TLSSocket, read: (source: Connection | DirectRecords) => T): T | null =>
  whileOpen(socket, read, read);

const chainOf = (source: Connection | DirectRecords): Buffer[] =>
  source instanceof DirectRecords ? source.peerChain : peerChain(source, true);

const nothing = (): undefined => undefined;

// Node's own never throws, and a diagnostic is not worth a connection.
function warnOfNoTrace(): void {
  const { message, code } = needsLibssl('enableTrace()');
  process.emitWarning(`${message}; give the server the enableTrace option`, { code });
}

function mockAnswers(socket: TLSSocket): Answers | undefined {
  if (isImitation(socket)) return undefined;
  const { mocked, link } = socket[kHandshake];
  return mocked && !socket.destroyed ? answersOf(link) : undefined;
}

// The mock answers for the secure socket, and the one beneath only lends it its fate.
function layerOverMock(socket: TLSSocket, transport: net.Socket): void {
  follow(socket, transport);
  transport.on('error', (error) => socket.destroy(error)).on('close', () => socket.destroy());
  socket[kHandshake].onMocked();
}

function relayError(this: TLSSocket, error: Error): void {
  this.emit('_tlsError', error);
}

/** @internal */
export class TLSSocket extends SecureSocket {
  declare [kHandshake]: NodeHandshake;
  secureConnecting = true;

  constructor(transport?: Duplex | null, given?: SocketOptions | null) {
    const options = given ?? {};
    if (transport && !(transport instanceof Duplex))
      throw check.invalidType('socket', 'an instance of Duplex', transport);
    checkSetup(options);
    const handshake = new NodeHandshake(
      options[kAccepted] ?? planFor(options, (error) => this.emit('sessionStoreError', error)),
    );
    const { highWaterMark, pauseOnConnect, noDelay, signal } = options;
    const allowHalfOpen = transport ? transport.allowHalfOpen : options.allowHalfOpen;
    // Node documents that a socket made over another ignores it, so such programs wait for 'data'.
    const onread = transport ? undefined : options.onread;
    super(handshake, { allowHalfOpen, highWaterMark, pauseOnConnect, noDelay, signal, onread });
    setServer(this, options.server);
    handshake.setUp(() => applyOptions(handshake, options));
    if (options[kAccepted]) return;
    watchForKeylogListeners(this);
    this.on('error', relayError);
    if (!transport || this.destroyed) return;
    const handle = transport instanceof net.Socket && handleOf(transport);
    if (handle && !this._wrapHandle(transport, handle)) {
      layerOverMock(this, transport);
    } else {
      if (!options.isServer) handshake.sleep();
      attach(this, transport);
    }
  }

  getPeerCertificate(detailed = false): nodeTls.DetailedPeerCertificate | null {
    return onEither(this, (source) => legacyChain(chainOf(source), detailed));
  }

  getPeerX509Certificate(): X509Certificate | undefined {
    return onEither(this, (source) => linkedChain(chainOf(source))) ?? undefined;
  }

  getCertificate(): nodeTls.PeerCertificate | null {
    return onEither(this, (source) => {
      const der = source instanceof DirectRecords ? source.certificateDer : addon.identity.certificate(source);
      return legacyChain(der ? [der] : [], false);
    });
  }

  getX509Certificate(): X509Certificate | undefined {
    return onEither(this, (source) => source.certificate) ?? undefined;
  }

  getCipher(): nodeTls.CipherNameAndProtocol | null | undefined {
    return (
      mockAnswers(this)?.getCipher?.() ??
      onEither(
        this,
        ({ currentCipher: cipher }) =>
          cipher && { name: cipher.name, standardName: cipher.standardName, version: cipher.version },
      )
    );
  }

  getSharedSigalgs(): string[] | null {
    return onEither(this, sharedSigalgs);
  }

  getEphemeralKeyInfo(): object | null {
    return mockAnswers(this)?.getEphemeralKeyInfo?.() ?? whileOpen(this, ephemeralKeyInfo, () => null);
  }

  getFinished(): Buffer | null | undefined {
    return onEither(this, (source) => source.finished);
  }

  getPeerFinished(): Buffer | null | undefined {
    return onEither(this, (source) => source.peerFinished);
  }

  getProtocol(): string | null {
    return onEither(this, (source) => source.version);
  }

  getSession(): Buffer | null | undefined {
    return (
      madeUp(mockAnswers(this)?.getSession?.()) ??
      whileOpen(
        this,
        (connection) => {
          using session = connection.session;
          return session?.protocolVersion && connection.currentCipher ? session.toDer() : undefined;
        },
        (direct) => direct.sessionDer,
      )
    );
  }

  getTLSTicket(): Buffer | null | undefined {
    return whileOpen(
      this,
      (connection) => {
        using session = connection.session;
        return session?.ticket;
      },
      nothing,
    );
  }

  isSessionReused(): boolean | null {
    return onEither(this, (source) => source.sessionReused);
  }

  setSession(data: Buffer | string | Session): void {
    if (isMadeUp(data)) return;
    onEither(this, (target) => {
      if (data instanceof Session) return target.setSession(data);
      using session = Session.from(
        typeof data === 'string' ? Buffer.from(data, 'latin1') : check.checkBytes(data, 'session'),
      );
      target.setSession(session);
    });
  }

  setServername(name: string): void {
    check.checkString(name, 'name');
    if (this[kHandshake].plan.isServer)
      throw nodeError('ERR_TLS_SNI_FROM_SERVER', 'Cannot issue SNI from a TLS server-side socket');
    if (name) whileOpen(this, (connection) => connection.setTlsextHostName(name), nothing);
  }

  setKeyCert(context: unknown): void {
    whileOpen(
      this,
      (connection) => this[kHandshake].useKeyCert(connection, contextOrOptions(context)),
      () => void contextOrOptions(context),
    );
  }

  setMaxSendFragment(size: number): boolean {
    check.checkInteger(size, 'size', -check.MAX_INT32 - 1);
    return (
      whileOpen(
        this,
        (connection) => addon.connection.setMaxSendFragment(connection, size),
        (direct) => direct.setMaxSendFragment(size),
      ) ?? false
    );
  }

  enableTrace(): void {
    whileOpen(this, addon.connection.enableTrace, warnOfNoTrace);
  }

  exportKeyingMaterial(length: number, label: string, context?: Buffer): Buffer {
    check.checkInteger(length, 'length', 1, 2 ** 32 - 1);
    check.checkString(label, 'label');
    if (context !== undefined) check.checkBytes(context, 'context');
    const material =
      this._secureEstablished && onEither(this, (source) => source.exportKeyingMaterial(length, label, context));
    if (material) return material;
    throw nodeError('ERR_TLS_INVALID_STATE', 'TLS socket connection must be securely established');
  }

  disableRenegotiation(): void {
    this[kHandshake].setLimits(-1);
  }

  renegotiate(
    options: { requestCert?: boolean; rejectUnauthorized?: boolean },
    callback?: (error: Error | null) => void,
  ): boolean | undefined {
    const { requestCert, rejectUnauthorized } = check.checkObject(options, 'options');
    if (callback !== undefined) check.checkFunction(callback, 'callback');
    if (this.destroyed) return undefined;
    const handshake = this[kHandshake];
    try {
      (handshake.direct ?? handshake.connection).renegotiate();
    } catch (error) {
      if (callback) nextTick(callback, toNodeError(error));
      return false;
    }
    const flag = (value: unknown): boolean | undefined => (value === undefined ? undefined : Boolean(value));
    handshake.renegotiating = true;
    handshake.setPolicy(flag(requestCert), flag(rejectUnauthorized));
    if (callback) this.once('secure', () => callback(null));
    handshake.link.sendRequested();
    return true;
  }

  // Database drivers and proxies rely on the private members from here on.

  get _secureEstablished(): boolean {
    return isImitation(this) || this[kHandshake].admitted;
  }

  _start(): void {
    this[kHandshake].onWriteWaiting();
  }

  /** A mock that has the transport wraps this, and withholds the handle so that no handshake runs over it. */
  _wrapHandle(_transport: net.Socket, handle: object | undefined): object | undefined {
    return handle;
  }

  /** Until this is called, errors are only emitted as `_tlsError`. */
  _releaseControl(): boolean {
    const held = this.listenerCount('error', relayError) > 0;
    this.off('error', relayError);
    return held;
  }
}

makeAssignable(TLSSocket.prototype, ['_secureEstablished']);
