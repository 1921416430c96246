// The members of the tls module that programs assign to, and that the module then goes by.
import nodeTls from 'node:tls';

/** Node's, whatever has been put in its place since. */
export const defaultIdentityCheck = nodeTls.checkServerIdentity;

export const mutable = {
  CLIENT_RENEG_LIMIT: nodeTls.CLIENT_RENEG_LIMIT,
  CLIENT_RENEG_WINDOW: nodeTls.CLIENT_RENEG_WINDOW,
  DEFAULT_CIPHERS: nodeTls.DEFAULT_CIPHERS,
  DEFAULT_ECDH_CURVE: nodeTls.DEFAULT_ECDH_CURVE,
  DEFAULT_MAX_VERSION: nodeTls.DEFAULT_MAX_VERSION,
  DEFAULT_MIN_VERSION: nodeTls.DEFAULT_MIN_VERSION,
  checkServerIdentity: defaultIdentityCheck,
} as Pick<typeof nodeTls, 'checkServerIdentity' | 'connect' | 'createSecureContext'> & {
  CLIENT_RENEG_LIMIT: number;
  CLIENT_RENEG_WINDOW: number;
  DEFAULT_CIPHERS: string;
  DEFAULT_ECDH_CURVE: string;
  DEFAULT_MAX_VERSION: nodeTls.SecureVersion;
  DEFAULT_MIN_VERSION: nodeTls.SecureVersion;
};

/** Makes each member of `source` readable and assignable on `target`. */
export function share(target: object, source: object): void {
  for (const name of Object.keys(source)) {
    Object.defineProperty(target, name, {
      get: (): unknown => Reflect.get(source, name),
      set: (value: unknown) => Reflect.set(source, name, value),
      enumerable: true,
      configurable: true,
    });
  }
}

/** Lets compiled code that imports the default get the module itself, as it does for Node's. */
export function exportAsDefault(moduleExports: object): void {
  Object.defineProperty(moduleExports, 'default', { value: moduleExports });
}
