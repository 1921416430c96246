// A socket's answers to OpenSSL's callbacks, which is where the application's hooks run during a handshake.
import { type ClientHello, type Connection, type Retry, type Session, SslError } from '../core';
import { addon } from '../core/addon';
import { checkObject } from '../core/arguments';
import type { Owner } from '../core/callbacks';
import { kOwner, updateHooks } from '../core/settings';
import { Link } from '../transport/link';
import { beforeNextEvents } from '../transport/reactor';
import { selectCertificate } from './client-certificate';
import { type FactSource, PeerFacts } from './facts';
import { HookRunner } from './hook-runner';
import { peerError } from './peer';
import type { Plan } from './plan';
import { Policy } from './policy';
import type { Facts, PeerError, Refusal } from './rules';
import type { Subject } from './subject';
import { PeerVerifier } from './verify-peer';

const MAX_NAME = 255;

/** @internal */
export const HOOK = addon.constants.hooks;

/**
 * The hooks that a plan's options need.
 * @internal
 */
export function hooksFor({ isServer, extras, sessions, names }: Plan): number {
  let hooks = (extras.verifyPeer ? HOOK.certVerify : 0) | (extras.onClientHello ? HOOK.clientHello : 0);
  if (names?.size) hooks |= HOOK.clientHello;
  if (sessions) hooks |= HOOK.clientHello | HOOK.getSession | HOOK.newSession;
  if (!isServer) hooks |= HOOK.newSession | (extras.selectClientCertificate ? HOOK.cert : 0);
  return hooks;
}

/** @internal */
export abstract class Hooks extends Policy implements Owner, FactSource {
  hooks = 0;
  socket!: Subject;
  admitted = false;
  readonly link: Link;
  /** The session that the next lookup is answered with. */
  protected fetched: Session | undefined;
  /** An established socket has none. */
  protected activeRunner: HookRunner | undefined;
  readonly #verifier: PeerVerifier | undefined;

  constructor(plan: Plan, connection: Connection) {
    super(plan, connection);
    this.#verifier = plan.extras.verifyPeer && new PeerVerifier(plan.extras.verifyPeer, connection);
    this.link = new Link(connection, plan.isServer, plan.extras);
    connection[kOwner] = this;
  }

  abstract fail(cause: Error | undefined): void;
  protected abstract announceSession(session: Session): void;

  protected get runner(): HookRunner {
    return (this.activeRunner ??= new HookRunner(this.plan.handshakeTimeout, this));
  }

  enable(hooks: number): void {
    if ((this.hooks | hooks) === this.hooks || this.link.id < 0 || this.connection.closed) return;
    this.hooks |= hooks;
    updateHooks(this.connection);
  }

  runInScope<T>(callback: () => T): T {
    return this.link.runInScope(callback);
  }

  /** Runs the application's listeners once OpenSSL has returned. */
  protected defer(work: () => void): void {
    beforeNextEvents({ run: () => this.link.runInScope(work) });
  }

  clientHello(hello: ClientHello): boolean | Retry {
    return this.runner.takeAnswer() ?? this.runner.suspend(this.considerHello(hello));
  }

  protected async considerHello(hello: ClientHello): Promise<void> {
    const { extras, sessions, names } = this.plan;
    const { onClientHello } = extras;
    const { servername } = hello;
    this.noteName(servername);
    const named = names?.size && servername && names.find(servername);
    if (named) this.useContext(named);
    if (onClientHello) {
      const accepted = await this.runner.call('onClientHello', async () => {
        const decision = await onClientHello(hello);
        if (decision !== undefined && typeof decision !== 'boolean') this.follow(checkObject(decision, 'decision'));
        return decision !== false;
      });
      if (!accepted) throw new SslError('ERR_TLS_CLIENT_HELLO_REFUSED', 'onClientHello refused the client');
    }
    if (sessions) this.fetched = await sessions.fetch(hello, this.connection);
  }

  /** For a handshake that may fail before OpenSSL has checked the name. */
  protected noteName(name: string | undefined): void {
    if (name && name.length <= MAX_NAME && !name.includes('\0')) this.socket.servername = name;
  }

  cert(): boolean | Retry {
    return this.runner.takeAnswer() ?? this.runner.suspend(this.chooseCertificate());
  }

  protected async chooseCertificate(): Promise<void> {
    const select = this.plan.extras.selectClientCertificate;
    if (select) await this.runner.call('selectClientCertificate', () => selectCertificate(this.connection, select));
    // A request after the handshake ends without a `secure` event on the client.
    if (this.admitted) this.runner.stop();
  }

  /** On only with `verifyPeer`, so that its refusal can still be an alert. */
  certVerify(): boolean | Retry {
    const { runner } = this;
    const answer = runner.takeAnswer();
    if (answer !== undefined) return answer;
    const refusal = new PeerFacts(this, false).askVerifyPeer();
    if (!(refusal instanceof Promise)) {
      runner.cause ??= refusal;
      return !refusal;
    }
    // OpenSSL cannot suspend a server here, so a server waits once the handshake is over.
    if (this.isServer) return true;
    return runner.suspend(refusal.then((error) => error && Promise.reject(error)));
  }

  newSession(session: Session, shared: boolean): void {
    if (this.isServer) this.plan.sessions?.save(session);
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

  // The rest is FactSource.

  veto(_proven: boolean): Error | undefined {
    return undefined;
  }

  peerError(proven: boolean): PeerError | undefined {
    return peerError(this.connection, proven, this.plan.host);
  }

  askVerifyPeer(proven: boolean, facts: Pick<Facts, 'flaw'>): Refusal {
    return this.#verifier!.judge(proven, this.runner, facts);
  }
}
