'use strict';

const assert = require('node:assert/strict');
const { createPrivateKey, randomBytes } = require('node:crypto');
const fs = require('node:fs');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { pathToFileURL } = require('node:url');
const { inspect } = require('node:util');
const { MemorySessionStore } = require('node-libssl');
const tls = require('node-libssl/tls');
const { crl, issue, openssl, pki, tempFile, tempFolder } = require('../support/pki');
const { KINDS, attempt, serverOf, shownBy } = require('../support/servers');
const { cleanUp, dial, event, listening, runNode, tlsOptions, until } = require('../support/sockets');
const { warningsOf } = require('../support/warnings');

const APIS = ['promise', 'tls'];
const pairOf = ({ chain, key }) => ({ cert: chain, key });
const pathsIn = (folder, names) => Object.fromEntries(Object.keys(names).map((name) => [name, join(folder, name)]));

/** Writes each file in place, and returns the paths. */
function write(folder, contents) {
  fs.mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(contents)) fs.writeFileSync(join(folder, name), text);
  return pathsIn(folder, contents);
}

function link(target, path) {
  fs.symlinkSync(target, `${path}.new`);
  fs.renameSync(`${path}.new`, path);
}

/** A server that follows these files. `change()` rewrites some, and waits for an event. */
async function following(kind, contents, options) {
  const server = (await serverOf(kind, options)).on('reloadError', () => {});
  const folder = tempFolder();
  const paths = write(folder, contents);
  await server.reloadOnChange(paths);
  const change = (next, name = 'reloaded') => (write(folder, next), event(server, name));
  return { server, folder, paths, change };
}

// Each puts a version of the files in place, at `live/NAME`.
const DEPLOYMENTS = {
  'a rewrite in place': (root, contents) => write(join(root, 'live'), contents),
  'a rename'(root, contents) {
    write(join(root, 'live'), {});
    for (const [name, path] of Object.entries(write(join(root, 'next'), contents)))
      fs.renameSync(path, join(root, 'live', name));
  },
  "certbot's links"(root, contents, version) {
    write(join(root, 'live'), {});
    for (const [name, text] of Object.entries(contents)) {
      write(join(root, 'archive'), { [name + version]: text });
      fs.rmSync(join(root, 'live', name), { force: true });
      fs.symlinkSync(`../archive/${name}${version}`, join(root, 'live', name));
    }
  },
  'a Kubernetes Secret'(root, contents, version) {
    write(join(root, 'live', `..${version}`), contents);
    link(`..${version}`, join(root, 'live', '..data'));
    if (version) fs.rmSync(join(root, 'live', `..${version - 1}`), { recursive: true });
    else for (const name of Object.keys(contents)) link(`..data/${name}`, join(root, 'live', name));
  },
  'a folder that is made anew'(root, contents) {
    fs.rmSync(join(root, 'live'), { recursive: true, force: true });
    write(join(root, 'live'), contents);
  },
};

describe('reloadOnChange()', () => {
  afterEach(cleanUp);

  for (const [index, [title, deploy]] of Object.entries(DEPLOYMENTS).entries()) {
    const kind = KINDS[index % KINDS.length];
    it(`follows ${title}, on a ${kind} server`, async () => {
      const [server, root] = [await serverOf(kind), tempFolder()];
      for (const [version, identity] of [pki.misnamed, pki.rsaServer, pki.client].entries()) {
        deploy(root, pairOf(identity), version);
        await (version
          ? event(server, 'reloaded')
          : server.reloadOnChange(pathsIn(join(root, 'live'), pairOf(identity))));
        assert.equal(await shownBy(server), identity.cert);
      }
    });
  }

  it('finds a change that no watch reports', async () => {
    const [server, root] = [await serverOf('tls'), tempFolder()];
    write(join(root, 'one'), pairOf(pki.server));
    write(join(root, 'two'), pairOf(pki.misnamed));
    link('one', join(root, 'current'));
    await server.reloadOnChange(pathsIn(join(root, 'current'), pairOf(pki.server)));
    await sleep(100);
    link('two', join(root, 'current'));
    await event(server, 'reloaded');
    assert.equal(await shownBy(server), pki.misnamed.cert);
  });

  it('keeps the old credentials until the set is whole', async () => {
    const next = issue({ name: 'localhost', issuer: pki.intermediate });
    const { server, change, paths } = await following('https', pairOf(pki.chained));
    for (const [contents, code, part] of [
      [{ cert: '' }, 'ERR_CREDENTIAL_EMPTY', 'cert'],
      [{ cert: next.chain.slice(0, -100) }, 'ERR_CREDENTIAL_TRUNCATED', 'cert'],
      [{ cert: next.chain }, 'ERR_OSSL_X509_KEY_VALUES_MISMATCH', 'key'],
      [{ cert: next.cert, key: next.key }, 'ERR_CREDENTIAL_TRUNCATED', 'cert'],
    ]) {
      const error = await change(contents, 'reloadError');
      assert.deepEqual([error.code, error.path], [code, paths[part]]);
      assert.equal(await shownBy(server, { rejectUnauthorized: true }), pki.chained.cert);
    }
    fs.rmSync(paths.cert);
    assert.equal((await event(server, 'reloadError')).code, 'ENOENT');
    await change({ cert: next.chain });
    assert.equal(await shownBy(server, { rejectUnauthorized: true }), next.cert);
  });

  it('waits longer for a file that has lost blocks, and takes it in the end', async () => {
    const [one, both] = [pki.ca.cert, pki.ca.cert + pki.otherCa.cert];
    const { server, folder, change } = await following('tls', { ca: both }, { requestCert: true });
    const taken = [];
    server.on('reloaded', () => taken.push(String(server.ca)));
    const three = both + pki.intermediate.cert;
    write(folder, { ca: one });
    await sleep(150);
    await change({ ca: three });
    await change({ ca: one });
    assert.deepEqual(taken, [three, one]);
    assert.equal((await attempt(server, pki.otherClient)).outcome, 'refused');
  });

  for (const kind of APIS) {
    describe(`on a ${kind} server`, () => {
      it('keeps every other setting', async () => {
        const passphrase = 'open sesame';
        const locked = ({ cert, key }) => ({
          cert,
          key: createPrivateKey(key).export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase }),
        });
        const ticketKeys = randomBytes(48);
        const { server, change } = await following(kind, locked(pki.misnamed), {
          ...{ passphrase, ticketKeys, requestCert: true, maxVersion: 'TLSv1.2', ecdhCurve: 'P-256' },
          ciphers: 'ECDHE-ECDSA-CHACHA20-POLY1305',
          [kind === 'tls' ? 'ALPNProtocols' : 'alpnProtocols']: ['mine'],
        });
        server.addContext('a.test', { ...pairOf(pki.selfSigned), ca: pki.ca.cert });
        assert.deepEqual(await warningsOf(() => change(locked(pki.server))), []);

        const options = { ...pairOf(pki.client), ciphers: 'ECDHE', ALPNProtocols: ['mine'] };
        const [client] = await Promise.all([dial('tls', server, options), event(server, 'secureConnection')]);
        assert.deepEqual(
          [client.getProtocol(), client.getCipher().name, client.getEphemeralKeyInfo().name, client.alpnProtocol],
          ['TLSv1.2', 'ECDHE-ECDSA-CHACHA20-POLY1305', 'prime256v1', 'mine'],
        );
        assert.deepEqual(server.getTicketKeys(), ticketKeys);
        assert.equal(await shownBy(server, { ...options, servername: 'a.test' }), pki.selfSigned.cert);
        await assert.rejects(dial('tls', server, { ciphers: 'ECDHE' }), { code: /HANDSHAKE_FAILURE|ECONNRESET/ });
        assert.doesNotMatch(inspect(server, { depth: 6 }), /sesame|PRIVATE KEY/);
      });

      it('renews a server that was given a context or a pfx, and leaves that context alone', async () => {
        const { context } = tls.createSecureContext(tlsOptions(true, { version: 'TLSv1.2' }));
        const { certFile, keyFile } = pki.server;
        const pfx = openssl(['pkcs12', '-export', '-in', certFile, '-inkey', keyFile, '-passout', 'pass:secret']);
        const fromPfx = { pfx, passphrase: 'secret', cert: undefined, key: undefined, version: 'TLSv1.2' };
        for (const options of [{ context }, fromPfx]) {
          const { server } = await following(kind, pairOf(pki.rsaServer), options);
          const client = await dial('tls', server);
          assert.deepEqual([String(client.peerChain[0]), client.getProtocol()], [pki.rsaServer.cert, 'TLSv1.2']);
        }
        assert.equal(String(context.certificate), pki.server.cert);
      });

      it('resumes across a new certificate, and not across a new CRL or authority', async () => {
        const [trust, revoked] = [{ ca: pki.ca.cert, crl: crl(pki.ca) }, crl(pki.ca, [pki.client])];
        const options = { requestCert: true, sessionStore: new MemorySessionStore(), handshakeThreads: 1 };
        const { server, change } = await following(kind, { ...pairOf(pki.server), ...trust }, options);
        for (const [contents, outcome] of [
          [pairOf(pki.rsaServer), 'resumed'],
          [{ crl: revoked }, 'refused'],
          [{ ca: pki.otherCa.cert }, 'refused'],
        ]) {
          const { session } = await attempt(server, pki.client);
          assert.ok(session);
          await change(contents);
          assert.equal((await attempt(server, pki.client, session)).outcome, outcome);
          if (outcome === 'refused') await change(trust);
        }
      });

      it('loses no revocation to a new ca, or to an empty or cut file', async () => {
        const revoked = crl(pki.ca, [pki.client]);
        const { server, folder, change } = await following(
          kind,
          { ca: pki.ca.cert },
          { requestCert: true, crl: revoked },
        );
        const outcomes = async () => [
          (await attempt(server, pki.client)).outcome,
          (await attempt(server, pki.server)).outcome,
        ];
        await change({ ca: pki.ca.cert + pki.otherCa.cert });
        assert.deepEqual(await outcomes(), ['refused', 'full']);
        await server.reloadOnChange(write(folder, { crl: revoked }));
        for (const contents of [{ crl: '' }, { crl: revoked.slice(0, 100) }, { crl: revoked, ca: '\n' }]) {
          assert.match((await change(contents, 'reloadError')).code, /^ERR_CREDENTIAL_(EMPTY|TRUNCATED)$/);
          assert.deepEqual(await outcomes(), ['refused', 'full']);
        }
      });
    });
  }

  it('does not undo a revocation by hand when the certificate changes', async () => {
    const contents = { ...pairOf(pki.server), ca: pki.ca.cert, crl: crl(pki.ca) };
    const { server, change } = await following('promise', contents, { requestCert: true });
    server.reload({ crl: crl(pki.ca, [pki.client]) });
    await change(pairOf(pki.rsaServer));
    assert.equal((await attempt(server, pki.client)).outcome, 'refused');
  });

  it('takes a certificate alone for the key that the server has', async () => {
    const cert = String(openssl(['req', '-x509', '-new', '-key', pki.server.keyFile, '-subj', '/CN=again']));
    const { server, change } = await following('tls', { cert });
    assert.equal(await shownBy(server), cert);
    for (const other of [pki.client, pki.rsaServer])
      assert.equal((await change({ cert: other.cert }, 'reloadError')).code, 'ERR_OSSL_X509_KEY_VALUES_MISMATCH');
    assert.equal(await shownBy(server), cert);
  });

  it('takes a key alone, with the passphrase of an entry of the option', async () => {
    const passphrase = 'for this key';
    const key = createPrivateKey(pki.server.key).export({
      type: 'pkcs8',
      format: 'pem',
      cipher: 'aes-128-cbc',
      passphrase,
    });
    const { server, change } = await following(
      'tls',
      { key },
      { key: [{ pem: key, passphrase }], passphrase: 'other' },
    );
    for (const other of [pki.client, pki.rsaServer])
      assert.equal((await change({ key: other.key }, 'reloadError')).code, 'ERR_OSSL_X509_KEY_VALUES_MISMATCH');
    assert.equal(await shownBy(server), pki.server.cert);
  });

  it('follows the paths of a second call in place of the first', async () => {
    const { server, folder } = await following('tls', pairOf(pki.server));
    const second = tempFolder();
    const { cert, key } = write(second, pairOf(pki.misnamed));
    await server.reloadOnChange({ cert: pathToFileURL(cert), key });
    write(folder, pairOf(pki.client));
    await sleep(150);
    assert.equal(await shownBy(server), pki.misnamed.cert);
    write(second, pairOf(pki.selfSigned));
    await event(server, 'reloaded');
    assert.equal(await shownBy(server), pki.selfSigned.cert);
  });

  it('rejects with the file and the cause, and changes nothing', async () => {
    const { server, paths, change } = await following('http2', pairOf(pki.server));
    const good = { cert: pki.misnamed.certFile, key: pki.misnamed.keyFile };
    for (const [part, path, code] of [
      ['key', join(tempFolder(), 'missing'), 'ENOENT'],
      ['cert', tempFolder(), 'EISDIR'],
      ['cert', '/dev/null', 'ERR_CREDENTIAL_WRONG_KIND'],
      ['key', pki.client.keyFile, 'ERR_OSSL_X509_KEY_VALUES_MISMATCH'],
      ['ca', tempFile('ca', 'Not found, sorry.'), 'ERR_CREDENTIAL_UNRECOGNIZED'],
      ['crl', pki.ca.certFile, 'ERR_CREDENTIAL_WRONG_KIND'],
    ]) {
      const message = new RegExp(`^The ${part} file '${path}' cannot be used: .`);
      await assert.rejects(server.reloadOnChange({ ...good, [part]: path }), { code, path, message });
    }
    for (const [given, code] of [
      [undefined, 'ERR_INVALID_ARG_TYPE'],
      [{}, 'ERR_INVALID_ARG_VALUE'],
      [{ ...paths, crl: '' }, 'ERR_INVALID_ARG_VALUE'],
      [{ ...paths, crl: null }, 'ERR_INVALID_ARG_TYPE'],
      [{ ...paths, crls: paths.cert }, 'ERR_INVALID_ARG_VALUE'],
      [{ ...paths, key: pki.server.key }, 'ERR_CREDENTIAL_IS_CONTENTS'],
    ]) {
      await assert.rejects(
        server.reloadOnChange(given),
        (error) => error.code === code && !/BEGIN/.test(error.message),
      );
    }
    assert.equal(await shownBy(server), pki.server.cert);
    await change(pairOf(pki.client));
    assert.equal(await shownBy(server), pki.client.cert);
  });

  it('warns of a failure that nobody listens for, and says when it is over', async () => {
    const { server, folder, change } = await following('tls', pairOf(pki.server));
    server.removeAllListeners('reloadError');
    const { emit } = server;
    let failed = false;
    server.emit = (name, ...args) => ((failed ||= name === 'reloadError'), emit.call(server, name, ...args));
    const warnings = await warningsOf(() => (write(folder, { key: '' }), until(() => failed)));
    assert.deepEqual(
      warnings.map(({ code }) => code),
      ['ERR_LIBSSL_RELOAD_FAILED'],
    );
    await change(pairOf(pki.server));
  });

  it('stops as each kind of server closes, and goes on when it listens again', async () => {
    const closeAndReopen = async (kind, stop) => {
      const { server, folder } = await following(kind, pairOf(pki.server));
      let reloads = 0;
      server.on('reloaded', () => reloads++);
      server[stop]();
      write(folder, pairOf(pki.misnamed));
      await sleep(200);
      assert.equal(reloads, 0);
      await listening(server);
      await until(() => reloads);
      assert.equal(await shownBy(server), pki.misnamed.cert);
    };
    await Promise.all(KINDS.flatMap((kind) => ['close', 'shutdown'].map((stop) => closeAndReopen(kind, stop))));
  });

  it('keeps to a relative path after chdir(), works under fake timers, and does not hold the process', async () => {
    const main = async (folder, next) => {
      require('node:test').mock.timers.enable();
      const server = require('node-libssl/tls').createServer();
      process.chdir(folder);
      await server.reloadOnChange({ cert: 'cert', key: 'key' });
      process.chdir('..');
      for (const [name, text] of Object.entries(next)) require('node:fs').writeFileSync(`${folder}/${name}`, text);
      await require('node:events').once(server.listen(0, '127.0.0.1'), 'reloaded');
      console.log(String(server.unref().cert));
    };
    const folder = tempFolder();
    write(folder, pairOf(pki.server));
    assert.equal(await runNode(main, folder, pairOf(pki.misnamed)), pki.misnamed.cert.trim());
  });
});
