/**
 * All that admission sees of a socket. Its bytes and its fate are reached through the link.
 * @internal
 */
export interface Subject {
  authorized: boolean;
  authorizationError: string | null;
  servername: string | false | null;
  alpnProtocol: string | false | null;
  earlyDataAccepted: boolean;
  echAccepted: boolean;
  earlyData: Buffer | undefined;
  truncated: boolean;
  readonly server: { emit(event: 'earlyData', data: Buffer, socket: Subject): unknown } | null | undefined;
  emit(event: 'secure' | 'keylog', line?: Buffer): unknown;
  listenerCount(event: 'keylog'): number;
}
