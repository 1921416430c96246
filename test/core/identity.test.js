'use strict';

const assert = require('node:assert/strict');
const { createPrivateKey, X509Certificate } = require('node:crypto');
const { pathToFileURL } = require('node:url');
const { inspect } = require('node:util');
const { Connection, Context, Mode, Option, SslError, Verify, Version } = require('node-libssl');
const { clientContext, collect, connected, failures, handshake, newContext, pair } = require('../support/pair');
const { serverContext, shutDown, VERSIONS } = require('../support/pair');
const { pki, tempFile } = require('../support/pki');

const SECRET = 'correct horse battery';
const encrypted = () =>
  createPrivateKey(pki.server.key).export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: SECRET });
const subjects = (certificates) => certificates.map(({ subject }) => subject);
const MISMATCH = { code: 'ERR_OSSL_X509_KEY_VALUES_MISMATCH' };

for (const [owner, make] of [
  ['context', () => newContext()],
  ['connection', () => new Connection(newContext())],
]) {
  describe(`the passphrase of a ${owner}`, () => {
    let target;
    beforeEach(() => {
      target = make();
      target.useCertificate(pki.server.cert);
    });

    it('comes from a callback, which is passed the userdata', () => {
      const asked = [];
      target.setDefaultPasswdCallbackUserdata({ vault: 7 });
      target.setDefaultPasswdCallback((userdata) => (asked.push(userdata), SECRET));
      target.usePrivateKey(pki.server.key);
      assert.deepEqual(asked, []);
      target.usePrivateKeyFile(tempFile('key.pem', encrypted()));
      assert.deepEqual(asked, [{ vault: 7 }]);
      target.checkPrivateKey();
    });

    it('is the userdata itself without a callback, unless the call has its own', () => {
      target.setDefaultPasswdCallbackUserdata(Buffer.from(SECRET));
      target.usePrivateKey(encrypted());
      target.checkPrivateKey();
      assert.throws(() => target.usePrivateKey(encrypted(), 'other'), { code: 'ERR_CREDENTIAL_WRONG_PASSPHRASE' });
    });

    it('is required at once when there is neither', () => {
      target.setDefaultPasswdCallback(() => SECRET);
      target.setDefaultPasswdCallback(null);
      assert.throws(() => target.usePrivateKey(encrypted()), { code: 'ERR_CREDENTIAL_PASSPHRASE_REQUIRED' });
    });

    it('fails the load with what its callback throws, or if that closes the handle', () => {
      const thrown = new Error('the vault is sealed');
      target.setDefaultPasswdCallback(() => assert.fail(thrown));
      assert.throws(() => target.usePrivateKey(encrypted()), thrown);
      target.setDefaultPasswdCallback(() => (target.close(), SECRET));
      assert.throws(() => target.usePrivateKey(encrypted()), { code: 'ERR_LIBSSL_CLOSED' });
    });

    it('shows in no error and no inspection, and neither does the key', () => {
      const keyLine = pki.server.key.split('\n')[1];
      const show = (value) => inspect(value, { showHidden: true, customInspect: false, depth: 8 });
      const attempts = [
        () => target.usePrivateKey(encrypted(), `${SECRET}!`),
        () => target.usePrivateKey(encrypted(), 8675309),
        () => target.usePrivateKey(pki.server.key.slice(0, 150)),
        () => target.usePrivateKeyFile(pki.server.key),
        () => target.useCertificate(pki.server.key),
        () => target.usePrivateKeyUri(`pkcs11:object=key?pin-value=${SECRET}`),
        () => target.setDefaultPasswdCallback(SECRET),
      ];
      const isClean = (text) => ![SECRET, '8675309', keyLine.slice(0, 20)].some((secret) => text.includes(secret));
      for (const attempt of attempts) assert.throws(attempt, (error) => isClean(show(error)), String(attempt));
      target.setDefaultPasswdCallbackUserdata(SECRET);
      target.usePrivateKey(encrypted());
      assert.ok(isClean(show(target)));
    });
  });

  describe(`the certificates and keys of a ${owner}`, () => {
    const served = (target) => connected(clientContext(), target).client;

    it('load as PEM, DER and node:crypto objects, from memory and from files', () => {
      const [cert, key] = [new X509Certificate(pki.rsaServer.cert), createPrivateKey(pki.rsaServer.key)];
      const keyDer = key.export({ type: 'pkcs1', format: 'der' });
      for (const [suffix, certInput, keyInput] of [
        ['', pki.rsaServer.cert, pki.rsaServer.key],
        ['', new Uint8Array(cert.raw), keyDer],
        ['', cert, key],
        ['File', pki.rsaServer.certFile, pathToFileURL(pki.rsaServer.keyFile)],
        ['File', tempFile('cert.der', cert.raw), tempFile('key.der', keyDer)],
      ]) {
        const target = make();
        target[`useCertificate${suffix}`](certInput);
        target[`usePrivateKey${suffix}`](keyInput);
        assert.deepEqual(target.certificate.raw, cert.raw);
        assert.deepEqual(served(target).peerCertificate.raw, cert.raw);
      }
    });

    it('include the issuers from a chain file, and not from a certificate file', () => {
      const [whole, leafOnly] = [make(), make()];
      whole.useCertificateChainFile(pki.chained.chainFile);
      leafOnly.useCertificateFile(pki.chained.chainFile);
      for (const target of [whole, leafOnly]) target.usePrivateKeyFile(pki.chained.keyFile);
      assert.deepEqual(subjects(served(whole).peerCertChain), ['CN=localhost', 'CN=Test Intermediate CA']);
      assert.throws(() => served(leafOnly), { code: 'ERR_SSL_CERTIFICATE_VERIFY_FAILED' });
    });

    it('tell no certificate, no key and a mismatch apart', () => {
      const target = make();
      assert.throws(() => target.checkPrivateKey(), { code: 'ERR_SSL_NO_CERTIFICATE_ASSIGNED' });
      target.useCertificate(pki.server.cert);
      assert.throws(() => target.checkPrivateKey(), { code: 'ERR_SSL_NO_PRIVATE_KEY_ASSIGNED' });
      assert.throws(() => target.usePrivateKey(pki.client.key), MISMATCH);
      target.usePrivateKey(pki.rsaServer.key);
      assert.throws(() => target.checkPrivateKey(), MISMATCH);

      const keyFirst = make();
      keyFirst.usePrivateKey(pki.client.key);
      keyFirst.useCertificate(pki.server.cert);
      assert.throws(() => keyFirst.checkPrivateKey(), MISMATCH);
    });

    it('stay as they were after a failed load', () => {
      const target = make();
      target.useCertAndKey(pki.chained.key + pki.chained.chain);
      for (const attempt of [
        () => target.useCertificateChain(pki.server.cert + pki.ca.cert.slice(0, 200)),
        () => target.useCertificateFile(`${pki.server.certFile}.missing`),
        () => target.usePrivateKey(pki.client.key),
        () => target.useCertAndKey(pki.client.key + pki.server.cert),
        () => (target.setSecurityLevel(3), target.useCertificateChain(pki.rsaServer.cert + pki.ca.cert)),
      ]) {
        assert.throws(attempt, SslError);
        target.checkPrivateKey();
      }
      assert.deepEqual(subjects(served(target).peerCertChain), ['CN=localhost', 'CN=Test Intermediate CA']);
    });
  });
}

describe('a context', () => {
  for (const [name, version] of VERSIONS) {
    it(`holds an RSA and an ECDSA pair, and the client's offer picks one on ${name}`, () => {
      const context = serverContext({ version });
      context.useCertAndKey(pki.rsaServer.key + pki.rsaServer.cert);
      for (const [sigalgs, type] of Object.entries({ 'ECDSA+SHA256': 'ec', 'RSA-PSS+SHA256:RSA+SHA256': 'rsa' })) {
        const offer = clientContext();
        offer.setSigalgsList(sigalgs);
        assert.equal(connected(offer, context).client.peerCertificate.publicKey.asymmetricKeyType, type);
      }
    });
  }

  it('sends extra chain certificates', () => {
    const context = newContext();
    context.useCertificate(pki.chained.cert);
    context.usePrivateKey(pki.chained.key);
    context.addExtraChainCert(pki.intermediate.cert);
    assert.equal(connected(clientContext(), context).client.peerCertChain.length, 2);
  });

  it('keeps its trust after a failed load', () => {
    const context = clientContext();
    assert.throws(() => context.addCert([pki.otherCa.cert, 'junk']), SslError);
    assert.throws(() => context.loadVerifyLocations({ file: pki.otherCa.certFile, directory: pki.ca.certFile }), {
      code: 'ENOTDIR',
    });
    connected(context);
    assert.ok(failures(pair(context, serverContext({ identity: pki.otherServer }))).client);
  });
});

describe('a connection and its context', () => {
  it('copies the settings when it is made, and later changes do not reach it', () => {
    const context = clientContext();
    const callback = (ok) => ok;
    context.setVerify(Verify.Peer, callback);
    context.setVerifyDepth(3);
    context.setOptions(Option.NoTicket);
    context.setMode(Mode.ReleaseBuffers);
    const read = (from) => [from.verifyMode, from.verifyCallback, from.verifyDepth, from.options, from.mode];
    const expected = read(context);

    const connection = new Connection(context);
    context.setVerify(Verify.None, () => false);
    context.setVerifyDepth(0);
    context.clearOptions(Option.NoTicket);
    context.clearMode(Mode.ReleaseBuffers);
    assert.deepEqual(read(connection), expected);
    read(context).forEach((value, index) => assert.notEqual(value, expected[index]));
    connected(connection);
  });

  it('copies the credentials and the trust too', () => {
    const [offer, context] = [clientContext(), serverContext({ identity: pki.otherServer })];
    const early = pair(offer, context);
    const earlyServer = new Connection(context);
    offer.addCert(pki.otherCa.cert);
    context.useCertAndKey(pki.server.key + pki.server.cert);
    assert.equal(failures(early).client, 'ERR_SSL_CERTIFICATE_VERIFY_FAILED');
    assert.equal(connected(offer, earlyServer).client.peerCertificate.issuer, 'CN=Other Root CA');
  });

  it('shares the ciphers, the client CA list and the extra chain certificates until it has its own', () => {
    const context = serverContext({ identity: pki.rsaServer, verify: Verify.Peer, version: Version.TlsV1_2 });
    const [sharing, own] = [new Connection(context), new Connection(context)];
    own.setCipherList('ECDHE-RSA-AES128-GCM-SHA256');
    own.setClientCAList(pki.ca.cert);
    own.useCertificateChain([pki.rsaServer.cert, pki.ca.cert]);
    context.setCipherList('ECDHE-RSA-AES256-GCM-SHA384');
    context.setClientCAList(pki.otherCa.cert);
    context.addExtraChainCert(pki.otherCa.cert);
    const offer = clientContext();
    offer.setCipherList('ECDHE+AESGCM');
    const seen = ({ client }) => [client.cipherBits, ...client.clientCAList, client.peerCertChain[1].subject];
    assert.deepEqual(seen(connected(offer, sharing)), [256, 'CN=Other Root CA', 'CN=Other Root CA']);
    assert.deepEqual(seen(connected(offer, own)), [128, 'CN=Test Root CA', 'CN=Test Root CA']);
  });

  it('keeps a closed or forgotten context alive', async () => {
    const freed = [];
    const key = Context.createExDataKey({ free: (name) => freed.push(name) });
    const both = pair();
    both.client.context.setExData(key, 'forgotten');
    both.server.context.setExData(key, 'closed');
    both.server.context.close();
    await collect();
    handshake(both);
    assert.deepEqual(freed, []);
    both.server.close();
    assert.deepEqual(freed, ['closed']);
  });

  for (const [name, version] of VERSIONS) {
    it(`keeps its own credentials through clear() on ${name}`, () => {
      const both = pair(clientContext({ version }), serverContext({ identity: pki.misnamed }));
      both.server.useCertAndKey(pki.server.key + pki.server.cert);
      shutDown(handshake(both));
      both.server.clear();
      assert.ok(both.server.inBefore);
      const { client } = connected(clientContext({ version }), both.server);
      assert.equal(client.peerCertificate.subject, 'CN=localhost');
    });
  }

  it('works again after a failure and clear()', () => {
    const { server, toServer } = pair();
    toServer.write('GET / HTTP/1.1\r\n\r\n');
    assert.throws(() => server.doHandshake(), { code: 'ERR_SSL_HTTP_REQUEST' });
    server.clear();
    connected(clientContext(), server);
  });
});
