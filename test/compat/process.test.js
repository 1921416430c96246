'use strict';

// What is decided once for a process: variables, flags, register, cluster and workers.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const fs = require('node:fs');
const { text } = require('node:stream/consumers');
const { Worker } = require('node:worker_threads');
const { pki, tempFile } = require('../support/pki');
const { addressOf, HOST, listening, own, start, tlsOptions, VERSIONS } = require('../support/sockets');
const { inProcess, nodes, ours, suite } = require('./stacks');

const REGISTER = ['--require', 'node-libssl/register'];

// Runs in the child: a connection with default trust, and with default algorithms unless it is given some.
function dial({ host, port, ecdhCurve, options }) {
  return new Promise((resolve) => {
    const socket = require('node-libssl/tls').connect({ host, port, ecdhCurve, ...options }, () => {
      resolve({ authorized: socket.authorized, protocol: socket.getProtocol(), cipher: socket.getCipher().name });
      socket.resume().end();
    });
    socket.on('error', ({ code }) => resolve({ code }));
  });
}

suite('the environment and flags', () => {
  const trusting = () => ({ NODE_EXTRA_CA_CERTS: pki.ca.certFile });
  const UNTRUSTED = { code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE' };

  async function run({ server, options, ...settings }) {
    const listener = await nodes.serve({ ca: undefined, ...server });
    return inProcess(dial, { ...settings, input: { ...addressOf(listener), options } });
  }

  it('adds NODE_EXTRA_CA_CERTS to the default roots, and not to a ca', async () => {
    assert.equal((await run({ env: trusting() })).result.authorized, true);
    assert.deepEqual((await run({ env: trusting(), options: { ca: pki.otherCa.cert } })).result, UNTRUSTED);
  });

  it('trusts the store of OpenSSL only with --use-openssl-ca', async () => {
    const env = { SSL_CERT_FILE: pki.ca.certFile, NODE_USE_SYSTEM_CA: undefined, NODE_OPTIONS: undefined };
    assert.equal((await run({ env, flags: ['--use-openssl-ca'] })).result.authorized, true);
    assert.deepEqual((await run({ env, flags: ['--use-bundled-ca'] })).result, UNTRUSTED);
  });

  it('warns of NODE_TLS_REJECT_UNAUTHORIZED=0, and goes on', async () => {
    const { result, stderr } = await run({ env: { NODE_TLS_REJECT_UNAUTHORIZED: '0' } });
    assert.equal(result.authorized, false);
    assert.match(stderr, /NODE_TLS_REJECT_UNAUTHORIZED/);
  });

  it('follows --tls-max-v1.2, --tls-cipher-list, --tls-keylog and --trace-tls', async () => {
    const [cipher, file] = ['ECDHE-ECDSA-CHACHA20-POLY1305', tempFile('keys', '')];
    const { result, stderr } = await run({
      server: { ciphers: `TLS_AES_128_GCM_SHA256:ECDHE-ECDSA-AES128-GCM-SHA256:${cipher}` },
      flags: ['--tls-max-v1.2', `--tls-cipher-list=${cipher}`, '--trace-tls'],
      env: { ...trusting(), NODE_OPTIONS: `--tls-keylog="${file}"` },
    });
    assert.deepEqual(result, { authorized: true, protocol: 'TLSv1.2', cipher });
    assert.match(fs.readFileSync(file, 'utf8'), /^CLIENT_RANDOM /);
    assert.match(stderr, /ClientHello/);
  });

  it('follows --tls-min-v1.3', async () => {
    const { result } = await run({ server: { version: 'TLSv1.2' }, flags: ['--tls-min-v1.3'] });
    assert.deepEqual(result, { code: 'ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION' });
  });

  it('goes by assignments to the defaults, and by setDefaultCACertificates()', async () => {
    async function main({ host, port, ca, ecdhCurve }) {
      const tls = require('node-libssl/tls');
      tls.DEFAULT_MAX_VERSION = 'TLSv1.2';
      tls.setDefaultCACertificates([ca]);
      const socket = tls.connect({ host, port, ecdhCurve });
      await require('node:events').once(socket, 'secureConnect');
      const protocol = socket.getProtocol();
      socket.destroy();
      return [protocol, tls.getCACertificates(), require('node:tls').DEFAULT_MAX_VERSION];
    }
    const { result } = await inProcess(main, { input: addressOf(await nodes.serve()) });
    assert.deepEqual(result, ['TLSv1.2', [pki.ca.cert], 'TLSv1.3']);
  });

  it("does not slip past a proxy that Node's global agent has", async () => {
    function main({ host, port }) {
      require('node:https').globalAgent.options.proxyEnv = { HTTPS_PROXY: `http://${host}:${port}` };
      try {
        require('node-libssl/https').get({ host, port });
      } catch (error) {
        return error.code;
      }
    }
    const { result } = await inProcess(main, { input: addressOf(await nodes.serve()) });
    assert.equal(result, 'ERR_LIBSSL_UNSUPPORTED_OPTION');
  });
});

suite('node-libssl/register', () => {
  async function useEverything({ key, cert, ciphers, ecdhCurve }) {
    const { once } = require('node:events');
    const { text } = require('node:stream/consumers');
    const { Connection } = require('node-libssl');
    const isOurs = (socket) => socket.ssl instanceof Connection;
    const [tls, https, http2] = [await import('node:tls'), require('https'), await import('http2')];
    tls.default.DEFAULT_CIPHERS = ciphers;
    tls.default.DEFAULT_ECDH_CURVE = ecdhCurve;

    const seen = {};
    const secure = https.createServer({ key, cert }, (request, response) => response.end(`${isOurs(request.socket)}`));
    const both = http2.createSecureServer({ key, cert });
    both.on('stream', (stream) => stream.end(`${isOurs(stream.session.socket)}`));
    const host = '127.0.0.1';
    await Promise.all([secure, both].map((server) => once(server.listen(0, host), 'listening')));
    const [url, url2] = [secure, both].map((server) => `https://${host}:${server.address().port}`);

    const socket = tls.connect(secure.address().port, host);
    await once(socket, 'secureConnect');
    seen.tls = isOurs(socket) && socket instanceof tls.TLSSocket;
    const [response] = await once(https.get(url), 'response');
    seen.https = isOurs(response.socket);
    seen.httpsServer = (await text(response)) === 'true';
    require('node:diagnostics_channel').subscribe(
      'undici:client:connected',
      (message) => (seen.fetch = isOurs(message.socket)),
    );
    await (await fetch(url)).text();
    const session = http2.connect(url2);
    seen.http2Server = (await text(session.request())) === 'true';
    seen.http2 = isOurs(session.socket);

    // How http2-wrapper, which got depends on, finds a class of Node's.
    const wrapped = new tls.TLSSocket(new (require('node:stream').PassThrough)());
    seen.wrapper = wrapped._handle._parentWrap.constructor.name === 'JSStreamSocket';
    for (const open of [socket, session, wrapped]) open.destroy();
    secure.close().closeAllConnections();
    both.close();
    return seen;
  }

  for (const flag of ['--require', '--import']) {
    it(`moves require, import and fetch over with ${flag}, without a warning`, async () => {
      const flags = ['--pending-deprecation', flag, 'node-libssl/register'];
      const { result, stderr } = await inProcess(useEverything, {
        flags,
        env: { NODE_EXTRA_CA_CERTS: pki.ca.certFile },
      });
      const names = ['tls', 'https', 'httpsServer', 'fetch', 'http2', 'http2Server', 'wrapper'];
      assert.deepEqual(result, Object.fromEntries(names.map((name) => [name, true])));
      assert.equal(stderr, '');
    });
  }

  it('changes nothing but the three modules, and adds nothing to them', async () => {
    function main() {
      const names = ['tls', 'https', 'http2', 'net', 'http', 'crypto'];
      const read = (name) => new Map(Object.entries(require(name)));
      const before = names.map(read);
      require('node-libssl/register');
      const entries = names.flatMap((name, index) =>
        [...read(name)].map(([key, value]) => ({ name, key, value, old: before[index] })),
      );
      return {
        changed: [...new Set(entries.filter(({ key, value, old }) => old.get(key) !== value).map(({ name }) => name))],
        added: entries.filter(({ key, old }) => !old.has(key)).map(({ key }) => key),
      };
    }
    assert.deepEqual((await inProcess(main)).result, { changed: ['tls', 'https', 'http2'], added: [] });
  });
});

suite('cluster and worker_threads', () => {
  it('resumes a session on another worker of a cluster', async () => {
    const script = require.resolve('./fixtures/cluster.js');
    const primary = start(process.execPath, [...REGISTER, script, JSON.stringify(tlsOptions(true))]);
    const port = Number((await primary.printed(/^(\d+)\n/))[1]);
    async function ask(options) {
      const socket = own(nodes.tls.connect({ host: HOST, port, ...tlsOptions(false, options) }));
      let session;
      socket.on('session', (latest) => (session = latest));
      return { ...JSON.parse(await text(socket)), session };
    }
    for (const version of VERSIONS) {
      const { worker, session } = await ask({ version });
      let answer;
      do answer = await ask({ version, session });
      while (answer.worker === worker);
      assert.equal(answer.reused, true, version);
    }
    primary.child.stdin.end();
    assert.equal((await primary.exited).status, 0);
  });

  it('serves and connects in a worker and on the main thread at once', async () => {
    const server = await listening(ours.https.createServer(tlsOptions(true), (_, response) => response.end('main')));
    function main() {
      const { parentPort, workerData } = require('node:worker_threads');
      const https = require(workerData.module);
      const relay = https.createServer(workerData.server, (_, response) => {
        https.get({ ...workerData.client, agent: false }, (answer) => answer.pipe(response));
        relay.close();
      });
      relay.listen(0, workerData.client.host, () => parentPort.postMessage(relay.address().port));
    }
    const client = { ...addressOf(server), ...tlsOptions(false), agent: false };
    const workerData = { module: require.resolve('node-libssl/https'), server: tlsOptions(true), client };
    const worker = new Worker(`(${main})()`, { eval: true, workerData });
    try {
      const [port] = await once(worker, 'message');
      const exited = once(worker, 'exit');
      const [response] = await once(ours.https.get({ ...client, port }), 'response');
      assert.equal(await text(response), 'main');
      assert.deepEqual(await exited, [0]);
    } finally {
      await worker.terminate();
    }
  });
});
