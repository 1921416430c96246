// tls.createSecureContext(): Node's options, applied to a Context.
import type nodeTls from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { isArrayBufferView } from 'node:util/types';
import {
  type CompressionAlgorithm,
  Context,
  Option,
  type Passphrase,
  SessionCache,
  SslError,
  type TicketKeys,
  Version,
} from '../core';
import { addon } from '../core/addon';
import * as check from '../core/arguments';
import { checkCompression, compressionNeedsTls13, preferCompression } from '../core/compression';
import { blamePostQuantum } from '../core/features';
import { callable, kInit } from './callable';
import { nodeError, nodeTypeError, toLoadError, toNodeError, warnUnusable } from './errors';
import { warnOfEchInContext } from './extras';
import { mutable } from './mutable';
import { NodeContext } from './node-context';
import { readProtocol, useCiphers } from './protocols';
import { NODE_SECURITY_LEVEL, warnOfLowering } from './system-policy';

export interface SecureContextOptions extends Omit<
  nodeTls.SecureContextOptions,
  'ticketKeys' | 'certificateCompression'
> {
  /** Compresses certificates on TLS 1.3, with the first of these that the peer has. Needs OpenSSL 3.2. */
  certificateCompression?: readonly CompressionAlgorithm[] | undefined;
  /** One 48-byte key, or `[current, ...previous]`. */
  ticketKeys?: TicketKeys | undefined;
  /** An OSSL_STORE URI, in place of `key`. */
  privateKeyUri?: string | undefined;
}

export interface SecureContext {
  context: Context;
}

const isGiven = <T>(value: T): value is NonNullable<T> => value !== undefined && value !== null;

// Node does not look at a passphrase unless there is a key.
const usable = (passphrase: unknown): Passphrase | undefined =>
  typeof passphrase === 'string' || isArrayBufferView(passphrase) ? passphrase : undefined;

class SecureContextClass implements SecureContext {
  declare context: NodeContext;

  [kInit](
    secureProtocol?: string,
    secureOptions?: number,
    minVersion?: nodeTls.SecureVersion,
    maxVersion?: nodeTls.SecureVersion,
  ): void {
    const { method, min, max } = readProtocol({ secureProtocol, minVersion, maxVersion });
    const context = (this.context = new NodeContext(method));
    context.setSecurityLevel(NODE_SECURITY_LEVEL);
    context.setMinProtoVersion(min);
    context.setMaxProtoVersion(max);
    context.setSessionCacheMode(SessionCache.Server | SessionCache.NoInternal | SessionCache.NoAutoClear);
    context.setOptions(Option.NoSslV3 | Option.AllowClientRenegotiation);
    if (!secureOptions) return;
    // Flags combined with `|` come out negative if the top one is among them.
    const flags = check.checkInteger(secureOptions, 'secureOptions', -(2 ** 31), Number.MAX_SAFE_INTEGER);
    context.setOptions(flags < 0 ? flags >>> 0 : flags);
  }
}

export const SecureContext = callable('SecureContext', SecureContextClass);

function refuseEngines({ privateKeyIdentifier, privateKeyEngine, clientCertEngine, key }: SecureContextOptions): void {
  if (isGiven(privateKeyIdentifier)) {
    if (!isGiven(privateKeyEngine))
      throw check.invalidValue('options.privateKeyEngine', `is invalid. Received ${privateKeyEngine}`);
    if (key) throw check.invalidValue('options.privateKeyIdentifier', 'is invalid beside options.key');
  }
  const given = Object.entries({ privateKeyIdentifier, privateKeyEngine, clientCertEngine }).filter(([, value]) =>
    isGiven(value),
  );
  for (const [name, value] of given) {
    if (typeof value !== 'string')
      throw check.invalidType(`options.${name}`, 'of type string or one of null or undefined', value);
  }
  if (!given.length) return;
  throw nodeError(
    'ERR_CRYPTO_CUSTOM_ENGINE_NOT_SUPPORTED',
    'Engines are not supported: load a provider and use options.privateKeyUri',
  );
}

function useCompression(context: Context, given: unknown): void {
  const algorithms = check.optional(given, 'options.certificateCompression', checkCompression);
  if (!algorithms?.length) return;
  if (context.maxProtoVersion && context.maxProtoVersion < Version.TlsV1_3) throw compressionNeedsTls13();
  preferCompression(context, algorithms);
}

function loadIdentities(context: NodeContext, options: SecureContextOptions): void {
  const { cert, key, pfx, privateKeyUri, passphrase } = options;
  const keys = (key ? check.toList<unknown>(key) : []).map((each) => {
    const entry = (Array.isArray(key) ? each : undefined) as Partial<nodeTls.KeyObject> | null | undefined;
    return {
      pem: entry?.pem === undefined ? each : entry.pem,
      phrase: entry?.passphrase === undefined ? passphrase : entry.passphrase,
    };
  });
  for (const each of cert ? check.toList(cert) : []) {
    // One PKCS#12 file can be given as both the certificate and its key.
    context.setCert(each, usable(keys.find(({ pem }) => isDeepStrictEqual(pem, each))?.phrase ?? passphrase));
  }
  for (const { pem, phrase } of keys)
    context.setKey(pem, check.optional(phrase, 'options.passphrase', check.checkString));
  if (isGiven(privateKeyUri)) {
    try {
      context.usePrivateKeyUri(check.checkText(privateKeyUri, 'options.privateKeyUri'), passphrase ?? undefined);
    } catch (error) {
      throw toLoadError(error, 'privateKeyUri');
    }
  }
  for (const each of isGiven(pfx) ? check.toList<unknown>(pfx) : []) {
    const entry = each as Partial<nodeTls.PxfObject> | null | undefined;
    context.loadPKCS12(entry?.buf ?? each, entry?.passphrase || passphrase);
  }
  try {
    if (check.toList(cert || []).length || check.toList<unknown>(key || []).length) context.checkPrivateKey();
  } catch (error) {
    warnUnusable(error, cert && key ? 'key' : cert ? 'cert' : 'key');
  }
}

function useDhParameters(context: Context, dhparam: unknown): void {
  if (dhparam === 'auto') return context.setDhAuto(true);
  const MIN_BITS = 1024;
  let bits: number;
  try {
    bits = addon.context.setTmpDh(context, check.checkData(dhparam, 'options.dhparam'), MIN_BITS);
  } catch (error) {
    if (!(error instanceof SslError) || !error.code.startsWith('ERR_CREDENTIAL_')) throw error;
    return warnUnusable(error, 'dhparam');
  }
  if (bits < MIN_BITS) throw nodeTypeError('ERR_INVALID_ARG_VALUE', 'DH parameter is less than 1024 bits');
  if (bits < 2048) process.emitWarning('DH parameter is less than 2048 bits', 'SecurityWarning');
}

function useAlgorithms(context: Context, options: SecureContextOptions): void {
  const { sigalgs, dhparam, ecdhCurve = mutable.DEFAULT_ECDH_CURVE || 'auto' } = options;
  if (sigalgs === '') throw check.invalidValue('options.sigalgs', "is invalid. Received ''");
  if (isGiven(sigalgs)) context.setSigalgsList(check.checkString(sigalgs, 'options.sigalgs'));
  if (check.checkText(ecdhCurve, 'options.ecdhCurve') !== 'auto' && !addon.settings.setGroupsList(context, ecdhCurve)) {
    blamePostQuantum(ecdhCurve, 'options.ecdhCurve');
    throw nodeError('ERR_CRYPTO_OPERATION_FAILED', 'Failed to set ECDH curve');
  }
  if (isGiven(dhparam)) useDhParameters(context, dhparam);
  if (options.honorCipherOrder) context.setOptions(Option.CipherServerPreference);
}

function useSessionOptions(
  context: Context,
  { sessionIdContext, ticketKeys, sessionTimeout }: SecureContextOptions,
): void {
  if (isGiven(sessionIdContext))
    context.setSessionIdContext(check.checkString(sessionIdContext, 'options.sessionIdContext'));
  if (isGiven(ticketKeys)) {
    for (const key of check.toList(ticketKeys)) {
      const { length } = check.checkBytes(key, 'options.ticketKeys');
      if (length !== 48) throw check.invalidValue('options.ticketKeys', `must be exactly 48 bytes. Received ${length}`);
    }
    context.setTicketKeys(ticketKeys);
  }
  if (isGiven(sessionTimeout)) context.setTimeout(check.checkInteger(sessionTimeout, 'options.sessionTimeout'));
}

export function createSecureContext(given?: SecureContextOptions | null): SecureContext {
  const options = check.checkObject(given || {}, 'options');
  const secureContext = new SecureContext(
    options.secureProtocol,
    options.secureOptions,
    options.minVersion,
    options.maxVersion,
  );
  const { context } = secureContext;
  try {
    refuseEngines(options);
    warnOfEchInContext(options as object);
    useCompression(context, options.certificateCompression);
    // The ciphers may set the security level, which the certificates are then held to.
    useCiphers(
      context,
      check.optional(options.ciphers, 'options.ciphers', check.checkString) || mutable.DEFAULT_CIPHERS,
    );
    warnOfLowering(context, options);
    if (options.ca) context.addCACert(options.ca, usable(options.passphrase));
    else context.addRootCerts();
    if (Reflect.get(options, 'allowPartialTrustChain')) addon.settings.allowPartialChain(context);
    loadIdentities(context, options);
    if (isGiven(options.crl)) context.addCRL(options.crl, usable(options.passphrase));
    useAlgorithms(context, options);
    useSessionOptions(context, options);
  } catch (error) {
    context.close();
    throw toNodeError(error);
  }
  return secureContext;
}
mutable.createSecureContext = createSecureContext;

/** The Context of a SecureContext, or a Context given as it is. */
export function contextOf(value: unknown, name = 'context'): Context {
  const context = value instanceof Context ? value : (value as Partial<SecureContext> | null | undefined)?.context;
  if (context instanceof Context) return context;
  throw nodeTypeError('ERR_TLS_INVALID_CONTEXT', `${name} must be a SecureContext`);
}

export const holdsContext = (value: unknown): boolean =>
  value instanceof Context || (typeof value === 'object' && value !== null && 'context' in value);

/** As `contextOf()`, for an argument that may also be the options to make one. */
export function contextOrOptions(value: unknown): Context {
  return contextOf(holdsContext(value) ? value : mutable.createSecureContext(value as nodeTls.SecureContextOptions));
}
