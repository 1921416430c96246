import type { X509Certificate } from 'node:crypto';
import { addon } from './addon';
import * as check from './arguments';
import { checkMethod, Context } from './context';
import { type Contents, toCertificate, toCertificates } from './credentials';
import { checkEchConfigList } from './ech-config';
import { type EchStore, useEchStore } from './ech-store';
import { type Method, Shutdown, type Status, Want } from './enums';
import { SslError } from './errors';
import { createKey, type ExDataHooks, type ExDataKey, nameOwner, runNewHooks } from './ex-data';
import { requireFeature } from './features';
import { checkOpen, checkReceiver } from './handle';
import { MemoryBio } from './memory-bio';
import { adoptSession, Session } from './session';
import { type Cipher, kCallbacks, kOwner, kPasswd, Settings, updateHooks } from './settings';

const native = addon.connection;
const { negotiated } = addon;
const MAX_RECORD = 16384;

/**
 * What a callback threw.
 * @internal
 */
export const kFault = Symbol('fault');
const kContext = Symbol('context');
const kBios = Symbol('bios');

// The addon knows only that a callback failed.
function drive<Argument, T>(
  connection: Connection,
  operation: (connection: Connection, argument: Argument) => T,
  argument: Argument,
): T {
  checkOpen(connection, Connection);
  try {
    return operation(connection, argument);
  } catch (error) {
    const fault = connection[kFault];
    throw fault && (error as SslError).code === 'ERR_LIBSSL_CALLBACK_FAILED' ? fault.thrown : error;
  }
}

function setFds(connection: Connection, read: number | undefined, write: number | undefined): void {
  native.setFds(connection, read, write);
  const [rbio, wbio] = connection[kBios] ?? [];
  connection[kBios] = [read === undefined ? rbio : undefined, write === undefined ? wbio : undefined];
}

/**
 * One TLS connection over descriptors or memory: an `SSL`. Nothing here waits unless a descriptor blocks: an operation
 * that cannot go on returns a `Status`. A fatal error throws, and every later operation throws it again.
 *
 * A socket's connection is driven by the socket, so there the members for I/O throw `ERR_LIBSSL_OWNED`.
 */
export class Connection extends Settings {
  /** @internal */
  [kFault]: { thrown: unknown } | undefined;
  /** @internal */
  readonly [kContext]: Context;
  /** @internal */
  [kBios]: [MemoryBio | undefined, MemoryBio | undefined] | undefined;

  /**
   * Makes a key for values that connections carry.
   * @c SSL_get_ex_new_index
   */
  static createExDataKey<T>(hooks?: ExDataHooks<T, Connection>): ExDataKey<T, Connection> {
    return createKey('Connection', hooks);
  }

  /**
   * The connection goes on working if its context is closed.
   * @c SSL_new
   */
  constructor(context: Context) {
    super();
    native.create(this, checkOpen(context, Context, 'context'));
    const inherited = context[kCallbacks];
    this[kContext] = context;
    this[kCallbacks] = inherited.info ? { ...inherited, info: undefined } : inherited;
    this[kPasswd] = context[kPasswd];
    runNewHooks(this);
  }

  override close(): void {
    if (checkReceiver(this, Connection)[kOwner]) {
      throw new SslError('ERR_LIBSSL_OWNED', 'A socket drives this connection; destroy the socket instead');
    }
    super.close();
  }

  /**
   * The context that it was made from.
   * @c SSL_get_SSL_CTX
   */
  get context(): Context {
    return checkOpen(this, Connection)[kContext];
  }

  /**
   * Takes over another context's certificates, trust, CRLs, verify settings and session id context, as a server does
   * for a name. Protocol versions, ciphers, ticket keys and the session cache stay as they are.
   * @c SSL_set_SSL_CTX
   */
  useContext(context: Context): void {
    native.useContext(checkOpen(this, Connection), checkOpen(context, Context, 'context'), false);
    const { verify, certVerify } = context[kCallbacks];
    // A check that the first context asked for is not lost to a context that has none.
    this[kCallbacks] = { ...this[kCallbacks], ...(verify && { verify }), ...(certVerify && { certVerify }) };
    updateHooks(this);
    if (context.verifyMode) this.setVerify(context.verifyMode);
  }

  /**
   * Readies the connection for another handshake. Its credentials, settings, role and transport stay. It throws for one
   * with Encrypted Client Hello, whose state OpenSSL would keep.
   * @c SSL_clear
   */
  clear(): void {
    native.clear(this);
    this[kFault] = undefined;
  }

  /** @c SSL_set_ssl_method */
  setSslMethod(method: Method): void {
    native.setMethod(this, checkMethod(method));
  }

  /**
   * Reads from and writes to a descriptor. The connection never closes it and never raises SIGPIPE.
   * @c SSL_set_fd
   */
  setFd(fd: number): void {
    setFds(this, check.checkInteger(fd, 'fd'), fd);
  }

  /** @c SSL_set_rfd */
  setRfd(fd: number): void {
    setFds(this, check.checkInteger(fd, 'fd'), undefined);
  }

  /** @c SSL_set_wfd */
  setWfd(fd: number): void {
    setFds(this, undefined, check.checkInteger(fd, 'fd'));
  }

  /**
   * The descriptor that it reads from, or -1.
   * @c SSL_get_fd
   */
  get fd(): number {
    return native.rfd(this);
  }

  /** @c SSL_get_rfd */
  get rfd(): number {
    return native.rfd(this);
  }

  /** @c SSL_get_wfd */
  get wfd(): number {
    return native.wfd(this);
  }

  /**
   * Reads ciphertext from `rbio` and writes it to `wbio`.
   * @c SSL_set_bio
   */
  setBio(rbio: MemoryBio, wbio: MemoryBio): void {
    native.setBio(this, checkOpen(rbio, MemoryBio, 'rbio'), checkOpen(wbio, MemoryBio, 'wbio'));
    this[kBios] = [rbio, wbio];
  }

  /** @c SSL_get_rbio */
  get rbio(): MemoryBio | undefined {
    return checkOpen(this, Connection)[kBios]?.[0];
  }

  /** @c SSL_get_wbio */
  get wbio(): MemoryBio | undefined {
    return checkOpen(this, Connection)[kBios]?.[1];
  }

  /** @c SSL_set_connect_state */
  setConnectState(): void {
    native.setRole(this, false);
  }

  /** @c SSL_set_accept_state */
  setAcceptState(): void {
    native.setRole(this, true);
  }

  /** @c SSL_is_server */
  get isServer(): boolean {
    return negotiated.isServer(this);
  }

  /**
   * Takes the handshake as far as it can go. `Status.Ok` means that it is done.
   * @c SSL_do_handshake
   */
  doHandshake(): Status {
    return drive(this, native.doHandshake, undefined);
  }

  /**
   * `doHandshake()` as a client.
   * @c SSL_connect
   */
  connect(): Status {
    return drive(this, native.connect, undefined);
  }

  /**
   * `doHandshake()` as a server.
   * @c SSL_accept
   */
  accept(): Status {
    return drive(this, native.accept, undefined);
  }

  /**
   * Gives up to `size` bytes of one record, or the status if there are none. `Status.ZeroReturn` is the peer's
   * close_notify. Drives the handshake if need be.
   * @c SSL_read, SSL_read_ex
   */
  read(size: number = MAX_RECORD): Buffer | Status {
    return drive(this, native.read, check.checkInteger(size, 'size', 1));
  }

  /** @c SSL_peek, SSL_peek_ex */
  peek(size: number = MAX_RECORD): Buffer | Status {
    return drive(this, native.peek, check.checkInteger(size, 'size', 1));
  }

  /**
   * Gives the number of bytes written. If that is 0, `getError()` says why, and the same data must be written again.
   * Drives the handshake if need be.
   * @c SSL_write, SSL_write_ex
   */
  write(data: Contents): number {
    return drive(this, native.write, check.checkData(data, 'data'));
  }

  /**
   * A server's first operation, if it takes early data. An empty Buffer means that there is no more.
   * @c SSL_read_early_data
   */
  readEarlyData(size: number = MAX_RECORD): Buffer | Status {
    return drive(this, native.readEarlyData, check.checkInteger(size, 'size', 1));
  }

  /**
   * A client's first operation, after `setSession()`. The data leaves only behind a hello that carries the session's
   * ticket. Otherwise it is dropped, an ordinary handshake follows, and `earlyDataStatus` is `Rejected`.
   * @c SSL_write_early_data
   */
  writeEarlyData(data: Contents): number {
    return drive(this, native.writeEarlyData, check.checkData(data, 'data'));
  }

  /**
   * An `EarlyDataStatus`.
   * @c SSL_get_early_data_status
   */
  get earlyDataStatus(): number {
    return negotiated.earlyDataStatus(this);
  }

  /**
   * The status of the last operation.
   * @c SSL_get_error
   */
  getError(): Status {
    return native.lastStatus(this);
  }

  /**
   * Decrypted bytes that `read()` has yet to give.
   * @c SSL_pending
   */
  get pending(): number {
    return native.pending(this);
  }

  /**
   * A `Want`.
   * @c SSL_want
   */
  get want(): number {
    return native.want(this);
  }

  /** @c SSL_want_nothing */
  get wantNothing(): boolean {
    return native.want(this) === Want.Nothing;
  }

  /** @c SSL_want_read */
  get wantRead(): boolean {
    return native.want(this) === Want.Reading;
  }

  /** @c SSL_want_write */
  get wantWrite(): boolean {
    return native.want(this) === Want.Writing;
  }

  /** @c SSL_want_x509_lookup */
  get wantX509Lookup(): boolean {
    return native.want(this) === Want.X509Lookup;
  }

  /**
   * Sends close_notify. Gives `Status.Ok` once the peer's has arrived too, and `Status.WantRead` until then.
   * @c SSL_shutdown
   */
  shutdown(): Status {
    return drive(this, native.shutdown, undefined);
  }

  /**
   * `Shutdown` bits. It is a method because `shutdown` is taken.
   * @c SSL_get_shutdown
   */
  getShutdown(): number {
    return native.shutdownState(this);
  }

  /** @c SSL_set_shutdown */
  setShutdown(state: number): void {
    native.setShutdown(this, check.checkFlags(state, 'state', Shutdown));
  }

  /**
   * Asks for a new handshake on TLS 1.2, which the next operation starts.
   * @c SSL_renegotiate
   */
  renegotiate(): void {
    native.renegotiate(this);
  }

  /** @c SSL_renegotiate_pending */
  get renegotiatePending(): boolean {
    return negotiated.renegotiatePending(this);
  }

  /**
   * Asks for new sending keys on TLS 1.3, and for the peer to change its own too. The next operation sends it.
   * @c SSL_key_update
   */
  keyUpdate(requestPeer = true): void {
    native.keyUpdate(this, check.checkBoolean(requestPeer, 'requestPeer'));
  }

  /**
   * Asks a TLS 1.3 client for its certificate. The next operation sends the request.
   * @c SSL_verify_client_post_handshake
   */
  verifyClientPostHandshake(): void {
    native.verifyClientPostHandshake(this);
  }

  /** @c SSL_in_init */
  get inInit(): boolean {
    return negotiated.inInit(this);
  }

  /** @c SSL_in_before */
  get inBefore(): boolean {
    return negotiated.inBefore(this);
  }

  /** @c SSL_is_init_finished */
  get isInitFinished(): boolean {
    return negotiated.isInitFinished(this);
  }

  /** @c SSL_state_string */
  get stateString(): string {
    return negotiated.stateString(this);
  }

  /** @c SSL_state_string_long */
  get stateStringLong(): string {
    return negotiated.stateStringLong(this);
  }

  /**
   * Such as `TLSv1.3`.
   * @c SSL_get_version
   */
  get version(): string {
    return negotiated.version(this);
  }

  /**
   * Sets the name that a client asks for. It does not check it: `setHost()` does.
   * @c SSL_set_tlsext_host_name
   */
  setTlsextHostName(name: string): void {
    native.setServername(this, check.checkText(name, 'name'));
  }

  /**
   * Gives a server a copy of these keys for Encrypted Client Hello.
   * @c SSL_set1_echstore
   */
  setEchstore(store: EchStore): void {
    useEchStore(checkOpen(this, Connection), store);
  }

  /**
   * Makes a client encrypt its hello to an ECHConfigList, given as bytes or base64. It then speaks only TLS 1.3, sends no
   * early data, and fails if the server rejects the offer, whatever its verify mode and callbacks. It needs OpenSSL 4.0.
   * @c SSL_set1_ech_config_list
   */
  setEchConfigList(list: Contents): void {
    checkOpen(this, Connection);
    const bytes = check.checkData(list, 'list');
    requireFeature('ech', 'setEchConfigList()');
    addon.ech.setConfigList(this, checkEchConfigList(bytes, 'list'));
  }

  /**
   * Whether the handshake goes by an encrypted hello.
   * @c SSL_ech_get1_status
   */
  get echAccepted(): boolean {
    return addon.ech.accepted(this);
  }

  /**
   * After `ERR_TLS_ECH_REJECTED`, the ECHConfigList to try again with, if the server sent one.
   * @c SSL_ech_get1_retry_config
   */
  get echRetryConfig(): Buffer | undefined {
    return addon.ech.retryConfigList(this);
  }

  /** @c SSL_get_servername */
  get servername(): string | undefined {
    return negotiated.servername(this);
  }

  /**
   * Makes verification require this name or address in the peer's certificate.
   * @c SSL_set1_host
   */
  setHost(host: string): void {
    if (!check.checkText(host, 'host')) throw check.invalidValue('host', 'must not be empty');
    native.setHost(this, host);
  }

  /** @c SSL_get0_alpn_selected */
  get alpnSelected(): string | undefined {
    return negotiated.alpnSelected(this);
  }

  /**
   * A `VerifyError`. As in C, it is `Ok` for a peer that showed no certificate, and keeps an overridden error.
   * @c SSL_get_verify_result
   */
  get verifyResult(): number {
    return negotiated.verifyResult(this);
  }

  /** @c SSL_set_verify_result */
  setVerifyResult(result: number): void {
    native.setVerifyResult(this, check.checkInteger(result, 'result'));
  }

  /** @c SSL_get_peer_certificate, SSL_get1_peer_certificate */
  get peerCertificate(): X509Certificate | undefined {
    return toCertificate(negotiated.peerCertificate(this));
  }

  /**
   * What the peer sent: with the leaf on a client, without it on a server.
   * @c SSL_get_peer_cert_chain
   */
  get peerCertChain(): X509Certificate[] | undefined {
    const chain = negotiated.peerCertChain(this);
    return chain && toCertificates(chain);
  }

  /**
   * The chain that verification built, leaf first, whether or not it succeeded.
   * @c SSL_get0_verified_chain
   */
  get verifiedChain(): X509Certificate[] | undefined {
    const chain = negotiated.verifiedChain(this);
    return chain && toCertificates(chain);
  }

  /**
   * The name of the cipher at this place in `ciphers`.
   * @c SSL_get_cipher_list
   */
  getCipherList(priority: number): string | undefined {
    return addon.settings.ciphers(checkOpen(this, Connection))[check.checkInteger(priority, 'priority')]?.name;
  }

  /**
   * On a server, the names of the ciphers that both sides have.
   * @c SSL_get_shared_ciphers
   */
  get sharedCiphers(): string[] {
    return negotiated.sharedCiphers(this)?.split(':').filter(Boolean) ?? [];
  }

  /** @c SSL_get_current_cipher */
  get currentCipher(): Cipher | undefined {
    return negotiated.currentCipher(this);
  }

  /** @c SSL_get_cipher_name */
  get cipherName(): string | undefined {
    return negotiated.currentCipher(this)?.name;
  }

  /** @c SSL_get_cipher_bits */
  get cipherBits(): number | undefined {
    return negotiated.currentCipher(this)?.bits;
  }

  /** @c SSL_get_cipher_version */
  get cipherVersion(): string | undefined {
    return negotiated.currentCipher(this)?.version;
  }

  /**
   * The present session, as a new object each time. On TLS 1.3 it can be resumed once a ticket has been read.
   * @c SSL_get_session, SSL_get1_session
   */
  get session(): Session | undefined {
    const session = negotiated.session(this);
    return session && adoptSession(session);
  }

  /**
   * Sets the session that a client offers.
   * @c SSL_set_session
   */
  setSession(session: Session | null): void {
    native.setSession(this, session === null ? undefined : checkOpen(session, Session, 'session'));
  }

  /** @c SSL_session_reused */
  get sessionReused(): boolean {
    return negotiated.sessionReused(this);
  }

  /**
   * Asks the server to staple an OCSP response.
   * @c SSL_set_tlsext_status_type
   */
  setTlsextStatusType(type: 'ocsp'): void {
    check.checkChoice(type, 'type', ['ocsp']);
    native.requestOcsp(this);
  }

  /** @c SSL_set_tlsext_status_ocsp_resp */
  setTlsextStatusOcspResp(response: NodeJS.ArrayBufferView): void {
    native.setOcspResponse(this, check.checkBytes(response, 'response'));
  }

  /** @c SSL_get_tlsext_status_ocsp_resp */
  get tlsextStatusOcspResp(): Buffer | undefined {
    return negotiated.ocspResponse(this);
  }

  /** @c SSL_set_max_send_fragment */
  setMaxSendFragment(size: number): void {
    native.setMaxSendFragment(this, check.checkInteger(size, 'size', 512, MAX_RECORD));
  }

  /** @c SSL_get_finished */
  get finished(): Buffer | undefined {
    return negotiated.finished(this);
  }

  /** @c SSL_get_peer_finished */
  get peerFinished(): Buffer | undefined {
    return negotiated.peerFinished(this);
  }

  /** @c SSL_export_keying_material */
  exportKeyingMaterial(length: number, label: string, context?: NodeJS.ArrayBufferView): Buffer {
    return negotiated.exportKeyingMaterial(
      this,
      check.checkInteger(length, 'length', 1, 1 << 20),
      check.checkString(label, 'label'),
      context === undefined ? undefined : check.checkBytes(context, 'context'),
    );
  }
}
nameOwner(Connection, 'Connection');

/**
 * Works on a closed connection too.
 * @internal
 */
export const contextOf = (connection: Connection): Context => connection[kContext];
