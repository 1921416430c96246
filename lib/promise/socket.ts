import { Connection, type Session, SslError } from '../core';
import { nextTick, setImmediate } from '../core/scheduler';
import { Handshake } from '../admission/handshake';
import type { Plan } from '../admission/plan';
import { kHandshake, SecureSocket, type SocketSetup } from '../socket/socket';
import type { AddListener, CodedError } from './events';

const kCut = Symbol('cut');

/** The events of a `Socket`, with their listeners' arguments. */
export interface SocketEvents {
  /** On a client: a session to resume. It comes before `end`. */
  session: [session: Session];
  /** A renegotiation or a request for a certificate has ended, and the peer stays. */
  secure: [];
  /** On a server's socket from `wrap()`. */
  sessionStoreError: [error: CodedError];
  /** A string after `setEncoding()`. */
  data: [chunk: Buffer];
  error: [error: CodedError];
  close: [hadError: boolean];
  drain: [];
  end: [];
  finish: [];
  readable: [];
  timeout: [];
}

class StrictHandshake extends Handshake {
  declare socket: Socket;
  ignoreTruncation = false;
  readonly reportsCuts = true;
  #unannounced: Session[] | undefined;

  protected get refusesWithAlert(): boolean {
    return true;
  }

  protected get renewsTickets(): boolean {
    return true;
  }

  protected get limitsWholeHandshake(): boolean {
    return true;
  }

  protected hangUp(): void {
    this.fail(new SslError('ECONNRESET', 'The peer closed the connection before the handshake was done'));
  }

  protected endOfInput(truncated: boolean): void {
    if (this.#unannounced?.length) this.socket.prependOnceListener('end', () => this.#emitSessions());
    if (truncated && !this.ignoreTruncation) this.socket[kCut] = true;
    else this.socket.push(null);
    this.socket.read(0);
  }

  // A TLS 1.2 session comes before the caller has the socket, so every session waits for a later turn of the loop, or
  // for the end of the stream if that is sooner.
  protected announceSession(session: Session): void {
    if (this.plan.isServer) return;
    (this.#unannounced ??= []).push(session.dup());
    this.afterAdmission(() => setImmediate(() => this.#emitSessions()));
  }

  #emitSessions(): void {
    for (let session; (session = this.#unannounced?.shift());) this.socket.emit('session', session);
  }
}

/**
 * A socket of the Promise API. Its peer has been admitted. Data that ends without close_notify is delivered, and then
 * gives the error `ERR_SSL_UNEXPECTED_EOF_WHILE_READING`. A client emits `session` with each `Session` to resume.
 */
export class Socket extends SecureSocket {
  declare on: AddListener<SocketEvents, this>;
  declare once: AddListener<SocketEvents, this>;
  declare addListener: AddListener<SocketEvents, this>;
  declare prependListener: AddListener<SocketEvents, this>;
  declare prependOnceListener: AddListener<SocketEvents, this>;
  /** @internal */
  [kCut] = false;

  /** @internal */
  static create(plan: Plan, setup: SocketSetup, ignoreTruncation = false, finish?: (ssl: Connection) => void): Socket {
    const handshake = new StrictHandshake(plan, new Connection(plan.context));
    handshake.ignoreTruncation = ignoreTruncation;
    const socket = new Socket(handshake, setup);
    handshake.setUp(finish && (() => finish(socket.ssl)));
    return socket;
  }

  /**
   * The connection inside. It is closed with the socket. Where `directRecords` is true it is `null`, which the type
   * leaves out for the sake of all the sockets that cannot have that option.
   */
  override get ssl(): Connection {
    const { connection, direct } = this[kHandshake];
    return direct ? null! : connection;
  }

  /** Leaving the loop early destroys the socket. Reaching the peer's end does not: there may be more to send. */
  override async *[Symbol.asyncIterator](): ReturnType<SecureSocket[typeof Symbol.asyncIterator]> {
    try {
      yield* this.iterator({ destroyOnReturn: false });
    } finally {
      if (!this.readableEnded) this.destroy();
    }
  }

  override read(size?: number): ReturnType<SecureSocket['read']> {
    const chunk: unknown = super.read(size);
    if (this[kCut] && (this.readableLength === 0 || (chunk === null && size))) {
      this[kCut] = false;
      const error = new SslError(
        'ERR_SSL_UNEXPECTED_EOF_WHILE_READING',
        'The peer closed the connection without close_notify',
      );
      nextTick(() => this.destroy(error));
    }
    return chunk;
  }
}
