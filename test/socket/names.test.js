'use strict';

// addContext() and removeContext().

const assert = require('node:assert/strict');
const fc = require('fast-check');
const { Purpose } = require('node-libssl');
const tls = require('node-libssl/tls');
const { NameTable } = require('../../dist/rooms')('socket/names');
const { crl, issue, pki } = require('../support/pki');
const { KINDS, attempt, serverOf, shownBy } = require('../support/servers');
const { cleanUp } = require('../support/sockets');
const { warningsOf } = require('../support/warnings');

const credentialsOf = ({ cert, key }) => ({ cert, key });

/** The plain way: every pattern is tried, from the latest back. */
class Scan {
  entries = [];

  set(pattern, context) {
    const escaped = pattern.split('*').map((part) => part.replace(/\W/g, '\\$&'));
    this.entries.push({ expression: new RegExp(`^${escaped.join('[^.]*')}\\.?$`, 'i'), pattern, context });
  }

  delete(pattern) {
    const same = new RegExp(`^${pattern.replace(/\W/g, '\\$&')}$`, 'i');
    const { length } = this.entries;
    this.entries = this.entries.filter((entry) => !same.test(entry.pattern));
    return this.entries.length < length;
  }

  find(name) {
    return this.entries.findLast(({ expression }) => expression.test(name))?.context;
  }
}

describe('contexts by name', () => {
  afterEach(cleanUp);

  for (const [title, letters] of [
    ['ASCII', ['a', 'A', 'b', '.', '.', '*', '*.']],
    ['other letters', ['s', 'S', 'ß', 'ſ', 'é', 'É', '\n', '.', '*']],
  ]) {
    it(`finds what a scan of all the patterns finds, in ${title}`, () => {
      const name = fc.array(fc.constantFrom(...letters), { minLength: 1, maxLength: 4 }).map((all) => all.join(''));
      const step = fc.tuple(fc.constantFrom('set', 'set', 'delete', 'find', 'find', 'find'), name);
      const agrees = (steps) => {
        const [table, scan] = [new NameTable(), new Scan()];
        for (const [index, [method, text]] of steps.entries())
          assert.equal(table[method](text, index), scan[method](text, index));
      };
      fc.assert(fc.property(fc.array(step, { minLength: 60, maxLength: 120 }), agrees), { numRuns: 300, seed: 1 });
    });
  }

  it('keeps one entry for a name, however often it is added', () => {
    const table = new NameTable();
    for (const pattern of ['a.test', 'A.test', '*.test', '*.TEST', 'a*.test', 'A*.test']) table.set(pattern, pattern);
    assert.equal(table.size, 3);
  });

  for (const kind of KINDS) {
    it(`adds, replaces and removes them on a ${kind} server`, async () => {
      const server = await serverOf(kind);
      const shown = () => shownBy(server, { servername: 'a.test' });
      server.addContext('a.test', credentialsOf(pki.client));
      assert.equal(await shown(), pki.client.cert);
      server.addContext('*.test', tls.createSecureContext(credentialsOf(pki.misnamed)));
      assert.equal(await shown(), pki.misnamed.cert);
      server.addContext('A.TEST', tls.createSecureContext(credentialsOf(pki.selfSigned)).context);
      assert.equal(await shown(), pki.selfSigned.cert);
      assert.equal(await shownBy(server), pki.server.cert);

      assert.deepEqual([server.removeContext('a.test'), server.removeContext('a.test')], [true, false]);
      assert.equal(await shown(), pki.misnamed.cert);
      assert.equal(server.removeContext('*.test'), true);
      assert.equal(await shown(), pki.server.cert);
      assert.throws(() => server.removeContext(7), { code: 'ERR_INVALID_ARG_TYPE' });
    });
  }

  for (const kind of ['promise', 'tls']) {
    it(`does not resume a session of an entry that a stricter one replaced, on a ${kind} server`, async () => {
      const server = await serverOf(kind, { requestCert: true, ca: pki.otherCa.cert, handshakeThreads: 1 });
      const entry = { ...credentialsOf(pki.server), ca: pki.ca.cert };
      server.addContext('localhost', entry);
      const { session } = await attempt(server, pki.client);
      assert.equal((await attempt(server, pki.client, session)).outcome, 'resumed');
      server.addContext('localhost', { ...entry, crl: crl(pki.ca, [pki.client]) });
      assert.equal((await attempt(server, pki.client, session)).outcome, 'refused');
    });

    it(`lets onClientHello choose another, on a ${kind} server`, async () => {
      const context = tls.createSecureContext(credentialsOf(pki.client));
      const onClientHello = ({ servername }) => (servername === 'b.test' ? { context } : undefined);
      const server = await serverOf(kind, { onClientHello });
      server.addContext('*.test', credentialsOf(pki.misnamed));
      assert.equal(await shownBy(server, { servername: 'a.test' }), pki.misnamed.cert);
      assert.equal(await shownBy(server, { servername: 'b.test' }), pki.client.cert);
    });
  }

  it("holds a name's clients to the server's limits on a chain", async () => {
    const entry = { ...credentialsOf(pki.server), ca: pki.ca.cert };
    for (const [limit, client] of [
      [(context) => context.setVerifyDepth(0), { cert: pki.chained.chain, key: pki.chained.key }],
      [(context) => context.setPurpose(Purpose.SslServer), issue({ name: 'client', issuer: pki.ca, usage: 'client' })],
    ]) {
      const { context } = tls.createSecureContext(entry);
      limit(context);
      for (const kind of ['promise', 'tls']) {
        const server = await serverOf(kind, { context, requestCert: true });
        server.addContext('localhost', entry);
        assert.equal((await attempt(server, client)).outcome, 'refused');
        assert.equal((await attempt(server, pki.server)).outcome, 'full');
      }
    }
  });

  it('warns of a hook that comes beside a ready context', async () => {
    const server = await serverOf('tls');
    const { context } = tls.createSecureContext(credentialsOf(pki.server));
    const [{ message }] = await warningsOf(() => server.addContext('a.test', { context, onClientHello: () => false }));
    assert.match(message, /^addContext\(\) ignores options.onClientHello/);
  });

  it('warns once of a demand that a drop-in server cannot make for one name', async () => {
    const server = await serverOf('tls');
    const entry = {
      ...credentialsOf(pki.server),
      requestCert: true,
      rejectUnauthorized: true,
      verifyPeer: () => false,
    };
    const warnings = await warningsOf(() => ['a.test', 'b.test'].forEach((name) => server.addContext(name, entry)));
    assert.deepEqual(
      warnings.map(({ code, message }) => [code, message.split(':')[0]]),
      ['requestCert', 'verifyPeer'].map((name) => [
        'ERR_LIBSSL_IGNORED_OPTION',
        `addContext() ignores options.${name}`,
      ]),
    );
  });

  it('keeps the earlier entry when the Promise server is given a bad one, and across a reload', async () => {
    const server = await serverOf('promise');
    const good = credentialsOf(pki.misnamed);
    server.addContext('localhost', good);
    for (const [name, credentials, code] of [
      ['', good, 'ERR_INVALID_ARG_VALUE'],
      [undefined, good, 'ERR_INVALID_ARG_TYPE'],
      ['localhost', undefined, 'ERR_INVALID_ARG_TYPE'],
      ['localhost', {}, 'ERR_SSL_NO_CERTIFICATE_ASSIGNED'],
      ['localhost', { ...good, key: pki.client.key }, 'ERR_OSSL_X509_KEY_VALUES_MISMATCH'],
      ['localhost', { ...good, requestCert: true }, 'ERR_LIBSSL_UNSUPPORTED_OPTION'],
    ]) {
      assert.throws(() => server.addContext(name, credentials), { code });
    }
    server.reload(credentialsOf(pki.client));
    assert.equal(await shownBy(server), pki.misnamed.cert);
  });
});
