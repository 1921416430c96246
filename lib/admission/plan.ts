import { Context } from '../core';
import { checkOpen } from '../core/handle';
import type { SessionKeeper } from '../sessions/keeper';
import type { ContextLike, Extras } from './options';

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
  /** The server that accepted the connection, whose context a reload may have replaced since. */
  readonly acceptor?: { readonly context: Context };
  /** A server's contexts by name, which come before `onClientHello`. */
  readonly names?: { readonly size: number; find(servername: string): Context | undefined };
}

export function contextFrom(value: ContextLike, name: string): Context {
  const inner = value instanceof Context ? value : (value as { context?: unknown } | null)?.context;
  return checkOpen(inner ?? value, Context, name);
}
