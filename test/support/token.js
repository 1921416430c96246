'use strict';

// A PKCS#11 token in software, in a temporary folder. Only a child that is given its environment sees it.

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { openssl, tempFile, tempFolder } = require('./pki');

const DRIVER = '/usr/lib/softhsm/libsofthsm2.so';
const PIN = '246810';

const hasSoftHsm = () => fs.existsSync(DRIVER) && spawnSync('softhsm2-util', ['--version']).status === 0;

const hasProvider = () => fs.existsSync(`${`${openssl(['info', '-modulesdir'])}`.trim()}/pkcs11.so`);

/** Makes the token `web`, with the key of each identity under its name. Gives the environment that leads to it. */
function softToken(identities) {
  const env = {
    SOFTHSM2_CONF: tempFile('softhsm2.conf', `directories.tokendir = ${tempFolder()}\n`),
    PKCS11_PROVIDER_MODULE: DRIVER,
  };
  const util = (...args) =>
    execFileSync('softhsm2-util', [...args, '--pin', PIN], { env: { ...process.env, ...env }, stdio: 'pipe' });
  util('--init-token', '--free', '--label', 'web', '--so-pin', '13579');
  for (const [index, [label, { keyFile }]] of Object.entries(identities).entries()) {
    util('--import', keyFile, '--token', 'web', '--label', label, '--id', `0${index + 1}`);
  }
  return env;
}

module.exports = { DRIVER, PIN, hasProvider, hasSoftHsm, softToken };
