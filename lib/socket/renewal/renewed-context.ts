// A server's next context: the present one, with the credentials that some files hold. Nothing is skipped or dropped.
import { type Context, Mode, type Passphrase, SslError } from '../../core';
import { addon } from '../../core/addon';
import { copyContext } from '../../core/context-copy';
import { toCertificate } from '../../core/credentials';
import { dropsCrls } from '../../admission/losses';
import { blame, type Files, type Part } from './files';

const { context: native, identity } = addon;

/** Runs a step if there is such a file, and blames the file for its failure. */
type Step = (part: Part, work: (bytes: Buffer) => void) => void;

// A chain that was cut after its leaf is sound PEM. But if the leaf's issuer is one that had to be sent, it still has.
function checkHasIssuer(before: Context, after: Context): void {
  const issuer = identity.issuer(after) ? undefined : toCertificate(identity.issuer(before));
  if (!issuer || issuer.checkIssued(issuer) || !after.certificate?.checkIssued(issuer)) return;
  throw new SslError('ERR_CREDENTIAL_TRUNCATED', 'The certificate lacks its issuer, which the server has been sending');
}

// The CRLs inside a `ca` apply only where they fit, so an authority that has lost its own would go unchecked.
function checkKeepsCrls(before: Context, after: Context): void {
  if (!dropsCrls(before, after)) return;
  throw new SslError('ERR_LIBSSL_CRL_DROPPED', 'It has lost a CRL, so revoked clients would be admitted');
}

/** @internal */
export function renewedContext(before: Context, files: Files, passphrase: Passphrase | undefined): Context {
  const step: Step = (part, work) => {
    const file = files.get(part);
    try {
      if (file) work(file.bytes);
    } catch (error) {
      throw blame(part, file!.path, error);
    }
  };
  return copyContext(before, (after) => {
    if (!files.has('ca')) native.copyAuthorities(after, before, !files.has('crl'));
    step('ca', (bytes) => {
      after.addCert(bytes, passphrase);
      after.setClientCAList(bytes, passphrase);
      if (files.has('crl')) return;
      native.copyCrls(after, before);
      checkKeepsCrls(before, after);
    });
    step('crl', (bytes) => after.addCrl(bytes, passphrase));

    if (!files.has('cert') || !files.has('key')) native.copyIdentities(after, before);
    step('cert', (bytes) => {
      after.useCertificateChain(bytes, passphrase);
      if (!(after.mode & Mode.NoAutoChain)) identity.pinChain(after);
      checkHasIssuer(before, after);
    });
    step('key', (bytes) => after.usePrivateKey(bytes, passphrase));
    step(files.has('key') ? 'key' : 'cert', () => after.checkPrivateKey());
  });
}
