// Reads and checks the arguments.
import { isIPv6 } from 'node:net';
import { parseArgs } from 'node:util';
import { messageOf } from './output';

const VERSIONS = ['1.0', '1.1', '1.2', '1.3'] as const;
const MAX_TIMEOUT = 24 * 60 * 60;

export type VersionName = (typeof VERSIONS)[number];

export interface TraceOptions {
  host: string;
  port: number;
  servername: string | undefined;
  ca: string[];
  crl: string[];
  cert: string | undefined;
  key: string | undefined;
  passphrase: string | undefined;
  alpn: string[] | undefined;
  minVersion: VersionName | undefined;
  maxVersion: VersionName | undefined;
  /** In seconds. */
  timeout: number;
}

export interface EchKeygenOptions {
  publicName: string;
  out: string | undefined;
  maxNameLength: number;
}

export type Invocation =
  | { command: 'help' }
  | { command: 'version' }
  | { command: 'doctor'; json: boolean }
  | { command: 'ech-keygen'; json: boolean; options: EchKeygenOptions }
  | { command: 'trace'; json: boolean; options: TraceOptions };

export class UsageError extends Error {
  readonly code = 'ERR_LIBSSL_USAGE';

  constructor(message: string) {
    super(`${message}\nSee node-libssl --help.`);
  }
}

const JSON_OPTION = { json: { type: 'boolean', default: false } } as const;
const TRACE_OPTIONS = {
  ...JSON_OPTION,
  servername: { type: 'string' },
  ca: { type: 'string', multiple: true },
  crl: { type: 'string', multiple: true },
  cert: { type: 'string' },
  key: { type: 'string' },
  'passphrase-env': { type: 'string' },
  alpn: { type: 'string' },
  'min-version': { type: 'string' },
  'max-version': { type: 'string' },
  timeout: { type: 'string', default: '10' },
} as const;

const ECH_KEYGEN_OPTIONS = {
  ...JSON_OPTION,
  out: { type: 'string' },
  'max-name-length': { type: 'string', default: '0' },
} as const;

/** Runs a step whose failure is the user's to mend, and names the argument at fault. */
export function blaming<T>(argument: string, step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw new UsageError(`${argument}: ${messageOf(error)}`);
  }
}

export function parseCommandLine([command, ...args]: string[]): Invocation {
  if (command === 'help' || [command, ...args].some((arg) => arg === '--help' || arg === '-h')) {
    return { command: 'help' };
  }
  if ([command, ...args].includes('--version')) return { command: 'version' };
  if (command === 'trace') return parseTrace(args);
  if (command === 'ech-keygen') return parseEchKeygen(args);
  if (command !== 'doctor') throw new UsageError('The first argument must be doctor, trace or ech-keygen.');
  return { command, json: blaming(command, () => parseArgs({ args, options: JSON_OPTION })).values.json };
}

function parseEchKeygen(args: string[]): Invocation {
  const { values, positionals } = blaming('ech-keygen', () =>
    parseArgs({ args, options: ECH_KEYGEN_OPTIONS, allowPositionals: true }),
  );
  const [publicName] = positionals;
  if (publicName === undefined || positionals.length > 1) throw new UsageError('ech-keygen needs one PUBLIC_NAME.');
  const { json, out, 'max-name-length': digits } = values;
  const maxNameLength = /^\d+$/.test(digits) ? Number(digits) : NaN;
  if (!(maxNameLength <= 255)) throw new UsageError('--max-name-length must be from 0 to 255.');
  return { command: 'ech-keygen', json, options: { publicName, out, maxNameLength } };
}

function parseTrace(args: string[]): Invocation {
  const { values, positionals } = blaming('trace', () =>
    parseArgs({ args, options: TRACE_OPTIONS, allowPositionals: true }),
  );
  const [target] = positionals;
  if (target === undefined || positionals.length > 1)
    throw new UsageError('trace needs one HOST[:PORT] or https:// URL.');

  const { json, servername, ca = [], crl = [], cert, key } = values;
  if (servername && servername.length > 255) throw new UsageError('--servername can have up to 255 characters.');
  if (key !== undefined && cert === undefined) throw new UsageError('--key needs --cert.');
  const minVersion = parseVersion('--min-version', values['min-version']);
  const maxVersion = parseVersion('--max-version', values['max-version']);
  if (minVersion && maxVersion && minVersion > maxVersion) {
    throw new UsageError('--min-version is above --max-version.');
  }
  const timeout = Number(values.timeout);
  if (!(timeout > 0 && timeout <= MAX_TIMEOUT)) {
    throw new UsageError(`--timeout must be a number of seconds, above 0 and up to ${MAX_TIMEOUT}.`);
  }
  const passphrase = readVariable(values['passphrase-env']);
  const alpn = values.alpn?.split(',').map((protocol) => protocol.trim());
  const options = { servername, ca, crl, cert, key, passphrase, alpn, minVersion, maxVersion, timeout };
  return { command: 'trace', json, options: { ...parseTarget(target), ...options } };
}

/** Its HOST[:PORT]. The URL stays out of the messages, since it may hold a password. */
function authorityOf(url: string): string {
  if (!URL.canParse(url)) throw new UsageError('The URL is not valid. One that is: https://localhost:8443/.');
  const { protocol, host } = new URL(url);
  if (protocol !== 'https:') throw new UsageError(`A URL must begin with https://, not ${protocol}//.`);
  return host;
}

function parseTarget(given: string): { host: string; port: number } {
  const target = given.includes('://') ? authorityOf(given) : given;
  const [, address, name, digits = '443'] = /^(?:\[(.+)\]|([^\s:/[\]]+))(?::(\d+))?$/.exec(target) ?? [];
  const host = address !== undefined && isIPv6(address) ? address : name;
  const port = Number(digits);
  if (host === undefined) throw new UsageError(`${target} is not HOST[:PORT], such as localhost:8443 or [::1]:8443.`);
  if (port < 1 || port > 65535) throw new UsageError('The port must be from 1 to 65535.');
  return { host, port };
}

function parseVersion(option: string, text: string | undefined): VersionName | undefined {
  const version = VERSIONS.find((name) => name === text?.replace(/^TLSv/i, '').replace(/^1$/, '1.0'));
  if (text !== undefined && !version) throw new UsageError(`${option} must be one of ${VERSIONS.join(', ')}.`);
  return version;
}

// An argument would show the passphrase to every user of the host.
function readVariable(name: string | undefined): string | undefined {
  if (name === undefined) return undefined;
  const value = process.env[name];
  // The name stays out of the message, in case it is the passphrase itself.
  if (value === undefined) throw new UsageError('--passphrase-env must name an environment variable that is set.');
  return value;
}
