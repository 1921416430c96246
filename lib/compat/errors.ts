// Errors in the shape that node:tls gives them.
import { constants } from 'node:os';
import { type QueuedError, SslError } from '../core';
import { coded } from '../core/arguments';

export const nodeError = (code: string, message: string): Error => coded(new Error(message), code);
export const nodeTypeError = (code: string, message: string): Error => coded(new TypeError(message), code);

const [major = 0, minor = 0] = process.versions.openssl.split('.').map(Number);
// OpenSSL has had three words for the alerts that date from SSL 3, and Node makes its codes of them.
const OLD_ALERT = /\b(?:sslv3|ssl\/tls|tls)(?= alert )/;
const NODES_WORD = major >= 4 ? 'tls' : major === 3 && minor >= 2 ? 'ssl/tls' : 'sslv3';
const respell = (text: string): string => text.replace(OLD_ALERT, NODES_WORD);

const sslCode = (reason: string): string => `ERR_SSL_${respell(reason).toUpperCase().replaceAll(' ', '_')}`;

function fromEntry(cause: SslError, { text, library, reason }: QueuedError, code: string): Error {
  const stack = cause.queue.length > 1 && { opensslErrorStack: cause.queue.map((entry) => respell(entry.text)) };
  const error = new Error(respell(text), { cause });
  return Object.assign(error, { library, reason: reason && respell(reason), ...stack, code });
}

/** A plain Error with OpenSSL's own text, and the SslError as its cause. */
export function toNodeError<T>(error: T): T | Error {
  if (!(error instanceof SslError)) return error;
  const { code, reason = '', queue, errno, syscall, path, retryConfigList } = error;
  const main = /^ERR_O?SSL_/.test(code) ? queue.find((entry) => entry.reason === error.reason) : undefined;
  if (main) return fromEntry(error, main, OLD_ALERT.test(reason) ? sslCode(reason) : code);
  const plain = new Error(error.message, 'cause' in error ? { cause: error.cause } : {});
  return Object.assign(plain, {
    ...(errno && { errno }),
    code,
    ...(syscall && { syscall }),
    ...(path && { path }),
    ...(retryConfigList && { retryConfigList }),
  });
}

/** Node names a connection's failure after the oldest entry of the queue, even if that is a cipher's and not libssl's. */
export function toProtocolError(cause: SslError): Error {
  const [oldest] = cause.queue;
  return oldest?.reason && oldest.reason !== cause.reason
    ? fromEntry(cause, oldest, sslCode(oldest.reason))
    : toNodeError(cause);
}

/** The same failure as a write reports it. */
export function toWriteError(cause: SslError): Error {
  const error = new Error(`write EPROTO ${toProtocolError(cause).message}`, { cause });
  return Object.assign(error, { errno: -constants.errno.EPROTO, code: 'EPROTO', syscall: 'write' });
}

// Programs tell these failures apart by OpenSSL's words for them, so those stay, in front of the explanation.
const KEY_FAILURES: Record<string, [code: string, words: string]> = {
  ERR_CREDENTIAL_CANNOT_SIGN: ['ERR_SSL_UNKNOWN_CERTIFICATE_TYPE', 'unknown certificate type'],
  ERR_CREDENTIAL_WRONG_PASSPHRASE: ['ERR_OSSL_BAD_DECRYPT', 'bad decrypt'],
  ERR_CREDENTIAL_PASSPHRASE_REQUIRED: ['ERR_OSSL_BAD_DECRYPT', 'bad decrypt'],
};
const PFX_FAILURES: Record<string, string> = {
  ERR_CREDENTIAL_WRONG_PASSPHRASE: 'mac verify failure',
  ERR_CREDENTIAL_PASSPHRASE_REQUIRED: 'mac verify failure',
  ERR_CREDENTIAL_UNRECOGNIZED: 'not enough data',
  ERR_CREDENTIAL_TRUNCATED: 'not enough data',
};

/** For a credential option that could not be loaded. */
export function toLoadError(error: unknown, option: string): unknown {
  if (!(error instanceof SslError) || !error.code.startsWith('ERR_CREDENTIAL_')) return toNodeError(error);
  if (option === 'pfx' && error.code === 'ERR_CREDENTIAL_WRONG_KIND') {
    return coded(
      new Error('Unable to load private key from PFX data', { cause: error }),
      'ERR_CRYPTO_OPERATION_FAILED',
    );
  }
  const [code, words] =
    option === 'key' ? (KEY_FAILURES[error.code] ?? []) : option === 'pfx' ? [undefined, PFX_FAILURES[error.code]] : [];
  const message = `${words ? `${words}: ` : ''}options.${option}: ${error.message}`;
  return coded(new Error(message, { cause: error }), code ?? error.code);
}

/** For an input that Node would pass over in silence. */
export function warnUnusable(error: unknown, option: string): void {
  if (!(error instanceof SslError)) throw error;
  process.emitWarning(`options.${option} cannot be used as it is: ${error.message}`, { code: error.code });
}

export const ECH_REMEDY = 'with createConnection, give it to the connect() that makes the socket';

export function unsupported(option: string, instead: string): Error {
  return nodeError('ERR_LIBSSL_UNSUPPORTED_OPTION', `options.${option} is not supported: ${instead}`);
}
