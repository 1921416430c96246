'use strict';

// Stands in for the files that a real program already has.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

/** @typedef {{key: string, cert: string, keyFile: string, certFile: string}} Identity */

/**
 * Makes an authority, a server for localhost and 127.0.0.1, and a client. Their files are removed at exit.
 *
 * @returns {{ca: Identity, server: Identity, client: Identity, certifyServer: (...names: string[]) => Identity}}
 */
function throwawayPki() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'node-libssl-example-'));
  process.once('exit', () => fs.rmSync(folder, { recursive: true, force: true }));
  // The host's openssl.cnf would add extensions of its own.
  const config = path.join(folder, 'openssl.cnf');
  fs.writeFileSync(config, '[req]\ndistinguished_name = subject\n[subject]\n');

  function certify(name, issuer, extensions) {
    const keyFile = path.join(folder, `${name}.key`);
    const certFile = path.join(folder, `${name}.crt`);
    const args = [
      ...['req', '-x509', '-config', config, '-subj', `/CN=${name}`, '-days', '30', '-out', certFile],
      ...['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-noenc', '-keyout', keyFile],
      ...(issuer ? ['-CA', issuer.certFile, '-CAkey', issuer.keyFile] : []),
      ...extensions.flatMap((extension) => ['-addext', extension]),
    ];
    execFileSync('openssl', args, { stdio: 'pipe' });
    return { key: fs.readFileSync(keyFile, 'utf8'), cert: fs.readFileSync(certFile, 'utf8'), keyFile, certFile };
  }

  const ca = certify('example-ca', undefined, ['basicConstraints=critical,CA:TRUE', 'keyUsage=keyCertSign,cRLSign']);
  const server = certify('localhost', ca, ['extendedKeyUsage=serverAuth', 'subjectAltName=DNS:localhost,IP:127.0.0.1']);
  const client = certify('client', ca, ['extendedKeyUsage=clientAuth']);
  const certifyServer = (...names) =>
    certify(names.join('_'), ca, ['extendedKeyUsage=serverAuth', `subjectAltName=DNS:${names.join(',DNS:')}`]);
  return { ca, server, client, certifyServer };
}

module.exports = { throwawayPki };
