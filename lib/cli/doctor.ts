// `node-libssl doctor`
import { existsSync } from 'node:fs';
import { loweredByDefaults, POLICY_REMEDY } from '../compat/system-policy';
import { addon } from '../core/addon';
import { firstVersionWith } from '../core/features';
import { type Features, library } from '../index';
import { Exit } from './exit';
import { printJson, printLines } from './output';
import { type Outcome, selfTest } from './self-test';
import { surveyTrustStore, type TrustLocation } from './trust-store';

function notesOn(trustStore: TrustLocation[], { failure }: Outcome, lowered: string[] = []): string[] {
  const notes = [];
  if (library.linkage === 'static') notes.push('This OpenSSL gets security updates only when the addon is rebuilt.');
  if (library.linkage === 'node') notes.push('This OpenSSL is part of Node, and gets security updates with it.');
  if (!library.wipesKeys) {
    notes.push("OpenSSL's copies of private keys are not wiped, because something else used the library first.");
  }
  if (library.features.certificateCompression && !addon.library.limitsExpansion()) {
    notes.push(
      'Compressed certificates are sent but not accepted, because this OpenSSL lacks the fix for CVE-2025-66199.',
    );
  }
  if (lowered.length > 0) notes.push(`The tls, https and http2 modules keep Node's defaults. ${POLICY_REMEDY}`);
  if (trustStore.every(({ certificates }) => certificates === 0)) {
    notes.push('The trust store is empty. Install ca-certificates, or correct SSL_CERT_FILE and SSL_CERT_DIR.');
  }
  if (failure) notes.push('To see whether the configuration file is the cause, run again with OPENSSL_CONF=/dev/null.');
  return notes;
}

function examine() {
  const { version, description, headersVersion, linkage, path, cryptoPath, configFile, providers, fips } = library;
  const trustStore = surveyTrustStore();
  const outcome = selfTest();
  const [first] = outcome.handshakes;
  // Under a configuration that fails the trials, there may be no context to compare.
  const lowered = outcome.failure ? undefined : loweredByDefaults();
  return {
    ok: !outcome.failure,
    node: { version: process.version, platform: `${process.platform}-${process.arch}` },
    library: {
      version,
      description,
      headersVersion,
      linkage,
      path,
      cryptoPath,
      configFile,
      providers,
      fips,
      wipesKeys: library.wipesKeys,
      features: library.features,
    },
    trustStore,
    ...(lowered && { policy: { lowered } }),
    ...(first && !outcome.failure && { handshake: { version: first.version, cipher: first.cipher } }),
    ...outcome,
    notes: notesOn(trustStore, outcome, lowered),
  };
}

function describeLocation({ path, certificates, error }: TrustLocation): string {
  if (error) return `${path} (${error === 'ENOENT' ? 'missing' : `unreadable: ${error}`})`;
  return `${path} (${certificates} certificate${certificates === 1 ? '' : 's'})`;
}

const describePolicy = (lowered: string[]): string =>
  lowered.length > 0 ? `lowered by the drop-in modules: ${lowered.join('; ')}` : 'kept by the drop-in modules';

const describeFeatures = (features: Features): string[] =>
  (Object.keys(features) as (keyof Features)[]).map(
    (name) => `${name}: ${features[name] ? 'yes' : `no (needs OpenSSL ${firstVersionWith(name)} built with it)`}`,
  );

function format({
  node,
  library,
  trustStore,
  policy,
  handshakes,
  failure,
  notes,
}: ReturnType<typeof examine>): string[] {
  const row = (label: string, value: string): string => `${label.padEnd(15)}${value}`;
  return [
    row('Node', `${node.version} on ${node.platform}`),
    row('Library', `${library.description}, built with the headers of ${library.headersVersion}`),
    row('Linkage', library.linkage),
    row('libssl', library.path),
    row('libcrypto', library.cryptoPath),
    row('Configuration', `${library.configFile}${existsSync(library.configFile) ? '' : ' (missing)'}`),
    row('Providers', `${library.providers.join(', ')} (FIPS mode ${library.fips ? 'on' : 'off'})`),
    row('Key wiping', library.wipesKeys ? 'on' : 'off'),
    ...describeFeatures(library.features).map((line, index) => row(index === 0 ? 'Features' : '', line)),
    ...(policy ? [row('System policy', describePolicy(policy.lowered))] : []),
    ...trustStore.map((location, index) => row(index === 0 ? 'Trust store' : '', describeLocation(location))),
    ...handshakes.map(({ version, cipher, resumed }) =>
      row('Handshake', `ok: ${version} with ${cipher}, ${resumed ? 'resumed' : 'full'}`),
    ),
    ...(failure ? [row('Handshake', `FAILED: ${failure.message} (${failure.code})`)] : []),
    ...notes.map((note) => row('Note', note)),
  ];
}

export function doctor(json: boolean): Exit {
  const report = examine();
  if (json) printJson(report);
  else printLines(format(report));
  return report.ok ? Exit.Ok : Exit.Failed;
}
