// A server's keys for Encrypted Client Hello.
import { addon } from './addon';
import { checkBoolean, checkInteger, checkText, invalidValue, toList } from './arguments';
import { type Contents, withSecret } from './credentials';
import { fromBase64, splitConfigList } from './ech-config';
import { SslError } from './errors';
import { requireFeature } from './features';
import { checkOpen, Handle } from './handle';

const native = addon.ech;

const BEGIN = '-----BEGIN ECHCONFIG-----';
const END = '-----END ECHCONFIG-----';
// Labels of letters, digits and hyphens. RFC 9849 has clients pass over a name that could be read as an IPv4 address.
const HOST_NAME = /^(?=.{1,253}$)(?:(?!-)[a-z\d-]{1,63}(?<!-)(?:\.(?!$)|$))+$/i;
const ENDS_IN_NUMBER = /(?:^|\.)(?:\d+|0x[\da-f]*)$/i;

const kIds = Symbol('ids');

const invalidKey = (name: string, reason: string, cause?: unknown): SslError =>
  new SslError('ERR_TLS_ECH_INVALID_KEY', `${name} ${reason}`, cause === undefined ? undefined : { cause });

/** The first ECHCONFIG block of some PEM, decoded, and the text on each side of it. */
function cutAtConfig(pem: Buffer): { before: Buffer; list: Buffer | undefined; after: Buffer } | undefined {
  const start = pem.indexOf(BEGIN);
  const end = pem.indexOf(END, start);
  if (start < 0 || end < 0) return undefined;
  return {
    before: pem.subarray(0, start),
    list: fromBase64(pem.toString('latin1', start + BEGIN.length, end)),
    after: pem.subarray(end + END.length),
  };
}

const toPem = (list: Buffer): Buffer =>
  Buffer.from(`${BEGIN}\n${list.toString('base64').replace(/.{1,64}/g, '$&\n')}${END}\n`);

/** Files may have been joined. `forRetry` is for the first key. */
function addKeys(store: EchStore, pem: Buffer, name: string, forRetry: boolean): void {
  const parts = cutAtConfig(pem);
  if (!parts?.before.includes('PRIVATE KEY-----')) {
    throw invalidKey(
      name,
      'must be PEM with a PRIVATE KEY and then its ECHCONFIG, as node-libssl ech-keygen writes it',
    );
  }
  const configs = parts.list && splitConfigList(parts.list);
  if (!configs) throw invalidKey(name, 'has a damaged ECHCONFIG');
  if (!configs.length || !configs.every(({ list }) => native.canUse(list))) {
    throw invalidKey(name, 'has an ECHCONFIG that this library cannot use');
  }
  try {
    native.addKey(store, parts.before, toPem(parts.list!), forRetry);
  } catch (cause) {
    throw invalidKey(name, 'has a private key that is damaged, encrypted, or not the one of its ECHCONFIG', cause);
  }
  store[kIds].push(...configs.map(({ id }) => id));
  if (parts.after.includes('-----')) addKeys(store, parts.after, name, false);
}

function readKeys(store: EchStore, contents: unknown, name: string, forRetry: boolean): void {
  withSecret(contents, name, (bytes) => {
    if (!bytes.length) throw invalidKey(name, 'is empty');
    const pem = native.normalize(bytes);
    try {
      addKeys(store, pem, name, forRetry);
    } finally {
      pem.fill(0);
    }
  });
}

/** A key for Encrypted Client Hello. */
export interface EchKey {
  /** The private key with its configuration, for the server alone. */
  pem: Buffer;
  /** What clients need. In base64 it is the `ech` value of an HTTPS record. */
  configList: Buffer;
}

/** A server's keys for Encrypted Client Hello, to give to `connection.setEchstore()`. It needs OpenSSL 4.0. */
export class EchStore extends Handle {
  /** @internal */
  [kIds]: number[] = [];

  /** @c OSSL_ECHSTORE_new */
  constructor() {
    super();
    requireFeature('ech', 'EchStore');
    native.create(this);
  }

  /**
   * Makes a key, for X25519, HKDF-SHA256 and AES-128-GCM. Observers see `publicName` in place of the names that it
   * hides, and clients pad those to `maxNameLength`.
   * @c OSSL_ECHSTORE_new_config, OSSL_ECHSTORE_write_pem
   */
  static newConfig(publicName: string, maxNameLength = 0): EchKey {
    if (!HOST_NAME.test(checkText(publicName, 'publicName')) || ENDS_IN_NUMBER.test(publicName)) {
      throw invalidValue('publicName', 'must be a host name in ASCII, with no final dot, and not an address');
    }
    checkInteger(maxNameLength, 'maxNameLength', 0, 255);
    requireFeature('ech', 'EchStore.newConfig()');
    const pem = native.newConfig(publicName, maxNameLength);
    return { pem, configList: cutAtConfig(pem)!.list! };
  }

  /**
   * Adds a private key with its configuration. With `forRetry`, clients whose offer is rejected are sent that.
   * @c OSSL_ECHSTORE_read_pem
   */
  readPem(pem: Contents, forRetry = false): void {
    checkOpen(this, EchStore);
    checkBoolean(forRetry, 'forRetry');
    readKeys(this, pem, 'pem', forRetry);
  }
}

/** @internal */
export function useEchStore(connection: Handle, store: EchStore): void {
  const ids = checkOpen(store, EchStore, 'store')[kIds];
  if (!ids.length) throw invalidKey('store', 'is empty');
  // An id is one random byte, and OpenSSL tries only the first key that has it unless told to try them all.
  native.setStore(connection, store, new Set(ids).size < ids.length);
}

/**
 * A store of one key or of `[current, ...previous]`, in which the first is for retry.
 * @internal
 */
export function checkEchKeys(value: unknown, name: string): EchStore {
  requireFeature('ech', name);
  const keys = toList(value);
  if (!keys.length) throw invalidKey(name, 'is empty');
  const store = new EchStore();
  try {
    keys.forEach((key, index) => readKeys(store, key, Array.isArray(value) ? `${name}[${index}]` : name, index === 0));
  } catch (error) {
    store.close();
    throw error;
  }
  return store;
}
