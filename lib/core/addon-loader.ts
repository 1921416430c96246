// Finds the addon and opens it so that it binds to the system's OpenSSL, never to the copy that Node exports.
import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { basename, join, resolve } from 'node:path';
import bindings from 'bindings';

const PACKAGE_ROOT = resolve(__dirname, '../..');
const SHARED = 'libssl_shared.node';
const STATIC = 'libssl_static.node';

const { RTLD_NOW, RTLD_DEEPBIND } = constants.dlopen as { RTLD_NOW: number; RTLD_DEEPBIND?: number };

interface Miss {
  file: string;
  reason: string;
}

/** Opens the first usable addon: the file named by `NODE_LIBSSL_ADDON`, else a local build, else the prebuild. */
export function loadAddon(): unknown {
  const misses: Miss[] = [];
  for (const file of candidates()) {
    const outcome = open(file);
    if ('exports' in outcome) return outcome.exports;
    misses.push(outcome);
  }
  throw loadError(misses);
}

function candidates(): string[] {
  // Whoever names a file must not be given another in silence.
  const named = process.env.NODE_LIBSSL_ADDON;
  if (named) return [resolve(named)];
  const prebuild = join(PACKAGE_ROOT, 'prebuilds', `${process.platform}-${process.arch}`, SHARED);
  return [localBuild(SHARED), localBuild(STATIC), prebuild];
}

/** Where node-gyp has put a build, or else where it would. */
function localBuild(name: string): string {
  const options = { bindings: name, module_root: PACKAGE_ROOT, path: true };
  try {
    return bindings(options) as string;
  } catch {
    return join(PACKAGE_ROOT, 'build/Release', name);
  }
}

function open(file: string): { exports: unknown } | Miss {
  if (!existsSync(file)) return { file, reason: 'no such file' };

  // The static linkage hides its OpenSSL, so it needs no RTLD_DEEPBIND, which sanitizers refuse.
  const isolation = basename(file) === STATIC ? 0 : RTLD_DEEPBIND;
  if (isolation === undefined) return { file, reason: 'needs RTLD_DEEPBIND, which this C library lacks' };

  const addon = { exports: {} };
  try {
    process.dlopen(addon, file, RTLD_NOW | isolation);
    return addon;
  } catch (error) {
    // Anything else was thrown by the addon itself, such as ERR_LIBSSL_MIXED_BINDING, and explains itself.
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ERR_DLOPEN_FAILED') throw error;
    return { file, reason: message.replace(`${file}: `, '') };
  }
}

function loadError(misses: Miss[]): Error {
  const lacksLibrary = misses.some(({ reason }) => /^lib(ssl|crypto)\.so\.\d+: /.test(reason));
  const message = [
    lacksLibrary
      ? "node-libssl cannot load the system's OpenSSL 3 (libssl.so.3 and libcrypto.so.3). It tried:"
      : `node-libssl has no usable addon for ${process.platform}-${process.arch}. It tried:`,
    ...misses.map(({ file, reason }) => `  ${file}: ${reason}`),
    ...(lacksLibrary ? libraryRemedy() : addonRemedy()),
  ].join('\n');
  const code = lacksLibrary ? 'ERR_LIBSSL_LIBRARY_NOT_FOUND' : 'ERR_LIBSSL_ADDON_NOT_FOUND';
  return Object.assign(new Error(message), { code });
}

function libraryRemedy(): string[] {
  return [
    'Install it:',
    '  sudo apt-get install libssl3     # Debian, Ubuntu',
    '  sudo dnf install openssl-libs    # Fedora, RHEL',
  ];
}

function addonRemedy(): string[] {
  if (process.env.NODE_LIBSSL_ADDON)
    return ['NODE_LIBSSL_ADDON names that file. Correct it, or:', '  unset NODE_LIBSSL_ADDON'];
  if (process.platform !== 'linux') return ['node-libssl runs only on Linux.'];
  // Unlike `npm rebuild`, this works where install scripts are disabled.
  const quotedRoot = `'${PACKAGE_ROOT.replaceAll("'", "'\\''")}'`;
  return ['Build it from source:', `  npm run build:addon --prefix ${quotedRoot}`];
}
