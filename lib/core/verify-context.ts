import type { X509Certificate } from 'node:crypto';
import { addon } from './addon';
import { checkInteger, coded } from './arguments';
import type { Connection } from './connection';
import { toCertificate, toCertificates } from './credentials';
import { verifyCertErrorString } from './descriptions';
import { SslError } from './errors';
import { checkReceiver } from './handle';

const native = addon.verifyContext;
const live = new WeakMap<VerifyContext, Connection>();
const FROM_CALLBACK = Symbol('fromCallback');

function connectionOf(store: VerifyContext): Connection {
  const connection = live.get(checkReceiver(store, VerifyContext));
  if (connection) return connection;
  throw new SslError('ERR_LIBSSL_CLOSED', 'A VerifyContext can be used only until its callback returns');
}

/** The state of chain verification, as a verify callback sees it: an `X509_STORE_CTX`. */
export class VerifyContext {
  /** @internal */
  static lend<T>(connection: Connection, use: (store: VerifyContext) => T): T {
    const store = new VerifyContext(FROM_CALLBACK);
    live.set(store, connection);
    try {
      return use(store);
    } finally {
      live.delete(store);
    }
  }

  private constructor(token: symbol) {
    if (token !== FROM_CALLBACK) {
      throw coded(new TypeError('A VerifyContext is passed to a verify callback'), 'ERR_ILLEGAL_CONSTRUCTOR');
    }
  }

  /** @c SSL_get_ex_data_X509_STORE_CTX_idx, X509_STORE_CTX_get_ex_data */
  get connection(): Connection {
    return connectionOf(this);
  }

  /** @c X509_STORE_CTX_get_current_cert */
  get currentCert(): X509Certificate | undefined {
    return toCertificate(native.currentCert(connectionOf(this)));
  }

  /**
   * The chain as far as it has been built, leaf first.
   * @c X509_STORE_CTX_get0_chain
   */
  get chain(): X509Certificate[] {
    return toCertificates(native.chain(connectionOf(this)));
  }

  /**
   * A `VerifyError`. One that was overridden earlier stays here.
   * @c X509_STORE_CTX_get_error
   */
  get error(): number {
    return native.error(connectionOf(this));
  }

  /** Describes `error`. */
  get errorString(): string {
    return verifyCertErrorString(native.error(connectionOf(this)));
  }

  /**
   * Sets the error that a refusal reports, which also picks its alert.
   * @c X509_STORE_CTX_set_error
   */
  setError(error: number): void {
    native.setError(connectionOf(this), checkInteger(error, 'error'));
  }

  /**
   * The position of `currentCert` in the chain; the leaf is 0.
   * @c X509_STORE_CTX_get_error_depth
   */
  get errorDepth(): number {
    return native.errorDepth(connectionOf(this));
  }
}
