// Finds the addon of the chosen linkage, and opens it so that it binds to that OpenSSL and to no other.
import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { basename, join, resolve } from 'node:path';
import type bindings from 'bindings';
import type { Addon } from '../../typings/addon';
import { invalidLinkage, lacksLibrary, loadError, type Miss, warnOfFallback, withRemedy } from './load-error';

type Linkage = Addon['library']['info']['linkage'];

// This code runs in dist/rooms.js. In a bundle the folder is the bundle's, and an ESM bundle has none.
const FOLDER = typeof __dirname === 'string' ? __dirname : undefined;
const PACKAGE_ROOT = FOLDER && resolve(FOLDER, '..');
const LINKAGES: readonly Linkage[] = ['shared', 'static', 'node'];

const { RTLD_NOW, RTLD_DEEPBIND } = constants.dlopen as { RTLD_NOW: number; RTLD_DEEPBIND?: number };

/**
 * Opens the first usable addon: the file named by `NODE_LIBSSL_ADDON`, else a local build, else the prebuild. With no
 * linkage chosen and no OpenSSL on the system, it takes the one inside Node.
 * @internal
 */
export function loadAddon(): Addon {
  const { NODE_LIBSSL_ADDON: named, NODE_LIBSSL_LINKAGE: chosen } = process.env;
  const linkage = LINKAGES.find((name) => name === chosen);
  if (chosen && !linkage) throw invalidLinkage(chosen);

  // Whoever names a file or a linkage must not be given another in silence.
  const misses: Miss[] = [];
  const addon = openFirst(named ? [resolve(named)] : candidates(linkage), misses);
  if (addon) return addon;
  const fallback = !named && !linkage && lacksLibrary(misses) && openFirst(candidates('node'), misses);
  if (!fallback) throw loadError(misses, isBundled() ? undefined : PACKAGE_ROOT);
  if (fallback.library.info.isFirstLoad) warnOfFallback();
  return fallback;
}

const isBundled = (): boolean => !FOLDER || !existsSync(join(FOLDER, 'rooms.js'));

const fileOf = (linkage: Linkage): string => `libssl_${linkage}.node`;

// One at a time, so that loading looks no further than the first that opens.
function* candidates(chosen: Linkage | undefined): Generator<string> {
  if (!PACKAGE_ROOT) return;
  const linkages: Linkage[] = chosen ? [chosen] : ['shared', 'static'];
  for (const linkage of linkages) yield localBuild(PACKAGE_ROOT, linkage);
  // Only a package that was made without prebuilds, as from a git URL, has these.
  yield* linkages.map((linkage) => join(PACKAGE_ROOT, 'dist/addon', fileOf(linkage))).filter(existsSync);
  const prebuilds = join(PACKAGE_ROOT, 'prebuilds', `${process.platform}-${process.arch}`);
  yield* linkages.filter((linkage) => linkage !== 'static').map((linkage) => join(prebuilds, fileOf(linkage)));
}

/** Where node-gyp has put a build, or else where it would. */
function localBuild(root: string, linkage: Linkage): string {
  const release = join(root, 'build/Release', fileOf(linkage));
  // The search is slow, so it is only for a build of another kind, such as Debug.
  if (existsSync(release) || !existsSync(join(root, 'build'))) return release;
  const options = { bindings: fileOf(linkage), module_root: root, path: true };
  try {
    return (module.require('bindings') as typeof bindings)(options) as string;
  } catch {
    return release;
  }
}

function openFirst(files: Iterable<string>, misses: Miss[]): Addon | undefined {
  for (const file of files) {
    const outcome = open(file);
    if ('exports' in outcome) return outcome.exports;
    misses.push(outcome);
  }
  return undefined;
}

function open(file: string): { exports: Addon } | Miss {
  if (!existsSync(file)) return { file, reason: 'no such file' };

  // Only the system's OpenSSL has to be kept from Node's by RTLD_DEEPBIND, which sanitizers refuse and musl lacks.
  const isolation = [fileOf('static'), fileOf('node')].includes(basename(file)) ? 0 : RTLD_DEEPBIND;
  if (isolation === undefined) return { file, reason: 'needs RTLD_DEEPBIND, which this C library lacks' };

  const addon = { exports: {} as Addon };
  try {
    process.dlopen(addon, file, RTLD_NOW | isolation);
    return addon;
  } catch (error) {
    // Anything else was thrown by the addon itself, such as ERR_LIBSSL_MIXED_BINDING.
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ERR_DLOPEN_FAILED') throw withRemedy(error as Error);
    return { file, reason: message.replace(`${file}: `, '') };
  }
}
