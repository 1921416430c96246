'use strict';

// A change of trust that would admit a revoked client is refused or warned of, and any other is taken.

const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const { dirname } = require('node:path');
const { Verify } = require('node-libssl');
const tls = require('node-libssl/tls');
const { authority, crl, issue, openssl, pki, tempFile } = require('../support/pki');
const { KINDS, attempt, serverOf } = require('../support/servers');
const { cleanUp, dial, event, runNode } = require('../support/sockets');
const { codesOf } = require('../support/warnings');

const DROPPED = 'ERR_LIBSSL_CRL_DROPPED';
const UNNAMED = { namesKey: false };
// Older than its base, since OpenSSL 3.0.19 would apply a newer one in the base's place.
const DELTA = { isDelta: true, daysOld: 2 };
const credentialsOf = ({ chain, key }) => ({ cert: chain, key });
const withCrl = (issuer, ...rest) => issuer.cert + crl(issuer, ...rest);
const clientOf = (issuer) => issue({ name: 'client', issuer });
const namesakeOf = ({ name, issuer }, options) => authority({ name, issuer, ...options });
const expiredUnder = (issuer) => authority({ name: 'Expired CA', issuer, notAfter: new Date(Date.now() - 3_600_000) });
const outcomeFor = async (server, client) => (await attempt(server, credentialsOf(client))).outcome;
const follow = (server, ca) => server.reloadOnChange({ ca: tempFile('ca.pem', ca) });

function once(make) {
  let made;
  return () => (made ??= make());
}

// The client is revoked by a CRL in `lost`. `before` takes the place of `kept` in the first file.
const LOSSES = {
  'the only authority': () => ({ kept: pki.ca.cert, lost: crl(pki.ca, [pki.client]), client: pki.client }),
  'the only authority, on a server with crl: []': () => ({ ...LOSSES['the only authority'](), options: { crl: [] } }),
  'an authority that another joins': () => ({
    ...LOSSES['the only authority'](),
    before: pki.ca.cert,
    kept: pki.ca.cert + withCrl(pki.otherCa),
  }),
  'an intermediate that clients send': () => ({
    kept: withCrl(pki.ca),
    lost: crl(pki.intermediate, [pki.chained]),
    client: pki.chained,
  }),
  'an intermediate that goes with it': () => ({
    kept: withCrl(pki.ca),
    lost: withCrl(pki.intermediate, [pki.chained]),
    client: pki.chained,
  }),
  'an intermediate whose serial a namesake of its root has revoked': () => ({
    kept: withCrl(pki.ca) + withCrl(namesakeOf(pki.ca), [pki.intermediate]),
    lost: withCrl(pki.intermediate, [pki.chained]),
    client: pki.chained,
  }),
  'an intermediate that only a delta CRL revokes': () => ({
    ...LOSSES['an intermediate that goes with it'](),
    kept: withCrl(pki.ca) + crl(pki.ca, [pki.intermediate], DELTA),
  }),
  'an intermediate that only the older of two CRLs revokes': () => ({
    ...LOSSES['an intermediate that goes with it'](),
    kept: withCrl(pki.ca, [pki.intermediate], { daysOld: 2 }) + crl(pki.ca),
  }),
  'an intermediate that clients send, while an expired one leaves with its child'() {
    const expired = expiredUnder(pki.ca);
    const child = authority({ name: 'Child CA', issuer: expired });
    return { ...LOSSES['an intermediate that clients send'](), before: withCrl(pki.ca) + expired.cert + child.cert };
  },
  'an authority whose delta CRL stays': () => ({ ...LOSSES['the only authority'](), kept: withCrl(pki.ca, [], DELTA) }),
  'one of two authorities of the same name': () => ({
    ...LOSSES['the only authority'](),
    kept: pki.ca.cert + withCrl(namesakeOf(pki.ca)),
  }),
  'one of two authorities of the same name, where the lost CRL names no key': () => ({
    kept: pki.ca.cert + withCrl(namesakeOf(pki.ca)),
    lost: crl(pki.ca, [pki.client], UNNAMED),
    client: pki.client,
  }),
  'an intermediate that clients send, while its root is certified anew'() {
    const issuerId = 'keyid:always, issuer:always';
    const root = authority({ name: 'Renewed Root CA', issuerId });
    const intermediate = namesakeOf(pki.intermediate, { issuer: root });
    const client = clientOf(intermediate);
    const kept = withCrl(namesakeOf(root, { keyOf: root, issuerId }));
    return { before: withCrl(root), kept, lost: crl(intermediate, [client]), client };
  },
};

// The client is refused after the change.
const RETIREMENTS = {
  'a root that has gone': () => ({ before: withCrl(pki.ca), after: withCrl(pki.otherCa), client: pki.client }),
  'a root that has gone, with its intermediate': () => ({
    before: withCrl(pki.otherCa) + withCrl(pki.ca) + withCrl(pki.intermediate),
    after: withCrl(pki.otherCa),
    client: pki.chained,
  }),
  'a root that has gone, with an intermediate that clients send': () => ({
    before: withCrl(pki.otherCa) + withCrl(pki.ca) + crl(pki.intermediate),
    after: withCrl(pki.otherCa),
    client: pki.chained,
  }),
  'a root whose successor has its name'() {
    const [root, next] = [0, 1].map(() => authority({ name: 'Rolling Root CA', issuerId: 'none' }));
    return { before: withCrl(root) + withCrl(next), after: withCrl(next), client: clientOf(root) };
  },
  'an intermediate that its root has revoked': () => ({
    before: withCrl(pki.ca) + withCrl(pki.intermediate),
    after: withCrl(pki.ca, [pki.intermediate]) + withCrl(authority({ name: 'Next Intermediate CA', issuer: pki.ca })),
    client: pki.chained,
  }),
  'an intermediate that has expired'() {
    const expired = expiredUnder(pki.ca);
    return { before: withCrl(pki.ca) + withCrl(expired), after: withCrl(pki.ca), client: clientOf(expired) };
  },
  'the CRL of an intermediate that clients send, if a newer one names no key': () => ({
    before: withCrl(pki.ca) + crl(pki.intermediate),
    after: withCrl(pki.ca, [], UNNAMED) + crl(pki.intermediate, [pki.chained], UNNAMED),
    client: pki.chained,
  }),
};

describe('a ca file that loses a CRL', () => {
  afterEach(cleanUp);

  for (const [title, recipe] of Object.entries(LOSSES)) {
    const loss = once(recipe);

    for (const kind of ['promise', 'tls']) {
      it(`is refused for ${title}, on a ${kind} server`, async () => {
        const { kept, before = kept, lost, client, options } = loss();
        const server = await serverOf(kind, { requestCert: true, ...options });
        const ca = tempFile('ca.pem', before + lost);
        await server.reloadOnChange({ ca });
        writeFileSync(ca, kept);
        assert.equal((await event(server, 'reloadError')).code, DROPPED);
        assert.equal(await outcomeFor(server, client), 'refused');
      });
    }

    it(`gives only a warning in reload(), for ${title}`, async () => {
      const { kept, before = kept, lost, client, options } = loss();
      const server = await serverOf('promise', { requestCert: true, ca: before + lost, ...options });
      assert.deepEqual(await codesOf(() => server.reload({ ca: kept })), [DROPPED]);
      await follow(server, kept);
      assert.equal(await outcomeFor(server, client), 'full');
    });
  }

  it('holds back no later file', async () => {
    const server = await serverOf('tls', { requestCert: true });
    const ca = tempFile('ca.pem', withCrl(pki.ca));
    await server.reloadOnChange({ ca });
    const other = withCrl(pki.otherCa);
    writeFileSync(ca, pki.ca.cert + other);
    assert.equal((await event(server, 'reloadError')).code, DROPPED);
    writeFileSync(ca, other);
    await event(server, 'reloaded');
    assert.equal(await outcomeFor(server, pki.otherClient), 'full');
  });

  for (const [title, recipe] of Object.entries(RETIREMENTS)) {
    it(`is taken for ${title}`, async () => {
      const { before, after, client } = recipe();
      const server = await serverOf('promise', { requestCert: true, ca: before });
      await follow(server, after);
      assert.equal(await outcomeFor(server, client), 'refused');
    });
  }
});

describe("a chosen context that trusts an authority without the server's CRL", () => {
  afterEach(cleanUp);

  const revocations = once(() => crl(pki.ca, [pki.client]));
  const entryOf = (options) => ({ ...credentialsOf(pki.server), ca: pki.ca.cert, ...options });

  /** The outcomes of two visits by the revoked client, and then the warnings. */
  async function twice(kind, options, named) {
    const server = await serverOf(kind, { requestCert: true, ca: pki.ca.cert, ...options });
    if (named) server.addContext('localhost', named);
    await server.reloadOnChange({ crl: tempFile('crl.pem', revocations()) });
    const outcomes = [];
    const codes = await codesOf(async () => {
      for (let count = 0; count < 2; count++) outcomes.push(await outcomeFor(server, pki.client));
    });
    return [...outcomes, ...codes];
  }

  const WARNED = ['full', 'full', DROPPED];

  for (const kind of KINDS) {
    it(`gives one warning, on a ${kind} server`, async () => {
      const context = tls.createSecureContext(entryOf());
      assert.deepEqual(await twice(kind, {}, entryOf()), WARNED);
      assert.deepEqual(await twice(kind, {}, entryOf({ ca: [pki.ca.cert, withCrl(pki.otherCa)] })), WARNED);
      assert.deepEqual(await twice(kind, { onClientHello: () => ({ context }) }), WARNED);
      if (kind === 'tls')
        assert.deepEqual(await twice(kind, { SNICallback: (_, done) => done(null, context) }), WARNED);
      for (const safe of [{ crl: revocations() }, { ca: pki.ca.cert + revocations() }, { ca: pki.otherCa.cert }])
        assert.deepEqual(await twice(kind, {}, entryOf(safe)), ['refused', 'refused']);
    });

    it(`gives none where no certificate is asked for, on a ${kind} server`, async () => {
      const context = tls.createSecureContext(entryOf());
      assert.deepEqual(await twice(kind, { requestCert: false }, entryOf()), ['full', 'full']);
      assert.deepEqual(await twice(kind, { onClientHello: () => ({ context, requestCert: false }) }), ['full', 'full']);
    });
  }

  it('gives it for a certificate on demand', async () => {
    const server = await serverOf('promise', { ca: pki.ca.cert, crl: revocations() });
    server.addContext('localhost', entryOf());
    const [socket] = await Promise.all([
      event(server, 'secureConnection'),
      dial('promise', server, credentialsOf(pki.client)),
    ]);
    assert.deepEqual(await codesOf(() => socket.requestClientCertificate()), [DROPPED]);
  });

  it('gives it for an authority in a directory', async () => {
    const hash = String(openssl(['x509', '-noout', '-subject_hash'], pki.ca.cert)).trim();
    const { context } = tls.createSecureContext(entryOf({ ca: pki.otherCa.cert }));
    context.loadVerifyLocations({ directory: dirname(tempFile(`${hash}.0`, pki.ca.cert)) });
    assert.deepEqual(await twice('tls', {}, context), WARNED);
  });

  it('gives it for an authority among the default roots', async () => {
    async function main(given) {
      process.env.NODE_EXTRA_CA_CERTS = given.caFile;
      const { connect, createServer } = require('node-libssl/tls');
      process.on('warning', ({ code }) => code === given.code && console.log(code));
      const server = createServer({ ...given.server, requestCert: true, crl: given.crl }, (socket) => socket.end());
      server.addContext('localhost', given.server);
      server.listen(0, '127.0.0.1', () => {
        const target = { host: '127.0.0.1', port: server.address().port, servername: 'localhost' };
        connect({ ...target, ...given.client })
          .resume()
          .on('close', () => server.close());
      });
    }
    const [server, client] = [pki.server, pki.client].map(credentialsOf);
    const given = { caFile: pki.ca.certFile, crl: revocations(), code: DROPPED, server, client };
    assert.equal(await runNode(main, given), DROPPED);
  });
});

describe('a certificate on demand, on a connection from before a reload', () => {
  afterEach(cleanUp);

  async function ask(kind, client, { named, ...next }) {
    const server = await serverOf(kind, { ca: pki.ca.cert, handshakeThreads: 1 });
    if (named) server.addContext('localhost', { ...credentialsOf(pki.server), ca: pki.ca.cert });
    const [socket] = await Promise.all([
      event(server, 'secureConnection'),
      dial('promise', server, credentialsOf(client)),
    ]);
    await server.reloadOnChange(
      Object.fromEntries(Object.entries(next).map(([name, pem]) => [name, tempFile(name, pem)])),
    );
    return socket.requestClientCertificate().then(
      ({ subject }) => subject,
      ({ code }) => code,
    );
  }

  for (const kind of KINDS) {
    it(`is judged by the present trust of a ${kind} server`, async () => {
      assert.equal(await ask(kind, pki.client, { crl: crl(pki.ca, [pki.client]) }), 'CERT_REVOKED');
      assert.equal(await ask(kind, pki.client, { crl: crl(pki.ca) }), 'CN=client');
      assert.equal(await ask(kind, pki.otherClient, { ca: pki.otherCa.cert }), 'CN=other-client');
    });

    it(`is still judged by the context of its name, on a ${kind} server`, async () => {
      assert.match(await ask(kind, pki.otherClient, { named: true, ca: pki.otherCa.cert }), /^UNABLE_TO/);
    });
  }

  it('is not judged by the new trust without the checks that came with it', async () => {
    for (const narrow of [
      (context) => context.setVerify(Verify.None, () => false),
      (context) => context.setCertVerifyCallback(() => false),
      (context) => context.setVerifyDepth(0),
    ]) {
      const server = await serverOf('promise', { ca: pki.otherCa.cert });
      const [socket] = await Promise.all([
        event(server, 'secureConnection'),
        dial('promise', server, credentialsOf(pki.chained)),
      ]);
      const { context } = tls.createSecureContext({ ...credentialsOf(pki.server), ca: pki.ca.cert });
      narrow(context);
      await codesOf(() => server.reload({ context }));
      await assert.rejects(socket.requestClientCertificate(), { code: /^UNABLE_TO/ });
    }
  });
});
