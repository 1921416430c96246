// What the system's trust store holds.
import { readdirSync, readFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { library } from '../index';
import { codeOf } from './output';

export interface TrustLocation {
  path: string;
  certificates: number;
  /** Why it could not be read, such as `ENOENT`. */
  error?: string;
}

const countInFile = (path: string): number =>
  readFileSync(path, 'latin1').match(/-----BEGIN (TRUSTED |X509 )?CERTIFICATE-----/g)?.length ?? 0;

// OpenSSL finds a certificate in a directory only under the hash of its subject.
const countInDirectory = (path: string): number =>
  readdirSync(path).filter((name) => /^[0-9a-f]{8}\.\d+$/.test(name)).length;

function survey(path: string, count: (path: string) => number): TrustLocation {
  try {
    return { path, certificates: count(path) };
  } catch (error) {
    return { path, certificates: 0, error: codeOf(error) };
  }
}

export function surveyTrustStore(): TrustLocation[] {
  const directories = library.certDirectory.split(delimiter);
  return [survey(library.certFile, countInFile), ...directories.map((path) => survey(path, countInDirectory))];
}
