// Early data: what a client may send with its hello, and what a server has received before the handshake is done.
import type { Connection } from '../core';
import { addon } from '../core/addon';
import { decodeAlpn } from '../core/alpn';
import type { Link } from './link';
import type { SecureSocket } from './socket';
import type { Refusal } from './verify-peer';

/** Early data goes to whoever holds the session, so the session's peer has to pass every check first. */
export function offerEarlyData(
  link: Link,
  connection: Connection,
  data: Buffer,
  alpn: Buffer | undefined,
  judge: () => Refusal,
): void {
  using session = connection.session;
  if (!session || session.maxEarlyData < data.length) return;
  // OpenSSL would fail the handshake over a protocol that is no longer offered.
  const protocol = session.alpnSelected;
  if (protocol !== undefined && !(alpn && decodeAlpn(alpn).includes(protocol))) return;
  const send = (refusal: Error | undefined): void => {
    if (!refusal && link.id >= 0) addon.io.sendEarlyData(link.id, data);
  };
  const refusal = judge();
  if (!(refusal instanceof Promise)) return send(refusal);
  link.hold();
  void refusal.then(send).then(() => link.proceed());
}

export class ReceivedEarlyData {
  readonly #chunks: Buffer[] = [];

  /** `held` keeps it from the application until the client has been judged. */
  constructor(
    readonly socket: SecureSocket,
    readonly held: boolean,
  ) {
    socket.earlyDataAccepted = true;
  }

  add(chunk: Buffer): void {
    this.#chunks.push(chunk);
    if (!this.held) this.#emit(Buffer.from(chunk));
  }

  finish(): void {
    this.socket.earlyData = Buffer.concat(this.#chunks);
    if (this.held) this.#emit(Buffer.from(this.socket.earlyData));
  }

  #emit(data: Buffer): void {
    this.socket.server?.emit('earlyData', data, this.socket);
  }
}
