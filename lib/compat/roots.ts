// What Node trusts when no `ca` is given.
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import nodeTls from 'node:tls';
import { Context, library } from '../core';
import { addon } from '../core/addon';
import { checkString, invalidType, invalidValue } from '../core/arguments';
import { certificateList } from '../core/credentials';
import { toError } from '../core/errors';
import { toLoadError } from './errors';
import { hasFlag, warnOnce } from './flags';

const extraFile = process.env.NODE_EXTRA_CA_CERTS;
const builtForOpensslCa = process.config.target_defaults.defines.includes('NODE_OPENSSL_CERT_STORE');
const onlySystem = hasFlag('use-openssl-ca') || (builtForOpensslCa && !hasFlag('use-bundled-ca'));
// Node 20 does not know the variable, so it must not widen the trust there.
const knowsSystemCa = process.allowedNodeEnvironmentFlags.has('--use-system-ca');
const alsoSystem = hasFlag('use-system-ca') || (knowsSystemCa && process.env.NODE_USE_SYSTEM_CA === '1');

let roots: Context | undefined;
let replaced: readonly string[] | undefined;

const BLOCK = /-----BEGIN (?:TRUSTED |X509 )?CERTIFICATE-----[^-]*-----END (?:TRUSTED |X509 )?CERTIFICATE-----/g;

/** As in the loader, a certificate that is commented out stays out. */
export const pemCertificates = (text: string): string[] => text.replace(/^[ \t]*#.*/gm, '').match(BLOCK) ?? [];

function readExtra(): Buffer[] {
  try {
    return extraFile ? [readFileSync(extraFile)] : [];
  } catch (error) {
    warnOnce(`Ignoring extra certs from \`${extraFile}\`, load failed: ${toError(error).message}`);
    return [];
  }
}

/** Shares the default roots with a context. They are parsed once, when a chain is first verified. */
export function trustDefaultRoots(context: Context): void {
  if (!roots) {
    roots = new Context();
    if (onlySystem || alsoSystem) roots.setDefaultVerifyPaths();
    const bundled = onlySystem ? [] : [Buffer.from(nodeTls.rootCertificates.join('\n'))];
    addon.context.addRoots(roots, [...bundled, ...readExtra()]);
  }
  addon.context.copyTrust(context, roots);
}

function systemCertificates(): string[] {
  try {
    return pemCertificates(readFileSync(library.certFile, 'latin1'));
  } catch {
    return [];
  }
}

export function getCACertificates(type: 'default' | 'system' | 'bundled' | 'extra' = 'default'): string[] {
  switch (checkString(type, 'type')) {
    case 'bundled':
      return [...nodeTls.rootCertificates];
    case 'system':
      return systemCertificates();
    case 'extra':
      return readExtra().flatMap((file) => pemCertificates(file.toString('latin1')));
    case 'default': {
      if (replaced) return [...replaced];
      const system = onlySystem || alsoSystem ? systemCertificates() : [];
      return [...(onlySystem ? [] : nodeTls.rootCertificates), ...system, ...getCACertificates('extra')];
    }
    default:
      throw invalidValue('type', "must be 'default', 'system', 'bundled' or 'extra'");
  }
}

export function setDefaultCACertificates(certs: readonly (string | NodeJS.ArrayBufferView)[]): void {
  if (!Array.isArray(certs)) throw invalidType('certs', 'an instance of Array', certs);
  const inputs = certificateList(certs, 'certs');
  const context = new Context();
  try {
    context.addCert(inputs);
  } catch (error) {
    throw toLoadError(error, 'certs');
  }
  const toPem = (input: Buffer): string[] => {
    const blocks = pemCertificates(input.toString('latin1'));
    return (blocks.length ? blocks : [input]).map((each) => new X509Certificate(each).toString());
  };
  replaced = [...new Set(inputs.flatMap(toPem))];
  roots = context;
}
