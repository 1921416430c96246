// The options of listen() that a reload cannot change. It may be given them again, as they were.
import { BlockList } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { NARROWS, unsupportedOption, warnIgnored } from '../admission/foreign-options';
import { vetNodeOptions } from './node-options';
import type { CredentialOptions, ServerOptions } from './options';

// The compiler holds the table to the declared options.
const FIXED: Record<Exclude<keyof ServerOptions, keyof CredentialOptions | 'echKeys'> | 'blockList', boolean> = NARROWS;

const OFF_BY_DEFAULT = [
  'allowHalfOpen',
  'directRecords',
  'earlyData',
  'ignoreTruncation',
  'isolateChunks',
  'requestCert',
] as const;

// A function that returns the options makes these anew each time, and nothing tells whether they are meant to differ.
const MADE_ANEW = new Set(['onClientHello', 'sessionStore', 'ticketKeys', 'verifyPeer']);

/** A form in which equal values are deeply equal. */
function contentOf(value: unknown): unknown {
  if (value instanceof BlockList) return [...value.rules].sort();
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return Array.isArray(value) ? value.map(contentOf) : value;
}

// Two stores can look alike and hold different sessions.
const isSame = (name: string, value: unknown, old: unknown): boolean =>
  name === 'sessionStore' ? value === old : isDeepStrictEqual(contentOf(value), contentOf(old));

/** @internal */
export class FixedOptions {
  readonly #values = new Map<string, unknown>();

  constructor(options: ServerOptions) {
    for (const name of Object.keys(FIXED)) this.#values.set(name, Reflect.get(options, name));
    this.#values.set('rejectUnauthorized', options.rejectUnauthorized ?? true);
    for (const name of OFF_BY_DEFAULT) this.#values.set(name, options[name] ?? false);
  }

  /** Throws or warns if the options ask for anything but credentials. */
  vet(options: object, caller: 'reload()' | 'addContext()'): void {
    vetNodeOptions(options, caller, true);
    for (const [name, narrows] of Object.entries(FIXED)) {
      const value: unknown = Reflect.get(options, name);
      const old = this.#values.get(name);
      if (value === undefined || value === null || isSame(name, value, old)) continue;
      const remedy = name === 'ticketKeys' ? 'use server.setTicketKeys()' : 'give it to listen()';
      const isRemade = MADE_ANEW.has(name) && Boolean(old) && typeof value === typeof old;
      if (narrows && !isRemade) throw unsupportedOption(caller, name, `it replaces credentials only, so ${remedy}`);
      warnIgnored(caller, name, `the server keeps the one that it has, so ${remedy}`, false);
    }
  }
}
