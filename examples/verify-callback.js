'use strict';

// One verify callback for all connections. Each connection carries its own policy in ex_data.

const { Connection, Context, MemoryBio, Status, Verify, VerifyError, verifyCertErrorString } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

const pki = throwawayPki();

/** @type {import('node-libssl').ExDataKey<{maxDepth: number, alwaysContinue: boolean}, Connection>} */
const policyKey = Connection.createExDataKey();

const clientContext = new Context();
clientContext.loadVerifyLocations({ file: pki.ca.certFile });
clientContext.setVerify(Verify.Peer, (ok, store) => {
  const { maxDepth, alwaysContinue } = store.connection.getExData(policyKey);
  if (store.errorDepth > maxDepth) {
    ok = false;
    store.setError(VerifyError.CertChainTooLong);
  }
  console.log(`  depth ${store.errorDepth}: ${store.currentCert.subject}: ${ok ? 'ok' : store.errorString}`);
  return ok || alwaysContinue;
});

const serverContext = new Context();
serverContext.useCertificateChainFile(pki.server.certFile);
serverContext.usePrivateKeyFile(pki.server.keyFile);

function handshake(policy) {
  const client = new Connection(clientContext);
  client.setExData(policyKey, policy);
  client.setHost('localhost');
  client.setBio(new MemoryBio(), new MemoryBio());
  const server = new Connection(serverContext);
  server.setBio(client.wbio, client.rbio);

  console.log(policy);
  try {
    while (client.connect() !== Status.Ok) server.accept();
    // An error that the callback overrode is still on record.
    console.log(`  connected: ${verifyCertErrorString(client.verifyResult)}`);
  } catch (error) {
    console.log(`  refused: ${error.message}`);
  }
}

handshake({ maxDepth: 1, alwaysContinue: false });
handshake({ maxDepth: 0, alwaysContinue: false });
handshake({ maxDepth: 0, alwaysContinue: true });
