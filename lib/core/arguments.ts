// Argument checks, with the codes and the wording that Node's own modules have taught programs to expect.
import { inspect } from 'node:util';

export const MAX_INT32 = 0x7fffffff;

export function coded<E extends Error>(error: E, code: string): E & { code: string } {
  return Object.assign(error, { code });
}

// These may hold a secret, so an error gives their type and never their value.
const SECRET_NAME = /pass|psk|userdata/i;

function describe(name: string, value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value === 'function') return `function ${value.name}`;
  if (typeof value === 'object') {
    return `an instance of ${(value as { constructor?: { name?: string } }).constructor?.name ?? 'Object'}`;
  }
  if (SECRET_NAME.test(name) || (typeof value === 'string' && /key/i.test(name))) return `type ${typeof value}`;
  const shown = typeof value === 'string' && value.length > 28 ? `${value.slice(0, 25)}...` : value;
  return `type ${typeof value} (${inspect(shown)})`;
}

const roleOf = (name: string): string => (name.includes('.') ? 'property' : 'argument');

/** `expected` completes "must be", as in "of type string" or "an instance of Context". */
export function invalidType(name: string, expected: string, value: unknown): TypeError {
  const message = `The "${name}" ${roleOf(name)} must be ${expected}. Received ${describe(name, value)}`;
  return coded(new TypeError(message), 'ERR_INVALID_ARG_TYPE');
}

export function invalidValue(name: string, reason: string): TypeError {
  return coded(new TypeError(`The ${roleOf(name)} '${name}' ${reason}`), 'ERR_INVALID_ARG_VALUE');
}

export function outOfRange(name: string, range: string, value: unknown): RangeError {
  const message = `The value of "${name}" is out of range. It must be ${range}. Received ${inspect(value)}`;
  return coded(new RangeError(message), 'ERR_OUT_OF_RANGE');
}

export function checkNumber(value: unknown, name: string): number {
  if (typeof value !== 'number') throw invalidType(name, 'of type number', value);
  return value;
}

export function checkInteger(value: unknown, name: string, min = 0, max = MAX_INT32): number {
  const number = checkNumber(value, name);
  if (!Number.isInteger(number)) throw outOfRange(name, 'an integer', number);
  if (number < min || number > max) throw outOfRange(name, `>= ${min} && <= ${max}`, number);
  return number;
}

/** Accepts only the bits that `known` has names for. */
export function checkFlags(value: unknown, name: string, known: Readonly<Record<string, number>>): number {
  const flags = checkInteger(value, name);
  const mask = Object.values(known).reduce((all, each) => all | each);
  if (flags & ~mask) throw outOfRange(name, `a combination of ${Object.keys(known).join(', ')}`, flags);
  return flags;
}

export function checkChoice<T>(value: unknown, name: string, choices: readonly T[]): T {
  if (typeof value !== typeof choices[0]) throw invalidType(name, `of type ${typeof choices[0]}`, value);
  if (!choices.includes(value as T)) throw outOfRange(name, `one of ${choices.join(', ')}`, value);
  return value as T;
}

export function checkBoolean(value: unknown, name: string): boolean {
  if (typeof value !== 'boolean') throw invalidType(name, 'of type boolean', value);
  return value;
}

export function checkString(value: unknown, name: string): string {
  if (typeof value !== 'string') throw invalidType(name, 'of type string', value);
  return value;
}

/** A string that C would not cut short. */
export function checkText(value: unknown, name: string): string {
  const text = checkString(value, name);
  if (text.includes('\0')) throw invalidValue(name, 'must not contain a null byte');
  return text;
}

export function checkFunction<T>(value: T, name: string): T {
  if (typeof value !== 'function') throw invalidType(name, 'of type function', value);
  return value;
}

export const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

export function checkObject<T>(value: T, name: string): T & object {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw invalidType(name, 'of type object', value);
  }
  return value;
}

/** Runs `check` unless the value is absent. */
export function optional<V, T>(
  value: V,
  name: string,
  check: (value: NonNullable<V>, name: string) => T,
): T | undefined {
  return value === undefined || value === null ? undefined : check(value, name);
}

const VIEW = 'an instance of Buffer, TypedArray, or DataView';

/** A Buffer over the same memory. */
export function checkBytes(value: unknown, name: string): Buffer {
  if (Buffer.isBuffer(value)) return value;
  if (!ArrayBuffer.isView(value)) throw invalidType(name, VIEW, value);
  // A DataView's own length throws once its memory has been transferred.
  return value.buffer.byteLength ? Buffer.from(value.buffer, value.byteOffset, value.byteLength) : Buffer.alloc(0);
}

/** Bytes, or a string as UTF-8 in memory of its own: Node's shared pool is no place for a secret. */
export function checkData(value: unknown, name: string): Buffer {
  if (typeof value === 'string') return Buffer.alloc(Buffer.byteLength(value), value);
  if (!ArrayBuffer.isView(value)) throw invalidType(name, `of type string or ${VIEW}`, value);
  return checkBytes(value, name);
}

export function toList<T>(value: T | readonly T[]): readonly T[] {
  return Array.isArray(value) ? (value as readonly T[]) : [value as T];
}
