// The algorithms that compress certificates, by the names that Node gives them.
import { addon } from './addon';
import * as check from './arguments';
import { lacking, requireFeature } from './features';

/** An algorithm of RFC 8879. */
export type CompressionAlgorithm = 'zlib' | 'brotli' | 'zstd';

// In the order of their numbers, which begin at 1.
const NAMES: readonly CompressionAlgorithm[] = ['zlib', 'brotli', 'zstd'];

const numberOf = (name: CompressionAlgorithm): number => NAMES.indexOf(name) + 1;

/** @internal */
export function compressionAlgorithms(): CompressionAlgorithm[] {
  const present = addon.library.compressionAlgorithms();
  return NAMES.filter((name) => present.includes(numberOf(name)));
}

/**
 * A copy of the list. OpenSSL would pass over an algorithm that it was built without.
 * @internal
 */
export function checkCompression(value: unknown, name: string): CompressionAlgorithm[] {
  if (!Array.isArray(value)) throw check.invalidType(name, 'an instance of Array', value);
  const list = Array.from(value, (entry: CompressionAlgorithm, index) => {
    if (NAMES.includes(entry)) return entry;
    throw check.invalidValue(`${name}[${index}]`, "must be 'zlib', 'brotli', or 'zstd'");
  });
  if (list.length > NAMES.length) throw check.invalidValue(name, `can specify at most ${NAMES.length} algorithms`);
  if (new Set(list).size < list.length) throw check.invalidValue(name, 'names an algorithm twice');
  if (list.length === 0) return list;
  requireFeature('certificateCompression', name);
  const present = compressionAlgorithms();
  const absent = list.find((entry) => !present.includes(entry));
  if (absent) throw lacking('certificateCompression', name, `the algorithm ${absent}`);
  return list;
}

/**
 * For the options of a context or a socket whose highest version is below TLS 1.3.
 * @internal
 */
export const compressionNeedsTls13 = (): TypeError =>
  check.invalidValue('options.certificateCompression', 'requires a TLS protocol range that includes TLSv1.3');

/** @internal */
export function preferCompression(target: object, list: readonly CompressionAlgorithm[]): void {
  const accepts = list.length > 0 && addon.library.limitsExpansion();
  addon.settings.setCertCompPreference(target, Uint8Array.from(list, numberOf), accepts);
}
