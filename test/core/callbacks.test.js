'use strict';

const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const libssl = require('node-libssl');
const { clientContext, connected, failures, handshake, newContext, pair, pump } = require('../support/pair');
const { serverContext, VERSIONS } = require('../support/pair');
const { pki } = require('../support/pki');

const { Alert, AlertLevel, Connection, ContentType, Info, Retry, Status, Verify, Version } = libssl;

function record(target) {
  const events = [];
  target.setInfoCallback((connection, where, ret) => events.push({ where, ret, state: connection.stateString }));
  return events;
}

describe('the info callback', () => {
  it("is the connection's if it has one, and otherwise the context's of the moment", () => {
    const { client } = pair();
    const heard = new Set();
    const [ours, theirs] = ['connection', 'context'].map((name) => () => heard.add(name));
    const listen = () => (heard.clear(), client.doHandshake(), [...heard]);
    client.context.setInfoCallback(theirs);
    assert.deepEqual(listen(), ['context']);
    client.setInfoCallback(ours);
    assert.deepEqual([client.infoCallback, client.context.infoCallback], [ours, theirs]);
    assert.deepEqual(listen(), ['connection']);
    client.setInfoCallback(null);
    assert.deepEqual(listen(), ['context']);
    client.context.setInfoCallback(null);
    assert.deepEqual(listen(), []);
  });

  it('has a name for every event, with alerts in both directions', () => {
    const both = pair();
    const events = { Connect: record(both.client), Accept: record(both.server) };
    handshake(both).client.shutdown();
    both.server.read();
    both.server.shutdown();
    both.client.read();
    for (const [role, seen] of Object.entries(events)) {
      const names = new Set(seen.map(({ where }) => Object.keys(Info).find((name) => Info[name] === where)));
      const expected = ['HandshakeStart', `${role}Loop`, `${role}Exit`, 'HandshakeDone', 'ReadAlert', 'WriteAlert'];
      assert.deepEqual(names, new Set(expected));
      assert.equal(seen.at(-1).ret, (AlertLevel.Warning << 8) | Alert.CloseNotify);
      assert.equal(seen.at(-1).state, 'SSLOK');
    }
    assert.equal(Info.ReadAlert, Info.Alert | Info.Read);
    assert.equal(Info.WriteAlert, Info.Alert | Info.Write);
    assert.equal(Info.ConnectLoop, Info.Connect | Info.Loop);
    assert.equal(Info.AcceptExit, Info.Accept | Info.Exit);
  });

  it('tells a soft exit from a failure', () => {
    const both = pair(clientContext(), serverContext({ identity: pki.expired }));
    const events = record(both.client);
    pump(both);
    const exits = events.filter(({ where }) => where & Info.Exit);
    assert.deepEqual(
      exits.map(({ ret }) => Math.sign(ret)),
      [-1, 0],
    );
    const { ret } = events.find(({ where }) => where === Info.WriteAlert);
    assert.deepEqual(
      [libssl.alertTypeString(ret), libssl.alertTypeStringLong(ret), libssl.alertDescStringLong(ret)],
      ['F', 'fatal', 'certificate expired'],
    );
  });
});

describe('the message callback', () => {
  it('sees on one side what it saw the other send', () => {
    const both = pair();
    const [sent, received] = [[], []];
    const keep = (list, direction) => (_, message) => {
      if (message.sent === direction && message.contentType === ContentType.Handshake) list.push(message.data);
    };
    both.client.setMsgCallback(keep(sent, true));
    both.server.setMsgCallback(keep(received, false));
    handshake(both);
    assert.deepEqual(
      sent.map(([type]) => type),
      [1, 20],
    );
    assert.deepEqual(received, sent);
  });
});

for (const [name, version] of VERSIONS) {
  describe(`negotiation callbacks on ${name}`, () => {
    const fresh = () => pair(clientContext({ version }));

    it('suspend at the hello, then switch to the context for its name', () => {
      const named = serverContext({ identity: pki.rsaServer, ca: pki.ca, verify: Verify.Peer });
      const both = pair(clientContext({ version, identity: pki.client }));
      both.client.setTlsextHostName('named.test');
      both.server.setClientHelloCallback(() => Retry);
      pump(both);
      assert.equal(both.server.getError(), Status.WantClientHelloCallback);
      both.server.setClientHelloCallback((connection, hello) => {
        if (hello.servername === 'named.test') connection.useContext(named);
        return true;
      });
      handshake(both);
      assert.equal(both.server.servername, 'named.test');
      assert.equal(both.client.peerCertificate.publicKey.asymmetricKeyType, 'rsa');
      assert.equal(both.server.peerCertificate.subject, 'CN=client');
    });

    it("do not resume a session under another context's policy", () => {
      const [open, strict] = [serverContext(), serverContext({ ca: pki.ca })];
      open.setSessionIdContext('open');
      strict.setSessionIdContext('strict');
      strict.setVerify(Verify.Peer | Verify.FailIfNoPeerCert);
      const first = connected(clientContext({ version }), open);
      const both = pair(clientContext({ version }), open);
      both.client.setSession(first.client.session);
      both.server.setClientHelloCallback((connection) => (connection.useContext(strict), true));
      assert.equal(failures(both).server, 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE');
    });

    it('keep the host name check through a switch of context', () => {
      const both = fresh();
      both.client.setHost('elsewhere.test');
      both.client.useContext(clientContext());
      assert.equal(failures(both).client, 'ERR_SSL_CERTIFICATE_VERIFY_FAILED');
    });

    it('load a certificate just in time', () => {
      const both = pair(clientContext({ version }), newContext());
      both.server.setCertCallback((connection) => (connection.useCertAndKey(pki.server.key + pki.server.cert), true));
      handshake(both);
    });

    it('refuse with anything but true', () => {
      for (const setter of ['setClientHelloCallback', 'setCertCallback']) {
        const both = fresh();
        both.server[setter](() => 1);
        assert.deepEqual(Object.keys(failures(both)), ['server', 'client']);
      }
    });

    it("pick a protocol in the server's order, or by callback, or refuse", () => {
      const offering = (configure) => {
        const both = fresh();
        both.client.setAlpnProtos(['http/1.1', 'h2']);
        configure(both.server);
        return failures(both).server ?? both.client.alpnSelected;
      };
      assert.equal(
        offering(() => {}),
        undefined,
      );
      assert.equal(
        offering((server) => server.setAlpnProtos(['h2', 'http/1.1'])),
        'h2',
      );
      assert.equal(
        offering((server) => server.setAlpnProtos(['imap'])),
        'ERR_SSL_NO_APPLICATION_PROTOCOL',
      );
      assert.equal(
        offering((server) => server.setAlpnSelectCallback((_, names) => names[0])),
        'http/1.1',
      );
      assert.equal(
        offering((server) => server.setAlpnSelectCallback(() => 'imap')),
        'ERR_INVALID_ARG_VALUE',
      );
    });

    it('log the same keys on both sides', () => {
      const both = fresh();
      const lines = [both.client, both.server].map((connection) => {
        const log = new Set();
        connection.setKeylogCallback((_, line) => log.add(line));
        return log;
      });
      handshake(both);
      assert.match([...lines[0]][0], /^[A-Z_0]+ [0-9a-f]{64} [0-9a-f]+$/);
      assert.deepEqual(lines[0], lines[1]);
    });

    it('staple an OCSP response, which the client can refuse', () => {
      // The shortest well-formed response: "try later".
      const response = Buffer.from('30030a0103', 'hex');
      for (const accept of [true, false]) {
        const both = fresh();
        both.client.setTlsextStatusType('ocsp');
        both.client.setTlsextStatusCallback(() => accept);
        both.server.setTlsextStatusCallback((connection) => (connection.setTlsextStatusOcspResp(response), true));
        assert.equal(failures(both).client, accept ? undefined : 'ERR_SSL_INVALID_STATUS_RESPONSE');
        assert.deepEqual(both.client.tlsextStatusOcspResp, response);
      }
    });

    it('agree on a pre-shared key', () => {
      const psk = randomBytes(32);
      for (const identity of ['alice', 'mallory']) {
        const both = pair(newContext({ version }), newContext());
        for (const connection of [both.client, both.server]) connection.setCipherList('PSK-AES128-GCM-SHA256');
        both.server.usePskIdentityHint('staff');
        both.server.setPskServerCallback((_, who) => (who === 'alice' ? psk : null));
        both.client.setPskClientCallback((_, hint) => {
          assert.equal(hint, version === Version.TlsV1_2 ? 'staff' : undefined);
          return { identity, psk };
        });
        assert.equal('server' in failures(both), identity !== 'alice');
      }
    });
  });

  describe(`a callback that throws on ${name}`, () => {
    it('keeps back the data of the write that drove the handshake', () => {
      const { client, server } = pair(clientContext({ version }));
      const thrown = new Error('not this peer');
      client.setVerify(Verify.None, () => assert.fail(thrown));
      assert.throws(() => {
        for (let flight = 0; flight < 4; flight++) (client.write('secret'), server.read());
      }, thrown);
      assert.throws(() => client.write('secret'), thrown);
      assert.equal(server.read(), Status.WantRead);
    });

    it('touches no other connection of the context', () => {
      const context = clientContext({ version });
      const doomed = new Connection(context);
      context.setInfoCallback((connection) => assert.notEqual(connection, doomed));
      assert.ok(pump(pair(doomed)).client instanceof assert.AssertionError);
      connected(context);
    });
  });
}
