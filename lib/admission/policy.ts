// What one connection demands of its peer. It starts as the plan has it, and a hook or a renegotiation can change it.
import { type Connection, type Context, Verify } from '../core';
import { addon } from '../core/addon';
import { checkBoolean, optional } from '../core/arguments';
import { vetChosenContext, vetDecision } from './foreign-options';
import { bypassesCrls } from './losses';
import type { HelloDecision } from './options';
import { contextFrom, type Plan } from './plan';
import { asksForCertificate, type Demands } from './rules';

/** A context chosen for one client can add to the server's demands, and never takes away from them. */
function stricterOf(first: number, second: number): number {
  const asking = [first, second].filter((mode) => mode & Verify.Peer);
  const postponed = asking.every((mode) => mode & Verify.PostHandshake);
  return postponed ? first | second : (first | second) & ~Verify.PostHandshake;
}

/** @internal */
export abstract class Policy implements Demands {
  /** OpenSSL's own mode differs from this where the decision is made here instead. */
  mode: number = Verify.None;
  rejectUnauthorized: boolean;
  /** The context that was chosen for this client lacks a CRL of the server's. */
  protected bypassesCrls = false;

  constructor(
    readonly plan: Plan,
    readonly connection: Connection,
  ) {
    this.rejectUnauthorized = plan.rejectUnauthorized;
  }

  /** Whether a bad chain fails the handshake with an alert, rather than the socket afterwards. */
  protected abstract get refusesWithAlert(): boolean;
  /** Whether a resumed TLS 1.3 session gets a fresh ticket. */
  protected abstract get renewsTickets(): boolean;

  get isServer(): boolean {
    return this.plan.isServer;
  }

  get hasVerifyPeer(): boolean {
    return this.plan.extras.verifyPeer !== undefined;
  }

  /** A bad chain refuses the peer, and no hook can say otherwise. */
  protected get isStrict(): boolean {
    return this.rejectUnauthorized && !this.hasVerifyPeer;
  }

  /** What is left undefined stays as it is. */
  setPolicy(requestCert?: boolean, rejectUnauthorized = this.rejectUnauthorized): void {
    this.rejectUnauthorized = rejectUnauthorized;
    if (this.isServer && requestCert !== undefined)
      this.mode = requestCert ? Verify.Peer | Verify.FailIfNoPeerCert : Verify.None;
    const strict = this.isStrict;
    const enforce = strict && this.refusesWithAlert;
    let mode = strict ? this.mode : this.mode & ~Verify.FailIfNoPeerCert;
    // A client can refuse inside the handshake only in this mode.
    if (!this.isServer && (enforce || this.hasVerifyPeer)) mode |= Verify.Peer;
    addon.settings.setVerifyMode(this.connection, mode);
    this.tellAddon(enforce);
  }

  /** With `enforce`, a bad chain gets an alert. */
  protected tellAddon(enforce: boolean): void {
    const { host, sessions } = this.plan;
    const asks = asksForCertificate(this);
    addon.admission.setPolicy(this.connection, host, enforce, asks, sessions !== undefined, this.renewsTickets);
  }

  /** Does as `onClientHello` has said. */
  protected follow(decision: HelloDecision): void {
    if ('useCertificate' in decision) throw new TypeError('Return { context }, not the context itself');
    vetDecision(decision);
    const requestCert = optional(decision.requestCert, 'decision.requestCert', checkBoolean);
    const reject = optional(decision.rejectUnauthorized, 'decision.rejectUnauthorized', checkBoolean);
    const context = optional(decision.context, 'decision.context', contextFrom);
    if (context) {
      vetChosenContext(context, this.connection);
      this.useContext(context);
    }
    this.setPolicy(requestCert, reject);
  }

  protected useContext(context: Context): void {
    this.connection.useContext(context);
    this.bypassesCrls = bypassesCrls(this.plan.context, context);
    this.mode = stricterOf(this.mode, context.verifyMode);
    this.setPolicy();
  }

  /** A callback can add to a server's demands on the connection itself. */
  protected noticeDemands(): void {
    if (!this.isServer) return;
    const mode = addon.settings.verifyMode(this.connection);
    if (mode & ~this.mode) this.mode = stricterOf(this.mode, mode);
  }
}
