import { createHash } from 'node:crypto';
import { invalidType } from './arguments';
import { SslError } from './errors';

const CLIENT_HELLO = 1;
const HEADER_LENGTH = 4;
const RANDOM_LENGTH = 32;
const MAX_SESSION_ID_LENGTH = 32;
const HOST_NAME = 0;

const SERVER_NAME = 0;
const SUPPORTED_GROUPS = 10;
const EC_POINT_FORMATS = 11;
const SIGNATURE_ALGORITHMS = 13;
const ALPN = 16;
const PRE_SHARED_KEY = 41;
const SUPPORTED_VERSIONS = 43;

/** The wire form of a list: a length in bytes, then the items. */
interface Layout {
  readonly name: string;
  /** The size of the length that leads the list. */
  readonly prefix: 1 | 2;
  /** The size of each item or, where `opaque` is set, of the length that leads it. */
  readonly width: 1 | 2;
  /** Set where an item is a byte string: the sizes of the fixed fields around it. */
  readonly opaque?: { readonly before: number; readonly after: number };
}

const CIPHERS: Layout = { name: 'cipher_suites', prefix: 2, width: 2 };
const COMPRESSION_METHODS: Layout = { name: 'compression_methods', prefix: 1, width: 1 };
const EXTENSIONS: Layout = { name: 'extensions', prefix: 2, width: 2, opaque: { before: 2, after: 0 } };
const PSK_BINDERS: Layout = { name: 'pre_shared_key', prefix: 2, width: 1, opaque: { before: 0, after: 0 } };

/** The extensions that are decoded, and so checked. Each starts with one list. */
const LAYOUTS = {
  [SERVER_NAME]: { name: 'server_name', prefix: 2, width: 2, opaque: { before: 1, after: 0 } },
  [SUPPORTED_GROUPS]: { name: 'supported_groups', prefix: 2, width: 2 },
  [EC_POINT_FORMATS]: { name: 'ec_point_formats', prefix: 1, width: 1 },
  [SIGNATURE_ALGORITHMS]: { name: 'signature_algorithms', prefix: 2, width: 2 },
  [ALPN]: { name: 'application_layer_protocol_negotiation', prefix: 2, width: 1, opaque: { before: 0, after: 0 } },
  [PRE_SHARED_KEY]: { name: 'pre_shared_key', prefix: 2, width: 2, opaque: { before: 0, after: 4 } },
  [SUPPORTED_VERSIONS]: { name: 'supported_versions', prefix: 1, width: 2 },
} satisfies Record<number, Layout>;

type DecodedExtension = keyof typeof LAYOUTS;

const JA4_VERSIONS = new Map([
  [0x0304, '13'],
  [0x0303, '12'],
  [0x0302, '11'],
  [0x0301, '10'],
  [0x0300, 's3'],
  [0x0002, 's2'],
  [0xfeff, 'd1'],
  [0xfefd, 'd2'],
  [0xfefc, 'd3'],
]);
const JA4_EMPTY_HASH = '000000000000';

/**
 * A client's first message, as it was sent. Lists keep their wire order, with GREASE and unknown values in place, and
 * are frozen. Buffers are views of {@link raw}.
 *
 * Where the server has decrypted an Encrypted Client Hello, this is the inner one, less the extensions that OpenSSL does
 * not know. The fingerprints always describe the hello on the wire, which is then {@link outer}.
 *
 * Everything here is the peer's unauthenticated claim: a client can send any name and imitate any fingerprint.
 */
export class ClientHello {
  /** The whole handshake message, with its 4-byte header and without record headers. */
  readonly raw: Buffer;

  /** The message's own version field, which TLS 1.3 leaves at 0x0303. See {@link versions}. */
  readonly legacyVersion: number;

  /** The hello on the wire that carried this one, if this one was encrypted. */
  declare readonly outer?: ClientHello;

  // Offsets into `raw` of the length that leads each field.
  readonly #sessionIdAt: number;
  readonly #ciphersAt: number;
  readonly #extensionsAt: number;
  readonly #decodedAt = new Map<DecodedExtension, number>();

  #alpnProtocols?: readonly string[];
  #versions?: readonly number[];
  #ciphers?: readonly number[];
  #groups?: readonly number[];
  #signatureAlgorithms?: readonly number[];
  #extensions?: readonly number[];
  #pskIdentities?: readonly Buffer[];
  #ja3?: string;
  #ja3String?: string;
  #ja4?: string;

  /**
   * Checks every length that a member relies on, and decodes nothing. Whether the offer is acceptable, an empty list
   * for one, is left to OpenSSL.
   *
   * @param raw The whole handshake message, with its 4-byte header. It is kept, not copied.
   * @param outer The hello that carried it.
   * @throws SslError `ERR_TLS_MALFORMED_CLIENT_HELLO`
   */
  constructor(raw: Buffer, outer?: ClientHello) {
    if (!Buffer.isBuffer(raw)) {
      throw Object.assign(new TypeError('The "raw" argument must be a Buffer'), { code: 'ERR_INVALID_ARG_TYPE' });
    }
    const end = raw.length;
    if (end < HEADER_LENGTH || raw[0] !== CLIENT_HELLO) throw malformed('it does not start with a ClientHello header');
    if (HEADER_LENGTH + raw.readUIntBE(1, 3) !== end) throw malformed('its header gives another length');

    if (outer !== undefined && !(outer instanceof ClientHello))
      throw invalidType('outer', 'an instance of ClientHello', outer);

    this.raw = raw;
    if (outer) this.outer = outer;
    this.legacyVersion = uint(raw, HEADER_LENGTH, 2);
    this.#sessionIdAt = HEADER_LENGTH + 2 + RANDOM_LENGTH;
    const sessionIdLength = uint(raw, this.#sessionIdAt, 1);
    if (sessionIdLength > MAX_SESSION_ID_LENGTH) throw badLength('session_id');
    this.#ciphersAt = this.#sessionIdAt + 1 + sessionIdLength;
    this.#extensionsAt = checkList(raw, checkList(raw, this.#ciphersAt, end, CIPHERS), end, COMPRESSION_METHODS);

    // Before TLS 1.3 the message may end here.
    if (this.#extensionsAt === end) return;
    if (checkList(raw, this.#extensionsAt, end, EXTENSIONS) !== end) throw malformed('bytes follow its extensions');
    this.#forEachExtension((type, start, stop) => {
      if (isDecoded(type)) this.#checkExtension(type, start, stop);
    });
  }

  /** The session to resume before TLS 1.3, and random bytes or nothing in TLS 1.3. */
  get sessionId(): Buffer {
    return this.raw.subarray(this.#sessionIdAt + 1, this.#ciphersAt);
  }

  /** The first host name in the SNI extension, read as Latin-1. It need not be a valid host name. */
  get servername(): string | undefined {
    let name: string | undefined;
    this.#forEachIn(SERVER_NAME, (start, stop, item) => {
      if (this.raw[item] === HOST_NAME) name ??= this.raw.toString('latin1', start, stop);
    });
    return name;
  }

  /** The ALPN protocols offered, read as Latin-1, the client's favourite first. */
  get alpnProtocols(): readonly string[] {
    return (this.#alpnProtocols ??= this.#list(ALPN, (start, stop) => this.raw.toString('latin1', start, stop)));
  }

  /** The versions in `supported_versions` or, without that extension, {@link legacyVersion} alone. */
  get versions(): readonly number[] {
    return (this.#versions ??= this.#decodedAt.has(SUPPORTED_VERSIONS)
      ? this.#numbers(SUPPORTED_VERSIONS)
      : Object.freeze([this.legacyVersion]));
  }

  /** The IANA numbers of the cipher suites offered, signalling values included. */
  get ciphers(): readonly number[] {
    if (this.#ciphers === undefined) {
      const ciphers: number[] = [];
      forEachItem(this.raw, this.#ciphersAt, CIPHERS, (start) => ciphers.push(uint(this.raw, start, 2)));
      this.#ciphers = Object.freeze(ciphers);
    }
    return this.#ciphers;
  }

  /** The IANA numbers of the key exchange groups in `supported_groups`. */
  get groups(): readonly number[] {
    return (this.#groups ??= this.#numbers(SUPPORTED_GROUPS));
  }

  /** The IANA numbers of the signature schemes in `signature_algorithms`. */
  get signatureAlgorithms(): readonly number[] {
    return (this.#signatureAlgorithms ??= this.#numbers(SIGNATURE_ALGORITHMS));
  }

  /** The type of every extension. Unlike `SSL_client_hello_get1_extensions_present`, it keeps unknown ones. */
  get extensions(): readonly number[] {
    if (this.#extensions === undefined) {
      const types: number[] = [];
      this.#forEachExtension((type) => types.push(type));
      this.#extensions = Object.freeze(types);
    }
    return this.#extensions;
  }

  /** The body of the first extension of this type, without its type and length, or `undefined` if there is none. */
  extension(type: number): Buffer | undefined {
    let body: Buffer | undefined;
    this.#forEachExtension((found, start, stop) => {
      if (found === type) body ??= this.raw.subarray(start, stop);
    });
    return body;
  }

  /** The TLS 1.3 session tickets and external key names in `pre_shared_key`. */
  get pskIdentities(): readonly Buffer[] {
    return (this.#pskIdentities ??= this.#list(PRE_SHARED_KEY, (start, stop) => this.raw.subarray(start, stop)));
  }

  /** What {@link ja3} hashes: version, ciphers, extensions, groups and point formats, in decimal, without GREASE. */
  get ja3String(): string {
    if (this.outer) return this.outer.ja3String;
    return (this.#ja3String ??= [
      this.legacyVersion,
      withoutGrease(this.ciphers).join('-'),
      withoutGrease(this.extensions).join('-'),
      withoutGrease(this.groups).join('-'),
      this.#numbers(EC_POINT_FORMATS).join('-'),
    ].join(','));
  }

  /**
   * The JA3 fingerprint: the MD5 of {@link ja3String} in hex, so it needs `node:crypto` outside FIPS mode. It varies
   * between connections from a client that shuffles its extensions, where {@link ja4} does not.
   */
  get ja3(): string {
    return (this.#ja3 ??= createHash('md5').update(this.ja3String).digest('hex'));
  }

  /** The JA4 fingerprint, as FoxIO specifies it for TLS over TCP, such as `t13d1516h2_8daaf6152771_e5627efa2ab1`. */
  get ja4(): string {
    return (this.#ja4 ??= ja4(this.outer ?? this));
  }

  #checkExtension(type: DecodedExtension, start: number, stop: number): void {
    const layout = LAYOUTS[type];
    // With two, a policy could judge one while OpenSSL acts on the other.
    if (this.#decodedAt.has(type)) throw malformed(`it has more than one ${layout.name} extension`);
    let end = checkList(this.raw, start, stop, layout);
    if (type === PRE_SHARED_KEY) end = checkList(this.raw, end, stop, PSK_BINDERS);
    if (end !== stop) throw badLength(layout.name);
    this.#decodedAt.set(type, start);
  }

  #forEachExtension(visit: (type: number, start: number, stop: number) => void): void {
    forEachItem(this.raw, this.#extensionsAt, EXTENSIONS, (start, stop, item) => {
      visit(uint(this.raw, item, 2), start, stop);
    });
  }

  #forEachIn(type: DecodedExtension, visit: Visitor): void {
    const at = this.#decodedAt.get(type);
    if (at !== undefined) forEachItem(this.raw, at, LAYOUTS[type], visit);
  }

  #list<T>(type: DecodedExtension, decode: (start: number, stop: number) => T): readonly T[] {
    const items: T[] = [];
    this.#forEachIn(type, (start, stop) => items.push(decode(start, stop)));
    return Object.freeze(items);
  }

  #numbers(type: DecodedExtension): readonly number[] {
    return this.#list(type, (start) => uint(this.raw, start, LAYOUTS[type].width));
  }
}

function malformed(reason: string): SslError {
  return new SslError('ERR_TLS_MALFORMED_CLIENT_HELLO', `Malformed ClientHello: ${reason}`);
}

function badLength(field: string): SslError {
  return malformed(`${field} is cut short or has a wrong length`);
}

function isDecoded(type: number): type is DecodedExtension {
  return type in LAYOUTS;
}

/** Past the end it reads zeros: an absent list is empty, and no member throws even if `raw` was written to since. */
function uint(raw: Buffer, at: number, width: 1 | 2): number {
  const first = raw[at] ?? 0;
  return width === 1 ? first : (first << 8) | (raw[at + 1] ?? 0);
}

/** Receives the bounds of an item's value, and where the item starts, which is earlier for a byte string. */
type Visitor = (start: number, stop: number, item: number) => void;

/** Walks the list at `at`, and returns where its last item ends. */
function forEachItem(raw: Buffer, at: number, { prefix, width, opaque }: Layout, visit?: Visitor): number {
  let item = at + prefix;
  const end = item + uint(raw, at, prefix);
  while (item < end) {
    const start = opaque ? item + opaque.before + width : item;
    const stop = start + (opaque ? uint(raw, start - width, width) : width);
    visit?.(start, stop, item);
    item = stop + (opaque?.after ?? 0);
  }
  return item;
}

/** Checks that the list at `at` ends by `limit` and that its items fill it exactly, and returns where it ends. */
function checkList(raw: Buffer, at: number, limit: number, layout: Layout): number {
  const length = uint(raw, at, layout.prefix);
  const end = at + layout.prefix + length;
  if (end > limit) throw badLength(layout.name);
  const filled = layout.opaque ? forEachItem(raw, at, layout) === end : length % layout.width === 0;
  if (!filled) throw badLength(layout.name);
  return end;
}

/** RFC 8701 reserves 0x0a0a, 0x1a1a and so on to 0xfafa, which clients pick at random. */
function withoutGrease(values: readonly number[]): number[] {
  return values.filter((value) => (value & 0x0f0f) !== 0x0a0a || value >> 8 !== (value & 0xff));
}

// https://github.com/FoxIO-LLC/ja4/blob/main/technical_details/JA4.md
function ja4(hello: ClientHello): string {
  const ciphers = withoutGrease(hello.ciphers).sort(ascending);
  const extensions = withoutGrease(hello.extensions).sort(ascending);
  const hashedExtensions = extensions.filter((type) => type !== SERVER_NAME && type !== ALPN);
  const summary = [
    't',
    JA4_VERSIONS.get(Math.max(...withoutGrease(hello.versions))) ?? '00',
    extensions.includes(SERVER_NAME) ? 'd' : 'i',
    ja4Count(ciphers),
    ja4Count(extensions),
    ja4Alpn(hello.alpnProtocols[0]),
  ].join('');
  return `${summary}_${ja4Hash(ciphers)}_${ja4Hash(hashedExtensions, withoutGrease(hello.signatureAlgorithms))}`;
}

function ascending(a: number, b: number): number {
  return a - b;
}

function ja4Count(values: number[]): string {
  return String(Math.min(values.length, 99)).padStart(2, '0');
}

function ja4Alpn(protocol: string | undefined): string {
  if (!protocol) return '00';
  const ends = (text: string) => text.charAt(0) + text.charAt(text.length - 1);
  return /^[0-9A-Za-z]{2}$/.test(ends(protocol))
    ? ends(protocol)
    : ends(Buffer.from(protocol, 'latin1').toString('hex'));
}

function ja4Hash(values: number[], suffix: number[] = []): string {
  if (values.length === 0) return JA4_EMPTY_HASH;
  const hex = (list: number[]) => list.map((value) => value.toString(16).padStart(4, '0')).join(',');
  const text = suffix.length > 0 ? `${hex(values)}_${hex(suffix)}` : hex(values);
  return createHash('sha256').update(text).digest('hex').slice(0, JA4_EMPTY_HASH.length);
}
