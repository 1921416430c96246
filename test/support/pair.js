'use strict';

// Two bare connections joined by memory: no ports, no sleeps.

const assert = require('node:assert/strict');
const { Connection, Context, Info, MemoryBio, Status, Verify, Version } = require('node-libssl');
const { pki } = require('./pki');

/** For running the same tests on each protocol: `[name, Version]`. */
const VERSIONS = [
  ['TLSv1.2', Version.TlsV1_2],
  ['TLSv1.3', Version.TlsV1_3],
];

/** A context that does not depend on the host's openssl.cnf. Without `version`, it takes TLS 1.2 and 1.3. */
function newContext({ identity, ca, verify, version, method } = {}) {
  const context = new Context(method);
  context.setSecurityLevel(2);
  context.setGroupsList('X25519:P-256');
  context.setCipherList('ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-RSA-AES128-GCM-SHA256');
  context.setCiphersuites('TLS_AES_128_GCM_SHA256');
  context.setMinProtoVersion(version ?? Version.TlsV1_2);
  context.setMaxProtoVersion(version ?? Version.TlsV1_3);
  if (identity) {
    context.useCertificateChain(identity.chain);
    context.usePrivateKey(identity.key);
  }
  if (ca) context.addCert(ca.cert);
  if (verify !== undefined) context.setVerify(verify);
  return context;
}

const serverContext = (options) => newContext({ identity: pki.server, ...options });
const clientContext = (options) => newContext({ ca: pki.ca, verify: Verify.Peer, ...options });

/** Gives each side, a Context or a Connection, its role and its transport. Nothing is sent yet. */
function pair(clientSide = clientContext(), serverSide = serverContext()) {
  const [client, server] = [clientSide, serverSide].map((side) =>
    side instanceof Context ? new Connection(side) : side,
  );
  const [toServer, toClient] = [new MemoryBio(), new MemoryBio()];
  client.setBio(toClient, toServer);
  server.setBio(toServer, toClient);
  client.setConnectState();
  server.setAcceptState();
  return { client, server, toServer, toClient };
}

/**
 * Runs both sides until neither has anything to add, through a renegotiation and past the tickets too, and returns
 * what each threw. Application data is left to be read.
 */
function pump({ client, server }) {
  const thrown = {};
  for (let flight = 0; flight < 6; flight++) {
    for (const [side, connection] of Object.entries({ client, server })) {
      try {
        if (!(side in thrown) && connection.doHandshake() === Status.Ok) connection.peek();
      } catch (error) {
        thrown[side] = error;
      }
    }
  }
  return thrown;
}

/** Completes the handshake of a pair, or throws. */
function handshake(both) {
  for (const error of Object.values(pump(both))) throw error;
  assert.ok(both.client.isInitFinished && both.server.isInitFinished, 'the handshake stalled');
  return both;
}

const connected = (clientSide, serverSide) => handshake(pair(clientSide, serverSide));

/** The codes of what each side threw: `{}` for a handshake that succeeds. */
const failures = (both) => Object.fromEntries(Object.entries(pump(both)).map(([side, error]) => [side, error.code]));

/** Ends both sides cleanly, without which OpenSSL does not resume their session. */
function shutDown({ client, server }) {
  client.shutdown();
  server.shutdown();
}

/** A list that fills with the descriptions of the alerts that a connection receives. */
function alertsReceived(connection) {
  const alerts = [];
  connection.setInfoCallback((_, where, ret) => {
    if (where === Info.ReadAlert) alerts.push(ret & 0xff);
  });
  return alerts;
}

/** Collects garbage, and waits for the finalizers and the free hooks that follow. */
async function collect() {
  for (let round = 0; round < 3; round++) {
    await new Promise(setImmediate);
    globalThis.gc();
    await new Promise(setImmediate);
  }
}

module.exports = {
  alertsReceived,
  clientContext,
  collect,
  connected,
  failures,
  handshake,
  newContext,
  pair,
  pump,
  serverContext,
  shutDown,
  VERSIONS,
};
