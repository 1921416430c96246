// Sees a server's open sockets to their end: HTTP is told to finish, and whatever is left at the timeout is destroyed.
import { checkNumber, checkObject, MAX_INT32, outOfRange } from '../core/arguments';
import { clearInterval, clearTimeout, setImmediate, setInterval, setTimeout } from '../core/scheduler';
import { sessionOf } from '../transport/http2-bridge';
import { EndingHttp1, IdleParsers } from '../transport/node-private/http';
import { kHandshake, type SecureSocket } from './socket';

export interface ShutdownOptions {
  /** Milliseconds after which the connections that are still open are destroyed. By default there is no limit. */
  timeout?: number | undefined;
}

const ROUND_MS = 100;
// The rounds of silence after which a connection is closed. A request may be on its way, above all the first.
const AFTER_REQUEST = 1;
const BEFORE_FIRST_REQUEST = 5;
const AFTER_LAST_FRAME = 20;

/** @internal */
export function readTimeout(options: ShutdownOptions | undefined): number {
  const { timeout = Infinity } = checkObject(options === undefined ? {} : options, 'options');
  checkNumber(timeout, 'options.timeout');
  if (timeout === Infinity || (timeout >= 0 && timeout <= MAX_INT32)) return timeout;
  throw outOfRange('options.timeout', `>= 0 && <= ${MAX_INT32}, or Infinity`, timeout);
}

class Leaver {
  readonly #socket: SecureSocket;
  #http1: EndingHttp1 | undefined;
  #wasHttp2 = false;
  #rounds = 0;
  // The bytes that had been read at the last round if it was idle then, and for how many rounds that has held.
  #idleAt = -1;
  #silence = 0;

  constructor(socket: SecureSocket) {
    this.#socket = socket;
  }

  /** False once there is nothing more to do for it but wait. */
  attend(idle: IdleParsers): boolean {
    const socket = this.#socket;
    const isEarly = this.#rounds++ < BEFORE_FIRST_REQUEST;
    if (socket.destroyed) return false;
    const http1 = (this.#http1 ??= EndingHttp1.from(socket));
    if (http1) return this.#attendHttp1(http1, idle);
    const session = sessionOf(socket);
    this.#wasHttp2 ||= session !== undefined;
    // The application may yet hand it to an HTTP server.
    if (!this.#wasHttp2) return isEarly;
    // GOAWAY would refuse a first request that is on its way.
    if (session && (session.state.lastProcStreamID || !isEarly)) session.close();
    // A session that has ended waits for its peer to close, which one that has vanished never does.
    return this.#closeAfter(socket.writableFinished && AFTER_LAST_FRAME);
  }

  #attendHttp1(http1: EndingHttp1, idle: IdleParsers): boolean {
    if (http1.upgraded) return false;
    http1.announceEnd();
    const { earlyData, [kHandshake]: handshake } = this.#socket;
    const isIdle = handshake.link.bytesRead || earlyData ? http1.isIdle(idle) : undefined;
    return this.#closeAfter(isIdle === undefined ? BEFORE_FIRST_REQUEST : isIdle && AFTER_REQUEST);
  }

  /** `rounds` is false for a connection that is busy. */
  #closeAfter(rounds: number | false): boolean {
    const { bytesRead } = this.#socket[kHandshake].link;
    this.#silence = bytesRead === this.#idleAt ? this.#silence + 1 : 0;
    this.#idleAt = rounds ? bytesRead : -1;
    if (!rounds || this.#silence < rounds) return true;
    this.#socket.destroySoon();
    return false;
  }
}

/**
 * Resolves once all the sockets have closed.
 * @internal
 */
export async function drain(sockets: SecureSocket[], timeout: number): Promise<void> {
  const left = new Set(sockets);
  let leavers = sockets.map((socket) => new Leaver(socket));
  let finish: () => void;
  const finished = new Promise<void>((resolve) => (finish = resolve));

  function onClose(this: SecureSocket): void {
    left.delete(this);
    if (!left.size) finish();
  }

  function round(): void {
    const idle = new IdleParsers();
    leavers = leavers.filter((leaver) => leaver.attend(idle));
    // The application may have removed a socket's listeners.
    for (const socket of left) {
      if (!socket.closed || socket.listenerCount('close', onClose)) return;
      left.delete(socket);
    }
    finish();
  }

  // Input that came while the event loop was busy is read first. A short timeout still leaves room for every step.
  const rounds = setInterval(() => setImmediate(round), Math.min(ROUND_MS, timeout / 10));
  const destroyAll = (): void => left.forEach((socket) => socket.destroy());
  const deadline = timeout === Infinity ? undefined : setTimeout(destroyAll, timeout);
  for (const socket of sockets) socket.prependListener('close', onClose);
  round();
  await finished;
  clearInterval(rounds);
  clearTimeout(deadline);
  // The server's own `close` comes first.
  await new Promise<void>((resolve) => setImmediate(resolve));
}
