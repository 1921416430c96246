// Tells operators how handshakes end: a server's counts, and the diagnostics channel.
import { channel } from 'node:diagnostics_channel';
import { isPromise } from 'node:util/types';
import { toError } from '../core/errors';
import { uptime } from '../core/scheduler';
import type { Subject } from './subject';

// A hook can fail with any code, even one that it took from the peer.
const MAX_CODES = 63;
const CODE = /^[\w/]{1,80}$/;
const OTHER = 'OTHER';

/** @internal */
export class Tally {
  full = 0;
  resumed = 0;
  readonly failed = new Map<string, number>();

  addFailure({ code }: { code?: unknown }): void {
    const { failed } = this;
    const hasRoom = failed.size - Number(failed.has(OTHER)) < MAX_CODES;
    const fits = typeof code === 'string' && (failed.has(code) || (hasRoom && CODE.test(code)));
    const key = fits ? code : OTHER;
    failed.set(key, (failed.get(key) ?? 0) + 1);
  }
}

const NAME = 'node-libssl:handshake';
const handshakes = channel(NAME);

type Subscriber = (message: unknown, name: string) => unknown;
const warnedOf = new WeakSet<Subscriber>();

function warnOf(subscriber: Subscriber, thrown: unknown): void {
  if (warnedOf.has(subscriber)) return;
  warnedOf.add(subscriber);
  const { message, stack = '' } = toError(thrown);
  process.emitWarning(`A subscriber of ${NAME} failed: ${message}`, {
    code: 'ERR_LIBSSL_SUBSCRIBER_FAILED',
    detail: stack,
  });
}

/**
 * The time to give to `publish()`, if anybody is listening.
 * @internal
 */
export const startTiming = (): number | undefined => (handshakes.hasSubscribers ? uptime() : undefined);

/** @internal */
export function publish(socket: Subject, isServer: boolean, startedAt: number, error: Error | undefined): void {
  if (!handshakes.hasSubscribers) return;
  const message = { socket, isServer, durationMs: uptime() - startedAt, error };
  // Node's publish() makes an uncaught exception of what a subscriber throws, which would end every connection.
  const subscribers: unknown = Reflect.get(handshakes, '_subscribers');
  if (!Array.isArray(subscribers)) return handshakes.publish(message);
  for (const subscriber of [...(subscribers as Subscriber[])]) {
    try {
      const result = subscriber(message, NAME);
      if (isPromise(result)) result.catch((thrown) => warnOf(subscriber, thrown));
    } catch (thrown) {
      warnOf(subscriber, thrown);
    }
  }
}
