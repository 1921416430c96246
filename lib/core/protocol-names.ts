// How node:tls spells protocol versions and lists of ciphers.
import { inspect } from 'node:util';
import { invalidValue } from './arguments';
import { Version } from './enums';

/** @internal */
export const VERSIONS_BY_NAME: ReadonlyMap<unknown, number> = new Map([
  ['TLSv1', Version.TlsV1],
  ['TLSv1.1', Version.TlsV1_1],
  ['TLSv1.2', Version.TlsV1_2],
  ['TLSv1.3', Version.TlsV1_3],
]);

/** @internal */
export const VERSION_NAMES = Object.fromEntries(
  [...VERSIONS_BY_NAME].map(([name, version]) => [version, String(name)]),
);

/**
 * Parts one list into the two that OpenSSL takes: the suites of TLS 1.3, and the ciphers of earlier versions.
 * @internal
 */
export function splitCiphers(ciphers: string): { suites: string; list: string } {
  const names = ciphers.split(':').filter(Boolean);
  if (!names.length) throw invalidValue('options.ciphers', `is invalid. Received ${inspect(ciphers.split(':'))}`);
  const isSuite = (name: string): boolean => /^!?TLS_/.test(name);
  return { suites: names.filter(isSuite).join(':'), list: names.filter((name) => !isSuite(name)).join(':') };
}
