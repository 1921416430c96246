// The options of a TLSSocket: those that go into its plan, and those that are set on its connection afterwards.
import { appendFile } from 'node:fs';
import type net from 'node:net';
import type nodeTls from 'node:tls';
import * as check from '../core/arguments';
import { addon } from '../core/addon';
import { nextTick } from '../core/scheduler';
import { usesEch } from '../admission/ech';
import { HOOK } from '../admission/hooks';
import { type ClientExtras, DEFAULT_HANDSHAKE_TIMEOUT, type Extras, type ServerExtras } from '../admission/options';
import type { Plan } from '../admission/plan';
import { SessionKeeper } from '../sessions/keeper';
import type { SocketSetup } from '../socket/socket';
import { startThreads } from '../transport/reactor';
import { readAlpnProtocols } from './alpn';
import { nodeError, nodeTypeError } from './errors';
import { readExtras } from './extras';
import { flagValue, hasFlag, nodeIsAtLeast, warnOnce } from './flags';
import { mutable } from './mutable';
import type { NodeHandshake } from './node-handshake';
import { contextOf, type SecureContextOptions } from './secure-context';

/** Passed by a server: the plan that its sockets share. */
export const kAccepted = Symbol('accepted');

type Callbacks = Pick<nodeTls.TlsOptions, 'ALPNCallback' | 'pskIdentityHint'> & {
  pskCallback?: nodeTls.TlsOptions['pskCallback'] | nodeTls.ConnectionOptions['pskCallback'];
};

/** @internal */
export type SocketOptions = Omit<nodeTls.TLSSocketOptions, keyof SecureContextOptions | keyof Callbacks> &
  SecureContextOptions &
  Callbacks &
  SocketSetup &
  (ClientExtras | ServerExtras) & { servername?: string | undefined; [kAccepted]?: Plan | undefined };

const traceAll = hasFlag('trace-tls');
const keylogFile = flagValue('tls-keylog');

function contextFor(options: SocketOptions, extras: Extras): Plan['context'] {
  const given = options.secureContext ?? (Reflect.get(options, 'credentials') as unknown);
  // These two are the socket's, and a context would warn of them.
  const own: unknown = usesEch(extras) ? Object.create(options, { echConfigList: {}, echKeys: {} }) : options;
  return contextOf(given || mutable.createSecureContext(own as nodeTls.SecureContextOptions));
}

/** Only a verifyPeer that is to wait for requestClientCertificate() is affected by an explicit false. */
export const requestCertFor = (given: unknown, { verifyPeer }: Extras): boolean | undefined =>
  given ? true : given === false && verifyPeer ? false : undefined;

export const maxRenegotiations = (): number => Math.min(Math.max(mutable.CLIENT_RENEG_LIMIT, 0), check.MAX_INT32);
export const renegotiationWindow = (): number => Math.min(mutable.CLIENT_RENEG_WINDOW, check.MAX_INT32);

export const readHandshakeTimeout = (given: number | undefined): number =>
  check.checkNumber(given || DEFAULT_HANDSHAKE_TIMEOUT, 'options.handshakeTimeout');

/**
 * For a socket that no server has made.
 * @internal
 */
export function planFor(options: SocketOptions, report: (error: Error) => void): Plan {
  const isServer = Boolean(options.isServer);
  const extras = readExtras(options, isServer, true);
  const context = contextFor(options, extras);
  const sessions = SessionKeeper.forOneSocket(extras, context, report);
  if (extras.handshakeThreads) startThreads(extras.handshakeThreads);
  return {
    isServer,
    context,
    extras,
    sessions,
    host: '',
    requestCert: requestCertFor(options.requestCert, extras),
    rejectUnauthorized: Boolean(options.rejectUnauthorized),
    alpn: readAlpnProtocols(options.ALPNProtocols),
    handshakeTimeout: readHandshakeTimeout(options.handshakeTimeout),
    maxRenegotiations: maxRenegotiations(),
    renegotiationWindow: renegotiationWindow(),
  };
}

function useAlpnCallback({ connection, socket }: NodeHandshake, choose: NonNullable<Callbacks['ALPNCallback']>): void {
  connection.setAlpnSelectCallback((_, protocols) => {
    const choice = choose.call(socket, {
      servername: connection.servername ?? (false as never),
      protocols: [...protocols],
    });
    if (choice === undefined || protocols.includes(choice)) return choice;
    const message = `ALPN callback returned a value (${choice}) that did not match any of the client's offered protocols (${protocols.join(', ')})`;
    throw nodeTypeError('ERR_TLS_ALPN_CALLBACK_INVALID_RESULT', message);
  });
}

function usePskCallback({ connection, socket, plan }: NodeHandshake, callback: Callbacks['pskCallback']): void {
  const ask = callback as (this: net.Socket, ...args: unknown[]) => unknown;
  type Answer = { identity: string; psk: NodeJS.ArrayBufferView } | null | undefined;
  if (!plan.isServer) return connection.setPskClientCallback((_, hint) => ask.call(socket, hint ?? null) as Answer);
  connection.setPskServerCallback((_, identity) => {
    const answer = ask.call(socket, socket, identity);
    if (answer === undefined || answer === null || ArrayBuffer.isView(answer)) return answer as Buffer | undefined;
    return check.checkBytes(check.checkObject(answer as Answer, 'ret').psk, 'psk');
  });
}

function usePskHint(handshake: NodeHandshake, hint: string): void {
  try {
    handshake.connection.usePskIdentityHint(hint);
  } catch {
    // The misspelling was Node's.
    const code = nodeIsAtLeast(24) ? 'ERR_TLS_PSK_SET_IDENTITY_HINT_FAILED' : 'ERR_TLS_PSK_SET_IDENTIY_HINT_FAILED';
    const error = nodeError(code, 'Failed to set PSK identity hint');
    nextTick(() => handshake.fail(error));
  }
}

function logKeysTo(file: string, socket: net.Socket): void {
  warnOnce(`Using --tls-keylog makes TLS connections insecure by writing secret key material to file ${file}`);
  socket.on('keylog', (line: Buffer) => {
    appendFile(file, line, { mode: 0o600 }, (error) => {
      if (error) warnOnce(`Failed to write TLS keylog (this warning will not be repeated): ${error.code}`);
    });
  });
}

/** @internal */
export function applyOptions(handshake: NodeHandshake, options: SocketOptions): void {
  const { connection, socket, plan } = handshake;
  const { SNICallback, ALPNCallback, pskCallback, pskIdentityHint, enableTrace } = options;
  handshake.timed = Boolean(options.handshakeTimeout);
  if (plan.isServer) {
    if (SNICallback) handshake.sniCallback = check.checkFunction(SNICallback, 'options.SNICallback');
    if (ALPNCallback) useAlpnCallback(handshake, check.checkFunction(ALPNCallback, 'options.ALPNCallback'));
  } else {
    if (options.session) socket.setSession(options.session);
    if (options.servername) socket.setServername(options.servername);
    if (options.requestOCSP) {
      connection.setTlsextStatusType('ocsp');
      handshake.enable(HOOK.status);
    }
  }
  if (pskCallback) usePskCallback(handshake, check.checkFunction(pskCallback, 'pskCallback'));
  if (pskCallback && pskIdentityHint)
    usePskHint(handshake, check.checkText(pskIdentityHint, 'options.pskIdentityHint'));
  if (keylogFile) logKeysTo(keylogFile, socket);
  if (check.optional(enableTrace, 'options.enableTrace', check.checkBoolean) ?? traceAll) {
    if (!enableTrace) warnOnce('Enabling --trace-tls can expose sensitive data in the resulting log.');
    addon.connection.enableTrace(connection);
  }
}
