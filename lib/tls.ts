/**
 * The API of node:tls. Its types are Node's own with this library's additions, so that they stay assignable to those of
 * whichever @types/node a program uses.
 * @module node-libssl/tls
 */

import type { Duplex } from 'node:stream';
import nodeTls from 'node:tls';
import { convertALPNProtocols as convert } from './compat/alpn';
import './compat/connect';
import type { ConnectionOptions } from './compat/connect';
import { exportAsDefault, goBy, mutable } from './compat/mutable';
import { getCiphers as listCiphers } from './compat/protocols';
import * as roots from './compat/roots';
import * as contexts from './compat/secure-context';
import type { SecureContextOptions } from './compat/secure-context';
import { createSecurePair as createPair } from './compat/secure-pair';
import { Server as ServerClass, type TlsOptions } from './compat/server';
import { TLSSocket as TLSSocketClass } from './compat/tls-socket';
import { type CompressionAlgorithm, compressionAlgorithms } from './core/compression';
import type { Connection, TicketKeys } from './core';
import type { ClientExtras, ContextLike, ServerExtras } from './admission/options';
import type { SecureServer } from './socket/server';
import type { SecureSocket } from './socket/socket';

export type { ConnectionOptions, SecureContextOptions, TlsOptions };
export type {
  Certificate,
  CipherNameAndProtocol,
  CommonConnectionOptions,
  DetailedPeerCertificate,
  EphemeralKeyInfo,
  KeyObject,
  PeerCertificate,
  PSKCallbackNegotation,
  PxfObject,
  SecureVersion,
} from 'node:tls';

export type TLSSocketOptions = Omit<nodeTls.TLSSocketOptions, keyof SecureContextOptions> &
  SecureContextOptions &
  (ClientExtras | ServerExtras);

type SocketAdditions =
  | 'peerChain'
  | 'presentedChain'
  | 'negotiated'
  | 'directRecords'
  | 'echAccepted'
  | 'truncated'
  | 'earlyData'
  | 'earlyDataAccepted'
  | 'requestClientCertificate'
  | 'updateKeys'
  | 'toWeb';

export interface TLSSocket extends nodeTls.TLSSocket, Pick<SecureSocket, SocketAdditions> {
  /** The connection inside, until the socket has closed. */
  readonly ssl: Connection | null;
}
export const TLSSocket = TLSSocketClass as unknown as Omit<typeof nodeTls.TLSSocket, 'prototype'> & {
  new (socket?: Duplex | null, options?: TLSSocketOptions): TLSSocket;
  prototype: TLSSocket;
};

/** What this library's tls, https and http2 servers have beyond Node's. */
export interface ServerAdditions extends Pick<SecureServer, 'stats' | 'removeContext' | 'reloadOnChange' | 'shutdown'> {
  /** Replaces an earlier entry for the same name. */
  addContext(servername: string, context: SecureContextOptions | ContextLike): void;
  /** Takes one 48-byte key, or `[current, ...previous]` to rotate without losing sessions. */
  setTicketKeys(keys: TicketKeys): void;
  setSecureContext(options: SecureContextOptions): void;
  on(event: 'secureConnection', listener: (socket: TLSSocket) => void): this;
  on(event: 'tlsClientError', listener: (error: Error & { code?: string }, socket: TLSSocket) => void): this;
  on(event: 'earlyData', listener: (data: Buffer, socket: TLSSocket) => void): this;
  on(event: 'sessionStoreError', listener: (error: Error) => void): this;
  on(event: 'reloaded', listener: () => void): this;
  on(event: 'reloadError', listener: (error: Error & { code?: string }) => void): this;
  once(event: 'secureConnection', listener: (socket: TLSSocket) => void): this;
  once(event: 'tlsClientError', listener: (error: Error & { code?: string }, socket: TLSSocket) => void): this;
  once(event: 'earlyData', listener: (data: Buffer, socket: TLSSocket) => void): this;
  once(event: 'sessionStoreError', listener: (error: Error) => void): this;
  once(event: 'reloaded', listener: () => void): this;
  once(event: 'reloadError', listener: (error: Error & { code?: string }) => void): this;
}

export type Server = ServerAdditions & nodeTls.Server;
export const Server = ServerClass as unknown as Omit<typeof nodeTls.Server, 'prototype'> & {
  new (listener?: (socket: TLSSocket) => void): Server;
  new (options: TlsOptions, listener?: (socket: TLSSocket) => void): Server;
  prototype: Server;
};

export const createServer = ((...args: [never]) => new Server(...args)) as {
  (listener?: (socket: TLSSocket) => void): Server;
  (options: TlsOptions, listener?: (socket: TLSSocket) => void): Server;
};

export type SecureContext = contexts.SecureContext;
export const SecureContext = contexts.SecureContext as unknown as new () => SecureContext;

export const connect = mutable.connect as unknown as {
  (options: ConnectionOptions, listener?: () => void): TLSSocket;
  (port: number, host?: string, options?: ConnectionOptions, listener?: () => void): TLSSocket;
  (portOrPath: number | string, options?: ConnectionOptions, listener?: () => void): TLSSocket;
};
export const createSecureContext: (options?: SecureContextOptions) => SecureContext = contexts.createSecureContext;
export const checkServerIdentity = mutable.checkServerIdentity;
export const CLIENT_RENEG_LIMIT = mutable.CLIENT_RENEG_LIMIT;
export const CLIENT_RENEG_WINDOW = mutable.CLIENT_RENEG_WINDOW;
export const DEFAULT_CIPHERS = mutable.DEFAULT_CIPHERS;
export const DEFAULT_ECDH_CURVE = mutable.DEFAULT_ECDH_CURVE;
export const DEFAULT_MAX_VERSION = mutable.DEFAULT_MAX_VERSION;
export const DEFAULT_MIN_VERSION = mutable.DEFAULT_MIN_VERSION;

export const rootCertificates: readonly string[] = [];
// A getter takes its place, since the list is slow to load. Spelt with `Object`, this would make Node leave
// the name out of what `import` can see.
Reflect.defineProperty(exports as object, 'rootCertificates', { get: () => nodeTls.rootCertificates });

export const getCiphers = listCiphers;
/** What the running OpenSSL has for the `certificateCompression` option. */
export const getCertificateCompressionAlgorithms = (): CompressionAlgorithm[] => compressionAlgorithms();
export const getCACertificates = roots.getCACertificates;
export const setDefaultCACertificates = roots.setDefaultCACertificates;
export const convertALPNProtocols = convert;

export interface SecurePair {
  encrypted: TLSSocket;
  cleartext: TLSSocket;
}
/** @deprecated Use `TLSSocket`. */
export const createSecurePair = createPair as unknown as (
  context?: nodeTls.SecureContext,
  isServer?: boolean,
  requestCert?: boolean,
  rejectUnauthorized?: boolean,
) => SecurePair;

// Assigning to a member has the effect that it has on node:tls.
goBy(exports as object);
exportAsDefault(exports as object);
