import { captureRejectionSymbol } from 'node:events';
import net from 'node:net';
import type nodeTls from 'node:tls';
import type { Context, TicketKeys } from '../core';
import * as check from '../core/arguments';
import { inheritChainLimits } from '../core/context-copy';
import { prepareEchRotation } from '../admission/ech';
import { warnIgnored } from '../admission/foreign-options';
import type { ServerExtras } from '../admission/options';
import type { Plan } from '../admission/plan';
import type { Files } from '../socket/renewal/files';
import { Acceptor, kAcceptor, kRenew, SecureServer } from '../socket/server';
import type { SocketSetup } from '../socket/socket';
import { makeAssignable } from '../transport/assignable';
import { convertALPNProtocols } from './alpn';
import { callable, kInit } from './callable';
import { nodeError, nodeTypeError } from './errors';
import { readExtras, warnOfUnchanged } from './extras';
import { warnOnce } from './flags';
import { mutable } from './mutable';
import { noteRoots, succeed } from './next-context';
import { NodeContext } from './node-context';
import type { SniCallback } from './node-handshake';
import { contextOf, contextOrOptions, holdsContext, type SecureContextOptions } from './secure-context';
import {
  kAccepted,
  maxRenegotiations,
  readHandshakeTimeout,
  renegotiationWindow,
  requestCertFor,
} from './socket-options';
import { TLSSocket } from './tls-socket';

export interface TlsOptions
  extends
    Omit<nodeTls.TlsOptions, keyof SecureContextOptions | 'handshakeTimeout'>,
    SecureContextOptions,
    ServerExtras {}

type Listener = (socket: TLSSocket) => void;

const kSettings = Symbol('settings');

// Node shows these as properties of the server. It shows the key and the passphrase too, which stay hidden here.
const SHOWN = [
  ...(['cert', 'ca', 'crl', 'ciphers', 'sigalgs', 'ecdhCurve', 'dhparam', 'minVersion', 'maxVersion'] as const),
  ...(['secureProtocol', 'secureOptions', 'honorCipherOrder', 'sessionIdContext', 'clientCertEngine'] as const),
];
// Node's server takes these to be absent when they are falsy, whatever their type.
const FALSY_MEANS_ABSENT = [...SHOWN, 'key', 'pfx', 'passphrase', 'ticketKeys', 'sessionTimeout'].filter(
  (name) => !['sigalgs', 'ecdhCurve', 'honorCipherOrder'].includes(name),
);

function pickByName(this: TLSSocket, servername: string, done: Parameters<SniCallback>[1]): void {
  const context = (this.server as ServerClass)[kAcceptor].names.find(servername);
  done(null, context && { context });
}

/** An entry of `key` or `pfx` can have its own. */
function passphraseOf({ key, pfx, passphrase }: TlsOptions): string | undefined {
  const entries = [key, pfx].flat() as ({ passphrase?: string } | null | undefined)[];
  return entries.find((entry) => entry?.passphrase)?.passphrase ?? passphrase;
}

function hasMatchingKey(context: Context): boolean {
  try {
    context.checkPrivateKey();
    return true;
  } catch {
    return false;
  }
}

function policyOf({ requestCert, rejectUnauthorized, [kAcceptor]: { extras } }: ServerClass) {
  return { requestCert, rejectUnauthorized, verifyPeer: extras.verifyPeer, onClientHello: extras.onClientHello };
}

/** Node ignores these in silence, and so admits under that name a client that they were meant to keep out. */
function warnOfPolicyByName(server: ServerClass, options: object): void {
  for (const [name, present] of Object.entries(policyOf(server))) {
    const value: unknown = Reflect.get(options, name);
    if (value && value !== present) warnIgnored('addContext()', name, 'decide by name in onClientHello', true);
  }
}

/** A program can assign to the server and to the module at any time, and its next socket goes by that. */
function currentPlan(server: ServerClass): Plan {
  const settings = server[kSettings];
  const { plan, postponesCertificate, handshakeTimeout } = settings;
  const acceptor = server[kAcceptor];
  const { context, extras, sessions } = acceptor;
  const now = {
    context,
    requestCert: requestCertFor(server.requestCert || (postponesCertificate ? false : undefined), extras),
    rejectUnauthorized: Boolean(server.rejectUnauthorized),
    alpn: server.ALPNProtocols,
    maxRenegotiations: maxRenegotiations(),
    renegotiationWindow: renegotiationWindow(),
  };
  if (plan && agrees(plan, now)) return plan;
  return (settings.plan = { isServer: true, host: '', extras, sessions, acceptor, handshakeTimeout, ...now });
}

function agrees(plan: Plan, part: Partial<Plan>): boolean {
  for (const name in part) if (part[name as keyof Plan] !== plan[name as keyof Plan]) return false;
  return true;
}

function makeSocket(server: ServerClass, setup: SocketSetup): TLSSocket {
  const { SNICallback, handshakeTimeout, enableTrace, pskCallback, pskIdentityHint } = server[kSettings];
  return new TLSSocket(null, {
    isServer: true,
    server,
    ALPNCallback: server.ALPNCallback,
    SNICallback: SNICallback || (server[kAcceptor].names.size ? pickByName : undefined),
    handshakeTimeout,
    enableTrace,
    pskCallback,
    pskIdentityHint,
    allowHalfOpen: setup.allowHalfOpen,
    highWaterMark: setup.highWaterMark,
    pauseOnConnect: setup.pauseOnConnect,
    noDelay: setup.noDelay,
    // Last, since V8 adds whatever follows a computed key one by one.
    [kAccepted]: currentPlan(server),
  });
}

/** @internal */
export class ServerClass extends SecureServer {
  declare requestCert: boolean;
  declare rejectUnauthorized: boolean;
  declare ALPNProtocols: Buffer | undefined;
  declare ALPNCallback: TlsOptions['ALPNCallback'];
  declare [kSettings]: Pick<
    TlsOptions,
    'SNICallback' | 'enableTrace' | 'pskCallback' | 'pskIdentityHint' | 'sessionTimeout'
  > & {
    handshakeTimeout: number;
    postponesCertificate: boolean;
    plan?: Plan;
  };

  [kInit](first?: TlsOptions | Listener | null, second?: Listener): void {
    const listener = typeof first === 'function' ? first : second;
    const options = typeof first === 'function' ? {} : (first ?? {});
    if (typeof options !== 'object') throw check.invalidType('options', 'of type object', options);
    const { SNICallback, ALPNCallback, ALPNProtocols, enableTrace, pskCallback, pskIdentityHint } = options;
    if (ALPNCallback && ALPNProtocols) {
      throw nodeTypeError(
        'ERR_TLS_ALPN_CALLBACK_WITH_PROTOCOLS',
        'The ALPNCallback and ALPNProtocols TLS options are mutually exclusive',
      );
    }
    const handshakeTimeout = readHandshakeTimeout(options.handshakeTimeout);
    for (const [name, value] of Object.entries({ SNICallback, ALPNCallback, pskCallback })) {
      if (value) check.checkFunction(value, `options.${name}`);
    }
    if (pskIdentityHint) check.checkString(pskIdentityHint, 'options.pskIdentityHint');
    check.optional(enableTrace, 'options.enableTrace', check.checkBoolean);

    (net.Server as unknown as (options: net.ServerOpts) => void).call(this, options);
    this.requestCert = options.requestCert === true;
    this.rejectUnauthorized = options.rejectUnauthorized !== false;
    this.ALPNCallback = ALPNCallback;
    convertALPNProtocols(ALPNProtocols, this);
    this[kSettings] = {
      SNICallback,
      handshakeTimeout,
      enableTrace,
      pskCallback,
      pskIdentityHint,
      postponesCertificate: options.requestCert === false,
    };
    this[kAcceptor] = new Acceptor(this, readExtras(options, true, false), (setup) => makeSocket(this, setup));
    this.setSecureContext(options);
    if (listener) this.on('secureConnection', listener);
  }

  /** If it throws, the server keeps what it had. */
  setSecureContext(given: TlsOptions): void {
    const options: TlsOptions = { ...check.checkObject(given, 'options'), echKeys: undefined };
    // A spread leaves out what the options inherit.
    for (const name of FALSY_MEANS_ABSENT) Reflect.set(options, name, Reflect.get(given, name) || undefined);
    options.honorCipherOrder = given.honorCipherOrder === undefined || Boolean(given.honorCipherOrder);
    options.sessionTimeout ??= this[kSettings].sessionTimeout;
    const policy = policyOf(this);
    if (this[kAcceptor].context) warnOfUnchanged(given, policy);
    const rotateEchKeys = prepareEchRotation(this[kAcceptor].extras, given);
    const context = contextOf(
      given.secureContext ?? mutable.createSecureContext(options as nodeTls.SecureContextOptions),
    );
    // Node takes a certificate without its key, and then serves nobody. createSecureContext() has warned of it.
    const isReload = this[kAcceptor].context !== undefined && !given.secureContext;
    if (isReload && (options.cert || options.key) && !hasMatchingKey(context)) return;
    if (given.secureContext && options.ticketKeys) context.setTicketKeys(options.ticketKeys);
    succeed(this[kAcceptor].context, context, given, policy);
    this[kAcceptor].useContext(context, options.ticketKeys !== undefined);
    this[kAcceptor].keepPassphrase(passphraseOf(options));
    rotateEchKeys();
    this[kSettings].sessionTimeout = options.sessionTimeout;
    for (const name of SHOWN) Reflect.set(this, name, options[name]);
  }

  addContext(servername: string, context: unknown): void {
    if (!servername)
      throw nodeError('ERR_TLS_REQUIRED_SERVER_NAME', '"servername" is required parameter for Server.addContext');
    check.checkString(servername, 'servername');
    const named = contextOrOptions(context);
    if (!holdsContext(context)) inheritChainLimits(this[kAcceptor].context, named);
    this[kAcceptor].names.set(servername, named);
    if (check.isObject(context)) warnOfPolicyByName(this, context);
  }

  [kRenew](context: Context, files: Files): void {
    if (this[kAcceptor].context instanceof NodeContext) Object.setPrototypeOf(context, NodeContext.prototype);
    noteRoots(context);
    this[kAcceptor].useContext(context, false);
    for (const [name, { bytes }] of files) if (name !== 'key') Reflect.set(this, name, Buffer.copyBytesFrom(bytes));
  }

  override setTicketKeys(keys: TicketKeys): void {
    for (const key of Array.isArray(keys) && keys.length ? (keys as unknown[]) : [keys]) {
      if (check.checkBytes(key, 'keys').length !== 48)
        throw nodeTypeError('ERR_INVALID_ARG_VALUE', 'Session ticket keys must be a 48-byte buffer');
    }
    super.setTicketKeys(keys);
  }

  /** As in Node, the credentials among these options are only stored. */
  setOptions(options: TlsOptions): void {
    warnOnce('Server.prototype.setOptions() is deprecated', 'DeprecationWarning', 'DEP0122');
    this.requestCert = options.requestCert === true;
    this.rejectUnauthorized = options.rejectUnauthorized !== false;
    convertALPNProtocols(options.ALPNProtocols, this);
    for (const name of SHOWN) if (options[name]) Reflect.set(this, name, options[name]);
    for (const name of ['pskCallback', 'pskIdentityHint'] as const)
      if (options[name]) Reflect.set(this[kSettings], name, options[name]);
  }

  /** Where Node keeps the server's SecureContext. */
  get _sharedCreds(): { context: Context } {
    return { context: this[kAcceptor].context };
  }

  override [captureRejectionSymbol](error: Error, event: unknown, ...args: unknown[]): void {
    if (event === 'secureConnection') (args[0] as TLSSocket).destroy(error);
    else super[captureRejectionSymbol]?.(error, event as string, ...args);
  }
}

makeAssignable(ServerClass.prototype, ['_sharedCreds']);

/** @internal */
export const Server = callable('Server', ServerClass);
