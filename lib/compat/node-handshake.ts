// A handshake with Node's callbacks, events and order of things.
import type net from 'node:net';
import nodeTls from 'node:tls';
import {
  type ClientHello,
  Connection,
  type Context,
  Session,
  SslError,
  verifyCertErrorString,
  VerifyError,
} from '../core';
import { addon } from '../core/addon';
import { checkBytes } from '../core/arguments';
import { verifyErrorCode } from '../core/descriptions';
import { throwLater, toError } from '../core/errors';
import { nextTick } from '../core/scheduler';
import { type Awaiter, Handshake } from '../admission/handshake';
import { HOOK } from '../admission/hooks';
import type { Plan } from '../admission/plan';
import type { PeerError } from '../admission/rules';
import { noteError } from '../transport/node-private/socket';
import { checkIdentity } from './certificates';
import { nodeError, toNodeError, toProtocolError, toWriteError } from './errors';
import { yieldToMock } from './mocked';
import { contextOf } from './secure-context';
import type { TLSSocket } from './tls-socket';

const SESSION_TICKET_EXTENSION = 35;

function chainError(connection: Connection, proven: boolean): PeerError | undefined {
  const verdict = addon.admission.verdict(connection, proven);
  return verdict === VerifyError.Ok ? undefined : nodeError(verifyErrorCode(verdict), verifyCertErrorString(verdict));
}

export class NodeConnection extends Connection {
  /** Programs that make a TLSSocket themselves ask this when it is secure. */
  verifyError(): Error | null {
    return chainError(this, true) ?? null;
  }
}

export type SniCallback = NonNullable<nodeTls.TlsOptions['SNICallback']>;

/** What tls.connect() adds to a plain TLSSocket. */
export interface ClientChecks {
  readonly hostname: () => string;
  readonly checkServerIdentity: typeof nodeTls.checkServerIdentity;
  readonly minDHSize: number;
  readonly destination: object;
}

/** @internal */
export class NodeHandshake extends Handshake {
  declare socket: TLSSocket;
  checks: ClientChecks | undefined;
  sniCallback: SniCallback | undefined;
  /** Node puts no limit on a client's handshake unless asked to. Its hooks always have one here. */
  timed = true;
  mocked = false;
  renegotiating = false;
  #sniContext: Context | undefined;
  #asleep = false;
  #unsavedSessions = 0;
  #afterSaving: (() => void) | undefined;

  constructor(plan: Plan) {
    super(plan, new NodeConnection(plan.context));
  }

  // Node finishes the handshake and then hangs up, and its peers' errors follow from that.
  protected get refusesWithAlert(): boolean {
    return false;
  }

  // Node has yet to send that flight when its listeners run.
  get withholdsLastFlight(): boolean {
    return true;
  }

  protected get renewsTickets(): boolean {
    return false;
  }

  /** A client that was made with `new TLSSocket(stream)` says nothing until it is written to or started. */
  sleep(): void {
    this.#asleep = true;
    this.link.hold();
  }

  override onWriteWaiting(): void {
    if (this.#asleep) this.link.proceed();
    this.#asleep = false;
  }

  // A mock knows a secure socket by its class, which is ours only under `register`.
  override onMocked(): void {
    if (this.plan.extras.echConfigList) {
      const message = 'A mock intercepts this connection, and could let it through without options.echConfigList';
      return this.fail(new SslError('ERR_LIBSSL_INTERCEPTED', message));
    }
    const recognised = (this.socket as net.Socket) instanceof nodeTls.TLSSocket && !this.link.wire;
    if (!recognised) return super.onMocked();
    this.mocked = true;
    yieldToMock(this);
  }

  protected get limitsWholeHandshake(): boolean {
    return this.timed;
  }

  override onStart(): void {
    const { server } = this.socket;
    let hooks = this.sniCallback ? HOOK.clientHello : 0;
    if (server && this.plan.isServer) {
      if (server.listenerCount('resumeSession')) hooks |= HOOK.clientHello | HOOK.getSession;
      if (server.listenerCount('newSession')) hooks |= HOOK.newSession;
      if (server.listenerCount('OCSPRequest')) hooks |= HOOK.cert;
    }
    this.enable(hooks);
    super.onStart();
  }

  // The trust stays, since the client's session may already have been accepted under it.
  useKeyCert(connection: Connection, context: Context): void {
    addon.connection.useContext(connection, context, true);
  }

  // Waits for one of Node's callbacks, whose errors reach the application as they are.
  #callback<T>(name: string, invoke: (done: (error: unknown, result?: T) => void) => void): Promise<T | undefined> {
    let calls = 0;
    const result = new Promise<T | undefined>((resolve, reject) => {
      invoke((error, value) => {
        if (calls++) this.fail(nodeError('ERR_MULTIPLE_CALLBACK', 'Callback called multiple times'));
        else if (error) reject(toError(error));
        else resolve(value);
      });
    });
    return this.runner.wait(name, result);
  }

  protected override async considerHello(hello: ClientHello): Promise<void> {
    await this.#hangingUpOnError(this.#runHelloCallbacks(hello));
    await super.considerHello(hello);
  }

  // Node sends no alert when one of its callbacks fails.
  #hangingUpOnError<T>(work: Promise<T>): Promise<T> {
    work.catch((error: unknown) => this.fail(toError(error)));
    return work;
  }

  async #runHelloCallbacks(hello: ClientHello): Promise<void> {
    const { socket, sniCallback } = this;
    const { server } = socket;
    const { servername, sessionId } = hello;
    socket.servername = servername ?? null;
    const offersId = sessionId.length > 0 && !hello.extension(SESSION_TICKET_EXTENSION)?.length;
    if (offersId && server?.listenerCount('resumeSession')) {
      const data = await this.#callback<Buffer>('resumeSession', (done) =>
        server.emit('resumeSession', sessionId, done),
      );
      try {
        if (data) this.fetched = Session.from(data);
      } catch {
        // As in Node, a damaged session is a miss.
      }
    }
    if (servername && sniCallback) {
      const chosen = await this.#callback<unknown>('SNICallback', (done) => sniCallback.call(socket, servername, done));
      if (chosen) this.useContext((this.#sniContext = sniContextOf(chosen)));
    }
  }

  protected override async chooseCertificate(): Promise<void> {
    const { connection, socket } = this;
    const { server } = socket;
    if (!this.plan.isServer) return super.chooseCertificate();
    if (!server?.listenerCount('OCSPRequest') || !addon.negotiated.ocspRequested(connection)) return;
    const source = this.#sniContext ?? connection;
    const [certificate, issuer] = [addon.identity.certificate(source) ?? null, addon.identity.issuer(source) ?? null];
    const response = await this.#hangingUpOnError(
      this.#callback<Buffer>('OCSPRequest', (done) => server.emit('OCSPRequest', certificate, issuer, done)),
    );
    if (response) connection.setTlsextStatusOcspResp(checkBytes(response, 'response'));
  }

  // At once, so that a listener that refuses the server does so before the client has shown its own certificate.
  override status(): void {
    this.socket.emit('OCSPResponse', this.connection.tlsextStatusOcspResp ?? null);
    if (this.socket.destroyed) throw nodeError('ERR_SOCKET_CLOSED', 'Socket is closed');
  }

  protected announceSession(session: Session): void {
    const { socket } = this;
    const { server } = socket;
    if (!this.plan.isServer) {
      if (this.admitted && !socket.listenerCount('session')) return;
      const data = session.toDer();
      if (!this.admitted) return this.afterAdmission(() => socket.emit('session', data));
      // At once, so that the listener finds this same session on the socket. What it throws is not the peer's fault.
      try {
        socket.emit('session', data);
      } catch (error) {
        throwLater(error);
      }
      return;
    }
    if (!server?.listenerCount('newSession')) return;
    const [id, data] = [session.id, session.toDer()];
    let saved = false;
    this.#unsavedSessions++;
    const done = (): void => {
      if (saved) return;
      saved = true;
      if (--this.#unsavedSessions === 0) this.#takeAfterSaving()?.();
    };
    this.defer(() => server.emit('newSession', id, data, done) || done());
  }

  #takeAfterSaving(): (() => void) | undefined {
    const admit = this.#afterSaving;
    this.#afterSaving = undefined;
    return admit;
  }

  protected override whenReady(admit: () => void): void {
    if (!this.#unsavedSessions) return admit();
    this.runner.start('newSession');
    this.#afterSaving = admit;
  }

  override peerError(proven: boolean): PeerError | undefined {
    const { connection, checks } = this;
    const error = chainError(connection, proven);
    if (error || !checks) return error;
    // Node takes a TLS 1.3 pre-shared key for a resumed session, and so looks for no name.
    if (proven && connection.sessionReused && !addon.admission.hasCertificate(connection)) return undefined;
    const mismatch = checkIdentity(connection, proven, checks.hostname(), checks.checkServerIdentity);
    return mismatch ? toError(mismatch) : undefined;
  }

  override veto(proven: boolean): Error | undefined {
    const bits = proven && this.checks ? addon.negotiated.peerDhBits(this.connection) : undefined;
    if (bits === undefined || bits >= (this.checks?.minDHSize ?? 0)) return undefined;
    return nodeError('ERR_TLS_DH_PARAM_SIZE', `DH parameter size ${bits} is less than 2048`);
  }

  protected override refuse(error: Error): void {
    const { socket, plan } = this;
    // Node's server gives no reason beyond the socket's authorizationError, and reports a hang-up.
    const silent =
      plan.isServer && !this.admitted && !plan.extras.verifyPeer && socket.authorizationError === this.chainCode;
    this.fail(silent ? undefined : error);
  }

  private get chainCode(): string | undefined {
    return chainError(this.connection, true)?.code;
  }

  protected override announce(awaiter: Awaiter | undefined): void {
    const { socket, checks } = this;
    socket.secureConnecting = this.renegotiating = false;
    // Without tls.connect() nobody has checked the name.
    if (!this.plan.isServer && !checks && !this.plan.extras.verifyPeer) socket.authorized = false;
    const tell = (): void => {
      if (checks) socket.emit('secureConnect');
      awaiter?.onAdmitted(socket);
    };
    // As in Node, these come from within 'secure', so that a listener added by one of them waits for the next handshake.
    if (!socket.listenerCount('secure')) return tell();
    socket.prependOnceListener('secure', tell);
    super.announce(undefined);
  }

  // In Node a write that is waiting drives the handshake, so it is the write that fails.
  protected override failInProtocol(error: Error): void {
    if (!(error instanceof SslError) || !error.code.startsWith('ERR_SSL_')) return this.fail(error);
    const { writer } = this.link;
    const drives = writer.isWaiting && (!this.admitted || this.renegotiating);
    if (!drives) return this.fail(toProtocolError(error));
    const failure = toWriteError(error);
    try {
      writer.fail(failure);
    } finally {
      this.fail(failure);
    }
  }

  protected hangUp(): void {
    const { socket, checks } = this;
    const message = 'Client network socket disconnected before secure TLS connection was established';
    const error = checks && Object.assign(nodeError('ECONNRESET', message), checks.destination);
    socket.prependOnceListener('end', () => {
      // The application's listeners come first. Early data, or a write, would wait for the handshake for ever.
      if (!error)
        return nextTick(() => (socket.writableLength || !this.mayEnd ? this.fail(undefined) : socket.destroySoon()));
      // Otherwise node:http gives the request a second error.
      noteError(socket);
      this.fail(error);
    });
    this.endOfInput();
  }

  protected endOfInput(): void {
    const socket: net.Socket = this.socket;
    socket.push(null);
    socket.read(0);
  }

  // A context that was made for this one socket is far larger than all that direct records keep.
  protected override releaseConnection(): void {
    this.#sniContext = undefined;
    super.releaseConnection();
  }

  override translate(error: Error): Error {
    return toNodeError(error);
  }
}

function sniContextOf(value: unknown): Context {
  try {
    return contextOf(value);
  } catch {
    throw new TypeError('Invalid SNI context');
  }
}
