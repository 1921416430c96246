'use strict';

const assert = require('node:assert/strict');
const { createPrivateKey } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const tls = require('node:tls');
const { listen } = require('node-libssl');
const { parseCommandLine } = require('../../dist/cli/command-line');
const { investigate } = require('../../dist/cli/trace');
const { crl, issue, pki, tempFile } = require('../support/pki');
const { cli } = require('./run');

describe('node-libssl trace', () => {
  const servers = [];
  afterEach(() => servers.splice(0).forEach((server) => server.close()));

  async function start(server) {
    servers.push(server.on('connection', (socket) => socket.on('error', () => {})));
    if (!server.listening) await once(server.listen(0, '127.0.0.1'), 'listening');
    return `127.0.0.1:${server.address().port}`;
  }

  const drain = (socket) => socket.on('error', () => {}).resume();
  const serve = ({ key, chain }, options) => start(tls.createServer({ key, cert: chain, ...options }, drain));
  const greet = (text) => start(net.createServer((socket) => socket.resume().end(text)));
  const trace = (target, args = [], env) => cli(['trace', target, '--ca', pki.ca.certFile, ...args], env);

  async function traceJson(target, args = [], env) {
    const { status, stdout, stderr } = await trace(target, ['--json', ...args], env);
    assert.equal(stderr, '');
    return { status, ...JSON.parse(stdout) };
  }

  // In this process, which is much quicker than starting one for each case.
  async function assertFails(target, args, status, explanation) {
    const report = await investigate(parseCommandLine(['trace', target, '--ca', pki.ca.certFile, ...args]).options);
    assert.deepEqual([report.failure?.status, report.ok], [status, false], JSON.stringify(report.failure));
    assert.match(report.failure.explanation, explanation);
    return report;
  }

  it('prints states, messages, alerts and the chain', async () => {
    const { status, stdout } = await trace(await serve(pki.chained, { ALPNProtocols: ['h2'] }), ['--alpn', 'x,h2']);
    assert.equal(status, 0, stdout);
    assert.match(stdout, /-> ClientHello[^]*write client hello[^]*<- Finished[^]*-> warning alert: close notify/);
    assert.match(stdout, /0 +subject +CN=localhost[^]*1 +subject +CN=Test Intermediate[^]*ok, from the trust store/);
    assert.match(stdout, /^OK: TLSv1\.3 with TLS_\w+, ALPN h2, group \w+$/m);
  });

  it('asks for and checks --servername, within the version bounds', async () => {
    const target = await serve(pki.misnamed);
    const accepted = once(servers[0], 'secureConnection');
    const report = await traceJson(target, ['--servername', 'elsewhere.test', '--max-version', '1.2']);
    assert.deepEqual([report.status, report.negotiated.version], [0, 'TLSv1.2']);
    assert.equal((await accepted)[0].servername, 'elsewhere.test');
  });

  for (const [name, explanation, problem] of [
    ['expired', /has expired/, /has expired/],
    ['selfSigned', /self-signed/, /self.signed/],
    ['otherServer', /No trusted authority/, /local issuer/],
    ['misnamed', /another name/, /IP address mismatch/],
  ]) {
    it(`explains the certificate "${name}"`, async () => {
      const { chain, timeline } = await assertFails(await serve(pki[name]), [], 6, explanation);
      assert.match(chain[0].problems.join(), problem);
      assert.ok(timeline.some(({ level, direction }) => level === 'fatal' && direction === 'sent'));
    });
  }

  it('gives each certificate its own verdict, and all of its problems', async () => {
    const target = await serve({ key: pki.server.key, chain: pki.server.cert + pki.otherCa.cert });
    const args = ['--crl', tempFile('ca.crl', crl(pki.ca, [pki.server])), '--servername', 'elsewhere.test'];
    const { chain } = await assertFails(target, args, 6, /revoked/);
    assert.deepEqual(
      chain.map(({ depth, source, problems }) => [depth, source, problems]),
      [
        [0, 'server', ['certificate revoked', 'hostname mismatch']],
        [1, 'trust store', []],
        [null, 'server', []],
      ],
    );
  });

  describe('with a server that requires a client certificate', () => {
    let target;

    beforeEach(async () => {
      const { key, cert } = pki.server;
      const server = await listen({ host: '127.0.0.1', port: 0, key, cert, ca: pki.ca.cert, requestCert: true });
      target = await start(server.on('secureConnection', drain));
    });

    for (const version of ['1.2', '1.3']) {
      it(`says so on TLS ${version}`, () => assertFails(target, ['--max-version', version], 5, /requires a client/));
    }

    it('reports its refusal of one', () => {
      const { certFile, keyFile } = pki.otherClient;
      return assertFails(target, ['--cert', certFile, '--key', keyFile], 5, /refused the client.*unknown CA/);
    });

    it('gets in with an encrypted bundle', async () => {
      const encoding = { type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'secret' };
      const bundle = tempFile('client.pem', createPrivateKey(pki.client.key).export(encoding) + pki.client.cert);
      const args = ['--cert', bundle, '--passphrase-env', 'PASSPHRASE'];
      const { status, notes } = await traceJson(target, args, { PASSPHRASE: 'secret' });
      assert.deepEqual([status, notes], [0, []]);
    });
  });

  it('explains a version mismatch', async () => {
    await assertFails(
      await serve(pki.server, { maxVersion: 'TLSv1.2' }),
      ['--min-version', '1.3'],
      5,
      /no TLS version/,
    );
  });

  it('recognises plain HTTP', async () => {
    await assertFails(await greet('HTTP/1.1 400 Bad Request\r\n\r\n'), [], 5, /plain HTTP/);
  });

  it('explains a server that hangs up', async () => {
    await assertFails(await greet(''), [], 5, /without saying why/);
  });

  it('explains a closed port', async () => {
    // The port of a connection's own end is taken, so that no other process can be listening on it. Unless it was bound,
    // Linux can give it to the trace's socket too, which then connects to itself.
    const [host, port] = (await start(net.createServer(drain))).split(':');
    const holder = net.connect({ host, port, localAddress: host });
    await once(holder, 'connect');
    await assertFails(`127.0.0.1:${holder.localPort}`, [], 4, /Nothing listens/).finally(() => holder.destroy());
  });

  it('gives up on a silent server', async () => {
    await assertFails(await start(net.createServer(drain)), ['--timeout', '0.05'], 7, /never answered|in time/);
  });

  it('names the option whose file cannot be used', async () => {
    const args = ['--cert', pki.client.certFile, '--key', pki.server.keyFile];
    const { status, stdout, stderr } = await trace(await serve(pki.server), args);
    assert.deepEqual([status, stdout], [2, '']);
    assert.match(stderr, /^--key: /);
  });

  describe("neutralises a peer's control characters", () => {
    const RAW = /[^\P{Cc}\n]|\p{Cf}|\p{Zl}/u;
    let hostile;
    before(() => (hostile = issue({ name: 'a\x1b[2J\x9b\u202e\u2066\u2028z', altNames: [], issuer: pki.ca })));

    it('in a certificate', async () => {
      const { stdout } = await trace(await serve(hostile));
      assert.doesNotMatch(stdout, RAW);
      assert.ok(stdout.includes('\\u{9b}\\u{202e}\\u{2066}\\u{2028}z'), stdout);
    });

    it('in JSON, also once it is parsed', async () => {
      const { status, chain, failure } = await traceJson(await serve(hostile));
      assert.equal(status, 6);
      for (const text of [chain[0].subject, failure.message]) {
        assert.doesNotMatch(text, RAW);
        assert.ok(text.includes('\\u{202e}'), text);
      }
    });

    it('in a greeting', async () => {
      const { status, stdout } = await trace(await greet('\x1b[H\r\nforged'));
      assert.equal(status, 5);
      assert.ok(stdout.includes('starts with "\\u{1b}[H\\u{d}\\u{a}"'), stdout);
    });
  });
});
