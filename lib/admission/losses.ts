// Warnings of whatever a server's policy would lose with a change of context.
import { type Context, Option, Verify, Version } from '../core';
import { addon } from '../core/addon';
import { splitCiphers } from '../core/protocol-names';
import { kCallbacks } from '../core/settings';

const native = addon.context;

/**
 * What the caller has said outright, so that the contexts' own settings do not matter or are meant to change.
 * @internal
 */
export interface Stated {
  readonly crl: boolean;
  readonly requestCert: boolean;
  readonly minVersion: boolean;
  readonly ciphers: boolean;
  /** A cipher list that each connection gets on top of either context. */
  readonly overridingCiphers?: string | undefined;
  readonly secureOptions?: boolean;
  readonly ca: boolean;
}

/** @internal */
export function dropsCrls(before: Context, after: Context): boolean {
  const [had, has] = [native.crlUse(before), native.crlUse(after)];
  return had.present && (!has.present || (had.required && !has.required) || native.lacksCrlOf(after, before));
}

function demandsLess(before: Context, after: Context): boolean {
  const [had, has] = [before.verifyMode, after.verifyMode];
  if (!(had & Verify.Peer)) return false;
  return Boolean(had & ~has & (Verify.Peer | Verify.FailIfNoPeerCert) || has & ~had & Verify.PostHandshake);
}

function takesMoreCiphers(before: Context, after: Context, overriding = ''): boolean {
  if (after.securityLevel < before.securityLevel && !overriding.includes('@SECLEVEL=')) return true;
  const suitesCount = !overriding || !splitCiphers(overriding).suites;
  const had = new Set(before.ciphers.map(({ name }) => name));
  return after.ciphers.some(({ name }) => !had.has(name) && (name.startsWith('TLS_') ? suitesCount : !overriding));
}

// The options that forbid something, and the version that a context must allow for it to matter.
const BANS: readonly (readonly [option: bigint, what: string, version?: number])[] = [
  [Option.NoTlsV1, 'TLS 1.0', Version.TlsV1],
  [Option.NoTlsV1_1, 'TLS 1.1', Version.TlsV1_1],
  [Option.NoTlsV1_2, 'TLS 1.2', Version.TlsV1_2],
  [Option.NoRenegotiation, 'renegotiation'],
  [Option.NoSessionResumptionOnRenegotiation, 'resumption in a renegotiation'],
  [Option.NoTicket, 'stateless tickets'],
];

function liftedBans(before: Context, after: Context): string[] {
  const lifted = before.options & ~after.options;
  return BANS.filter(([option, , version = Infinity]) => lifted & option && version >= after.minProtoVersion).map(
    ([, what]) => `its ban on ${what}`,
  );
}

// Those that can refuse a client.
const CHECKS = ['verify', 'certVerify', 'clientHello', 'cert', 'alpnSelect'] as const;

function warn(code: string, message: string): void {
  process.emitWarning(message, { type: 'SecurityWarning', code });
}

/** @internal */
export function warnOfLosses(
  caller: string,
  before: Context,
  after: Context,
  stated: Stated,
  trustsDefaults: (context: Context) => boolean = native.hasDefaultRoots,
): void {
  if (before.closed) return;
  if (!stated.crl && dropsCrls(before, after)) {
    warn(
      'ERR_LIBSSL_CRL_DROPPED',
      `${caller} dropped the server's CRLs, so revoked clients are admitted: give crl again, or crl: [] to drop them`,
    );
  }
  const losses = [
    !stated.requestCert && demandsLess(before, after) && 'its demand for a client certificate',
    !stated.minVersion && after.minProtoVersion < before.minProtoVersion && 'its minimum version',
    !stated.ciphers && takesMoreCiphers(before, after, stated.overridingCiphers) && 'its limits on ciphers',
    ...(stated.secureOptions ? [] : liftedBans(before, after)),
    !stated.ca &&
      trustsDefaults(after) &&
      !trustsDefaults(before) &&
      'its ca, in place of which it trusts the default roots',
    ...CHECKS.map((name) => before[kCallbacks][name] && !after[kCallbacks][name] && `its ${name} callback`),
  ].filter(Boolean);
  if (losses.length) warn('ERR_LIBSSL_POLICY_DROPPED', `With ${caller} the server has lost ${losses.join(', ')}`);
}

// Any client can bring these on. So a pair of contexts is compared once, and a server's context gives one warning.
const comparisons = new WeakMap<Context, WeakMap<Context, boolean>>();
const warned = new WeakSet<Context>();

/**
 * For a context that takes the place of the server's for one client.
 * @internal
 */
export function bypassesCrls(server: Context, chosen: Context): boolean {
  if (server.closed || !native.crlUse(server).present || warned.has(server)) return false;
  const known = comparisons.get(server) ?? new WeakMap<Context, boolean>();
  const bypasses = known.get(chosen) ?? native.lacksCrlOf(chosen, server);
  comparisons.set(server, known.set(chosen, bypasses));
  return bypasses;
}

/** @internal */
export function warnOfBypassedCrls(server: Context): void {
  if (warned.has(server)) return;
  warned.add(server);
  warn(
    'ERR_LIBSSL_CRL_DROPPED',
    "A context chosen for a client trusts an authority without the server's CRL for it, so revoked clients are " +
      'admitted there: give that context the crl too',
  );
}
