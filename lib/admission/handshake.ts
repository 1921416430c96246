// The course of a socket's handshakes, from set-up to the peer's admission or refusal. The addon passes no data in
// either direction until the rules have decided.
import type { X509Certificate } from 'node:crypto';
import type { NativeAgreement, NativePresented } from '../../typings/addon';
import { type Connection, EarlyDataStatus, SslError, Verify } from '../core';
import { addon } from '../core/addon';
import { coded } from '../core/arguments';
import { kFault } from '../core/connection';
import { toError } from '../core/errors';
import { nextTick } from '../core/scheduler';
import { kOwner } from '../core/settings';
import type { ChannelListener } from '../transport/channel';
import { offerPostHandshakeAuth, PendingRequest, renewTrust, unanswered } from './client-certificate';
import { DirectRecords, needsLibssl } from './direct-records';
import { proposeEarlyData, ReceivedEarlyData } from './early-data';
import { addRetryConfigs, prepareEch, usesEch } from './ech';
import { PeerFacts } from './facts';
import { HOOK, Hooks, hooksFor } from './hooks';
import { warnOfBypassedCrls } from './losses';
import { agreementOf, toPresentedChain } from './negotiated';
import { publish, startTiming, type Tally } from './outcomes';
import { peerError } from './peer';
import type { Plan } from './plan';
import { asksForCertificate, decide, type Decision, judged, type PeerError } from './rules';
import type { Subject } from './subject';

const { admission, io } = addon;

/** @internal */
export interface Awaiter {
  readonly tally?: Tally;
  /** Called once, when the peer is first admitted. */
  onAdmitted(socket: Subject): void;
}

/**
 * For a socket that closes before its peer is admitted, with no error of its own.
 * @internal
 */
export const hangUpError = (): Error => coded(new Error('socket hang up'), 'ECONNRESET');

/** @internal */
export abstract class Handshake extends Hooks implements ChannelListener {
  awaiter: Awaiter | undefined;
  /** The open sockets of its server. A listener could be removed, so it is the handshake that takes its socket out. */
  roster: Set<Subject> | undefined;
  agreement: NativeAgreement | undefined;
  /** Stands in for the connection, which is closed, once the socket has taken over its records. */
  declare direct?: DirectRecords;
  /** The peer has been refused, which one that was admitted before can be too. */
  declare refused?: true;
  // What the peer showed, once the connection has closed. Until then the addon has it, and null asks for it at the end.
  #presented: NativePresented | null | undefined;
  // Set only while a first handshake has yet to be published.
  #startedAt: number | undefined;
  #earlyData: ReceivedEarlyData | undefined;
  #afterAdmission: (() => void)[] | undefined;
  #request: PendingRequest | undefined;

  constructor(plan: Plan, connection: Connection) {
    super(plan, connection);
    this.link.listener = this;
  }

  /** Otherwise the clock starts only with the first hook. */
  protected abstract get limitsWholeHandshake(): boolean;
  /** The transport has ended before the peer was admitted. */
  protected abstract hangUp(): void;
  protected abstract endOfInput(truncated: boolean): void;

  // Set-up

  /** Runs once the socket exists. If it fails, the addon lets go of the connection. */
  setUp(finish?: () => void): void {
    const { plan, connection, link } = this;
    const { extras, sessions } = plan;
    if (link.id < 0) return;
    try {
      if (plan.alpn) addon.settings.setAlpnProtos(connection, plan.alpn);
      if (extras.maxCertList !== undefined) connection.setMaxCertList(extras.maxCertList);
      this.setLimits(plan.maxRenegotiations);
      this.mode = addon.settings.verifyMode(connection);
      this.setPolicy(plan.requestCert ?? (extras.verifyPeer && true));
      sessions?.prepareConnection(connection);
      if (sessions && extras.maxEarlyData) io.expectEarlyData(link.id);
      if (extras.directRecords) addon.direct.prepare(link.id);
      if (!plan.isServer) offerPostHandshakeAuth(connection, extras);
      this.enable(hooksFor(plan));
      finish?.();
      prepareEch(connection, extras);
    } catch (error) {
      link.lose();
      throw error;
    }
  }

  /** Below 0 forbids renegotiation. */
  setLimits(maxRenegotiations: number): void {
    const { renegotiationWindow, extras } = this.plan;
    if (this.link.id >= 0) io.setLimits(this.link.id, maxRenegotiations, renegotiationWindow, extras.maxKeyUpdates);
  }

  /** A server's handshake begins when it accepts the connection, which can be before the wire is ready. */
  begin(): void {
    this.#startedAt ??= startTiming();
  }

  onStart(): void {
    const { plan, connection } = this;
    this.begin();
    if (this.limitsWholeHandshake) this.runner.start();
    if (this.socket.listenerCount('keylog')) this.enable(HOOK.keylog);
    if (plan.isServer) return;
    const { earlyData } = plan.extras;
    admission.vetOfferedSession(connection, this.isStrict);
    if (earlyData?.length)
      proposeEarlyData(this.link, connection, earlyData, () => decide(this, new PeerFacts(this, false)).refusal);
  }

  onWriteWaiting(): void {}

  /** A mock has taken the socket, or its transport, for a plain one. It would send in the clear what it lets through. */
  onMocked(): void {
    const message =
      'A mock such as nock or msw intercepts this connection, and cannot tell that it is TLS. ' +
      'Use node:tls or node:https under node-libssl/register, or turn the mock off.';
    this.fail(new SslError('ERR_LIBSSL_INTERCEPTED', message));
  }

  onEarlyData(chunk: Buffer): void {
    const { writer } = this.link;
    this.noticeDemands();
    const received = (this.#earlyData ??= new ReceivedEarlyData(
      this.socket,
      asksForCertificate(this) || this.hasVerifyPeer,
    ));
    if (received.held) return received.add(chunk);
    this.#describe();
    writer.open();
    received.add(chunk);
    writer.resume();
  }

  // The decision

  onSecure(): void {
    this.link.writer.hold();
    this.socket.authorized = false;
    this.fetched?.close();
    this.fetched = undefined;
    const decision = this.#decide();
    const { refusal } = decision;
    if (!(refusal instanceof Promise)) return this.#conclude(decision, refusal);
    void refusal.then((answer) => nextTick(() => this.#conclude(decision, answer)));
  }

  #decide(): Decision {
    try {
      if (this.admitted) admission.adoptSuccessor(this.connection);
      // A request has set the connection's mode itself.
      if (!this.#request) this.noticeDemands();
      this.#describe();
      if (this.bypassesCrls && this.agreement?.hasCertificate) warnOfBypassedCrls(this.plan.context);
      return decide(this, new PeerFacts(this, true, this.#request !== undefined));
    } catch (thrown) {
      return judged(toError(thrown));
    }
  }

  #describe(): void {
    const { connection, socket } = this;
    if (usesEch(this.plan.extras)) socket.echAccepted = connection.echAccepted;
    const agreement = (this.agreement = agreementOf(connection));
    if (!agreement) return;
    socket.servername = (agreement.hasServername && addon.negotiated.servername(connection)) || false;
    socket.alpnProtocol = (agreement.hasAlpn && addon.negotiated.alpnSelected(connection)) || false;
    if (agreement.hasCertificate) this.#presented = null;
  }

  get presentedChain(): X509Certificate[] {
    const { connection } = this;
    return toPresentedChain(connection.closed ? (this.#presented ?? undefined) : admission.presented(connection));
  }

  #conclude(decision: Decision, refusal: PeerError | undefined): void {
    const { socket } = this;
    if (this.link.id < 0) return;
    const error = refusal ?? decision.flaw;
    socket.authorized = decision.judged && !error;
    socket.authorizationError = error ? (error.code ?? error.message) : null;
    if (refusal) return this.#refuse(refusal);
    this.#finishRequest(error && this.translate(error));
    this.whenReady(() => this.#admit());
  }

  // An API may close the socket without the reason, which operators are told all the same.
  #refuse(refusal: Error): void {
    this.refused = true;
    if (!this.admitted) this.#reportFailure(this.translate(refusal));
    this.refuse(refusal);
  }

  protected refuse(error: Error): void {
    this.fail(error);
  }

  protected whenReady(admit: () => void): void {
    admit();
  }

  #admit(): void {
    const { socket, link, awaiter } = this;
    if (link.id < 0) return;
    const earlyData = this.#earlyData;
    const postponed = this.#afterAdmission;
    this.activeRunner?.stop();
    if (!this.admitted && this.plan.extras.earlyData)
      socket.earlyDataAccepted = this.connection.earlyDataStatus === EarlyDataStatus.Accepted;
    this.activeRunner = this.awaiter = this.#earlyData = this.#afterAdmission = undefined;
    if (!this.admitted && this.plan.extras.directRecords) this.#takeOverRecords();
    this.admitted = true;
    link.writer.open();
    link.proceed();
    if (awaiter?.tally) awaiter.tally[this.agreement?.resumed ? 'resumed' : 'full']++;
    this.#publish(undefined);
    try {
      earlyData?.finish();
      if (link.id >= 0) this.announce(awaiter);
      postponed?.forEach((work) => work());
    } finally {
      // Writes that have been waiting leave only if no listener has destroyed the socket.
      link.writer.resume();
    }
  }

  // The channel is still on hold, so libssl has read nothing beyond the handshake.
  #takeOverRecords(): void {
    const direct = DirectRecords.takeOver(this.link, this.connection, this.agreement?.hasCertificate !== false);
    if (!direct) return;
    this.direct = direct;
    this.releaseConnection();
  }

  protected afterAdmission(work: () => void): void {
    if (this.admitted) this.defer(work);
    else (this.#afterAdmission ??= []).push(work);
  }

  /** Only a first handshake has an awaiter. */
  protected announce(awaiter: Awaiter | undefined): void {
    awaiter?.onAdmitted(this.socket);
    this.socket.emit('secure');
  }

  requestCertificate(): Promise<void> {
    const { connection } = this;
    if (this.direct) throw needsLibssl('requestClientCertificate()');
    if (this.#request) throw new SslError('ERR_SSL_REQUEST_PENDING', 'A certificate has already been requested');
    const mode = connection.verifyMode;
    addon.settings.setVerifyMode(connection, Verify.Peer);
    try {
      connection.verifyClientPostHandshake();
    } catch (error) {
      addon.settings.setVerifyMode(connection, mode);
      throw error;
    }
    renewTrust(connection, this.plan.acceptor?.context);
    // The outcome is for the caller to act on, so a bad certificate gets no alert.
    this.tellAddon(false);
    this.runner.start('the client certificate');
    return (this.#request = new PendingRequest(this.link)).answered;
  }

  #finishRequest(error: Error | undefined): void {
    this.#request?.finish(error);
    this.#request = undefined;
  }

  // Endings

  get mayEnd(): boolean {
    return this.admitted || !(this.#earlyData ?? this.plan.extras.earlyData?.length);
  }

  onEnd(truncated: boolean): void {
    this.socket.truncated = truncated;
    if (!this.admitted) return this.hangUp();
    this.activeRunner?.stop();
    if (this.#request) this.#finishRequest(unanswered());
    this.endOfInput(truncated);
  }

  onFailure(error: PeerError): void {
    addRetryConfigs(error, this.connection);
    const fault = this.connection[kFault];
    let cause = fault ? toError(fault.thrown) : this.activeRunner?.cause;
    if (error.code === 'ERR_SSL_CERTIFICATE_VERIFY_FAILED') cause ??= peerError(this.connection, false, this.plan.host);
    if (cause) this.fail(cause);
    else this.failInProtocol(error);
  }

  /** For a failure that no callback caused. */
  protected failInProtocol(error: Error): void {
    this.fail(error);
  }

  translate(error: Error): Error {
    return error;
  }

  fail(cause: Error | undefined): void {
    const error = cause && this.translate(cause);
    if (this.#request) this.#finishRequest(error ?? unanswered());
    // Servers answer plain HTTP on the raw socket, from the error's listener.
    this.link.fail(error, !this.admitted);
  }

  /** Every socket comes here, however it ends, and before any listener hears of that. */
  onDestroy(error: Error | null): void {
    if (this.connection.closed) return;
    if (error || !this.admitted) this.#presented = null;
    if (this.admitted) return;
    this.#describe();
    this.noteName(admission.requestedName(this.connection));
    if (this.awaiter?.tally || this.#startedAt !== undefined) this.#reportFailure(error ?? hangUpError());
  }

  #reportFailure(error: Error): void {
    this.awaiter?.tally?.addFailure(error as PeerError);
    this.awaiter = undefined;
    this.#publish(error);
  }

  #publish(error: Error | undefined): void {
    const startedAt = this.#startedAt;
    this.#startedAt = undefined;
    if (startedAt !== undefined) publish(this.socket, this.isServer, startedAt, error);
  }

  onClose(): void {
    this.roster?.delete(this.socket);
    this.activeRunner?.stop();
    if (this.#request) this.#finishRequest(unanswered());
    this.fetched?.close();
    if (this.direct) this.direct.released = true;
    this.releaseConnection();
  }

  /** Frees the connection, and keeps what the socket is still asked about. */
  protected releaseConnection(): void {
    const { connection } = this;
    if (connection.closed) return;
    if (this.#presented === null) this.#presented = admission.presented(connection);
    connection[kOwner] = undefined;
    connection.close();
  }
}
