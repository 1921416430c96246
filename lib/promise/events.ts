// The events of the Promise API, as types.
import type { EventEmitter } from 'node:events';

/** An error that mostly has a `code`. One from the application's own callback may not. */
export type CodedError = Error & { code?: string };

/** `on()` and its like, for an emitter whose `Events` map names to arguments. Other events are untyped, as in Node. */
export interface AddListener<Events extends Record<keyof Events, unknown[]>, Self> {
  <Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): Self;
  (event: string | symbol, listener: Parameters<EventEmitter['on']>[1]): Self;
}
