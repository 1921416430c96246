// Records the server's certificates, and what verification has against each.
import type { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { type Context, Verify, verifyCertErrorString, VerifyError } from '../index';

export interface CertificateReport {
  /** The leaf is 0. `null` for a certificate that was sent but is no part of the chain. */
  depth: number | null;
  source: 'server' | 'trust store';
  subject: string;
  issuer: string;
  altNames: string | null;
  validFrom: string;
  validTo: string;
  fingerprint256: string;
  problems: string[];
}

// Node gives an empty name as undefined.
const oneLine = (name: string | undefined): string => name?.replaceAll('\n', ', ') ?? '';

function nameError(leaf: X509Certificate, host: string): number | undefined {
  const address = host.replace(/%.*/, '');
  if (isIP(address)) return leaf.checkIP(address) ? undefined : VerifyError.IpAddressMismatch;
  const name = (domainToASCII(host) || host).replace(/\.$/, '');
  return name && leaf.checkHost(name, { partialWildcards: false }) ? undefined : VerifyError.HostnameMismatch;
}

export class Chain {
  #built: X509Certificate[] = [];
  #sent: X509Certificate[] = [];
  readonly #errors: { depth: number; error: number }[] = [];

  constructor(context: Context) {
    // In this mode `true` only asks for the next error and overrides none, so the socket still refuses a bad chain.
    context.setVerify(Verify.None, (ok, store) => {
      this.#built = store.chain;
      this.#sent = store.connection.peerCertChain ?? [];
      if (!ok) this.#errors.push({ depth: store.errorDepth, error: store.error });
      return true;
    });
  }

  /** The name is checked here as well, because a socket does not get to it when the chain is bad. */
  report(host: string): CertificateReport[] {
    const isIn = (list: X509Certificate[], { raw }: X509Certificate): boolean =>
      list.some((other) => other.raw.equals(raw));
    const unused = this.#sent.filter((certificate) => !isIn(this.#built, certificate));
    return [...this.#built, ...unused].map((certificate, index) => {
      const errors = this.#errors.filter(({ depth }) => depth === index).map(({ error }) => error);
      const misnamed = index === 0 ? nameError(certificate, host) : undefined;
      if (misnamed !== undefined) errors.push(misnamed);
      return {
        depth: index < this.#built.length ? index : null,
        source: isIn(this.#sent, certificate) ? 'server' : 'trust store',
        subject: oneLine(certificate.subject),
        issuer: oneLine(certificate.issuer),
        altNames: certificate.subjectAltName ?? null,
        validFrom: certificate.validFrom,
        validTo: certificate.validTo,
        fingerprint256: certificate.fingerprint256,
        problems: [...new Set(errors)].map(verifyCertErrorString),
      };
    });
  }
}
