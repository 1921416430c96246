import type { X509Certificate } from 'node:crypto';
import { addon } from './addon';
import { type AlpnProtocols, encodeAlpn } from './alpn';
import * as check from './arguments';
import type * as callback from './callbacks';
import { checkCompression, type CompressionAlgorithm, preferCompression } from './compression';
import * as credentials from './credentials';
import type { CertificateInput, Contents, Passphrase, PrivateKeyInput } from './credentials';
import { Mode, Purpose, Trust, Verify, Version } from './enums';
import { SslError } from './errors';
import { ExDataOwner } from './ex-data';
import { blamePostQuantum } from './features';
import { checkOpen } from './handle';

const { identity, settings } = addon;

/** @internal */
export const kCallbacks = Symbol('callbacks');
/** @internal */
export const kOwner = Symbol('owner');
/** @internal */
export const kPasswd = Symbol('passwd');

// The userdata is behind a function so that no way of inspecting the handle shows it.
interface Passwd {
  callback?: callback.PasswdCallback | undefined;
  userdata?: () => unknown;
}
const NOTHING = Object.freeze({});

export interface Cipher {
  /** OpenSSL's name, such as `ECDHE-RSA-AES128-GCM-SHA256`. */
  name: string;
  /** The name in the RFCs. */
  standardName: string;
  /** The protocol version that introduced it. */
  version: string;
  /** The number of secret bits. */
  bits: number;
}

/** @internal */
export function updateHooks(target: Settings): void {
  let mask = target[kOwner]?.hooks ?? 0;
  for (const [name, value] of Object.entries(target[kCallbacks])) {
    if (value) mask |= addon.constants.hooks[name as keyof callback.Callbacks];
  }
  settings.setHooks(target, mask);
}

/** @internal */
export function setCallback<Name extends keyof callback.Callbacks>(
  target: Settings,
  name: Name,
  value: callback.Callbacks[Name] | null,
): void {
  checkOpen(target, Settings);
  if (value !== null) check.checkFunction(value, 'callback');
  // A new record each time, since connections share the one that their context had when they were made.
  target[kCallbacks] = { ...target[kCallbacks], [name]: value ?? undefined };
  updateHooks(target);
}

/** @internal */
export function load<Source, T>(
  target: Settings,
  loader: (target: Settings, source: Source, ask: () => Uint8Array | undefined) => T,
  source: Source,
  passphrase?: Passphrase,
): T {
  const { callback, userdata } = checkOpen(target, Settings)[kPasswd];
  if (passphrase !== undefined && typeof passphrase !== 'string') check.checkData(passphrase, 'passphrase');
  const ask = (): unknown => passphrase ?? (callback ? callback(userdata?.()) : userdata?.());
  return credentials.withPassphrase(ask, (guarded) => loader(target, source, guarded));
}

function checkOptions(options: unknown): bigint {
  if (typeof options === 'number') return BigInt(check.checkInteger(options, 'options', 0, Number.MAX_SAFE_INTEGER));
  if (typeof options !== 'bigint') throw check.invalidType('options', 'of type bigint or number', options);
  if (BigInt.asUintN(64, options) !== options) throw check.outOfRange('options', 'an unsigned 64-bit value', options);
  return options;
}

const checkVersion = (version: unknown): number =>
  check.checkChoice(version, 'version', [0, ...Object.values(Version)]);

/**
 * What a {@link Context} and a {@link Connection} both offer. A connection starts with a copy of its context's
 * credentials, trust, settings and callbacks, and later changes to the context do not reach it. As in C, it
 * shares the context's ciphers, client CA list, extra chain certificates and info callback until it has its own.
 *
 * Every loader takes any supported form, detects it by itself, and changes nothing if it fails.
 */
export abstract class Settings extends ExDataOwner {
  /** @internal */
  [kCallbacks]: callback.Callbacks = NOTHING;
  /** @internal */
  [kPasswd]: Passwd = NOTHING;
  /** @internal */
  [kOwner]: callback.Owner | undefined;

  /**
   * Sets the callback that gives the passphrase of an encrypted key. It is passed the userdata. Nothing ever prompts.
   * @c SSL_CTX_set_default_passwd_cb, SSL_set_default_passwd_cb
   */
  setDefaultPasswdCallback(passwdCallback: callback.PasswdCallback | null): void {
    checkOpen(this, Settings);
    // Under this name, a passphrase given here by mistake stays out of the error.
    if (passwdCallback !== null) check.checkFunction(passwdCallback, 'passwdCallback');
    this[kPasswd] = { ...this[kPasswd], callback: passwdCallback ?? undefined };
  }

  /**
   * Sets what the passphrase callback is passed. Without a callback, this is the passphrase itself.
   * @c SSL_CTX_set_default_passwd_cb_userdata, SSL_set_default_passwd_cb_userdata
   */
  setDefaultPasswdCallbackUserdata(userdata: unknown): void {
    checkOpen(this, Settings)[kPasswd] = { ...this[kPasswd], userdata: () => userdata };
  }

  /**
   * Loads a certificate without its issuers. There is room for one certificate of each key type.
   * @c SSL_CTX_use_certificate, SSL_use_certificate, SSL_CTX_use_certificate_ASN1, SSL_use_certificate_ASN1
   */
  useCertificate(certificate: CertificateInput, passphrase?: Passphrase): void {
    load(this, identity.useCertificate, credentials.certificateBytes(certificate, 'certificate'), passphrase);
  }

  /** @c SSL_CTX_use_certificate_file, SSL_use_certificate_file */
  useCertificateFile(path: string | URL, passphrase?: Passphrase): void {
    load(this, identity.useCertificate, credentials.checkPath(path, 'path'), passphrase);
  }

  /**
   * Loads a certificate and its issuers, in any order. `passphrase` stands in for the passphrase callback.
   * @c SSL_CTX_set1_chain, SSL_set1_chain
   */
  useCertificateChain(chain: CertificateInput | readonly CertificateInput[], passphrase?: Passphrase): void {
    load(this, identity.useCertificateChain, credentials.certificateList(chain, 'chain'), passphrase);
  }

  /** @c SSL_CTX_use_certificate_chain_file, SSL_use_certificate_chain_file */
  useCertificateChainFile(path: string | URL, passphrase?: Passphrase): void {
    load(this, identity.useCertificateChain, credentials.checkPath(path, 'path'), passphrase);
  }

  /**
   * Loads a private key of any type. `passphrase` stands in for the passphrase callback.
   * @c SSL_CTX_use_PrivateKey, SSL_use_PrivateKey, SSL_CTX_use_PrivateKey_ASN1, SSL_use_PrivateKey_ASN1,
   * SSL_CTX_use_RSAPrivateKey, SSL_use_RSAPrivateKey, SSL_CTX_use_RSAPrivateKey_ASN1, SSL_use_RSAPrivateKey_ASN1
   */
  usePrivateKey(key: PrivateKeyInput, passphrase?: Passphrase): void {
    credentials.withSecret(key, 'key', (bytes) => load(this, identity.usePrivateKey, bytes, passphrase));
  }

  /**
   * @c SSL_CTX_use_PrivateKey_file, SSL_use_PrivateKey_file, SSL_CTX_use_RSAPrivateKey_file,
   * SSL_use_RSAPrivateKey_file
   */
  usePrivateKeyFile(path: string | URL, passphrase?: Passphrase): void {
    load(this, identity.usePrivateKey, credentials.checkPath(path, 'path'), passphrase);
  }

  /**
   * Loads a private key from a `file:` URI, or from one that a loaded provider knows, such as `pkcs11:`.
   * @c OSSL_STORE_open_ex
   */
  usePrivateKeyUri(uri: string, passphrase?: Passphrase): void {
    load(this, identity.usePrivateKeyUri, check.checkText(uri, 'uri'), passphrase);
  }

  /**
   * Loads a key with its certificate and issuers, from PKCS#12 or from PEM that holds them all.
   * @c SSL_CTX_use_cert_and_key, SSL_use_cert_and_key
   */
  useCertAndKey(bundle: Contents, passphrase?: Passphrase): void {
    credentials.withSecret(bundle, 'bundle', (bytes) => load(this, identity.useBundle, bytes, passphrase));
  }

  /**
   * Throws `ERR_SSL_NO_CERTIFICATE_ASSIGNED`, `ERR_SSL_NO_PRIVATE_KEY_ASSIGNED` or
   * `ERR_OSSL_X509_KEY_VALUES_MISMATCH` unless the certificate or key loaded last has its counterpart.
   * @c SSL_CTX_check_private_key, SSL_check_private_key
   */
  checkPrivateKey(): void {
    identity.checkPrivateKey(this);
  }

  /**
   * The certificate loaded last, or the one that a server's handshake chose.
   * @c SSL_CTX_get0_certificate, SSL_get_certificate
   */
  get certificate(): X509Certificate | undefined {
    return credentials.toCertificate(identity.certificate(this));
  }

  /**
   * Sets the `Verify` mode. The callback runs for each certificate from the root down to the leaf, and for each
   * error. Leaving it out keeps the present one, and `null` removes it.
   * @c SSL_CTX_set_verify, SSL_set_verify
   */
  setVerify(mode: number, callback?: callback.VerifyCallback | null): void {
    check.checkFlags(mode, 'mode', Verify);
    if (callback !== undefined) setCallback(this, 'verify', callback);
    settings.setVerifyMode(this, mode);
  }

  /** @c SSL_CTX_get_verify_mode, SSL_get_verify_mode */
  get verifyMode(): number {
    return settings.verifyMode(this);
  }

  /** @c SSL_CTX_get_verify_callback, SSL_get_verify_callback */
  get verifyCallback(): callback.VerifyCallback | null {
    return checkOpen(this, Settings)[kCallbacks].verify ?? null;
  }

  /**
   * Limits the number of intermediate certificates. The default, -1, means 100.
   * @c SSL_CTX_set_verify_depth, SSL_set_verify_depth
   */
  setVerifyDepth(depth: number): void {
    settings.setVerifyDepth(this, check.checkInteger(depth, 'depth', -1, check.MAX_INT32 - 2));
  }

  /** @c SSL_CTX_get_verify_depth, SSL_get_verify_depth */
  get verifyDepth(): number {
    return settings.verifyDepth(this);
  }

  /**
   * Sets a callback that sees the whole chain once it has been verified. On a bare connection it has the last word,
   * unless the mode is `Verify.None`; on a socket it can only refuse.
   * @c SSL_CTX_set_cert_verify_callback
   */
  setCertVerifyCallback(callback: callback.CertVerifyCallback | null): void {
    setCallback(this, 'certVerify', callback);
  }

  /** @c SSL_CTX_set_purpose, SSL_set_purpose */
  setPurpose(purpose: number): void {
    settings.setPurpose(this, check.checkChoice(purpose, 'purpose', Object.values(Purpose)));
  }

  /** The `Purpose` that was set, or 0. */
  get purpose(): number {
    return settings.purposeAndTrust(this).readUInt8(0);
  }

  /** @c SSL_CTX_set_trust, SSL_set_trust */
  setTrust(trust: number): void {
    settings.setTrust(this, check.checkChoice(trust, 'trust', Object.values(Trust)));
  }

  /** The `Trust` that was set, or 0. */
  get trust(): number {
    return settings.purposeAndTrust(this).readUInt8(1);
  }

  /**
   * Sets the authorities that a server names when it asks for a certificate. It does not make them trusted.
   * @c SSL_CTX_set_client_CA_list, SSL_set_client_CA_list, SSL_load_client_CA_file
   */
  setClientCAList(certificates: CertificateInput | readonly CertificateInput[], passphrase?: Passphrase): void {
    load(this, settings.setClientCAList, credentials.certificateList(certificates, 'certificates'), passphrase);
  }

  /**
   * Those names, each laid out like an `X509Certificate`'s `subject`. On a client, the ones that the server sent.
   * @c SSL_CTX_get_client_CA_list, SSL_get_client_CA_list
   */
  get clientCAList(): string[] {
    return settings.clientCAList(this);
  }

  /**
   * Limits the size in bytes of the peer's certificate chain.
   * @c SSL_CTX_set_max_cert_list, SSL_set_max_cert_list
   */
  setMaxCertList(bytes: number): void {
    settings.setMaxCertList(this, check.checkInteger(bytes, 'bytes'));
  }

  /** @c SSL_CTX_get_max_cert_list, SSL_get_max_cert_list */
  get maxCertList(): number {
    return settings.maxCertList(this);
  }

  /**
   * Offers, as a client, to show a certificate after a TLS 1.3 handshake.
   * @c SSL_CTX_set_post_handshake_auth, SSL_set_post_handshake_auth
   */
  setPostHandshakeAuth(enabled: boolean): void {
    settings.setPostHandshakeAuth(this, check.checkBoolean(enabled, 'enabled'));
  }

  /**
   * Sets a callback for state changes and alerts. A connection's overrides its context's, and with `null` it goes
   * back to whichever the context has.
   * @c SSL_CTX_set_info_callback, SSL_set_info_callback
   */
  setInfoCallback(callback: callback.InfoCallback | null): void {
    setCallback(this, 'info', callback);
  }

  /** @c SSL_CTX_get_info_callback, SSL_get_info_callback */
  get infoCallback(): callback.InfoCallback | null {
    return checkOpen(this, Settings)[kCallbacks].info ?? null;
  }

  /**
   * Sets a callback for each protocol message and record header, in both directions.
   * @c SSL_CTX_set_msg_callback, SSL_set_msg_callback
   */
  setMsgCallback(callback: callback.MsgCallback | null): void {
    setCallback(this, 'msg', callback);
  }

  /**
   * Sets a callback for a client's first hello, which runs before a session or a certificate is chosen.
   * @c SSL_CTX_set_client_hello_cb, SSL_CTX_set_tlsext_servername_callback
   */
  setClientHelloCallback(callback: callback.ClientHelloCallback | null): void {
    setCallback(this, 'clientHello', callback);
  }

  /**
   * Sets a callback that runs just before this side's certificate is used, and may load another.
   * @c SSL_CTX_set_cert_cb, SSL_set_cert_cb
   */
  setCertCallback(callback: callback.CertCallback | null): void {
    setCallback(this, 'cert', callback);
  }

  /**
   * Sets a callback for when a server asks for a certificate and the client has none.
   * @c SSL_CTX_set_client_cert_cb
   */
  setClientCertCallback(callback: callback.ClientCertCallback | null): void {
    setCallback(this, 'clientCert', callback);
  }

  /**
   * Sets the protocols that a client offers, or that a server picks from in its own order. A server refuses a client
   * that offers only others.
   * @c SSL_CTX_set_alpn_protos, SSL_set_alpn_protos
   */
  setAlpnProtos(protocols: AlpnProtocols): void {
    settings.setAlpnProtos(this, encodeAlpn(protocols, 'protocols'));
  }

  /** @c SSL_CTX_set_alpn_select_cb */
  setAlpnSelectCallback(callback: callback.AlpnSelectCallback | null): void {
    setCallback(this, 'alpnSelect', callback);
  }

  /** @c SSL_CTX_set_keylog_callback */
  setKeylogCallback(callback: callback.KeylogCallback | null): void {
    setCallback(this, 'keylog', callback);
  }

  /** @c SSL_CTX_set_tlsext_status_cb */
  setTlsextStatusCallback(callback: callback.StatusCallback | null): void {
    setCallback(this, 'status', callback);
  }

  /** @c SSL_CTX_set_psk_client_callback, SSL_set_psk_client_callback */
  setPskClientCallback(callback: callback.PskClientCallback | null): void {
    setCallback(this, 'pskClient', callback);
  }

  /** @c SSL_CTX_set_psk_server_callback, SSL_set_psk_server_callback */
  setPskServerCallback(callback: callback.PskServerCallback | null): void {
    setCallback(this, 'pskServer', callback);
  }

  /** @c SSL_CTX_use_psk_identity_hint, SSL_use_psk_identity_hint */
  usePskIdentityHint(hint: string): void {
    settings.usePskIdentityHint(this, check.checkText(hint, 'hint'));
  }

  /**
   * Sets up to 32 bytes that a server's sessions are tied to. A bare server that verifies clients needs it to resume.
   * @c SSL_CTX_set_session_id_context, SSL_set_session_id_context
   */
  setSessionIdContext(id: Contents): void {
    const bytes = check.checkData(id, 'id');
    if (bytes.length > 32) throw check.outOfRange('id.length', '<= 32', bytes.length);
    settings.setSessionIdContext(this, bytes);
  }

  /** @c SSL_CTX_set_generate_session_id, SSL_set_generate_session_id */
  setGenerateSessionId(callback: callback.GenerateSessionIdCallback | null): void {
    setCallback(this, 'generateSessionId', callback);
  }

  /**
   * Sets a callback for each new session. A bare client also needs `SessionCache.Client` in the cache mode.
   * @c SSL_CTX_sess_set_new_cb
   */
  sessSetNewCallback(callback: callback.NewSessionCallback | null): void {
    setCallback(this, 'newSession', callback);
  }

  /**
   * Sets a callback for a session id that is not in the in-memory cache.
   * @c SSL_CTX_sess_set_get_cb
   */
  sessSetGetCallback(callback: callback.GetSessionCallback | null): void {
    setCallback(this, 'getSession', callback);
  }

  /**
   * Sets how many tickets a TLS 1.3 server sends after a full handshake.
   * @c SSL_CTX_set_num_tickets, SSL_set_num_tickets
   */
  setNumTickets(count: number): void {
    settings.setNumTickets(this, check.checkInteger(count, 'count', 0, 255));
  }

  /** @c SSL_CTX_get_num_tickets, SSL_get_num_tickets */
  get numTickets(): number {
    return settings.numTickets(this);
  }

  /**
   * Sets how much early data a bare server takes. A socket has the `earlyData` option.
   * @c SSL_CTX_set_max_early_data, SSL_set_max_early_data
   */
  setMaxEarlyData(bytes: number): void {
    settings.setMaxEarlyData(this, check.checkInteger(bytes, 'bytes'));
  }

  /** @c SSL_CTX_get_max_early_data, SSL_get_max_early_data */
  get maxEarlyData(): number {
    return settings.maxEarlyData(this);
  }

  /**
   * Sets the ciphers for TLS 1.2 and below.
   * @c SSL_CTX_set_cipher_list, SSL_set_cipher_list
   */
  setCipherList(list: string): void {
    settings.setCipherList(this, check.checkText(list, 'list'));
  }

  /**
   * Sets the ciphers for TLS 1.3.
   * @c SSL_CTX_set_ciphersuites, SSL_set_ciphersuites
   */
  setCiphersuites(list: string): void {
    settings.setCiphersuites(this, check.checkText(list, 'list'));
  }

  /**
   * The configured ciphers, in order of preference.
   * @c SSL_CTX_get_ciphers, SSL_get_ciphers
   */
  get ciphers(): Cipher[] {
    return settings.ciphers(this);
  }

  /**
   * Sets the key exchange groups, such as `X25519:P-256`.
   * @c SSL_CTX_set1_groups_list, SSL_set1_groups_list
   */
  setGroupsList(list: string): void {
    if (settings.setGroupsList(this, check.checkText(list, 'list'))) return;
    blamePostQuantum(list, `The list "${list}"`);
    throw new SslError('ERR_LIBSSL_UNKNOWN_GROUP', `OpenSSL does not accept the groups "${list}"`);
  }

  /**
   * Sets the signature algorithms, such as `ECDSA+SHA256:RSA-PSS+SHA256`.
   * @c SSL_CTX_set1_sigalgs_list, SSL_set1_sigalgs_list
   */
  setSigalgsList(list: string): void {
    if (settings.setSigalgsList(this, check.checkText(list, 'list'))) return;
    throw new SslError('ERR_LIBSSL_UNKNOWN_SIGALG', `OpenSSL does not accept the signature algorithms "${list}"`);
  }

  /**
   * Turns certificate compression on with these algorithms, best first, or off with none. A server compresses each
   * chain once. Needs `library.features.certificateCompression`.
   * @c SSL_CTX_set1_cert_comp_preference, SSL_set1_cert_comp_preference, SSL_CTX_compress_certs, SSL_compress_certs
   */
  setCertCompPreference(algorithms: readonly CompressionAlgorithm[]): void {
    preferCompression(this, checkCompression(algorithms, 'algorithms'));
  }

  /**
   * Sets the lowest `Version`; 0 removes the bound.
   * @c SSL_CTX_set_min_proto_version, SSL_set_min_proto_version
   */
  setMinProtoVersion(version: number): void {
    settings.setMinProtoVersion(this, checkVersion(version));
  }

  /** @c SSL_CTX_get_min_proto_version, SSL_get_min_proto_version */
  get minProtoVersion(): number {
    return settings.minProtoVersion(this);
  }

  /**
   * Sets the highest `Version`; 0 removes the bound.
   * @c SSL_CTX_set_max_proto_version, SSL_set_max_proto_version
   */
  setMaxProtoVersion(version: number): void {
    settings.setMaxProtoVersion(this, checkVersion(version));
  }

  /** @c SSL_CTX_get_max_proto_version, SSL_get_max_proto_version */
  get maxProtoVersion(): number {
    return settings.maxProtoVersion(this);
  }

  /** @c SSL_CTX_set_security_level, SSL_set_security_level */
  setSecurityLevel(level: number): void {
    settings.setSecurityLevel(this, check.checkInteger(level, 'level', 0, 5));
  }

  /** @c SSL_CTX_get_security_level, SSL_get_security_level */
  get securityLevel(): number {
    return settings.securityLevel(this);
  }

  /**
   * Adds `Option` bits, and returns all that are set.
   * @c SSL_CTX_set_options, SSL_set_options
   */
  setOptions(options: bigint | number): bigint {
    return settings.setOptions(this, checkOptions(options));
  }

  /** @c SSL_CTX_clear_options, SSL_clear_options */
  clearOptions(options: bigint | number): bigint {
    return settings.clearOptions(this, checkOptions(options));
  }

  /** @c SSL_CTX_get_options, SSL_get_options */
  get options(): bigint {
    return settings.options(this);
  }

  /**
   * Adds `Mode` bits, and returns all that are set.
   * @c SSL_CTX_set_mode, SSL_set_mode
   */
  setMode(mode: number): number {
    return settings.setMode(this, check.checkFlags(mode, 'mode', Mode));
  }

  /** @c SSL_CTX_clear_mode, SSL_clear_mode */
  clearMode(mode: number): number {
    return settings.clearMode(this, check.checkFlags(mode, 'mode', Mode));
  }

  /** @c SSL_CTX_get_mode, SSL_get_mode */
  get mode(): number {
    return settings.mode(this);
  }

  /** @c SSL_CTX_set_read_ahead, SSL_set_read_ahead */
  setReadAhead(enabled: boolean): void {
    settings.setReadAhead(this, check.checkBoolean(enabled, 'enabled'));
  }

  /** @c SSL_CTX_get_read_ahead, SSL_get_read_ahead */
  get readAhead(): boolean {
    return settings.readAhead(this);
  }

  /**
   * Makes a shutdown set its flags without sending close_notify.
   * @c SSL_CTX_set_quiet_shutdown, SSL_set_quiet_shutdown
   */
  setQuietShutdown(enabled: boolean): void {
    settings.setQuietShutdown(this, check.checkBoolean(enabled, 'enabled'));
  }

  /** @c SSL_CTX_get_quiet_shutdown, SSL_get_quiet_shutdown */
  get quietShutdown(): boolean {
    return settings.quietShutdown(this);
  }
}
