import { addon } from './addon';
import { checkInteger, checkText } from './arguments';
import { type Features, hasFeature } from './features';

const { info } = addon.library;

/** The OpenSSL in use. Its settings hold for the whole process, workers included. */
export const library = Object.freeze({
  /**
   * Such as `3.0.19`.
   * @c OpenSSL_version
   */
  version: info.version,
  /** The version with its name and date. */
  description: info.description,
  /** The version of the headers that the addon was built with. */
  headersVersion: info.headersVersion,
  /** `shared` for the system's libssl, `static` for a copy inside the addon, `node` for the one inside Node. */
  linkage: info.linkage,
  /** The file that libssl's code comes from. */
  path: info.path || process.execPath,
  /** The file that libcrypto's code comes from. */
  cryptoPath: info.cryptoPath || process.execPath,
  /**
   * Whether OpenSSL's own copies of a private key are wiped as it loads. That needs this addon to be the library's
   * first user, so it is false on the `node` linkage and in a Node that runs on the system's OpenSSL.
   */
  wipesKeys: info.wipesKeys,
  /** @c CONF_get1_default_config_file */
  configFile: info.configFile,
  /**
   * The system store's file, or `SSL_CERT_FILE`.
   * @c X509_get_default_cert_file
   */
  certFile: process.env.SSL_CERT_FILE ?? info.certFile,
  /**
   * The system store's directory, or `SSL_CERT_DIR`.
   * @c X509_get_default_cert_dir
   */
  certDirectory: process.env.SSL_CERT_DIR ?? info.certDirectory,

  /** What this library can do. An option that needs what it lacks throws `ERR_LIBSSL_UNSUPPORTED_OPTION`. */
  get features(): Features {
    return Object.freeze({
      postQuantum: hasFeature('postQuantum'),
      certificateCompression: hasFeature('certificateCompression'),
      ech: hasFeature('ech'),
    });
  },

  /**
   * The names of the active providers.
   * @c OSSL_PROVIDER_do_all
   */
  get providers(): string[] {
    return addon.library.providers();
  },

  /**
   * Whether algorithms must come from a FIPS provider.
   * @c EVP_default_properties_is_fips_enabled
   */
  get fips(): boolean {
    return addon.library.fips();
  },

  /**
   * Loads a provider for the life of the process, beside the default one. Contexts made afterwards can use it.
   * On the `node` linkage it throws for any that Node has not loaded.
   * @c OSSL_PROVIDER_load, OSSL_PROVIDER_try_load
   */
  loadProvider(name: string): void {
    addon.library.loadProvider(checkText(name, 'name'));
  },

  /** The largest certificate, key or CRL input that is read, in bytes. */
  get maxCredentialSize(): number {
    return addon.identity.maxSize();
  },

  /** Sets that limit, up to 1 GiB. */
  setMaxCredentialSize(bytes: number): void {
    addon.identity.setMaxSize(checkInteger(bytes, 'bytes', 1, 2 ** 30));
  },
});
