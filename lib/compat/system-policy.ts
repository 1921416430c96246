// Where Node's defaults, which the drop-in modules keep, allow more than the host's OpenSSL configuration does.
import type nodeTls from 'node:tls';
import { Context, library } from '../core';
import { VERSION_NAMES } from '../core/protocol-names';
import { flagValue, nodeIsAtLeast } from './flags';
import { mutable } from './mutable';
import { readProtocol, useCiphers } from './protocols';

// Node's OpenSSL is built with its own default, and a distribution's is often higher.
export const NODE_SECURITY_LEVEL = nodeIsAtLeast(24, 5) ? 2 : 1;
// What Debian, Ubuntu and OpenSSL 3.2 or later have without any configuration, and so no sign of a policy.
const STOCK_SECURITY_LEVEL = 2;
// Node's own OpenSSL can be built to start without DHE, which is no policy either.
const STOCK_CIPHERS = library.linkage === 'node' ? 'DEFAULT:!kDHE' : 'DEFAULT';
const STOCK_SUITES = 'TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256';

export const POLICY_REMEDY =
  'To follow the system, set minVersion, maxVersion and ciphers (which takes @SECLEVEL=n), or the flags ' +
  '--tls-min-v1.3, --tls-max-v1.2 and --tls-cipher-list.';

/** What a context allows. A version of 0 is no bound. */
interface Policy {
  min: number;
  max: number;
  level: number;
  /** The ciphers that it leaves out, of those that OpenSSL has on unless it is configured. */
  banned: Set<string>;
}

type Setting = 'min' | 'max' | 'level' | 'ciphers';

const cipherNames = (context: Context): string[] => context.ciphers.map(({ name }) => name);

function readSystemPolicy(): Policy {
  using context = new Context();
  const { minProtoVersion: min, maxProtoVersion: max, securityLevel: level } = context;
  const allowed = new Set(cipherNames(context));
  context.setCiphersuites(STOCK_SUITES);
  context.setCipherList(STOCK_CIPHERS);
  return { min, max, level, banned: new Set(cipherNames(context).filter((name) => !allowed.has(name))) };
}

let systemPolicy: Policy | undefined;

function compare(context: Context, settings: readonly Setting[]): string[] {
  const system = (systemPolicy ??= readSystemPolicy());
  const findings: Record<Setting, () => string | false> = {
    min: () =>
      context.minProtoVersion < system.min &&
      `minimum version ${VERSION_NAMES[context.minProtoVersion]} instead of ${VERSION_NAMES[system.min]}`,
    max: () =>
      system.max > 0 &&
      context.maxProtoVersion > system.max &&
      `maximum version ${VERSION_NAMES[context.maxProtoVersion]} instead of ${VERSION_NAMES[system.max]}`,
    level: () =>
      context.securityLevel < system.level && `security level ${context.securityLevel} instead of ${system.level}`,
    ciphers: () => {
      const added = system.banned.size ? cipherNames(context).filter((name) => system.banned.has(name)) : [];
      return added.length > 0 && `${added.length} ciphers that the system leaves out, such as ${added[0]}`;
    },
  };
  return settings.flatMap((setting) => findings[setting]() || []);
}

/** How a context with no options departs from the system's policy, with a phrase for each setting. */
export function loweredByDefaults(): string[] {
  using context = new Context();
  const { min, max } = readProtocol({});
  context.setSecurityLevel(NODE_SECURITY_LEVEL);
  context.setMinProtoVersion(min);
  context.setMaxProtoVersion(max);
  useCiphers(context, mutable.DEFAULT_CIPHERS);
  return compare(context, ['min', 'max', 'level', 'ciphers']);
}

type Choices = Pick<nodeTls.SecureContextOptions, 'ciphers' | 'maxVersion' | 'minVersion' | 'secureProtocol'>;

// Some builds of Node have empty entries in their list, which a wrapped createSecureContext() does not pass on.
const tidy = (ciphers: string): string => ciphers.replace(/:+/g, ':');

const nodesCiphers = flagValue('tls-cipher-list') === undefined ? mutable.DEFAULT_CIPHERS : undefined;
let warned = false;

/** Warns once if `context` is below the system's policy in a setting that neither `options` nor a flag has named. */
export function warnOfLowering(context: Context, options: Choices): void {
  if (warned) return;
  const { level } = (systemPolicy ??= readSystemPolicy());
  const ciphers = options.ciphers || mutable.DEFAULT_CIPHERS;
  const unnamed: Setting[] = [];
  if (!options.secureProtocol && !options.minVersion && mutable.DEFAULT_MIN_VERSION === 'TLSv1.2') unnamed.push('min');
  if (!options.secureProtocol && !options.maxVersion) unnamed.push('max');
  if (level > STOCK_SECURITY_LEVEL && !ciphers.includes('@SECLEVEL=')) unnamed.push('level');
  if (nodesCiphers && (ciphers === nodesCiphers || ciphers === tidy(nodesCiphers))) unnamed.push('ciphers');

  const lowered = compare(context, unnamed);
  if (!lowered.length) return;
  warned = true;
  process.emitWarning(
    `node-libssl keeps Node's TLS defaults, which allow more than ${library.configFile} does: ${lowered.join('; ')}. ` +
      POLICY_REMEDY,
    { type: 'SecurityWarning', code: 'LIBSSL_SYSTEM_POLICY' },
  );
}
