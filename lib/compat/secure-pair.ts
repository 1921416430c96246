// tls.createSecurePair(), which Node 20 still documents as deprecated.
import { EventEmitter } from 'node:events';
import { Duplex } from 'node:stream';
import type nodeTls from 'node:tls';
import { warnOnce } from './flags';
import { mutable } from './mutable';
import type { SocketOptions } from './socket-options';
import { TLSSocket } from './tls-socket';

// What is written to one end can be read from the other.
class End extends Duplex {
  other!: End;
  #onDemand: (() => void) | undefined;

  override _read(): void {
    const resume = this.#onDemand;
    this.#onDemand = undefined;
    resume?.();
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    if (this.other.push(chunk)) done();
    else this.other.#onDemand = done;
  }

  override _final(done: () => void): void {
    this.other.push(null);
    done();
  }
}

class SecurePair extends EventEmitter {
  readonly encrypted = new End();
  readonly cleartext: TLSSocket;

  constructor(
    readonly credentials: nodeTls.SecureContext | null,
    options: SocketOptions,
  ) {
    super();
    const inner = (this.encrypted.other = new End());
    inner.other = this.encrypted;
    this.cleartext = new TLSSocket(inner, options);
    this.cleartext.once('secure', () => this.emit('secure'));
  }

  destroy(): void {
    this.cleartext.destroy();
    this.encrypted.destroy();
  }
}

/** @internal */
export function createSecurePair(
  context: nodeTls.SecureContext | null = mutable.createSecureContext(),
  isServer = false,
  requestCert = !isServer,
  rejectUnauthorized = false,
  options: SocketOptions = {},
): SecurePair {
  warnOnce('tls.createSecurePair() is deprecated. Please use tls.TLSSocket instead.', 'DeprecationWarning', 'DEP0064');
  return new SecurePair(context, {
    secureContext: context ?? undefined,
    isServer,
    requestCert,
    rejectUnauthorized,
    ...options,
  });
}
