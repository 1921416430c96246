// Follows a server's credential files, and decides when a change in them is complete.
import { createHash } from 'node:crypto';
import type { EventEmitter } from 'node:events';
import type { Context } from '../../core';
import { throwLater, toError } from '../../core/errors';
import { clearTimeout, setTimeout, uptime } from '../../core/scheduler';
import { type Files, type Part, type Paths, stampOf, withFiles } from './files';
import { FolderWatch } from './folder-watch';

const POLL_MS = 1000;
/** Files are read once they have been left alone for this long. */
const SETTLE_MS = 50;
/**
 * And again after this long, since some file systems keep times in whole seconds. A file that has lost PEM blocks is
 * taken only then: it may have been cut between two.
 */
const PATIENCE_MS = 2000;

const PARTNERS = { cert: 'key', key: 'cert', ca: 'crl', crl: 'ca' } as const;

/** @internal */
export interface Renewable {
  /** Changes nothing yet. */
  next(files: Files): Context;
  use(context: Context, files: Files): void;
}

const digestOf = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('hex');

function blocksIn(bytes: Buffer): number {
  let count = 0;
  for (let at = 0; (at = bytes.indexOf('-----END', at) + 1);) count++;
  return count;
}

/** Those that are wanted, with their partners. The other pair stays as it is, even if it has been reloaded by hand. */
function pairsAmong<T>(all: ReadonlyMap<Part, T>, isWanted: (part: Part) => boolean): Map<Part, T> {
  const wanted = new Set([...all.keys()].filter(isWanted));
  return new Map([...all].filter(([part]) => wanted.has(part) || wanted.has(PARTNERS[part])));
}

/** One state of the files. */
interface Sighting {
  readonly stamp: string;
  readonly since: number;
  /** How long it has to last to be read, or to be read again. */
  due: number;
}

/** @internal */
export class Follower {
  readonly #server: EventEmitter;
  readonly #target: Renewable;
  readonly #folders = new FolderWatch(() => this.#lookIn(SETTLE_MS / 2));
  readonly #loaded = new Map<Part, { digest: string; blocks: number }>();
  #paths: Paths = new Map();
  #sighting: Sighting | undefined;
  /** The error that was reported last, until the files are sound again. */
  #complaint: string | undefined;
  #paused: boolean;
  #next: { readonly timer: NodeJS.Timeout; readonly at: number } | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(server: EventEmitter, paused: boolean, target: Renewable) {
    this.#server = server;
    this.#target = target;
    this.#paused = paused;
  }

  /** Loads these, and follows them in place of the earlier paths of the same parts. */
  follow(given: Paths): Promise<void> {
    return this.#inTurn(async () => {
      const paths = new Map([...this.#paths, ...given]);
      const affected = pairsAmong(paths, (part) => given.has(part));
      await withFiles(affected, (files) => this.#use(this.#target.next(files), files));
      this.#paths = paths;
      this.#complaint = undefined;
      this.#startAfresh();
    });
  }

  pause(): void {
    this.#paused = true;
    clearTimeout(this.#next?.timer);
    this.#next = undefined;
    this.#folders.close();
  }

  resume(): void {
    if (!this.#paused) return;
    this.#paused = false;
    this.#startAfresh();
  }

  #startAfresh(): void {
    this.#sighting = undefined;
    if (this.#paths.size) this.#lookIn(0);
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Never puts a look off, so the events of a busy folder cannot keep one from happening. */
  #lookIn(ms: number): void {
    const at = uptime() + ms;
    if (this.#paused || (this.#next && this.#next.at <= at)) return;
    clearTimeout(this.#next?.timer);
    const look = async (): Promise<void> => {
      // Until here, no other look is queued behind one that a file system holds up.
      this.#next = undefined;
      if (!this.#paused) this.#lookIn(Math.min(await this.#look(), POLL_MS));
    };
    this.#next = { at, timer: setTimeout(() => void this.#inTurn(look), Math.max(ms, 1)).unref() };
  }

  /** Gives the milliseconds until there is more to do. */
  async #look(): Promise<number> {
    const stamp = await stampOf(this.#paths);
    if (stamp !== this.#sighting?.stamp) {
      this.#sighting = { stamp, since: uptime(), due: SETTLE_MS };
      const folders = await FolderWatch.foldersOf(this.#paths.values());
      if (!this.#paused) this.#folders.watch(folders);
      return SETTLE_MS;
    }
    const sighting = this.#sighting;
    const age = uptime() - sighting.since;
    if (age < sighting.due) return sighting.due - age;
    const isFinal = age >= PATIENCE_MS;
    try {
      await withFiles(this.#paths, async (files) => {
        if ((await stampOf(this.#paths)) !== stamp) return;
        sighting.due = isFinal ? Infinity : PATIENCE_MS;
        if (!this.#paused) this.#consider(files, isFinal);
      });
    } catch (error) {
      // A file that went away as it was being read has yet to settle.
      if ((await stampOf(this.#paths)) !== stamp) return 0;
      this.#complain(toError(error), stamp);
      // What could not be read is tried again, and what could not be loaded is not.
      return POLL_MS;
    }
    return SETTLE_MS;
  }

  #consider(all: Files, isFinal: boolean): void {
    const files = pairsAmong(all, (part) => digestOf(all.get(part)!.bytes) !== this.#loaded.get(part)?.digest);
    if (files.size) {
      const context = this.#target.next(files);
      const hasShrunk = [...files].some(([part, { bytes }]) => blocksIn(bytes) < this.#loaded.get(part)!.blocks);
      if (hasShrunk && !isFinal) return context.close();
      this.#use(context, files);
    } else if (!this.#complaint) {
      return;
    }
    this.#complaint = undefined;
    this.#emit('reloaded');
  }

  #use(context: Context, files: Files): void {
    this.#target.use(context, files);
    for (const [part, { bytes }] of files) this.#loaded.set(part, { digest: digestOf(bytes), blocks: blocksIn(bytes) });
  }

  #complain(error: Error, stamp: string): void {
    const complaint = `${stamp} ${error.message}`;
    if (this.#paused || complaint === this.#complaint) return;
    this.#complaint = complaint;
    // Unheard, it would end in a certificate that has expired.
    if (!this.#emit('reloadError', error)) process.emitWarning(error.message, { code: 'ERR_LIBSSL_RELOAD_FAILED' });
  }

  #emit(event: string, ...args: unknown[]): boolean {
    try {
      return this.#server.emit(event, ...args);
    } catch (error) {
      throwLater(error);
      return true;
    }
  }
}
