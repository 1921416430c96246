// The files that a server's credentials are renewed from: their paths, their contents and their signs of change.
import fs from 'node:fs';
import { resolve } from 'node:path';
import { SslError } from '../../core';
import { addon } from '../../core/addon';
import { checkObject, invalidValue } from '../../core/arguments';
import { checkPath } from '../../core/credentials';
import { toError } from '../../core/errors';

/** Any of the four. Each replaces that credential alone. */
export interface CredentialPaths {
  /** The certificate with its issuers. */
  cert?: string | URL | undefined;
  /** Opened with the server's `passphrase`, if it is encrypted. */
  key?: string | URL | undefined;
  ca?: string | URL | undefined;
  crl?: string | URL | undefined;
}

/** @internal */
export type Part = keyof CredentialPaths;
/** @internal */
export type Paths = ReadonlyMap<Part, string>;
/** @internal */
export type Files = Map<Part, { readonly path: string; readonly bytes: Buffer }>;

const PARTS: readonly string[] = ['cert', 'key', 'ca', 'crl'] satisfies Part[];

/**
 * The paths are made absolute, so that a later chdir() changes nothing.
 * @internal
 */
export function checkPaths(given: CredentialPaths): Paths {
  const paths = new Map<Part, string>();
  for (const [name, value] of Object.entries(checkObject(given, 'paths'))) {
    if (value === undefined) continue;
    if (!PARTS.includes(name)) throw invalidValue(`paths.${name}`, `is not one of ${PARTS.join(', ')}`);
    // An error quotes its path, which must not be a key.
    if (ArrayBuffer.isView(value) || (typeof value === 'string' && value.includes('-----BEGIN')))
      throw new SslError('ERR_CREDENTIAL_IS_CONTENTS', `paths.${name} is the contents of a file. Pass its path.`);
    const path = checkPath(value, `paths.${name}`);
    if (!path) throw invalidValue(`paths.${name}`, 'must not be empty');
    paths.set(name as Part, resolve(path));
  }
  if (!paths.size) throw invalidValue('paths', `needs at least one of ${PARTS.join(', ')}`);
  return paths;
}

/**
 * An error with the code of its cause, that names the file.
 * @internal
 */
export function blame(part: Part, path: string, thrown: unknown): SslError {
  const cause: NodeJS.ErrnoException = toError(thrown);
  const { code = 'ERR_LIBSSL_FAILED', errno, syscall, message } = cause;
  const error = new SslError(code, `The ${part} file '${path}' cannot be used: ${message}`, { cause });
  return Object.assign(error, { path }, syscall && { errno, syscall });
}

// Opening a file makes a network file system look at it afresh. A FIFO must not block a thread.
async function withFile<T>(path: string, use: (file: fs.promises.FileHandle) => Promise<T>): Promise<T> {
  const file = await fs.promises.open(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

async function contentsOf(file: fs.promises.FileHandle): Promise<Buffer> {
  const stats = await file.stat();
  // Reading a directory gives the system's own error.
  if (!stats.isFile() && !stats.isDirectory()) throw new SslError('ERR_CREDENTIAL_WRONG_KIND', 'It is no regular file');
  if (stats.size > addon.identity.maxSize())
    throw new SslError('ERR_CREDENTIAL_TOO_LARGE', 'It is larger than library.setMaxCredentialSize() allows');
  return file.readFile();
}

/**
 * Gives `use` the contents, and then wipes them, since any of the files may hold a key.
 * @internal
 */
export async function withFiles<T>(paths: Paths, use: (files: Files) => T | Promise<T>): Promise<T> {
  const files: Files = new Map();
  try {
    for (const [part, path] of paths) {
      const bytes = await withFile(path, contentsOf).catch((error) => Promise.reject(blame(part, path, error)));
      files.set(part, { path, bytes });
    }
    return await use(new Map(files));
  } finally {
    for (const { bytes } of files.values()) bytes.fill(0);
  }
}

async function stampOfFile(file: fs.promises.FileHandle): Promise<string> {
  const { dev, ino, size, mtimeNs, ctimeNs } = await file.stat({ bigint: true });
  return [dev, ino, size, mtimeNs, ctimeNs].join();
}

/**
 * Differs once a file has been written to, a path leads to another file, or the reason why it leads to none changes.
 * @internal
 */
export async function stampOf(paths: Paths): Promise<string> {
  const stamps: unknown[] = [];
  for (const path of paths.values())
    stamps.push(await withFile(path, stampOfFile).catch(({ code }: NodeJS.ErrnoException) => code));
  return stamps.join(';');
}
