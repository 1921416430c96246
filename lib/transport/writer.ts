// Takes one write of a socket at a time to the addon, and calls back once the transport has all of it.
import { AsyncResource } from 'node:async_hooks';
import { addon } from '../core/addon';
import { coded } from '../core/arguments';
import { systemError, toError } from '../core/errors';
import { nextTick } from '../core/scheduler';
import { inNextTurn, type Task } from './reactor';

const { io } = addon;
const ECANCELED = -125;
const WITHOUT_DESTROY_HOOK = { requireManualDestroy: true };

// Strings and lists of chunks are gathered here, so that they become full records and one send.
const STAGE_SIZE = 256 * 1024;
const NOTHING = Buffer.alloc(0);
let spareStage: Buffer | undefined;

// A write of more than one record has nothing to gather, and the addon never puts it off. So one that follows another is
// called back from the tick queue, which saves a turn. All sockets together get this many bytes of that between two turns.
const RECORD_SIZE = 16 * 1024;
const TICK_BUDGET = 1024 * 1024;
let tickBudget = 0;

export interface Piece {
  chunk: string | Uint8Array;
  encoding: string;
}
export type Done = (error?: Error | null) => void;

export interface WriterUser {
  readonly id: number;
  /** It is a client whose handshake has yet to begin. */
  readonly owesHello: boolean;
  readonly mayEnd: boolean;
  flush(): void;
  noteActivity(): void;
  noteWaiting(): void;
  endWire(done: () => void): void;
  runInScope(callback: () => void): void;
  translate(error: Error): Error;
}

// No encoding takes more than three bytes for a UTF-16 unit.
const mostBytes = (chunk: string | Uint8Array): number => (typeof chunk === 'string' ? 3 : 1) * chunk.length;

function gather(into: Buffer, at: number, chunk: string | Uint8Array, encoding: string): number {
  if (typeof chunk === 'string') return chunk ? into.write(chunk, at, encoding as BufferEncoding) : 0;
  into.set(chunk, at);
  return chunk.length;
}

// Large chunks stay where they are, and each run of small ones becomes one.
function toBuffers(pieces: Piece[]): Uint8Array[] {
  const buffers: Uint8Array[] = [];
  let run: Uint8Array[] = [];
  let size = 0;
  const endRun = (): void => {
    if (size) buffers.push(run.length === 1 ? run[0]! : Buffer.concat(run, size));
    run = [];
    size = 0;
  };
  for (const { chunk, encoding } of pieces) {
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk, encoding as BufferEncoding) : chunk;
    if (size + bytes.length > STAGE_SIZE) endRun();
    run.push(bytes);
    size += bytes.length;
  }
  endRun();
  return buffers;
}

export class Writer implements Task {
  bytesWritten = 0;
  /** Of the writes that the transport has all of. */
  sent = 0;
  /** Of the write in progress. */
  size = 0;
  readonly #user: WriterUser;
  #done: Done | undefined;
  // As in Node, a write is called back in the context that it began in.
  #scope: AsyncResource | undefined;
  // What the addon has yet to take, last first. Undefined unless a write is waiting.
  #rest: Uint8Array[] | undefined;
  #offset = 0;
  #unsent = 0;
  #error: Error | undefined;
  #open = false;
  #ending = false;
  #closed = false;
  #queued = false;
  #wasLarge = false;

  constructor(user: WriterUser) {
    this.#user = user;
  }

  /** Grows for as long as the transport takes anything. */
  get taken(): number {
    return this.bytesWritten - this.#unsent;
  }

  /** Until then nothing is encrypted. Call `resume()` next. */
  open(): void {
    this.#open = true;
  }

  hold(): void {
    this.#open = false;
  }

  write(chunk: string | Uint8Array, encoding: string, done: Done): void {
    if (typeof chunk !== 'string') return this.#begin(chunk, chunk.length, done, false);
    if (mostBytes(chunk) > STAGE_SIZE) return this.write(Buffer.from(chunk, encoding as BufferEncoding), '', done);
    const stage = takeStage();
    this.#begin(stage, gather(stage, 0, chunk, encoding), done, true);
    spareStage = stage;
  }

  writev(pieces: Piece[], done: Done): void {
    let most = 0;
    for (const { chunk } of pieces) most += mostBytes(chunk);
    if (most > STAGE_SIZE) {
      const buffers = toBuffers(pieces).reverse();
      const size = buffers.reduce((sum, buffer) => sum + buffer.length, 0);
      this.#accept(size, done);
      this.#keepScope();
      this.#wait(buffers, 0, size);
      return this.resume();
    }
    const stage = takeStage();
    let size = 0;
    for (const { chunk, encoding } of pieces) size += gather(stage, size, chunk, encoding);
    this.#begin(stage, size, done, true);
    spareStage = stage;
  }

  /**
   * A short cut for a caller that has no write in progress. Gives undefined if the transport has it all, and otherwise
   * what is left to write in the usual way, which may be empty.
   */
  tryWrite(data: Uint8Array): Uint8Array | undefined {
    const user = this.#user;
    if (!this.#open || user.id < 0) return data;
    let result = ~0;
    try {
      result = io.write(user.id, data, 0, data.length, false);
    } catch {
      // The usual way meets the error again.
    }
    this.bytesWritten += result < 0 ? ~result : result;
    if (result < 0) return data.subarray(~result);
    this.sent = this.bytesWritten;
    user.noteActivity();
    return undefined;
  }

  /** Sends close_notify, unless a handshake is in the way, and ends the transport. */
  end(done: Done): void {
    this.#done = done;
    this.#ending = true;
    this.resume();
  }

  #mayWrite(): boolean {
    if (!this.#open) this.#user.noteWaiting();
    return this.#open && this.#user.id >= 0;
  }

  #accept(size: number, done: Done): void {
    this.#done = done;
    this.size = size;
    this.bytesWritten += size;
    this.#user.noteActivity();
  }

  #keepScope(): void {
    this.#scope = new AsyncResource('LIBSSL_WRITE', WITHOUT_DESTROY_HOOK);
  }

  #wait(rest: Uint8Array[], offset: number, unsent: number): void {
    this.#rest = rest;
    this.#offset = offset;
    this.#unsent = unsent;
  }

  #begin(data: Uint8Array, size: number, done: Done, staged: boolean): void {
    this.#accept(size, done);
    // As in Node, an empty write waits for a handshake only if it comes before the ClientHello.
    const result = this.#mayWrite() ? this.#send(data, 0, size) : size || this.#user.owesHello ? ~0 : 0;
    const followsLarge = this.#wasLarge;
    this.#wasLarge = size > RECORD_SIZE;
    if (followsLarge && result > RECORD_SIZE && result <= tickBudget) return this.#finishInTick();
    this.#keepScope();
    if (result >= 0) return this.#finish();
    const taken = ~result;
    if (staged) {
      this.#wait([Buffer.from(data.subarray(taken, size))], 0, size - taken);
    } else {
      this.#wait([data], taken, size - taken);
    }
    // A tracing callback may have destroyed the socket.
    if (this.#closed) this.cancel();
    this.#user.flush();
  }

  // A failure counts as the end of the write.
  #send(data: Uint8Array, start: number, end: number): number {
    try {
      return io.write(this.#user.id, data, start, end, true);
    } catch (error) {
      this.#error = toError(error);
      return 0;
    }
  }

  resume(): void {
    if (this.#ending) return this.#resumeEnd();
    const rest = this.#rest;
    if (!rest || !this.#mayWrite()) return;
    for (let data; !this.#error && (data = rest.at(-1)); rest.pop(), this.#offset = 0) {
      const result = this.#send(data, this.#offset, data.length);
      // A tracing callback may have destroyed the socket.
      if (this.#rest !== rest) return;
      const taken = result < 0 ? ~result : result;
      this.#offset += taken;
      this.#unsent -= taken;
      this.#user.noteActivity();
      if (result < 0) return this.#user.flush();
    }
    if (this.#unsent)
      this.#error ??= coded(new Error('A buffer was detached while being written'), 'ERR_INVALID_STATE');
    this.#rest = undefined;
    this.#finish();
  }

  #resumeEnd(): void {
    const user = this.#user;
    if (user.id < 0 || !user.mayEnd) return;
    if (!io.shutdown(user.id)) return user.flush();
    const done = this.#done;
    this.#ending = false;
    this.#done = undefined;
    // As in Node, an end is called back in a later turn, so a socket that is destroyed meanwhile does not finish.
    if (done) user.endWire(() => inNextTurn({ run: () => user.runInScope(done) }));
  }

  // Calling back later makes the stream gather the writes that follow in this tick.
  #finish(): void {
    if (!this.#queued) inNextTurn(this);
    this.#queued = true;
  }

  #finishInTick(): void {
    tickBudget -= this.size;
    this.#queued = true;
    nextTick(runWriter, this);
  }

  /** The addon had put off sending the last write, and the transport has not taken all of it. */
  stall(): void {
    if (!this.#done || this.#rest) return;
    this.#wait([NOTHING], 0, 0);
    this.resume();
  }

  /** Also called ahead of its turn, by a socket that is about to emit `close`. */
  run(): void {
    if (!this.#queued) return;
    this.#queued = false;
    if (this.#rest) return;
    if (!this.#error) this.sent = this.bytesWritten;
    const done = this.#done;
    const error = this.#error;
    const scope = this.#scope;
    this.#done = this.#error = this.#scope = undefined;
    this.size = 0;
    const outcome = error && this.#user.translate(error);
    if (!scope) return done?.(outcome);
    tickBudget = TICK_BUDGET;
    try {
      if (done) scope.runInAsyncScope(done, undefined, outcome);
    } finally {
      scope.emitDestroy();
    }
  }

  /** A write has bytes that have yet to be encrypted. */
  get isWaiting(): boolean {
    return this.#rest !== undefined && this.#unsent > 0;
  }

  /** Fails the write that is waiting, at once. */
  fail(error: Error): void {
    this.#error = error;
    this.#rest = undefined;
    this.#queued = true;
    this.run();
  }

  /** The socket is closed, so a write that is still waiting never happens. */
  cancel(): void {
    this.#closed = true;
    if (!this.#rest && !this.#ending) return;
    this.#error = systemError(ECANCELED, 'write');
    this.#rest = undefined;
    this.#ending = false;
    this.#finish();
  }
}

const runWriter = (writer: Writer): void => writer.run();

// A callback that runs during one write may start another.
function takeStage(): Buffer {
  const stage = spareStage ?? Buffer.allocUnsafeSlow(STAGE_SIZE);
  spareStage = undefined;
  return stage;
}
