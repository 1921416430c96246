import { getSystemErrorMap } from 'node:util';
import { isNativeError } from 'node:util/types';
import type { NativeFailure } from '../../typings/addon';
import { coded } from './arguments';
import { nextTick } from './scheduler';

/** One entry of OpenSSL's error queue. */
export interface QueuedError {
  /** As OpenSSL prints it: `error:0A000086:SSL routines::certificate verify failed`. */
  readonly text: string;
  readonly library: string | undefined;
  readonly reason: string | undefined;
  readonly function: string;
  /** Details that OpenSSL attached, or an empty string. */
  readonly data: string;
}

/** A failure in OpenSSL or in this library. */
export class SslError extends Error {
  /** Names the cause, and does not change between releases. */
  code: string;
  /** For a failure of the protocol or the transport, `Status.Ssl` or `Status.Syscall`. */
  declare kind?: number;
  /**
   * The whole error queue, oldest first.
   * @c ERR_get_error_all, ERR_error_string_n
   */
  declare queue: readonly QueuedError[];
  /** The library and the reason of the entry that `code` comes from. */
  declare library?: string;
  declare reason?: string;
  /** Set for a failed system call, as on Node's own errors. */
  declare errno?: number;
  declare syscall?: string;
  declare path?: string;
  /** On a socket's `ERR_TLS_ECH_REJECTED`: the `echConfigList` to try again with, if the server sent one. */
  declare retryConfigList?: Buffer;

  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}
Object.defineProperties(SslError.prototype, {
  name: { value: 'SslError', writable: true, configurable: true },
  queue: { value: Object.freeze([]), writable: true, configurable: true },
});

// As node:crypto spells them in its codes.
const LIBRARY_NAMES: Record<string, string> = {
  'SSL routines': 'SSL',
  'x509 certificate routines': 'OSSL_X509',
  'X509 V3 routines': 'OSSL_X509V3',
  'PEM routines': 'OSSL_PEM',
  'asn1 encoding routines': 'OSSL_ASN1',
  'digital envelope routines': 'OSSL_EVP',
  'rsa routines': 'OSSL_RSA',
  'elliptic curve routines': 'OSSL_EC',
  'Diffie-Hellman routines': 'OSSL_DH',
  'BIO routines': 'OSSL_BIO',
};

function codeOf({ library = '', reason = 'unknown' }: QueuedError): string {
  // OpenSSL 3.2 and 4.0 each reworded "sslv3 alert", and the code must not follow them.
  const words = reason.replace(/^(ssl\/)?tls alert /, 'sslv3 alert ').toUpperCase();
  return `ERR_${LIBRARY_NAMES[library] ?? 'OSSL'}_${words.replace(/[^A-Z0-9]+/g, '_')}`;
}

// OpenSSL 4.0 has no words for the alert with which a client gives up after its ECH was rejected.
const reasonOf = ({ reason, text }: NativeFailure['queue'][number]): string | undefined =>
  reason ?? (text.startsWith('error:0A000461:') ? 'tlsv13 alert ech required' : undefined);

const HINTS: Record<string, string> = {
  ERR_SSL_HTTP_REQUEST: 'the client sent plain HTTP to a TLS port',
  ERR_SSL_WRONG_VERSION_NUMBER: 'the peer may not be speaking TLS',
  ERR_SSL_UNINITIALIZED: 'call setConnectState() or setAcceptState() first',
  ERR_SSL_CONNECTION_TYPE_NOT_SET: 'call setConnectState() or setAcceptState() first',
  ERR_SSL_EXCESSIVE_MESSAGE_SIZE: 'for a certificate chain, the limit is maxCertList',
  ERR_SSL_EXTENSION_NOT_RECEIVED: 'the client did not offer post-handshake authentication',
};

export function systemError(errno: number, syscall: string, path = ''): SslError {
  const [code, text] = getSystemErrorMap().get(errno) ?? ['UNKNOWN', 'unknown error'];
  const error = new SslError(code, path ? `${code}: ${text}, ${syscall} '${path}'` : `${syscall} ${code}`);
  return Object.assign(error, { errno, syscall }, path && { path });
}

/** @internal */
export function createError(failure: NativeFailure): Error {
  if (/^ERR_INVALID_(THIS|ARG)/.test(failure.code)) return coded(new TypeError(failure.message), failure.code);
  const queue = failure.queue.map((entry): QueuedError => ({ library: undefined, ...entry, reason: reasonOf(entry) }));
  // What libssl says of a failure means more to its user than what the layers below said first.
  const main = queue.find((entry) => entry.library === 'SSL routines' && !/ lib$/.test(entry.reason ?? '')) ?? queue[0];
  let error: SslError;
  if (failure.errno) {
    error = systemError(failure.errno, failure.syscall, failure.path);
  } else {
    const code = failure.code || (main ? codeOf(main) : 'ERR_LIBSSL_FAILED');
    const detail = main?.data || HINTS[code];
    const reason = `${main?.reason ?? main?.text ?? 'OpenSSL refused the call'}${detail ? ` (${detail})` : ''}`;
    error = new SslError(code, failure.message || reason);
  }
  return Object.assign(error, { kind: failure.kind, queue }, main && { library: main.library, reason: main.reason });
}

/** Whatever was thrown, as an Error that streams and promises can carry. */
export function toError(thrown: unknown): Error {
  // The first test holds in every realm, and the second for what only inherits from Error.
  // eslint-disable-next-line no-restricted-syntax
  if (isNativeError(thrown) || thrown instanceof Error) return thrown;
  return new SslError('ERR_LIBSSL_CALLBACK_FAILED', 'A callback threw a value that is not an Error', { cause: thrown });
}

/** Reports an exception as uncaught without unwinding the caller, which has others to serve. */
export function throwLater(error: unknown): void {
  nextTick(() => {
    throw error;
  });
}
