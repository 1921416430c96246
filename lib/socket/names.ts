// A server's contexts by name. Of the patterns that match a name, the one that was added last wins.
import type { Context } from '../core';

interface Entry {
  readonly context: Context;
  readonly order: number;
}

const ASCII = /^[ -~]*$/;
/** An exact name, or `*` as the whole of the first label. */
const INDEXED = /^(\*(\.|$))?[^*]*$/;

// As a regular expression ignores case: no letter turns into several, and none from beyond ASCII into one within it.
function foldLetter(letter: string): string {
  const upper = letter.toUpperCase();
  return upper.length === 1 && ASCII.test(upper) === ASCII.test(letter) ? upper : letter;
}

// Unlike in Node, case does not matter: otherwise a client could choose the default policy over a name's.
const fold = (name: string): string => (ASCII.test(name) ? name.toUpperCase() : name.replace(/[^]/g, foldLetter));

function toExpression(pattern: string): RegExp {
  const parts = pattern.split('*').map((part) => part.replace(/\W/g, '\\$&'));
  return new RegExp(`^${parts.join('[^.]*')}\\.?$`);
}

const later = (first: Entry | undefined, second: Entry | undefined): Entry | undefined =>
  !first || (second && second.order > first.order) ? second : first;

/** @internal */
export class NameTable {
  readonly #indexed = new Map<string, Entry>();
  readonly #scanned = new Map<string, Entry & { readonly expression: RegExp }>();
  #added = 0;

  get size(): number {
    return this.#indexed.size + this.#scanned.size;
  }

  /** In `pattern`, a `*` stands for anything but a dot. */
  set(pattern: string, context: Context): void {
    const key = fold(pattern);
    const order = this.#added++;
    if (INDEXED.test(key)) this.#indexed.set(key, { context, order });
    else this.#scanned.set(key, { context, order, expression: toExpression(key) });
  }

  delete(pattern: string): boolean {
    const key = fold(pattern);
    return this.#indexed.delete(key) || this.#scanned.delete(key);
  }

  find(servername: string): Context | undefined {
    const name = fold(servername);
    let best = this.#lookUp(name);
    if (name.endsWith('.')) best = later(best, this.#lookUp(name.slice(0, -1)));
    for (const entry of this.#scanned.values()) {
      if (later(best, entry) === entry && entry.expression.test(name)) best = entry;
    }
    return best?.context;
  }

  #lookUp(name: string): Entry | undefined {
    const dot = name.indexOf('.');
    return later(this.#indexed.get(name), this.#indexed.get(dot < 0 ? '*' : `*${name.slice(dot)}`));
  }
}
