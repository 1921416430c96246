// Options that turn up where they have no effect: node:tls's, or a whole server's. One that could narrow who is admitted
// is refused, and the others get a warning.
import { type Connection, type Context, SslError } from '../core';

type Remedies = Readonly<Record<string, string>>;

const onContext = (member: string): string => `give a context and use its ${member}`;
const INSTEAD_OF_ENGINES = 'load a provider and use privateKeyUri';

/** Going on without one of these of Node's could admit a peer that it would refuse, or on weaker terms. */
export const NARROWING: Remedies = {
  ALPNCallback: onContext('setAlpnSelectCallback()'),
  ALPNProtocols: 'use alpnProtocols',
  checkServerIdentity: 'use verifyPeer',
  clientCertEngine: INSTEAD_OF_ENGINES,
  credentials: 'use context',
  dhparam: onContext('setTmpDh() or setDhAuto()'),
  minDHSize: onContext('setSecurityLevel()'),
  privateKeyEngine: INSTEAD_OF_ENGINES,
  privateKeyIdentifier: INSTEAD_OF_ENGINES,
  pskCallback: onContext('setPskClientCallback() or setPskServerCallback()'),
  requestOCSP: 'use connect() from node-libssl/tls',
  secureContext: 'use context',
  secureOptions: onContext('setOptions()'),
  secureProtocol: 'use minVersion and maxVersion',
  sessionIdContext: onContext('setSessionIdContext()'),
  sessionTimeout: onContext('setTimeout()'),
  sigalgs: onContext('setSigalgsList()'),
  SNICallback: 'use onClientHello',
  socket: 'use wrap(socket, options)',
};

export const HARMLESS: Remedies = {
  allowPartialTrustChain: 'use a context from tls.createSecureContext() in node-libssl/tls',
  enableTrace: onContext('setMsgCallback()'),
  honorCipherOrder: onContext('setOptions(Option.CipherServerPreference)'),
  pskIdentityHint: onContext('usePskIdentityHint()'),
  server: 'use listen()',
  timeout: 'use signal, handshakeTimeout or socket.setTimeout()',
};

/**
 * The options of listen() other than credentials, which a reload or a decision on one client may try to change: whether
 * going on with the old value could admit a peer that the new one would refuse, or on weaker terms.
 */
export const NARROWS = {
  allowHalfOpen: false,
  alpnProtocols: true,
  blockList: true,
  certificateCompression: false,
  ciphers: true,
  directRecords: false,
  earlyData: true,
  ecdhCurve: true,
  handshakeThreads: false,
  handshakeTimeout: true,
  highWaterMark: false,
  ignoreTruncation: true,
  isolateChunks: true,
  lingerTimeout: false,
  maxCertList: true,
  maxHandshakes: true,
  maxKeyUpdates: true,
  maxRenegotiations: true,
  maxVersion: true,
  minVersion: true,
  onClientHello: true,
  rejectUnauthorized: true,
  requestCert: true,
  sessionStore: true,
  sessionStoreTimeout: false,
  signal: false,
  ticketKeys: true,
  verifyPeer: true,
};

const INGREDIENTS = ['cert', 'key', 'privateKeyUri', 'pfx', 'passphrase', 'ca', 'crl'] as const;

/** @internal */
export const firstCredential = (options: Partial<Record<(typeof INGREDIENTS)[number], unknown>>): string | undefined =>
  INGREDIENTS.find((name) => options[name] !== undefined);

/** @internal */
export const unsupportedOption = (caller: string, name: string, remedy: string): SslError =>
  new SslError('ERR_LIBSSL_UNSUPPORTED_OPTION', `${caller} does not take options.${name}: ${remedy}`);

const warned = new Set<string>();

function warn(message: string, once: boolean): void {
  if (once && warned.has(message)) return;
  warned.add(message);
  process.emitWarning(message, { code: 'ERR_LIBSSL_IGNORED_OPTION' });
}

/**
 * `once` is for whatever a program does for each connection.
 * @internal
 */
export function warnIgnored(caller: string, name: string, remedy: string, once: boolean): void {
  warn(`${caller} ignores options.${name}: ${remedy}`, once);
}

const IN_A_DECISION = new Set(['context', 'requestCert', 'rejectUnauthorized']);
// A reload takes these, so NARROWS lacks them.
const RELOADABLE = new Set(['ca', 'crl', 'echKeys']);

/**
 * Vets what `onClientHello` returns. That has few keys, so it is they that are looked up.
 * @internal
 */
export function vetDecision(decision: object): void {
  const given = decision as Readonly<Record<string, unknown>>;
  const caller = "onClientHello's decision";
  const credential = firstCredential(decision);
  if (credential && !given.context) throw unsupportedOption(caller, credential, 'put it into a context');
  const remedy = 'it has only context, requestCert and rejectUnauthorized';
  for (const name in given) {
    const value = given[name];
    if (IN_A_DECISION.has(name) || value === undefined || value === null) continue;
    const narrows = Reflect.get(NARROWS, name) as unknown;
    if (narrows === true || RELOADABLE.has(name) || (value && Object.hasOwn(NARROWING, name))) {
      throw unsupportedOption(caller, name, remedy);
    }
    if (narrows === false || name === credential || (value && Object.hasOwn(HARMLESS, name))) {
      warnIgnored(caller, name, remedy, true);
    }
  }
}

/**
 * The versions stay the server's, so a context with a higher minimum does not keep the older ones out.
 * @internal
 */
export function vetChosenContext(context: Context, connection: Connection): void {
  if (context.minProtoVersion <= connection.minProtoVersion) return;
  warn("onClientHello's decision ignores its context's minimum version: check hello.versions, and return false", true);
}
