// Errors in the shape that node:tls gives them.
import { SslError } from '../core';
import { coded } from '../core/arguments';

export const nodeError = (code: string, message: string): Error => coded(new Error(message), code);
export const nodeTypeError = (code: string, message: string): Error => coded(new TypeError(message), code);

/** A plain Error with OpenSSL's own text, and the SslError as its cause. */
export function toNodeError<T>(error: T): T | Error {
  if (!(error instanceof SslError)) return error;
  const { code, library, reason, queue, errno, syscall, path } = error;
  const text =
    code.startsWith('ERR_SSL_') || code.startsWith('ERR_OSSL_')
      ? queue.find((entry) => entry.reason === reason)?.text
      : undefined;
  const plain = new Error(
    text ?? error.message,
    text ? { cause: error } : 'cause' in error ? { cause: error.cause } : {},
  );
  if (text)
    Object.assign(
      plain,
      { library, reason },
      queue.length > 1 && { opensslErrorStack: queue.map((entry) => entry.text) },
    );
  return Object.assign(plain, { ...(errno && { errno }), code, ...(syscall && { syscall }), ...(path && { path }) });
}

// Programs tell these failures apart by OpenSSL's words for them, so those stay, in front of the explanation.
const KEY_FAILURES: Record<string, [code: string, words: string]> = {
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

export function unsupported(option: string, instead: string): Error {
  return nodeError('ERR_LIBSSL_UNSUPPORTED_OPTION', `options.${option} is not supported: ${instead}`);
}
