'use strict';

const assert = require('node:assert/strict');
const { promisify } = require('node:util');
const grpc = require('@grpc/grpc-js');
const { pki } = require('../support/pki');
const { defer } = require('./support/cleanup');
const { HOST, PAYLOAD } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');

const method = (name, streams) => ({
  path: `/Test/${name}`,
  requestStream: streams,
  responseStream: streams,
  requestSerialize: Buffer.from,
  requestDeserialize: String,
  responseSerialize: Buffer.from,
  responseDeserialize: String,
});
const service = { greet: method('Greet', false), echo: method('Echo', true) };
const Client = grpc.makeGenericClientConstructor(service, 'Test');

/** Starts a server that requires a client certificate, and returns a client that presents `identity`. */
async function connectAs(identity) {
  const ca = Buffer.from(pki.ca.cert);
  const server = new grpc.Server();
  server.addService(service, {
    greet: (call, done) => done(null, `${call.request}, ${call.getAuthContext().sslPeerCertificate.subject.CN}`),
    echo: (call) => call.pipe(call),
  });
  const pair = { private_key: Buffer.from(pki.server.key), cert_chain: Buffer.from(pki.server.cert) };
  const port = await promisify(server.bindAsync).call(
    server,
    `${HOST}:0`,
    grpc.ServerCredentials.createSsl(ca, [pair], true),
  );
  defer(() => server.forceShutdown());

  const credentials = grpc.credentials.createSsl(ca, Buffer.from(identity.key), Buffer.from(identity.cert));
  const options = { 'grpc.ssl_target_name_override': 'localhost', 'grpc.enable_http_proxy': 0 };
  const client = new Client(`ipv4:${HOST}:${port}`, credentials, options);
  defer(() => client.close());
  return client;
}

const greet = (client) => promisify(client.greet).call(client, 'hello');

describe('@grpc/grpc-js', () => {
  it(
    'makes a unary call with mutual TLS',
    overOurTls(['client', 'server'], async () => {
      assert.equal(await greet(await connectAs(pki.client)), 'hello, client');
    }),
  );

  it(
    'streams both ways',
    overOurTls(['client', 'server'], async () => {
      const call = (await connectAs(pki.client)).echo();
      const sent = ['first', PAYLOAD, 'last'];
      for (const message of sent) call.write(message);
      call.end();
      assert.deepEqual(await call.toArray(), sent);
    }),
  );

  it('refuses a client from another authority', async () => {
    await assert.rejects(greet(await connectAs(pki.otherClient)), { code: grpc.status.UNAVAILABLE });
  });
});
