// The callbacks that OpenSSL runs while it waits.
//
// What one throws fails the operation in progress and the connection, and is thrown to the operation's caller.
import type { X509Certificate } from 'node:crypto';
import type { ClientHello } from './client-hello';
import type { Connection } from './connection';
import type { CertificateInput, Passphrase, PrivateKeyInput } from './credentials';
import type { Session } from './session';
import type { VerifyContext } from './verify-context';

/**
 * Returned by a callback to suspend the handshake of a bare connection. The operation returns a `Want` status, and
 * the callback runs again when it is repeated. On a socket, use the asynchronous options instead.
 * @c SSL_set_retry_verify
 */
export const Retry: unique symbol = Symbol('Retry');
export type Retry = typeof Retry;

export type PasswdCallback = (userdata: unknown) => Passphrase | null | undefined;

/** Only `true` accepts. */
export type VerifyCallback = (ok: boolean, store: VerifyContext) => boolean;

/** `chain` has the leaf first, and `error` is a `VerifyError`. Only `true` accepts; only a client can `Retry`. */
export type CertVerifyCallback = (connection: Connection, chain: X509Certificate[], error: number) => boolean | Retry;

/**
 * `where` has `Info` bits. For an alert, `ret` is its level and description. At an exit it is 1 for success, 0 for
 * failure, and below 0 if the handshake is only waiting.
 */
export type InfoCallback = (connection: Connection, where: number, ret: number) => void;

export interface Message {
  sent: boolean;
  version: number;
  /** A `ContentType`. */
  contentType: number;
  data: Buffer;
}
export type MsgCallback = (connection: Connection, message: Message) => void;

/** Only `true` goes on. */
export type ClientHelloCallback = (connection: Connection, hello: ClientHello) => boolean | Retry;

/** Only `true` goes on. */
export type CertCallback = (connection: Connection) => boolean | Retry;

export interface ClientCredentials {
  /** The certificate, with or without its issuers. */
  cert: CertificateInput | readonly CertificateInput[];
  key: PrivateKeyInput;
  passphrase?: Passphrase | undefined;
}
/** Nothing goes on without a certificate. */
export type ClientCertCallback = (connection: Connection) => ClientCredentials | Retry | null | undefined;

/** Returns one of `protocols`; nothing refuses the client. */
export type AlpnSelectCallback = (connection: Connection, protocols: string[]) => string | undefined;

/** Returns 1 to `maxLength` bytes. */
export type GenerateSessionIdCallback = (connection: Connection, maxLength: number) => NodeJS.ArrayBufferView;

export type NewSessionCallback = (connection: Connection, session: Session) => void;
export type GetSessionCallback = (connection: Connection, id: Buffer) => Session | null | undefined;

/** `line` is in the NSS key log format, without a line break. */
export type KeylogCallback = (connection: Connection, line: string) => void;

/** A server sets its OCSP response here, and a client reads it. Only `true` goes on. */
export type StatusCallback = (connection: Connection) => boolean;

export type PskClientCallback = (
  connection: Connection,
  hint: string | undefined,
) => { identity: string; psk: NodeJS.ArrayBufferView } | null | undefined;
export type PskServerCallback = (connection: Connection, identity: string) => NodeJS.ArrayBufferView | null | undefined;

/** @internal */
export interface Callbacks {
  verify?: VerifyCallback | undefined;
  certVerify?: CertVerifyCallback | undefined;
  info?: InfoCallback | undefined;
  msg?: MsgCallback | undefined;
  clientHello?: ClientHelloCallback | undefined;
  cert?: CertCallback | undefined;
  clientCert?: ClientCertCallback | undefined;
  alpnSelect?: AlpnSelectCallback | undefined;
  generateSessionId?: GenerateSessionIdCallback | undefined;
  newSession?: NewSessionCallback | undefined;
  getSession?: GetSessionCallback | undefined;
  keylog?: KeylogCallback | undefined;
  status?: StatusCallback | undefined;
  pskClient?: PskClientCallback | undefined;
  pskServer?: PskServerCallback | undefined;
}

/**
 * The socket that drives a connection. Its hooks run after the user's callbacks, which cannot replace them.
 * @internal
 */
export interface Owner {
  /** The hooks that it has turned on, as bits. */
  readonly hooks: number;
  /** Runs a callback in the socket's asynchronous context. */
  runInScope<T>(callback: () => T): T;
  /** `undefined` leaves the verdict as it is. */
  certVerify(): boolean | Retry | undefined;
  clientHello(hello: ClientHello): boolean | Retry;
  cert(): boolean | Retry;
  /** Owns the session unless `shared`. */
  newSession(session: Session, shared: boolean): void;
  getSession(id: Buffer): Session | undefined;
  keylog(line: string): void;
  status(): void;
}
