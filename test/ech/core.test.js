'use strict';

const assert = require('node:assert/strict');
const { ClientHello, Connection, EchStore, Verify, Version } = require('node-libssl');
const { describeEch, echKey, identityFor, INNER_NAME, PUBLIC_NAME } = require('../support/ech');
const { clientContext, connected, failures, handshake, pair, serverContext, shutDown } = require('../support/pair');

const MISUSE = { code: 'ERR_SSL_CALLED_A_FUNCTION_YOU_SHOULD_NOT_CALL' };

describeEch('Encrypted Client Hello in the core', () => {
  const key = echKey();

  function offering(list, names = [PUBLIC_NAME, INNER_NAME], forRetry = true) {
    const both = pair(clientContext(), serverContext({ identity: identityFor(...names) }));
    const store = new EchStore();
    store.readPem(key.pem, forRetry);
    both.server.setEchstore(store);
    store.close();
    both.client.setTlsextHostName(INNER_NAME);
    both.client.setHost(INNER_NAME);
    both.client.setEchConfigList(list);
    return both;
  }

  it('gives the callback the inner hello, with the fingerprints of the one on the wire', () => {
    const both = offering(key.list);
    let hello, wire;
    both.server.setClientHelloCallback((_, given) => Boolean((hello = given)));
    both.server.setMsgCallback((_, { data }) => void (wire ??= data.length > 5 && data[0] === 1 ? data : undefined));
    const { client, server } = handshake(both);
    assert.deepEqual([client.echAccepted, server.echAccepted, server.servername], [true, true, INNER_NAME]);
    assert.deepEqual([hello.servername, hello.outer.servername], [INNER_NAME, PUBLIC_NAME]);
    assert.deepEqual(hello.versions, [Version.TlsV1_3]);
    const sent = new ClientHello(wire);
    assert.deepEqual([hello.outer.raw, hello.ja3, hello.ja4], [wire, sent.ja3, sent.ja4]);
    assert.equal(sent.outer, undefined);
  });

  it('fails a rejected client without asking its callbacks, and has the configuration to retry with', () => {
    const both = offering(echKey().list, [PUBLIC_NAME]);
    both.client.setVerify(Verify.None, () => assert.fail('The verify callback ran'));
    both.client.setCertVerifyCallback(() => assert.fail('The certificate callback ran'));
    assert.equal(failures(both).client, 'ERR_TLS_ECH_REJECTED');
    assert.deepEqual([both.client.echAccepted, both.server.echAccepted], [false, false]);
    assert.deepEqual(both.client.echRetryConfig, key.list);
    assert.throws(() => both.client.write('secret'), { code: 'ERR_TLS_ECH_REJECTED' });
    assert.equal(both.client.session.isResumable, false);
  });

  it('sends no configuration of a key that is not for retry', () => {
    const both = offering(echKey().list, [PUBLIC_NAME], false);
    assert.equal(failures(both).client, 'ERR_TLS_ECH_REJECTED');
    assert.equal(both.client.echRetryConfig, undefined);
  });

  it('believes no configuration from a flight whose end has been changed', () => {
    const both = offering(echKey().list);
    both.client.doHandshake();
    both.server.doHandshake();
    const flight = both.toClient.read();
    flight[flight.length - 1] ^= 1;
    both.toClient.write(flight);
    assert.throws(() => both.client.doHandshake(), { code: /BAD_RECORD_MAC/ });
    assert.equal(both.client.echRetryConfig, undefined);
  });

  it('does not resume a TLS 1.2 session in its place', () => {
    const [near, far] = [clientContext(), serverContext({ version: Version.TlsV1_2 })];
    const first = connected(near, far);
    shutDown(first);
    const both = pair(near, far);
    both.client.setSession(first.client.session);
    both.client.setEchConfigList(key.list);
    both.client.setMinProtoVersion(Version.TlsV1_2);
    assert.equal(failures(both).client, 'ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION');
  });

  it('is set up before the handshake, for one handshake', () => {
    const { client, server } = handshake(offering(key.list));
    assert.throws(() => client.setEchConfigList(key.list), MISUSE);
    for (const side of [client, server]) assert.throws(() => side.clear(), MISUSE);
  });

  it('decrypts nothing on a server that was given only a configuration', () => {
    const both = offering(key.list);
    both.server.setEchConfigList(key.list);
    assert.equal(failures(both).client, 'ERR_TLS_ECH_REJECTED');
  });

  it('takes only an open store with a key', () => {
    const [connection, store] = [new Connection(serverContext()), new EchStore()];
    assert.throws(() => store.readPem(key.pem.replace(key.block, echKey().block)), { code: 'ERR_TLS_ECH_INVALID_KEY' });
    assert.throws(() => connection.setEchstore(store), { code: 'ERR_TLS_ECH_INVALID_KEY', message: 'store is empty' });
    assert.throws(() => connection.setEchstore(key.pem), { code: 'ERR_INVALID_ARG_TYPE' });
    store.close();
    assert.throws(() => connection.setEchstore(store), { code: 'ERR_LIBSSL_CLOSED' });
  });

  it('makes keys only for a public name that clients would use', () => {
    for (const name of ['', 'a..test', 'a.test.', '-a.test', '127.0.0.1', 'a.0x7f', '::1', '../a', 'bücher.test']) {
      assert.throws(() => EchStore.newConfig(name), { code: 'ERR_INVALID_ARG_VALUE' }, name);
    }
    assert.throws(() => EchStore.newConfig(PUBLIC_NAME, 256), { code: 'ERR_OUT_OF_RANGE' });
  });
});
