// The versions and algorithms among the Promise API's options, and their way into a context or a connection.
import type { SecureVersion } from 'node:tls';
import { type CompressionAlgorithm, Context, type Settings, SslError, Version } from '../core';
import * as check from '../core/arguments';
import { checkCompression, compressionNeedsTls13, preferCompression } from '../core/compression';
import { splitCiphers, VERSIONS_BY_NAME } from '../core/protocol-names';

/** As in node:tls. Beside a `context` they apply to the sockets alone, and leave the context as it is. */
export interface ProtocolOptions {
  /** Beside a `context`, the narrower of the two bounds holds. */
  minVersion?: SecureVersion | undefined;
  /** Beside a `context`, the narrower of the two bounds holds. */
  maxVersion?: SecureVersion | undefined;
  /** One list, in which the names that begin with `TLS_` are for TLS 1.3. With no others, only TLS 1.3 is spoken. */
  ciphers?: string | undefined;
  /** The key exchange groups, such as `X25519:P-256`. */
  ecdhCurve?: string | undefined;
  /** Compresses certificates on TLS 1.3, with the first of these that the peer has. Needs OpenSSL 3.2. */
  certificateCompression?: readonly CompressionAlgorithm[] | undefined;
}

function checkVersion(value: unknown, name: string): number {
  const version = VERSIONS_BY_NAME.get(value);
  if (version) return version;
  const error = check.invalidValue(name, `must be one of ${[...VERSIONS_BY_NAME.keys()].join(', ')}`);
  throw check.coded(error, 'ERR_TLS_INVALID_PROTOCOL_VERSION');
}

function naming(option: string, work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof SslError)) throw error;
    throw new SslError(error.code, `options.${option}: ${error.message}`, { cause: error });
  }
}

/**
 * Those options, checked. A version of 0 and an empty string leave a setting as it is.
 * @internal
 */
export class Protocols {
  readonly min: number;
  readonly #max: number;
  readonly #ciphers: { suites: string; list: string } | undefined;
  readonly #groups: string;
  readonly #compression: CompressionAlgorithm[] | undefined;

  static from(options: ProtocolOptions): Protocols | undefined {
    const { minVersion, maxVersion, ciphers, ecdhCurve, certificateCompression } = options;
    const first = minVersion ?? maxVersion ?? ciphers ?? ecdhCurve ?? certificateCompression;
    return first === undefined ? undefined : new Protocols(options);
  }

  private constructor(options: ProtocolOptions) {
    const ciphers = check.optional(options.ciphers, 'options.ciphers', check.checkText);
    const groups = check.optional(options.ecdhCurve, 'options.ecdhCurve', check.checkText) ?? 'auto';
    const min = check.optional(options.minVersion, 'options.minVersion', checkVersion) ?? 0;
    if (!groups) throw check.invalidValue('options.ecdhCurve', 'must not be empty');
    this.#ciphers = ciphers ? splitCiphers(ciphers) : undefined;
    this.#groups = groups === 'auto' ? '' : groups;
    this.#compression = check.optional(
      options.certificateCompression,
      'options.certificateCompression',
      checkCompression,
    );
    this.#max = check.optional(options.maxVersion, 'options.maxVersion', checkVersion) ?? 0;
    this.min = this.#ciphers?.list === '' ? Version.TlsV1_3 : min;
  }

  /** For settings that are only defaults, which the options replace. */
  override(target: Settings): void {
    this.#apply(target, this.min || target.minProtoVersion, this.#max || target.maxProtoVersion);
  }

  /** For a connection of the caller's context, whose bounds hold too. */
  narrow(target: Settings, bounds: Settings = target): void {
    const { minProtoVersion: min, maxProtoVersion: max } = bounds;
    this.#apply(target, Math.max(min, this.min), max && this.#max ? Math.min(max, this.#max) : max || this.#max);
  }

  /** Throws what `narrow()` would throw for each connection of this context. */
  rehearse(context: Context): void {
    using scratch = new Context();
    this.narrow(scratch, context);
  }

  #apply(target: Settings, min: number, max: number): void {
    if (max && min > max) {
      const error = check.invalidValue(
        'options',
        'leaves no protocol version: see minVersion, maxVersion, ciphers and the bounds of the context',
      );
      throw check.coded(error, 'ERR_TLS_PROTOCOL_VERSION_CONFLICT');
    }
    if (this.#compression?.length && max && max < Version.TlsV1_3) throw compressionNeedsTls13();
    if (this.#compression) preferCompression(target, this.#compression);
    target.setMinProtoVersion(min);
    target.setMaxProtoVersion(max);
    const ciphers = this.#ciphers;
    if (ciphers?.suites) naming('ciphers', () => target.setCiphersuites(ciphers.suites));
    if (ciphers) naming('ciphers', () => target.setCipherList(ciphers.list));
    if (this.#groups) naming('ecdhCurve', () => target.setGroupsList(this.#groups));
  }
}
