// The options that the Promise API and the tls, https and http2 modules all have beyond Node's.
import type { X509Certificate } from 'node:crypto';
import type { ClientCredentials, ClientHello, Contents, Context } from '../core';
import * as check from '../core/arguments';
import { checkEchConfigList } from '../core/ech-config';
import { checkEchKeys, type EchStore } from '../core/ech-store';
import type { SessionOptions } from '../sessions/keeper';
import type { SessionStore } from '../sessions/store';
import type { ChannelOptions } from '../transport/channel';

type MaybePromise<T> = T | PromiseLike<T>;

export interface PeerInfo {
  /** Leaf first, as far as verification could build it. Empty if the peer showed no certificate. */
  chain: X509Certificate[];
  /** Why the chain or the host name failed, if either did. */
  error: (Error & { code?: string }) | undefined;
  servername: string | undefined;
}

/** Has the last word on a peer. Only `true` accepts. */
export type VerifyPeer = (peer: PeerInfo) => MaybePromise<boolean>;

/** A `Context`, or what `tls.createSecureContext()` returns. */
export type ContextLike = Context | { readonly context: Context };

/** What a server does with one client. What is left out stays as the server has it. */
export interface HelloDecision {
  context?: ContextLike | undefined;
  requestCert?: boolean | undefined;
  rejectUnauthorized?: boolean | undefined;
}

/** Nothing goes on, and `false` refuses. */
export type OnClientHello = (hello: ClientHello) => MaybePromise<HelloDecision | boolean | undefined | void>;

export interface CertificateRequest {
  /** The authorities that the server named, each laid out like an `X509Certificate`'s `issuer`. */
  caNames: string[];
  servername: string | undefined;
}

/** Nothing keeps the certificate that the client already has, if any. */
export type SelectClientCertificate = (
  request: CertificateRequest,
) => MaybePromise<ContextLike | ClientCredentials | null | undefined>;

export interface CommonExtras {
  /** Decides on the peer, in full and in resumed handshakes. A server with it asks for a certificate by default. */
  verifyPeer?: VerifyPeer | undefined;
  /** Milliseconds that a handshake and its hooks may take in all. 120,000 by default. */
  handshakeTimeout?: number | undefined;
  /** Key updates that the peer may send in one second. 100 by default. */
  maxKeyUpdates?: number | undefined;
  /** Bytes of certificates that the peer may send. By default the context's limit, which starts at 100 KiB. */
  maxCertList?: number | undefined;
  /** Milliseconds that a closed socket waits for a peer that takes none of its last bytes. 10,000 by default. */
  lingerTimeout?: number | undefined;
  /** Gives each chunk memory of its own, so that `chunk.buffer` never shows another connection's bytes. */
  isolateChunks?: boolean | undefined;
}

export interface ClientExtras extends CommonExtras {
  selectClientCertificate?: SelectClientCertificate | undefined;
  /** Lets a TLS 1.3 server ask for a certificate later. On by default if there is one to give, except with ECH. */
  postHandshakeAuth?: boolean | undefined;
  /** Sent with the hello if `session` allows it. It can be lost, so see `socket.earlyDataAccepted`. */
  earlyData?: string | NodeJS.ArrayBufferView | undefined;
  /**
   * Encrypts the hello to this ECHConfigList, as bytes or base64. If the server rejects that, the socket fails, with a
   * `retryConfigList` on its error if the server has proved who it is. It needs OpenSSL 4.0.
   */
  echConfigList?: Contents | undefined;
}

export interface ServerExtras extends CommonExtras {
  onClientHello?: OnClientHello | undefined;
  /** Threads for the handshakes' computation. 0, the default, keeps it on the event loop. */
  handshakeThreads?: number | undefined;
  /** Frees each TLS 1.3 connection's `SSL` once its peer is admitted, and frames its records in the addon. */
  directRecords?: boolean | undefined;
  /** Handshakes in progress, beyond which new connections are refused. 10,000 by default. */
  maxHandshakes?: number | undefined;
  /** Keeps sessions here, each TLS 1.3 one for a single use, instead of sealing them into tickets. */
  sessionStore?: SessionStore | undefined;
  /** Milliseconds to wait for the store before going on with a full handshake. 250 by default. */
  sessionStoreTimeout?: number | undefined;
  /** Takes early data: `true` for 16 KiB, or a number of bytes. Without a `sessionStore`, one in memory is used. */
  earlyData?: boolean | number | undefined;
  /**
   * Keys for Encrypted Client Hello, as PEM: one, or `[current, ...previous]`. Rejected clients are sent the first one's
   * configuration. A reload keeps them unless it is given others. It needs OpenSSL 4.0.
   */
  echKeys?: Contents | readonly Contents[] | undefined;
}

/** Those options, checked. */
export interface Extras extends SessionOptions, ChannelOptions {
  readonly verifyPeer: VerifyPeer | undefined;
  readonly onClientHello: OnClientHello | undefined;
  readonly selectClientCertificate: SelectClientCertificate | undefined;
  readonly postHandshakeAuth: boolean | undefined;
  readonly earlyData: Buffer | undefined;
  readonly directRecords: boolean;
  readonly echConfigList: Buffer | undefined;
  /** A reload can replace these. */
  echKeys: EchStore | undefined;
  readonly maxHandshakes: number;
  readonly maxKeyUpdates: number;
  readonly maxCertList: number | undefined;
}

export const DEFAULT_HANDSHAKE_TIMEOUT = 120_000;
const DEFAULT_EARLY_DATA = 16 * 1024;
const MAX_EARLY_DATA = 1024 * 1024;

/** @internal */
export const CLIENT_ONLY = ['selectClientCertificate', 'postHandshakeAuth', 'echConfigList'] as const;
/** @internal */
export const SERVER_ONLY = [
  'onClientHello',
  'echKeys',
  'handshakeThreads',
  'directRecords',
  'maxHandshakes',
  'sessionStore',
  'sessionStoreTimeout',
] as const;

function checkStore(store: SessionStore, name: string): SessionStore {
  for (const method of ['set', 'get', 'take'] as const)
    check.checkFunction(Reflect.get(Object(store), method), `${name}.${method}`);
  return store;
}

function checkMaxEarlyData(value: unknown): number {
  if (typeof value === 'boolean') return value ? DEFAULT_EARLY_DATA : 0;
  return check.checkInteger(value ?? 0, 'options.earlyData', 0, MAX_EARLY_DATA);
}

export function checkExtras(given: ClientExtras | ServerExtras, isServer: boolean): Extras {
  const options = given as Omit<ClientExtras & ServerExtras, 'earlyData'>;
  for (const name of isServer ? CLIENT_ONLY : SERVER_ONLY) {
    if (options[name] !== undefined)
      throw check.invalidValue(`options.${name}`, `is only for a ${isServer ? 'client' : 'server'}`);
  }
  const integer = (name: keyof typeof options, otherwise: number, min: number, max?: number): number =>
    check.checkInteger(options[name] ?? otherwise, `options.${name}`, min, max);
  const early = isServer ? undefined : check.optional(given.earlyData, 'options.earlyData', check.checkData);
  return {
    verifyPeer: check.optional(options.verifyPeer, 'options.verifyPeer', check.checkFunction),
    onClientHello: check.optional(options.onClientHello, 'options.onClientHello', check.checkFunction),
    selectClientCertificate: check.optional(
      options.selectClientCertificate,
      'options.selectClientCertificate',
      check.checkFunction,
    ),
    postHandshakeAuth: check.optional(options.postHandshakeAuth, 'options.postHandshakeAuth', check.checkBoolean),
    earlyData: early && Buffer.from(early),
    maxEarlyData: isServer ? checkMaxEarlyData(given.earlyData) : 0,
    echConfigList: check.optional(options.echConfigList, 'options.echConfigList', checkEchConfigList),
    echKeys: check.optional(options.echKeys, 'options.echKeys', checkEchKeys),
    sessionStore: check.optional(options.sessionStore, 'options.sessionStore', checkStore),
    sessionStoreTimeout: integer('sessionStoreTimeout', 250, 1),
    handshakeThreads: integer('handshakeThreads', 0, 0, 256),
    directRecords: check.checkBoolean(options.directRecords ?? false, 'options.directRecords'),
    maxHandshakes: integer('maxHandshakes', 10_000, 1),
    maxKeyUpdates: integer('maxKeyUpdates', 100, 0),
    maxCertList: check.optional(options.maxCertList, 'options.maxCertList', check.checkInteger),
    lingerTimeout: integer('lingerTimeout', 10_000, 0),
    isolateChunks: check.checkBoolean(options.isolateChunks ?? false, 'options.isolateChunks'),
  };
}
