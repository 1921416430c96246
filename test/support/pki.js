'use strict';

// Certificates for tests, made at run time by the `openssl` command, so that no key is committed, nothing expires in
// the repository, and the library under test has no part in making its own inputs.

const { execFileSync } = require('node:child_process');
const { randomBytes } = require('node:crypto');
const fs = require('node:fs');
const { isIP } = require('node:net');
const os = require('node:os');
const path = require('node:path');

const DAY = 24 * 60 * 60 * 1000;

const KEY_TYPES = {
  ec: ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'],
  rsa: ['rsa:2048'],
  ed25519: ['ed25519'],
  mldsa: ['ML-DSA-65'],
};

const USAGES = { server: 'serverAuth', client: 'clientAuth', both: 'serverAuth, clientAuth' };

/**
 * @typedef {object} Identity
 * @property {string} name The subject's common name.
 * @property {string} key PEM, PKCS#8.
 * @property {string} cert PEM.
 * @property {string} chain PEM: this certificate, then its intermediates, without the root.
 * @property {string} keyFile
 * @property {string} certFile
 * @property {string} chainFile
 * @property {Identity | undefined} issuer Absent where the certificate is self-signed.
 */

let root;

function tempFolder() {
  if (root === undefined) {
    root = fs.mkdtempSync(path.join(os.tmpdir(), 'node-libssl-test-'));
    process.once('exit', () => fs.rmSync(root, { recursive: true, force: true }));
  }
  return fs.mkdtempSync(root + path.sep);
}

/** Writes a file that lasts until the process exits, and returns its path. Each call has a folder of its own. */
function tempFile(name, contents) {
  const file = path.join(tempFolder(), name);
  fs.writeFileSync(file, contents);
  return file;
}

let neutralConfig;

/** Runs `openssl` without the host's openssl.cnf and returns its output. A failure throws, with what it printed. */
function openssl(args, input) {
  neutralConfig ??= tempFile('openssl.cnf', '[req]\ndistinguished_name = subject\n[subject]\n');
  return execFileSync('openssl', args, { input, stdio: 'pipe', env: { ...process.env, OPENSSL_CONF: neutralConfig } });
}

function choose(table, option, value) {
  if (!Object.hasOwn(table, value)) throw new RangeError(`${option} must be one of ${Object.keys(table).join(', ')}`);
  return table[value];
}

/** RFC 5280 wants a two-digit year before 2050 and a four-digit one from then on. */
function asn1Time(date) {
  const digits = date.toISOString().replace(/\D/g, '').slice(0, 14);
  return `${date.getUTCFullYear() < 2050 ? digits.slice(2) : digits}Z`;
}

/** A configuration with a fresh database for `openssl ca`, the only command in OpenSSL 3.0 that takes exact dates. */
function caConfig(extensions) {
  const folder = tempFolder();
  fs.writeFileSync(path.join(folder, 'index'), '');
  fs.writeFileSync(path.join(folder, 'serial'), `01${randomBytes(12).toString('hex')}\n`);
  fs.writeFileSync(path.join(folder, 'crlnumber'), '01\n');
  const lines = [
    '[ca]',
    'default_ca = authority',
    '[authority]',
    `database = "${folder}/index"`,
    `serial = "${folder}/serial"`,
    `crlnumber = "${folder}/crlnumber"`,
    `new_certs_dir = "${folder}"`,
    'default_md = default',
    'unique_subject = no',
    'policy = policy',
    '[policy]',
    'commonName = supplied',
    '[extensions]',
    ...extensions,
  ];
  return tempFile('ca.cnf', `${lines.join('\n')}\n`);
}

/** @returns {Identity} */
function certify({ name, issuer, keyType = 'ec', keyOf, issuerId = 'keyid', notBefore, notAfter }, extensions) {
  // Either date alone still gives a period that runs forwards.
  notBefore ??= new Date(Math.min(Date.now(), notAfter ?? Infinity) - DAY);
  notAfter ??= new Date(Math.max(Date.now(), notBefore) + 365 * DAY);

  const keyFile = keyOf?.keyFile ?? tempFile('key.pem', '');
  const request = openssl([
    ...['req', '-new', '-utf8', '-subj', `/CN=${name.replace(/[\\/+]/g, '\\$&')}`],
    ...(keyOf
      ? ['-key', keyFile]
      : ['-noenc', '-keyout', keyFile, '-newkey', ...choose(KEY_TYPES, 'keyType', keyType)]),
  ]);
  const config = caConfig([...extensions, 'subjectKeyIdentifier = hash', `authorityKeyIdentifier = ${issuerId}`]);
  const cert = openssl([
    ...['ca', '-batch', '-notext', '-config', config, '-extensions', 'extensions'],
    ...['-in', tempFile('request.pem', request), '-startdate', asn1Time(notBefore), '-enddate', asn1Time(notAfter)],
    ...(issuer ? ['-cert', issuer.certFile, '-keyfile', issuer.keyFile] : ['-selfsign', '-keyfile', keyFile]),
  ]).toString();
  const chain = issuer?.issuer ? cert + issuer.chain : cert;

  return {
    name,
    key: fs.readFileSync(keyFile, 'utf8'),
    cert,
    chain,
    keyFile,
    certFile: tempFile('cert.pem', cert),
    chainFile: tempFile('chain.pem', chain),
    issuer,
  };
}

/**
 * Makes a root authority, or an intermediate one if `issuer` is given. `keyOf` certifies a key anew, and `issuerId` is
 * the authority key identifier as OpenSSL's configuration spells it.
 *
 * @param {{name: string, issuer?: Identity, keyType?: 'ec' | 'rsa' | 'ed25519' | 'mldsa', keyOf?: Identity, issuerId?: string, notBefore?: Date, notAfter?: Date}} options
 */
function authority(options) {
  return certify(options, ['basicConstraints = critical, CA:TRUE', 'keyUsage = critical, keyCertSign, cRLSign']);
}

function defaultAltNames(name) {
  if (name === 'localhost') return ['DNS:localhost', 'IP:127.0.0.1', 'IP:::1'];
  return [`${isIP(name) ? 'IP' : 'DNS'}:${name}`];
}

/**
 * Makes a leaf certificate, self-signed unless `issuer` is given. It takes the options of `authority`, and:
 *
 * @param {object} options
 * @param {string[]} [options.altNames] Such as `DNS:example.test` or `IP:::1`. An empty list omits the extension.
 * @param {'server' | 'client' | 'both'} [options.usage]
 */
function issue(options) {
  const { name, altNames = defaultAltNames(name), usage = 'both' } = options;
  return certify(options, [
    'basicConstraints = critical, CA:FALSE',
    `extendedKeyUsage = ${choose(USAGES, 'usage', usage)}`,
    ...(altNames.length > 0 ? [`subjectAltName = ${altNames.join(', ')}`] : []),
  ]);
}

/**
 * Returns the PEM of a current revocation list.
 *
 * @param {Identity} issuer
 * @param {Identity[]} revoked
 */
function crl(issuer, revoked = [], { namesKey = true, isDelta = false, daysOld = 1 } = {}) {
  const config = caConfig([
    ...(namesKey ? ['authorityKeyIdentifier = keyid'] : []),
    ...(isDelta ? ['deltaCRL = critical, DER:02:01:00'] : []),
  ]);
  const ca = ['ca', '-config', config, '-cert', issuer.certFile, '-keyfile', issuer.keyFile];
  for (const { certFile } of revoked) openssl([...ca, '-revoke', certFile]);
  // Backdated, since a verifier's coarse clock can still be in the second before this one.
  const lastUpdate = asn1Time(new Date(Date.now() - daysOld * DAY));
  return openssl([
    ...ca,
    '-gencrl',
    '-crlexts',
    'extensions',
    '-crl_lastupdate',
    lastUpdate,
    '-crldays',
    '365',
  ]).toString();
}

const recipes = {
  ca: () => authority({ name: 'Test Root CA' }),
  intermediate: () => authority({ name: 'Test Intermediate CA', issuer: pki.ca }),
  server: () => issue({ name: 'localhost', issuer: pki.ca }),
  chained: () => issue({ name: 'localhost', issuer: pki.intermediate }),
  rsaServer: () => issue({ name: 'localhost', issuer: pki.ca, keyType: 'rsa' }),
  client: () => issue({ name: 'client', issuer: pki.ca }),
  otherCa: () => authority({ name: 'Other Root CA' }),
  otherServer: () => issue({ name: 'localhost', issuer: pki.otherCa }),
  otherClient: () => issue({ name: 'other-client', issuer: pki.otherCa }),
  expired: () => issue({ name: 'localhost', issuer: pki.ca, notAfter: new Date(Date.now() - DAY) }),
  selfSigned: () => issue({ name: 'localhost' }),
  misnamed: () => issue({ name: 'elsewhere.test', issuer: pki.ca }),
};

/**
 * The everyday identities, each made on first use.
 *
 * @type {Record<keyof typeof recipes, Identity>}
 */
const pki = {};
for (const [name, make] of Object.entries(recipes)) {
  let identity;
  Object.defineProperty(pki, name, { enumerable: true, get: () => (identity ??= make()) });
}

module.exports = { authority, crl, issue, openssl, pki, tempFile, tempFolder };
