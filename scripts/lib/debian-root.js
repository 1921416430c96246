// Other releases of Debian, each in a root of its own, so that their OpenSSL never touches the host's.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { cached } = require('./cache');
const { ScriptError, capture, run, succeeds } = require('./run');

const RUNTIME = ['ca-certificates', 'curl', 'libatomic1', 'libstdc++6', 'openssl', 'procps'];
const TOOLCHAIN = ['g++', 'make', 'pkgconf', 'python3'];
// What a static libcrypto links with, for the sanitizers' builds.
const STATIC_LIBRARIES = ['libzstd-dev', 'zlib1g-dev'];
// A PKCS#11 token in software, and the provider through which OpenSSL reaches it.
const TOKEN = ['pkcs11-provider', 'softhsm2'];
const FIPS = ['openssl-provider-fips'];
const ECH_PEER = ['libnss3-tools'];

// In a mount namespace of its own, so the mounts end with the command.
const ENTER = `
  root=$1 cwd=$2; shift 2
  for folder in "$@"; do
    shift
    [ "$folder" != -- ] || break
    mkdir -p "$root$folder" && mount --rbind "$folder" "$root$folder"
  done
  exec chroot "$root" env -i -C "$cwd" "$@"`;

/** Where this machine's apt gets Debian from. */
function mirror() {
  const find = () =>
    capture('apt-get', ['indextargets', '--format', '$(REPO_URI)', 'Origin: Debian', 'Label: Debian']).split('\n')[0];
  if (!find()) run('apt-get', ['-qq', 'update']);
  const found = find();
  if (!found) throw new ScriptError("This machine's apt has no Debian archive to build a root from.");
  return found;
}

function bootstrap(suite, folder, packages) {
  if (process.getuid() !== 0 || !succeeds('sh', ['-c', 'command -v debootstrap'])) {
    throw new ScriptError('A Debian root needs debootstrap, and has to be made and entered as root.');
  }
  const proxy = /'(.+)'/.exec(capture('apt-config', ['shell', 'proxy', 'Acquire::http::Proxy']))?.[1];
  console.log(`Building a root of Debian ${suite} in ${folder}`);
  const options = ['--variant=minbase', `--include=${packages.join()}`];
  capture('unshare', ['--mount', 'debootstrap', ...options, suite, folder, mirror()], {
    env: proxy ? { http_proxy: proxy } : {},
  });
  fs.copyFileSync('/etc/hosts', path.join(folder, 'etc/hosts'));
}

/** Runs a command inside. `shared` are the host's folders that it sees, at the same paths. */
function runInRoot(folder, commandLine, { cwd = '/', shared = [], env = {} } = {}) {
  const variables = Object.entries({ PATH: '/usr/bin:/usr/sbin', ...env }).map(([name, value]) => `${name}=${value}`);
  const inside = [folder, cwd, '/proc', '/dev', ...shared, '--', ...variables, ...commandLine];
  run('unshare', ['--mount', 'sh', '-ec', ENTER, 'sh', ...inside]);
}

/** Runs apt inside, with the host's way of reaching the archive. */
function apt(folder, ...args) {
  const settings = capture('apt-config', [
    'dump',
    'Acquire::http',
    'Acquire::Check-Date',
    'Acquire::Check-Valid-Until',
  ]);
  fs.writeFileSync(path.join(folder, 'etc/apt/apt.conf.d/50host'), `${settings}\n`);
  runInRoot(folder, ['apt-get', '-qq', ...args], { env: { DEBIAN_FRONTEND: 'noninteractive' } });
}

/** Gives the root, after installing what it lacks of `packages`: it may have been cached before they were needed. */
function withPackages(folder, packages) {
  const format = '--showformat=${db:Status-Status} ${Package}\\n';
  const known = capture('dpkg-query', [`--admindir=${folder}/var/lib/dpkg`, '--show', format]).split('\n');
  const missing = packages.filter((name) => !known.includes(`installed ${name}`));
  if (missing.length === 0) return folder;
  apt(folder, 'update');
  apt(folder, 'install', '--no-install-recommends', ...missing);
  return folder;
}

/** `trixie` or `sid`, with what the suite needs to run. */
function runtimeRoot(suite) {
  const packages = [...RUNTIME, ...TOKEN, ...FIPS];
  return withPackages(
    cached(`debian-${suite}`, (folder) => bootstrap(suite, folder, packages)),
    packages,
  );
}

/** `sid` with a compiler, and the OpenSSL of `experimental`. */
function experimentalRoot() {
  const packages = [...RUNTIME, ...TOOLCHAIN, ...STATIC_LIBRARIES, ...ECH_PEER];
  const root = cached('debian-experimental', (folder) => {
    bootstrap('sid', folder, packages);
    fs.appendFileSync(path.join(folder, 'etc/apt/sources.list'), `deb ${mirror()} experimental main\n`);
    apt(folder, 'update');
    apt(folder, 'install', '--target-release=experimental', 'libssl-dev', 'openssl', 'openssl-provider-legacy');
  });
  return withPackages(root, packages);
}

module.exports = { experimentalRoot, runInRoot, runtimeRoot };
