import { inspect } from 'node:util';
import { addon } from './addon';
import { coded, invalidType } from './arguments';
import { SslError } from './errors';

/** @internal */
export const kClosed = Symbol('closed');

/** An object that owns native memory. The collector frees it, or `close()` does at once. */
export abstract class Handle {
  /** @internal */
  [kClosed] = false;

  get closed(): boolean {
    return checkReceiver(this, Handle)[kClosed];
  }

  /**
   * Frees the object. Any later use throws `ERR_LIBSSL_CLOSED`; closing again does nothing. From inside a callback,
   * the operation in progress fails and the memory is freed when OpenSSL returns.
   * @c SSL_CTX_free, SSL_free, SSL_SESSION_free, BIO_free
   */
  close(): void {
    addon.library.close(this);
    this[kClosed] = true;
  }

  [Symbol.dispose](): void {
    checkReceiver(this, Handle).close();
  }

  /** @internal */
  [inspect.custom](): string {
    return `${this.constructor.name} {${this[kClosed] ? ' closed ' : ''}}`;
  }
}

interface Class<T> {
  readonly name: string;
  readonly prototype: T;
}

const isInstance = <T extends object>(value: unknown, type: Class<T>): value is T =>
  Object.prototype.isPrototypeOf.call(type.prototype, value as object);

function invalidThis(type: Class<unknown>): TypeError {
  return coded(new TypeError(`Value of "this" must be an instance of ${type.name}`), 'ERR_INVALID_THIS');
}

/** @internal */
export function checkReceiver<T extends object>(value: unknown, type: Class<T>): T {
  if (isInstance(value, type)) return value;
  throw invalidThis(type);
}

/** @internal */
export function checkOpen<T extends Handle>(value: unknown, type: Class<T>, name = 'this'): T {
  // An object that only borrows the prototype has no flag.
  if (!isInstance(value, type) || !(kClosed in value)) {
    throw name === 'this' ? invalidThis(type) : invalidType(name, `an instance of ${type.name}`, value);
  }
  if (value[kClosed]) throw new SslError('ERR_LIBSSL_CLOSED', `Value of "${name}" has been closed`);
  return value;
}
