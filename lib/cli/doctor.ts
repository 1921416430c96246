// `node-libssl doctor`
import { existsSync } from 'node:fs';
import { library } from '../index';
import { Exit } from './exit';
import { codeOf, messageOf, printJson, printLines } from './output';
import { type Agreement, selfTest } from './self-test';
import { surveyTrustStore, type TrustLocation } from './trust-store';

interface Outcome {
  handshake?: Agreement;
  failure?: { code: string; message: string };
}

function runSelfTest(): Outcome {
  try {
    return { handshake: selfTest() };
  } catch (error) {
    return { failure: { code: codeOf(error), message: messageOf(error) } };
  }
}

function notesOn(trustStore: TrustLocation[], { failure }: Outcome): string[] {
  const notes = [];
  if (library.linkage === 'static') notes.push('This OpenSSL gets security updates only when the addon is rebuilt.');
  if (trustStore.every(({ certificates }) => certificates === 0)) {
    notes.push('The trust store is empty. Install ca-certificates, or correct SSL_CERT_FILE and SSL_CERT_DIR.');
  }
  if (failure) notes.push('To see whether the configuration file is the cause, run again with OPENSSL_CONF=/dev/null.');
  return notes;
}

function examine() {
  const { version, description, headersVersion, linkage, path, cryptoPath, configFile, providers, fips } = library;
  const trustStore = surveyTrustStore();
  const outcome = runSelfTest();
  return {
    ok: !outcome.failure,
    node: { version: process.version, platform: `${process.platform}-${process.arch}` },
    library: { version, description, headersVersion, linkage, path, cryptoPath, configFile, providers, fips },
    trustStore,
    ...outcome,
    notes: notesOn(trustStore, outcome),
  };
}

function describeLocation({ path, certificates, error }: TrustLocation): string {
  if (error) return `${path} (${error === 'ENOENT' ? 'missing' : `unreadable: ${error}`})`;
  return `${path} (${certificates} certificate${certificates === 1 ? '' : 's'})`;
}

function format({ node, library, trustStore, handshake, failure, notes }: ReturnType<typeof examine>): string[] {
  const row = (label: string, value: string): string => `${label.padEnd(15)}${value}`;
  return [
    row('Node', `${node.version} on ${node.platform}`),
    row('Library', `${library.description}, built with the headers of ${library.headersVersion}`),
    row('Linkage', library.linkage),
    row('libssl', library.path),
    row('libcrypto', library.cryptoPath),
    row('Configuration', `${library.configFile}${existsSync(library.configFile) ? '' : ' (missing)'}`),
    row('Providers', `${library.providers.join(', ')} (FIPS mode ${library.fips ? 'on' : 'off'})`),
    ...trustStore.map((location, index) => row(index === 0 ? 'Trust store' : '', describeLocation(location))),
    ...(handshake ? [row('Handshake', `ok: ${handshake.version} with ${handshake.cipher}`)] : []),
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
