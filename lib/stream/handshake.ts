// A socket's handshakes: what its connection is told beforehand, the hooks that run meanwhile, and the decision on
// the peer afterwards. The addon passes no data in either direction until that decision is made.
import { type ClientHello, Connection, Context, Option, Retry, type Session, SslError, Verify, Version } from '../core';
import { addon } from '../core/addon';
import { checkBoolean, checkObject, optional } from '../core/arguments';
import type { Owner } from '../core/callbacks';
import { kFault } from '../core/connection';
import { toCertificates } from '../core/credentials';
import { toError } from '../core/errors';
import { checkOpen } from '../core/handle';
import { kCallbacks, kOwner, updateHooks } from '../core/settings';
import { hookFailure, HookRunner } from './hook-runner';
import { Link, type LinkListener } from './link';
import type { ContextLike, Extras, HelloDecision } from './options';
import { peerChain, type PeerError, peerError } from './peer';
import { beforeNextEvents } from './reactor';
import type { SessionKeeper } from './session-keeper';
import type { SecureSocket } from './socket';

const { admission, io } = addon;
export const HOOK = addon.constants.hooks;
// While a certificate is awaited the socket reads on past its high-water mark, up to this much.
const MAX_READ_AHEAD = 1024 * 1024;

/** Everything that is decided before a socket is made. A server's sockets may share one. */
export interface Plan {
  readonly isServer: boolean;
  readonly context: Context;
  readonly extras: Extras;
  /** For a server. Undefined follows the context's verify mode. */
  readonly requestCert: boolean | undefined;
  readonly rejectUnauthorized: boolean;
  /** The name that the addon checks in the peer's certificate, or an empty string. */
  readonly host: string;
  readonly alpn: Buffer | undefined;
  readonly handshakeTimeout: number;
  readonly maxRenegotiations: number;
  readonly renegotiationWindow: number;
  readonly sessions: SessionKeeper | undefined;
}

export function contextFrom(value: ContextLike, name: string): Context {
  const inner = value instanceof Context ? value : (value as { context?: unknown } | null)?.context;
  return checkOpen(inner ?? value, Context, name);
}

export abstract class Handshake implements Owner, LinkListener {
  hooks = 0;
  socket!: SecureSocket;
  admitted = false;
  /** Called once, when the peer is first admitted. */
  onAdmitted: ((socket: SecureSocket) => void) | undefined;
  readonly link: Link;

  protected rejectUnauthorized: boolean;
  /** The session that the next lookup is answered with. */
  protected fetched: Session | undefined;
  #mode: number = Verify.None;
  #runner: HookRunner | undefined;
  // How a suspended callback is to be answered when OpenSSL repeats it.
  #resumeWith: boolean | undefined;
  // What verifyPeer said, or will say, of a leaf that was presented in this handshake.
  #answer: { leaf: Buffer | undefined; refusal: Promise<Error | undefined> | Error | undefined } | undefined;
  // The reason behind a failure that OpenSSL knows only as a callback's refusal.
  #cause: Error | undefined;
  #earlyData: Buffer[] | undefined;
  #afterAdmission: (() => void)[] | undefined;
  #request: { resolve(): void; reject(error: Error): void } | undefined;

  constructor(
    readonly plan: Plan,
    readonly connection: Connection,
  ) {
    this.rejectUnauthorized = plan.rejectUnauthorized;
    this.link = new Link(connection, plan.isServer, plan.extras);
    this.link.listener = this;
    connection[kOwner] = this;
  }

  /** Whether a bad chain fails the handshake with an alert, rather than the socket afterwards. */
  protected abstract get refusesWithAlert(): boolean;
  /** The transport has ended before the peer was admitted, or after. */
  protected abstract hangUp(): void;
  protected abstract endOfInput(truncated: boolean): void;
  protected abstract announceSession(session: Session): void;

  protected get runner(): HookRunner {
    return (this.#runner ??= new HookRunner(this.plan.handshakeTimeout, (error) => this.onTimeout(error)));
  }

  protected onTimeout(error: Error): void {
    this.fail(error);
  }

  protected get asksForCertificate(): boolean {
    return (this.#mode & Verify.Peer) !== 0;
  }

  protected peerError(proven: boolean): PeerError | undefined {
    return peerError(this.connection, proven, this.plan.host);
  }

  // Set-up

  enable(hooks: number): void {
    if ((this.hooks | hooks) === this.hooks || this.link.id < 0) return;
    this.hooks |= hooks;
    updateHooks(this.connection);
  }

  /** Runs once the socket exists. If it fails, the addon lets go of the connection. */
  setUp(finish?: () => void): void {
    try {
      if (this.link.id < 0) return;
      this.configure();
      finish?.();
    } catch (error) {
      this.link.abandon();
      throw error;
    }
  }

  protected configure(): void {
    const { plan, connection } = this;
    const { extras } = plan;
    if (plan.alpn) addon.settings.setAlpnProtos(connection, plan.alpn);
    if (extras.maxCertList !== undefined) connection.setMaxCertList(extras.maxCertList);
    this.setLimits(plan.maxRenegotiations);
    this.#mode = addon.settings.verifyMode(connection);
    this.setPolicy(plan.isServer ? (plan.requestCert ?? (extras.verifyPeer && true)) : undefined);
    if (plan.sessions) {
      plan.sessions.prepareConnection(connection);
      if (extras.maxEarlyData) io.expectEarlyData(this.link.id);
      this.enable(HOOK.clientHello | HOOK.getSession | HOOK.newSession);
    }
    if (!plan.isServer) {
      const { clientCert, cert } = connection[kCallbacks];
      const hasCertificate =
        extras.selectClientCertificate ?? clientCert ?? cert ?? addon.identity.hasCertificate(connection);
      if (extras.postHandshakeAuth ?? hasCertificate) connection.setPostHandshakeAuth(true);
      this.enable(HOOK.newSession | (extras.selectClientCertificate ? HOOK.cert : 0));
    }
    this.enable((extras.verifyPeer ? HOOK.certVerify : 0) | (extras.onClientHello ? HOOK.clientHello : 0));
  }

  /** Below 0 forbids renegotiation. */
  setLimits(maxRenegotiations: number): void {
    const { renegotiationWindow, extras } = this.plan;
    if (this.link.id >= 0) io.setLimits(this.link.id, maxRenegotiations, renegotiationWindow, extras.maxKeyUpdates);
  }

  /** `requestCert` left undefined keeps the present mode. */
  protected setPolicy(requestCert: boolean | undefined): void {
    const { plan, connection } = this;
    const { verifyPeer } = plan.extras;
    const strict = this.rejectUnauthorized && !verifyPeer;
    const enforce = strict && this.refusesWithAlert;
    let mode = this.#mode;
    if (requestCert !== undefined) mode = requestCert ? Verify.Peer | Verify.FailIfNoPeerCert : Verify.None;
    this.#mode = mode;
    if (!strict) mode &= ~Verify.FailIfNoPeerCert;
    // A client can refuse inside the handshake only in this mode.
    if (!plan.isServer && (enforce || verifyPeer)) mode |= Verify.Peer;
    addon.settings.setVerifyMode(connection, mode);
    admission.setPolicy(connection, plan.host, enforce, this.asksForCertificate, plan.sessions !== undefined);
  }

  onStart(): boolean {
    const { plan, connection, socket } = this;
    try {
      if (this.limitsWholeHandshake) this.runner.start();
      if (socket.listenerCount('keylog')) this.enable(HOOK.keylog);
      if (!plan.isServer) {
        admission.vetOfferedSession(connection, this.rejectUnauthorized && !plan.extras.verifyPeer);
        if (plan.extras.earlyData?.length) this.#offerEarlyData(plan.extras.earlyData);
      }
      socket.read(0);
      return true;
    } catch (error) {
      this.fail(toError(error));
      return false;
    }
  }

  protected get limitsWholeHandshake(): boolean {
    return true;
  }

  // Early data goes to whoever holds the session, so the session's peer has to pass every check first.
  #offerEarlyData(data: Buffer): void {
    using session = this.connection.session;
    if (!session || session.maxEarlyData < data.length) return;
    // OpenSSL would fail the handshake over a protocol that is no longer offered.
    const protocol = session.alpnSelected;
    if (protocol !== undefined && !this.plan.alpn?.includes(Buffer.from(`\0${protocol}`).fill(protocol.length, 0, 1)))
      return;
    const send = (refusal: Error | undefined): void => {
      if (!refusal && this.link.id >= 0) io.sendEarlyData(this.link.id, data);
    };
    const refusal = this.#judge(false);
    if (!(refusal instanceof Promise)) return send(refusal);
    io.hold(this.link.id);
    void refusal.then(send).then(() => this.link.proceed());
  }

  // Callbacks from OpenSSL

  runInScope<T>(callback: () => T): T {
    return this.link.runInScope(callback);
  }

  /** Runs the application's listeners once OpenSSL has returned. */
  protected defer(work: () => void): void {
    beforeNextEvents({ run: () => this.link.runInScope(work) });
  }

  #suspend(work: () => Promise<unknown>): boolean | Retry {
    const answer = this.#resumeWith;
    this.#resumeWith = undefined;
    if (answer !== undefined) return answer;
    const resume = (accepted: boolean): void => {
      this.#resumeWith = accepted;
      this.link.proceed();
    };
    work().then(
      () => resume(true),
      (error: unknown) => {
        this.#cause ??= toError(error);
        resume(false);
      },
    );
    return Retry;
  }

  clientHello(hello: ClientHello): boolean | Retry {
    return this.#suspend(() => this.considerHello(hello));
  }

  protected async considerHello(hello: ClientHello): Promise<void> {
    const { extras, sessions } = this.plan;
    const { onClientHello } = extras;
    if (onClientHello) {
      const decision = await this.runner.call('onClientHello', () => onClientHello(hello));
      if (decision === false) throw new SslError('ERR_TLS_CLIENT_HELLO_REFUSED', 'onClientHello refused the client');
      try {
        if (decision !== undefined && decision !== true) this.#follow(checkObject(decision, 'decision'));
      } catch (cause) {
        throw hookFailure('onClientHello', cause);
      }
    }
    if (sessions) {
      const { maxProtoVersion, options } = this.connection;
      const hasTls13 = (maxProtoVersion === 0 || maxProtoVersion >= Version.TlsV1_3) && !(options & Option.NoTlsV1_3);
      this.fetched = await sessions.fetch(hello, hasTls13);
    }
  }

  #follow(decision: HelloDecision): void {
    const requestCert = optional(decision.requestCert, 'decision.requestCert', checkBoolean);
    const reject = optional(decision.rejectUnauthorized, 'decision.rejectUnauthorized', checkBoolean);
    const context = optional(decision.context, 'decision.context', contextFrom);
    if (context) this.useContext(context);
    this.rejectUnauthorized = reject ?? this.rejectUnauthorized;
    this.setPolicy(requestCert);
  }

  /** The other context's verify mode can add to the server's, and never takes away from it. */
  protected useContext(context: Context): void {
    this.connection.useContext(context);
    const mode = context.verifyMode;
    const postponed =
      mode & Verify.PostHandshake && this.#mode & Verify.Peer ? this.#mode & Verify.PostHandshake : mode;
    this.#mode = ((this.#mode | mode) & ~Verify.PostHandshake) | (postponed & Verify.PostHandshake);
    this.setPolicy(undefined);
  }

  cert(): boolean | Retry {
    return this.#suspend(() => this.chooseCertificate());
  }

  protected async chooseCertificate(): Promise<void> {
    const { connection } = this;
    const select = this.plan.extras.selectClientCertificate;
    if (!select) return;
    const request = { caNames: connection.clientCAList, servername: connection.servername };
    await this.runner.call('selectClientCertificate', async () => {
      const choice = await select(request);
      if (choice === undefined || choice === null) return;
      if (!('cert' in checkObject(choice, 'choice'))) {
        return addon.connection.useContext(connection, contextFrom(choice as ContextLike, 'choice'), true);
      }
      const { cert, key, passphrase } = choice as Exclude<typeof choice, ContextLike>;
      using context = new Context();
      context.useCertificateChain(cert);
      context.usePrivateKey(key, passphrase);
      context.checkPrivateKey();
      addon.connection.useContext(connection, context, true);
    });
    if (this.admitted && this.connection.version === 'TLSv1.3') this.runner.stop();
  }

  certVerify(): boolean | Retry | undefined {
    if (this.#resumeWith !== undefined) return this.#suspend(() => Promise.resolve());
    const refusal = this.#judge(false);
    if (!(refusal instanceof Promise)) {
      this.#cause ??= refusal;
      return !refusal;
    }
    // OpenSSL cannot suspend a server here, so a server waits once the handshake is over.
    if (this.plan.isServer) return true;
    return this.#suspend(async () => {
      const error = await refusal;
      if (error) throw error;
    });
  }

  newSession(session: Session, shared: boolean): void {
    if (this.plan.isServer) this.plan.sessions?.save(session);
    this.announceSession(session);
    if (!shared) session.close();
  }

  getSession(id: Buffer): Session | undefined {
    return this.fetched?.id.equals(id) ? this.fetched : undefined;
  }

  keylog(line: string): void {
    this.defer(() => this.socket.emit('keylog', Buffer.from(`${line}\n`)));
  }

  status(): void {}

  // The decision

  /** Why the peer must be refused, if it must. Never throws or rejects. */
  #judge(proven: boolean): Promise<Error | undefined> | Error | undefined {
    const { connection, plan } = this;
    try {
      const { verifyPeer } = plan.extras;
      const [leaf] = verifyPeer ? peerChain(connection, proven) : [];
      const earlier = this.#answer;
      if (proven && earlier?.leaf && leaf?.equals(earlier.leaf)) return earlier.refusal;
      const error = this.peerError(proven);
      if (!verifyPeer) {
        this.#error = error;
        return error && this.#insistsOn(proven) ? error : undefined;
      }
      this.#error = leaf ? undefined : error;
      const refusal = this.#askVerifyPeer(verifyPeer, proven, error);
      this.#answer = { leaf, refusal };
      return refusal;
    } catch (error) {
      return toError(error);
    }
  }

  // What is wrong with the peer, whether or not that refuses it.
  #error: PeerError | undefined;

  #insistsOn(proven: boolean): boolean {
    if (!this.rejectUnauthorized) return false;
    if (!this.plan.isServer) return true;
    const required = (this.#mode & Verify.FailIfNoPeerCert) !== 0;
    return this.asksForCertificate && (required || peerChain(this.connection, proven).length > 0);
  }

  #askVerifyPeer(verifyPeer: NonNullable<Extras['verifyPeer']>, proven: boolean, error: PeerError | undefined) {
    const { connection } = this;
    const toRefusal = (answer: unknown): Error | undefined =>
      answer === true
        ? undefined
        : new SslError('ERR_TLS_PEER_REFUSED', 'verifyPeer refused the peer', error && { cause: error });
    try {
      const chain = toCertificates(peerChain(connection, proven));
      const answer = verifyPeer({ chain, error, servername: connection.servername });
      if (typeof (answer as Partial<PromiseLike<boolean>> | undefined)?.then !== 'function') return toRefusal(answer);
      return this.runner.call('verifyPeer', () => answer).then(toRefusal, toError);
    } catch (cause) {
      return hookFailure('verifyPeer', cause);
    }
  }

  // A refusal by one of the connection's own callbacks stands whatever the options say.
  protected veto(): Error | undefined {
    const { connection } = this;
    const { verify, certVerify } = connection[kCallbacks];
    if (verify && this.asksForCertificate && admission.refused(connection, true)) return this.peerError(true);
    if (!certVerify) return undefined;
    const chain = connection.sessionReused && !this.admitted ? toCertificates(peerChain(connection, true)) : [];
    const accepted =
      !chain.length || (certVerify(connection, chain, admission.verdict(connection, true)) as unknown) === true;
    if (accepted && !admission.refused(connection, true)) return undefined;
    return new SslError('ERR_TLS_PEER_REFUSED', 'The certificate verify callback refused the peer');
  }

  onSecure(): void {
    this.link.writer.hold();
    this.fetched?.close();
    this.fetched = undefined;
    let refusal;
    try {
      this.describe();
      const postponed = this.#mode & Verify.PostHandshake && this.connection.version === 'TLSv1.3';
      // A session can carry a certificate that was shown on demand, which is judged like any other.
      const judged =
        !this.plan.isServer ||
        this.#request ||
        (this.asksForCertificate && !postponed) ||
        this.#resumedWithCertificate();
      refusal = judged ? (this.veto() ?? this.#judge(true)) : undefined;
      this.#judged = Boolean(judged);
    } catch (error) {
      refusal = toError(error);
    }
    this.#answer = undefined;
    if (!(refusal instanceof Promise)) return this.#conclude(refusal);
    void refusal.then((error) => process.nextTick(() => this.#conclude(error)));
  }

  #judged = false;

  #resumedWithCertificate(): boolean {
    return !this.admitted && admission.hasCertificate(this.connection);
  }

  protected describe(): void {
    this.socket.servername = addon.negotiated.servername(this.connection) ?? false;
    this.socket.alpnProtocol = addon.negotiated.alpnSelected(this.connection) ?? false;
  }

  #conclude(refusal: Error | undefined): void {
    const { socket, link } = this;
    if (link.id < 0) return;
    const error = refusal ?? this.#error;
    this.#error = undefined;
    socket.authorized = this.#judged && !error;
    socket.authorizationError = error ? ((error as PeerError).code ?? error.message) : null;
    if (refusal) return this.refuse(refusal);
    this.#endRequest(error);
    this.whenReady(() => this.#admit());
  }

  protected refuse(error: Error): void {
    this.fail(error);
  }

  protected whenReady(admit: () => void): void {
    admit();
  }

  #admit(): void {
    const { socket, link } = this;
    if (link.id < 0) return;
    const first = !this.admitted;
    this.#runner?.stop();
    this.#runner = undefined;
    this.admitted = true;
    if (first && this.plan.extras.earlyData)
      socket.earlyDataAccepted = this.connection.earlyDataStatus === EARLY_DATA_ACCEPTED;
    link.writer.open();
    link.proceed();
    try {
      if (first) this.#finishEarlyData();
      if (link.id >= 0) this.announce(first);
    } finally {
      for (const work of this.#afterAdmission?.splice(0) ?? []) if (link.id >= 0) work();
      // Writes that have been waiting leave only if no listener has destroyed the socket.
      link.writer.resume();
    }
  }

  protected afterAdmission(work: () => void): void {
    if (this.admitted && this.link.writer.isOpen) this.defer(work);
    else (this.#afterAdmission ??= []).push(work);
  }

  protected announce(first: boolean): void {
    const notify = this.onAdmitted;
    this.onAdmitted = undefined;
    if (first) notify?.(this.socket);
    this.socket.emit('secure');
  }

  // Early data

  onEarlyData(chunk: Buffer): void {
    (this.#earlyData ??= []).push(chunk);
    this.socket.earlyDataAccepted = true;
    if (this.#holdsEarlyData) return;
    this.describe();
    this.link.writer.open();
    this.emitEarlyData(chunk);
    this.link.writer.resume();
  }

  // Where the client has to be judged, its early data waits for the decision.
  get #holdsEarlyData(): boolean {
    return this.asksForCertificate || this.plan.extras.verifyPeer !== undefined;
  }

  #finishEarlyData(): void {
    const chunks = this.#earlyData;
    if (!chunks) return;
    this.#earlyData = undefined;
    this.socket.earlyData = Buffer.concat(chunks);
    if (this.#holdsEarlyData) this.emitEarlyData(this.socket.earlyData);
  }

  protected emitEarlyData(chunk: Buffer): void {
    this.socket.server?.emit('earlyData', chunk, this.socket);
  }

  // Certificates on demand

  requestCertificate(): Promise<void> {
    const { connection, link, plan } = this;
    if (this.#request) throw new SslError('ERR_SSL_REQUEST_PENDING', 'A certificate has already been requested');
    const mode = connection.verifyMode;
    addon.settings.setVerifyMode(connection, Verify.Peer);
    try {
      connection.verifyClientPostHandshake();
    } catch (error) {
      addon.settings.setVerifyMode(connection, mode);
      throw error;
    }
    // The outcome is for the caller to act on, so a bad certificate gets no alert.
    admission.setPolicy(connection, '', false, this.asksForCertificate, plan.sessions !== undefined);
    this.runner.start('the client certificate');
    link.readAheadTo = this.socket.readableLength + MAX_READ_AHEAD;
    link.readStart();
    link.sendRequested();
    return new Promise((resolve, reject) => (this.#request = { resolve, reject }));
  }

  #endRequest(error: Error | undefined): void {
    const request = this.#request;
    if (!request) return;
    this.#request = undefined;
    this.link.readAheadTo = 0;
    if (!this.link.reading) this.link.readStop();
    if (error) request.reject(error);
    else request.resolve();
  }

  // Endings

  onEnd(truncated: boolean): void {
    this.socket.truncated = truncated;
    if (!this.admitted) return this.hangUp();
    this.#runner?.stop();
    this.#endRequest(closedError());
    this.endOfInput(truncated);
  }

  onFailure(error: Error): void {
    const fault = this.connection[kFault];
    let cause = fault ? toError(fault.thrown) : this.#cause;
    if ((error as PeerError).code === 'ERR_SSL_CERTIFICATE_VERIFY_FAILED') cause ??= this.peerError(false);
    this.fail(cause ?? error);
  }

  translate(error: Error): Error {
    return error;
  }

  fail(error: Error | undefined): void {
    // The address is remembered, so that whoever hears of the error can still log it.
    void this.socket.remoteAddress;
    this.#endRequest(error ?? closedError());
    this.socket.destroy(error && this.translate(error));
  }

  onClose(): void {
    this.#runner?.stop();
    this.#endRequest(closedError());
    this.fetched?.close();
    this.connection[kOwner] = undefined;
    this.connection.close();
  }
}

const EARLY_DATA_ACCEPTED = addon.constants.numbers.SSL_EARLY_DATA_ACCEPTED;

const closedError = (): SslError => new SslError('ERR_SOCKET_CLOSED', 'The connection ended before the peer answered');
