'use strict';

const assert = require('node:assert/strict');
const path = require('node:path');
const {
  Alert,
  Connection,
  Option,
  Purpose,
  Retry,
  Status,
  Trust,
  Verify,
  VerifyError,
  Version,
} = require('node-libssl');
const { verifyCertErrorString } = require('node-libssl');
const { inChild } = require('../support/child');
const { alertsReceived, clientContext, connected, failures, handshake, newContext } = require('../support/pair');
const { pair, pump, serverContext, VERSIONS } = require('../support/pair');
const { crl, issue, openssl, pki, tempFile } = require('../support/pki');

const FAILED = 'ERR_SSL_CERTIFICATE_VERIFY_FAILED';
const subjects = (certificates) => certificates.map(({ subject }) => subject);

for (const [name, version] of VERSIONS) {
  const offer = (options) => clientContext({ version, ...options });
  const serving = (identity) => serverContext({ identity });
  const asking = (verify) => serverContext({ ca: pki.ca, verify });

  describe(`verify modes on ${name}`, () => {
    it('None lets a client go on, with the error on record', () => {
      const { client } = connected(offer({ verify: Verify.None }), serving(pki.expired));
      assert.equal(client.verifyResult, VerifyError.CertHasExpired);
      client.setVerifyResult(VerifyError.Ok);
      assert.equal(client.verifyResult, VerifyError.Ok);
    });

    it('Peer makes a client refuse, and say why', () => {
      const { client } = pump(pair(offer(), serving(pki.expired)));
      assert.equal(client.code, FAILED);
      assert.match(client.message, /certificate has expired/);
    });

    it('None makes a server ask for nothing', () => {
      assert.equal(connected(offer({ identity: pki.client }), asking(Verify.None)).server.peerCertificate, undefined);
    });

    it('Peer makes a server take a good certificate or none, and refuse a bad one', () => {
      const context = asking(Verify.Peer);
      assert.equal(connected(offer({ identity: pki.client }), context).server.peerCertificate.subject, 'CN=client');
      assert.equal(connected(offer(), context).server.peerCertificate, undefined);
      assert.equal(failures(pair(offer({ identity: pki.otherClient }), context)).server, FAILED);
    });

    it('FailIfNoPeerCert makes a server refuse none', () => {
      const both = pair(offer(), asking(Verify.Peer | Verify.FailIfNoPeerCert));
      assert.equal(failures(both).server, 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE');
    });
  });

  describe(`the verify callback on ${name}`, () => {
    function verifying(identity, callback) {
      const both = pair(offer(), serving(identity));
      both.client.setVerify(Verify.Peer, callback);
      return { ...both, alerts: alertsReceived(both.server) };
    }

    it('runs from the root down to the leaf', () => {
      const seen = [];
      const both = verifying(pki.chained, (ok, store) => {
        assert.equal(store.connection, both.client);
        assert.equal(store.chain.length, 3);
        seen.push([ok, store.errorDepth, store.currentCert.subject]);
        return ok;
      });
      handshake(both);
      assert.deepEqual(seen, [
        [true, 2, 'CN=Test Root CA'],
        [true, 1, 'CN=Test Intermediate CA'],
        [true, 0, 'CN=localhost'],
      ]);
    });

    it('runs for each error, and an overridden one stays readable', () => {
      const errors = [];
      const both = verifying(pki.expired, (ok, store) => (ok || errors.push(store.errorString), true));
      both.client.setHost('elsewhere.test');
      handshake(both);
      assert.deepEqual(errors, ['hostname mismatch', 'certificate has expired']);
      assert.equal(verifyCertErrorString(both.client.verifyResult), 'certificate has expired');
    });

    it('refuses a good chain with the error that it sets and the matching alert', () => {
      const both = verifying(pki.server, (_, store) => (store.setError(VerifyError.CertRevoked), false));
      assert.equal(failures(both).client, FAILED);
      assert.equal(both.client.verifyResult, VerifyError.CertRevoked);
      assert.deepEqual(both.alerts, [Alert.CertificateRevoked]);
    });

    it('accepts only by returning true', () => {
      for (const answer of [false, undefined, 1, 'yes', Promise.resolve(true)]) {
        const both = verifying(pki.server, () => answer);
        assert.equal(failures(both).client, FAILED);
        assert.notEqual(both.client.verifyResult, VerifyError.Ok);
      }
    });

    it('overrides on a server too', () => {
      const context = serverContext({ ca: pki.ca });
      context.setVerify(Verify.Peer, () => true);
      const { server } = connected(offer({ identity: pki.otherClient }), context);
      assert.equal(server.verifyResult, VerifyError.UnableToVerifyLeafSignature);
    });

    it('is kept by a change of mode, and removed by null', () => {
      const [kept, removed] = [verifying(pki.server, () => false), verifying(pki.server, () => false)];
      kept.client.setVerify(Verify.Peer);
      removed.client.setVerify(Verify.Peer, null);
      assert.equal(failures(kept).client, FAILED);
      handshake(removed);
    });

    it('is held to the depth limit', () => {
      const [enough, short] = [verifying(pki.chained, null), verifying(pki.chained, null)];
      enough.client.setVerifyDepth(1);
      short.client.setVerifyDepth(0);
      handshake(enough);
      assert.equal(failures(short).client, FAILED);
      assert.equal(short.client.verifyResult, VerifyError.CertChainTooLong);
      assert.deepEqual(short.alerts, [Alert.UnknownCa]);
    });
  });

  describe(`what the peer showed on ${name}`, () => {
    it('has the leaf in the chain on a client, and not on a server', () => {
      const context = serverContext({ identity: pki.chained, ca: pki.ca, verify: Verify.Peer });
      const { client, server } = connected(offer({ identity: pki.chained }), context);
      assert.deepEqual(subjects(client.peerCertChain), ['CN=localhost', 'CN=Test Intermediate CA']);
      assert.deepEqual(subjects(server.peerCertChain), ['CN=Test Intermediate CA']);
      assert.deepEqual(subjects(server.verifiedChain), ['CN=localhost', 'CN=Test Intermediate CA', 'CN=Test Root CA']);
    });

    it("lets the client pick its certificate from the server's CA list, at once or later", () => {
      const both = pair(offer(), asking(Verify.Peer));
      both.server.setClientCAList([pki.otherCa.cert, pki.ca.cert]);
      both.client.setClientCertCallback(() => Retry);
      assert.deepEqual(failures(both), {});
      assert.equal(both.client.getError(), Status.WantX509Lookup);
      assert.ok(both.client.wantX509Lookup);
      assert.deepEqual(both.client.clientCAList, ['CN=Other Root CA', 'CN=Test Root CA']);
      both.client.setClientCertCallback(() => ({
        cert: [pki.intermediate.cert, pki.chained.cert],
        key: pki.chained.key,
      }));
      assert.equal(handshake(both).server.peerCertificate.issuer, 'CN=Test Intermediate CA');
    });

    it('goes to the chain callback, which can wait and has the last word', () => {
      const both = pair(offer(), serving(pki.expired));
      let answer = Retry;
      both.client.setCertVerifyCallback((_, chain, error) => {
        assert.deepEqual([chain[0].subject, error], ['CN=localhost', VerifyError.CertHasExpired]);
        return answer;
      });
      assert.deepEqual(failures(both), {});
      assert.equal(both.client.getError(), Status.WantRetryVerify);
      answer = true;
      handshake(both);

      const refusing = offer();
      refusing.setCertVerifyCallback(() => false);
      assert.equal(failures(pair(refusing)).client, FAILED);
    });
  });
}

describe('verification', () => {
  function resultOf(context, identity = pki.server) {
    const both = pair(context, serverContext({ identity }));
    pump(both);
    return both.client.verifyResult;
  }

  it('asks again in a renegotiation, unless the mode has ClientOnce', () => {
    for (const [once, expected] of [
      [0, 2],
      [Verify.ClientOnce, 1],
    ]) {
      let asked = 0;
      const context = serverContext({ ca: pki.ca, version: Version.TlsV1_2 });
      context.setSessionIdContext('test');
      context.setOptions(Option.NoSessionResumptionOnRenegotiation);
      context.setVerify(Verify.Peer | once, (ok, store) => ((asked += store.errorDepth === 0), ok));
      const both = connected(clientContext({ identity: pki.client }), context);
      const { finished } = both.server;
      both.server.renegotiate();
      assert.ok(both.server.renegotiatePending);
      handshake(both);
      assert.notDeepEqual(both.server.finished, finished);
      assert.equal(asked, expected);
    }
  });

  it('asks a TLS 1.3 client after the handshake', () => {
    const offer = clientContext({ identity: pki.client });
    const context = serverContext({ ca: pki.ca, verify: Verify.Peer | Verify.PostHandshake });
    assert.throws(() => connected(offer, context).server.verifyClientPostHandshake(), /did not offer/);
    offer.setPostHandshakeAuth(true);
    const both = connected(offer, context);
    assert.equal(both.server.peerCertificate, undefined);
    both.server.verifyClientPostHandshake();
    assert.equal(handshake(both).server.peerCertificate.subject, 'CN=client');
  });

  it('trusts nothing at first, then a file or a directory', () => {
    const hash = openssl(['x509', '-noout', '-hash'], pki.ca.cert).toString().trim();
    assert.equal(resultOf(newContext()), VerifyError.UnableToGetIssuerCertLocally);
    for (const locations of [
      { file: pki.ca.certFile },
      { directory: path.dirname(tempFile(`${hash}.0`, pki.ca.cert)) },
    ]) {
      const context = newContext();
      context.loadVerifyLocations(locations);
      assert.equal(resultOf(context), VerifyError.Ok);
    }
  });

  it('trusts the system store on request', () => {
    const main = ({ chain, key }) => {
      const { connected, newContext } = require('./test/support/pair');
      const context = newContext();
      context.setDefaultVerifyPaths();
      console.log(connected(context, newContext({ identity: { chain, key } })).client.verifyResult);
    };
    assert.equal(inChild(main, [pki.server], { SSL_CERT_FILE: pki.ca.certFile }), String(VerifyError.Ok));
  });

  it('applies every revocation list in a bundle', () => {
    const context = clientContext();
    context.addCrl(crl(pki.otherCa) + crl(pki.ca, [pki.misnamed]));
    assert.equal(resultOf(context), VerifyError.Ok);
    assert.equal(resultOf(context, pki.misnamed), VerifyError.CertRevoked);
    assert.equal(resultOf(context, pki.chained), VerifyError.UnableToGetCrl);
  });

  it('checks the name or address that was set last', () => {
    for (const [hosts, expected] of [
      [['localhost'], VerifyError.Ok],
      [['127.0.0.1'], VerifyError.Ok],
      [['127.0.0.2'], VerifyError.IpAddressMismatch],
      [['localhost', 'elsewhere.test'], VerifyError.HostnameMismatch],
      [['127.0.0.2', 'localhost'], VerifyError.Ok],
      [['127.0.0.2', '127.0.0.1'], VerifyError.Ok],
      [['elsewhere.test', '::1'], VerifyError.Ok],
    ]) {
      const client = new Connection(clientContext());
      for (const host of hosts) client.setHost(host);
      assert.equal(resultOf(client), expected, hosts.join());
    }
  });

  it('checks the purpose', () => {
    const forClients = issue({ name: 'localhost', issuer: pki.ca, usage: 'client' });
    const context = clientContext();
    assert.equal(resultOf(context, forClients), VerifyError.InvalidPurpose);
    context.setPurpose(Purpose.SslClient);
    context.setTrust(Trust.SslClient);
    assert.equal(resultOf(context, forClients), VerifyError.Ok);
    const connection = new Connection(context);
    assert.deepEqual([connection.purpose, connection.trust], [Purpose.SslClient, Trust.SslClient]);
  });

  it('refuses a chain past maxCertList', () => {
    const context = clientContext();
    context.setMaxCertList(100);
    assert.equal(context.maxCertList, 100);
    assert.match(pump(pair(context)).client.message, /maxCertList/);
  });
});
