// Building for linux-arm64, and running the result, on a Debian machine of another architecture.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { root, run } = require('./run');
const { requireSystem } = require('./system');

const TRIPLET = 'aarch64-linux-gnu';
const PACKAGES = ['libssl3', 'libssl-dev', 'libc6', 'libgcc-s1', 'libstdc++6', 'libatomic1'];

/** Unpacks Debian's arm64 packages into a folder. apt gets a state of its own, so the host's stays as it is. */
function sysroot() {
  const folder = path.join(root, 'build-arm64-sysroot');
  const unpacked = path.join(folder, 'root');
  if (fs.existsSync(unpacked)) return unpacked;

  const state = path.join(folder, 'apt');
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(path.join(state, 'lists/partial'), { recursive: true });
  fs.writeFileSync(path.join(state, 'status'), '');
  const settings = [
    'APT::Architecture=arm64',
    'APT::Architectures=arm64',
    `Dir::State=${state}`,
    `Dir::State::status=${state}/status`,
    `Dir::Cache=${state}`,
  ].flatMap((setting) => ['-o', setting]);
  run('apt-get', ['-qq', ...settings, 'update']);
  run('apt-get', ['-qq', ...settings, 'download', ...PACKAGES], { cwd: state });

  const partial = path.join(folder, 'partial');
  for (const name of fs.readdirSync(state).filter((entry) => entry.endsWith('.deb'))) {
    run('dpkg-deb', ['--extract', path.join(state, name), partial]);
  }
  fs.renameSync(partial, unpacked);
  return unpacked;
}

/** What makes node-gyp, pkg-config and prebuildify aim at arm64. */
function crossEnvironment() {
  requireSystem(['arm64Compiler']);
  const folder = sysroot();
  return {
    CC: `${TRIPLET}-gcc`,
    CXX: `${TRIPLET}-g++`,
    LINK: `${TRIPLET}-g++`,
    PREBUILD_STRIP_BIN: `${TRIPLET}-strip`,
    // Debian keeps opensslconf.h in a folder per architecture, which pkg-config does not name.
    CPPFLAGS: `-I${folder}/usr/include/${TRIPLET}`,
    PKG_CONFIG_LIBDIR: `${folder}/usr/lib/${TRIPLET}/pkgconfig`,
    PKG_CONFIG_SYSROOT_DIR: folder,
    PKG_CONFIG_PATH: '',
    PKG_CONFIG_ALLOW_SYSTEM_CFLAGS: '1',
    PKG_CONFIG_ALLOW_SYSTEM_LIBS: '1',
  };
}

/** The command line that runs an arm64 executable. */
function emulated(executable) {
  requireSystem(['arm64Emulator']);
  return ['qemu-aarch64', '-L', sysroot(), executable];
}

module.exports = { crossEnvironment, emulated };
