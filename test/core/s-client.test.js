'use strict';

// Our client and `openssl s_client` meet the same `openssl s_server`, and must tell the same story.

const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const { Connection, Info, MemoryBio, Status, Verify } = require('node-libssl');
const { clientContext, VERSIONS } = require('../support/pair');
const { authority, issue, pki, tempFile } = require('../support/pki');

const DEPTH = 1;

const CHAINS = {
  good: [() => pki.chained, []],
  expired: [() => pki.expired, [10]],
  'self-signed': [() => pki.selfSigned, [18]],
  incomplete: [() => ({ ...pki.chained, issuer: undefined }), [20, 21]],
  'too deep': [
    () => issue({ name: 'localhost', issuer: authority({ name: 'Deeper CA', issuer: pki.intermediate }) }),
    [22, 20],
  ],
};

function openssl(args) {
  const child = spawn('openssl', args, { env: { ...process.env, OPENSSL_CONF: tempFile('empty.cnf', '') } });
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8');
  return child;
}

function portOf(server) {
  return new Promise((resolve, reject) => {
    let output = '';
    server.stdout.on('data', (text) => {
      const port = /ACCEPT .*:(\d+)\n/.exec((output += text))?.[1];
      if (port) resolve(Number(port));
    });
    server.once('error', reject).once('exit', () => reject(new Error('s_server ended early')));
  });
}

async function theirTrace(port, version) {
  const client = openssl([
    ...['s_client', '-connect', `127.0.0.1:${port}`, '-state', '-groups', 'X25519:P-256'],
    // The first only says to verify, and down to which depth to go on after an error.
    ...['-verify', '9', '-verify_depth', String(DEPTH)],
    ...['-CAfile', pki.ca.certFile, '-no-CApath', '-no-CAstore', version.replace('TLSv1.', '-tls1_')],
  ]);
  client.stdin.end();
  client.stdout.resume();
  const lines = (await client.stderr.toArray()).join('').split('\n');
  const trace = lines.flatMap((line) => /^(SSL_connect:.*|depth=\d+|verify error:num=\d+)/.exec(line)?.[0] ?? []);
  // Whether s_client stays for the tickets after the handshake is a race.
  const end = trace.indexOf('SSL_connect:SSL negotiation finished successfully');
  return end < 0 ? trace : trace.slice(0, end);
}

async function ourTrace(port, version) {
  const trace = [];
  const connection = new Connection(clientContext({ version }));
  connection.setInfoCallback((_, where) => {
    if (where & Info.Loop) trace.push(`SSL_connect:${connection.stateStringLong}`);
  });
  connection.setVerifyDepth(DEPTH);
  connection.setVerify(Verify.Peer, (ok, store) => {
    trace.push(`depth=${store.errorDepth}`, ...(ok ? [] : [`verify error:num=${store.error}`]));
    return true;
  });
  connection.setBio(new MemoryBio(), new MemoryBio());
  const socket = net.connect(port, '127.0.0.1');
  connection.connect();
  socket.write(connection.wbio.read());
  for await (const chunk of socket) {
    connection.rbio.write(chunk);
    if (connection.connect() === Status.Ok) break;
    socket.write(connection.wbio.read());
  }
  return trace;
}

describe('beside openssl s_client', () => {
  for (const [kind, [makeIdentity, errors]] of Object.entries(CHAINS)) {
    describe(`against a chain that is ${kind}`, () => {
      let server, port;
      before(async () => {
        const { certFile, keyFile, issuer } = makeIdentity();
        server = openssl([
          ...['s_server', '-accept', '127.0.0.1:0', '-cert', certFile, '-key', keyFile],
          ...(issuer?.issuer ? ['-cert_chain', issuer.chainFile] : []),
        ]);
        server.stderr.resume();
        port = await portOf(server);
      });
      after(() => server.kill() && once(server, 'close'));

      for (const [name, version] of VERSIONS) {
        it(`has the same states, depths and errors on ${name}`, async () => {
          const theirs = await theirTrace(port, name);
          assert.ok(theirs.includes('SSL_connect:SSLv3/TLS read finished'), theirs.join('\n'));
          const reported = theirs.flatMap((line) => /num=(\d+)/.exec(line)?.[1] ?? []).map(Number);
          assert.deepEqual(reported, errors);
          assert.deepEqual(await ourTrace(port, version), theirs);
        });
      }
    });
  }
});
