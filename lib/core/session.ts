import type { X509Certificate } from 'node:crypto';
import { addon } from './addon';
import { checkInteger, coded } from './arguments';
import { type Contents, toCertificate, withSecret } from './credentials';
import { createKey, type ExDataHooks, type ExDataKey, ExDataOwner, nameOwner, runNewHooks } from './ex-data';

const native = addon.session;
const FROM_ADDON = Symbol('fromAddon');

/** What a later connection needs to resume: an `SSL_SESSION`. Its serialised forms contain a secret. */
export class Session extends ExDataOwner {
  /**
   * Makes a key for values that sessions carry. They come back from the in-memory cache, and are never serialised.
   * @c SSL_SESSION_get_ex_new_index
   */
  static createExDataKey<T>(hooks?: ExDataHooks<T, Session>): ExDataKey<T, Session> {
    return createKey('Session', hooks);
  }

  /**
   * Reads a session from DER or PEM.
   * @c d2i_SSL_SESSION, PEM_read_bio_SSL_SESSION
   */
  static from(data: Contents): Session {
    return adoptSession(withSecret(data, 'data', native.parse));
  }

  /** @internal */
  static create(): Session {
    return new Session(FROM_ADDON);
  }

  private constructor(token: symbol) {
    super();
    if (token !== FROM_ADDON) {
      throw coded(new TypeError('A Session comes from a connection or from Session.from()'), 'ERR_ILLEGAL_CONSTRUCTOR');
    }
  }

  /** @c i2d_SSL_SESSION */
  toDer(): Buffer {
    return native.toDer(this);
  }

  /** @c PEM_write_bio_SSL_SESSION */
  toPem(): string {
    return native.toPem(this);
  }

  /** @c SSL_SESSION_dup */
  dup(): Session {
    return adoptSession(native.dup(this));
  }

  /** @c SSL_SESSION_get_id */
  get id(): Buffer {
    return native.id(this);
  }

  /** @c SSL_SESSION_get0_ticket */
  get ticket(): Buffer | undefined {
    return native.ticket(this);
  }

  /**
   * When it was made, in Unix seconds.
   * @c SSL_SESSION_get_time
   */
  get time(): number {
    return native.time(this);
  }

  /** @c SSL_SESSION_set_time */
  setTime(time: number): void {
    native.setTime(this, checkInteger(time, 'time', 0, Number.MAX_SAFE_INTEGER));
  }

  /**
   * Its lifetime, in seconds.
   * @c SSL_SESSION_get_timeout
   */
  get timeout(): number {
    return native.timeout(this);
  }

  /** @c SSL_SESSION_set_timeout */
  setTimeout(seconds: number): void {
    native.setTimeout(this, checkInteger(seconds, 'seconds'));
  }

  /** @c SSL_SESSION_is_resumable */
  get isResumable(): boolean {
    return native.isResumable(this);
  }

  /**
   * A `Version`.
   * @c SSL_SESSION_get_protocol_version
   */
  get protocolVersion(): number {
    return native.protocolVersion(this);
  }

  /** @c SSL_SESSION_get_max_early_data */
  get maxEarlyData(): number {
    return native.maxEarlyData(this);
  }

  /** @c SSL_SESSION_get0_alpn_selected */
  get alpnSelected(): string | undefined {
    return native.alpnSelected(this);
  }

  /** @c SSL_SESSION_get0_peer */
  get peer(): X509Certificate | undefined {
    return toCertificate(native.peer(this));
  }
}
nameOwner(Session, 'Session');

/**
 * Finishes a session that the addon has just made.
 * @internal
 */
export function adoptSession(handle: object): Session {
  runNewHooks(handle as Session);
  return handle as Session;
}
