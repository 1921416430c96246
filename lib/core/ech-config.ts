// The ECHConfigList of RFC 9849, which a server publishes and a client encrypts its hello to.
import { addon } from './addon';
import { checkData } from './arguments';
import { SslError } from './errors';
import { requireFeature } from './features';

const VERSION = 0xfe0d;
const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/;
// By KEM: P-256, P-384, P-521, X25519 and X448. OpenSSL would find a wrong size only in the handshake.
const KEY_SIZES: Readonly<Record<number, number>> = { 0x10: 65, 0x11: 97, 0x12: 133, 0x20: 32, 0x21: 56 };

/** @internal */
export interface EchConfig {
  readonly id: number;
  /** A list of this one alone. */
  readonly list: Buffer;
}

/** Takes fields off the front of its bytes, and throws a RangeError at their end. */
class Fields {
  constructor(public rest: Buffer) {}

  number(width: 1 | 2): number {
    const number = this.rest.readUIntBE(0, width);
    this.rest = this.rest.subarray(width);
    return number;
  }

  vector(lengthWidth: 1 | 2): Fields {
    const length = this.number(lengthWidth);
    if (length > this.rest.length) throw new RangeError();
    const contents = this.rest.subarray(0, length);
    this.rest = this.rest.subarray(length);
    return new Fields(contents);
  }

  end(): void {
    if (this.rest.length) throw new RangeError();
  }
}

/** Checks the lengths of a configuration, and gives its id. */
function readContents(contents: Fields): number {
  const id = contents.number(1);
  const keySize = KEY_SIZES[contents.number(2)];
  const key = contents.vector(2).rest;
  const suites = contents.vector(2).rest;
  if (key.length !== (keySize ?? key.length) || suites.length % 4) throw new RangeError();
  // The longest inner name, the public name and the extensions.
  contents.number(1);
  contents.vector(1);
  contents.vector(2);
  contents.end();
  return id;
}

/**
 * The configurations of the version that we know, or `undefined` if the list is damaged or empty.
 * @internal
 */
export function splitConfigList(bytes: Buffer): EchConfig[] | undefined {
  const configs: EchConfig[] = [];
  try {
    const whole = new Fields(bytes);
    const entries = whole.vector(2);
    whole.end();
    do {
      const start = entries.rest;
      const [version, contents] = [entries.number(2), entries.vector(2)];
      if (version !== VERSION) continue;
      const size = start.length - entries.rest.length;
      const list = Buffer.concat([Buffer.of(size >> 8, size & 0xff), start.subarray(0, size)]);
      configs.push({ id: readContents(contents), list });
    } while (entries.rest.length);
  } catch {
    return undefined;
  }
  return configs;
}

/** @internal */
export function fromBase64(text: string): Buffer | undefined {
  const compact = text.replace(/\s/g, '');
  return BASE64.test(compact) ? Buffer.from(compact, 'base64') : undefined;
}

/**
 * A list of the first configuration that this library can use. OpenSSL refuses a whole list for one that it cannot,
 * where a client is to pass over it.
 * @internal
 */
export function checkEchConfigList(value: unknown, name: string): Buffer {
  requireFeature('ech', name);
  const given = checkData(value, name);
  const configs = splitConfigList(fromBase64(given.toString('latin1')) ?? given);
  if (!configs) {
    const cause = given.length ? 'is not an ECHConfigList, as bytes or base64, or is damaged' : 'is empty';
    throw new SslError('ERR_TLS_ECH_INVALID_CONFIG', `${name} ${cause}`);
  }
  const usable = configs.find(({ list }) => addon.ech.canUse(list));
  if (usable) return usable.list;
  throw new SslError(
    'ERR_TLS_ECH_UNSUPPORTED_CONFIG',
    `${name} has no configuration whose version, cipher suite, public name and extensions this library can use`,
  );
}
