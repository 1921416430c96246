// The context that the options of `trace` ask for.
import { readFileSync } from 'node:fs';
import { Context, Version } from '../index';
import { blaming, type TraceOptions } from './command-line';

const VERSIONS = { '1.0': Version.TlsV1, '1.1': Version.TlsV1_1, '1.2': Version.TlsV1_2, '1.3': Version.TlsV1_3 };

function setVersions(context: Context, { minVersion, maxVersion }: TraceOptions): void {
  if (maxVersion) {
    context.setMaxProtoVersion(VERSIONS[maxVersion]);
    context.setMinProtoVersion(Math.min(context.minProtoVersion, VERSIONS[maxVersion]));
  }
  if (minVersion) context.setMinProtoVersion(VERSIONS[minVersion]);
  // The older versions sign with MD5 and SHA-1, which OpenSSL 3 allows only at this level.
  if (context.minProtoVersion < Version.TlsV1_2) context.setSecurityLevel(0);
}

function setIdentity(context: Context, { cert, key, passphrase }: TraceOptions): void {
  if (cert === undefined) return;
  if (key === undefined) {
    return blaming('--cert without --key', () => context.useCertAndKey(readFileSync(cert), passphrase));
  }
  context.setDefaultPasswdCallback(() => passphrase);
  blaming('--cert', () => context.useCertificateChainFile(cert));
  blaming('--key', () => {
    context.usePrivateKeyFile(key);
    context.checkPrivateKey();
  });
}

export function clientContext(options: TraceOptions): Context {
  const { ca, crl, alpn } = options;
  const context = new Context();
  if (ca.length === 0) context.setDefaultVerifyPaths();
  for (const file of ca) blaming('--ca', () => context.loadVerifyLocations({ file }));
  for (const file of crl) blaming('--crl', () => context.addCrl(readFileSync(file)));
  if (alpn) blaming('--alpn', () => context.setAlpnProtos(alpn));
  setIdentity(context, options);
  setVersions(context, options);
  return context;
}
