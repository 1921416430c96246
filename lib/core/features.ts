// What only some libraries have, and the refusal of an option that needs it.
import { addon } from './addon';
import { SslError } from './errors';

const native = addon.library;

/** What the running OpenSSL can do. */
export interface Features {
  /** Hybrid key exchange with ML-KEM, and ML-DSA certificates. From OpenSSL 3.5. */
  readonly postQuantum: boolean;
  /** From OpenSSL 3.2, if it was built with zlib, Brotli or Zstandard. */
  readonly certificateCompression: boolean;
  /** Encrypted Client Hello. From OpenSSL 4.0. */
  readonly ech: boolean;
}

const FEATURES: Record<keyof Features, { isPresent: () => boolean; since: string; what: string }> = {
  postQuantum: { isPresent: native.hasPostQuantum, since: '3.5', what: 'ML-KEM and ML-DSA' },
  certificateCompression: {
    isPresent: () => native.compressionAlgorithms().length > 0,
    since: '3.2',
    what: 'certificate compression',
  },
  ech: { isPresent: () => native.hasEch, since: '4.0', what: 'Encrypted Client Hello' },
};

/** @internal */
export const hasFeature = (feature: keyof Features): boolean => FEATURES[feature].isPresent();

/** @internal */
export const firstVersionWith = (feature: keyof Features): string => FEATURES[feature].since;

/**
 * The error for `option`, which needs `feature`, or only the part of it that `what` names.
 * @internal
 */
export function lacking(feature: keyof Features, option: string, what = FEATURES[feature].what): SslError {
  const { version, linkage } = native.info;
  const running = linkage === 'node' ? `the OpenSSL ${version} inside Node` : `OpenSSL ${version}`;
  return new SslError(
    'ERR_LIBSSL_UNSUPPORTED_OPTION',
    `${option} needs OpenSSL ${firstVersionWith(feature)} or later with ${what}, which ${running} lacks`,
  );
}

/**
 * For a list of groups that OpenSSL has refused: throws if that is for want of ML-KEM.
 * @internal
 */
export function blamePostQuantum(groups: string, option: string): void {
  if (/MLKEM/i.test(groups)) requireFeature('postQuantum', option);
}

/** @internal */
export function requireFeature(feature: keyof Features, option: string): void {
  if (!hasFeature(feature)) throw lacking(feature, option);
}
