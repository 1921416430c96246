'use strict';

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const ts = require('typescript');
const { Status } = require('node-libssl');
const { clientContext, failures, pair } = require('../support/pair');
const { authority, issue, openssl, pki, tempFile } = require('../support/pki');

// The sample that the API was designed around. It must go on working unchanged.
const SAMPLE = `
import { Connection, Context, Info, MemoryBio, Status, Verify } from 'node-libssl';

const policy = Connection.createExDataKey<{ maxDepth: number }>();

const context = new Context();
context.setDefaultPasswdCallback(() => secret);
context.useCertificateChainFile('chain.pem');
context.usePrivateKeyFile('key.pem');
context.checkPrivateKey();
context.loadVerifyLocations({ file: 'ca.pem' });
context.setVerify(Verify.Peer | Verify.FailIfNoPeerCert, (ok, store) => {
  console.log(store.errorDepth, store.error, store.currentCert?.subject);
  return ok && store.errorDepth <= (store.connection.getExData(policy)?.maxDepth ?? 0);
});
context.setInfoCallback((connection, where, ret) => {
  if (where & Info.Loop) console.log(connection.stateStringLong);
});

const incoming = new MemoryBio(); // write(bytes); read() returns a Buffer of all that is pending
const outgoing = new MemoryBio();
const connection = new Connection(context);
connection.setExData(policy, { maxDepth: 2 });
connection.setBio(incoming, outgoing); // or setFd(fd)
connection.setAcceptState();
connection.doHandshake(); // Status.Ok or Status.WantRead; a fatal error throws SslError
`;

/** Runs the sample among its files, and then lets a client with this identity talk to its connection. */
function runSample(identity) {
  const folder = path.dirname(tempFile('chain.pem', pki.chained.chain));
  fs.writeFileSync(`${folder}/key.pem`, openssl(['pkcs8', '-topk8', '-passout', 'pass:sesame'], pki.chained.key));
  fs.writeFileSync(`${folder}/ca.pem`, pki.ca.cert);
  const code = ts.transpile(SAMPLE, { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 });
  const sample = new Function('require', 'exports', 'console', 'secret', `${code}\nreturn connection;`);
  const lines = [];
  const previous = process.cwd();
  process.chdir(folder);
  let server;
  try {
    server = sample(require, {}, { log: (...words) => lines.push(words.join(' ')) }, 'sesame');
  } finally {
    process.chdir(previous);
  }
  assert.equal(server.getError(), Status.WantRead);
  const { client } = pair(clientContext({ identity }));
  client.setBio(server.wbio, server.rbio);
  return { lines, refusal: failures({ client, server }).server };
}

describe('the introductory sample', () => {
  it('admits a client within its depth, and logs the handshake', () => {
    const { lines, refusal } = runSample(pki.chained);
    assert.equal(refusal, undefined);
    assert.ok(lines.includes('SSLv3/TLS read finished'));
    assert.deepEqual(
      lines.filter((line) => /^\d/.test(line)),
      ['2 0 CN=Test Root CA', '1 0 CN=Test Intermediate CA', '0 0 CN=localhost'],
    );
  });

  it('refuses a client past its depth, and one without a certificate', () => {
    const deep = issue({ name: 'deep', issuer: authority({ name: 'Deeper CA', issuer: pki.intermediate }) });
    assert.equal(runSample(deep).refusal, 'ERR_SSL_CERTIFICATE_VERIFY_FAILED');
    assert.equal(runSample(undefined).refusal, 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE');
  });
});
