'use strict';

const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const { Readable } = require('node:stream');
const { buffer, text } = require('node:stream/consumers');
const { pki } = require('../support/pki');
const { addressOf, event, HOST, listening, own, socketPath, tlsOptions } = require('../support/sockets');
const { credentialsOf, onBothStacks, ours, suite } = require('./stacks');

const BODY = randomBytes(1 << 20);
const urlOf = (server) => `https://${HOST}:${server.address().port}`;
const start = (create, options, handler) =>
  listening(create(tlsOptions(true, options), handler).on('secureConnection', own));

function describeRequest({ httpVersion, socket }, response) {
  const { alpnProtocol, remotePort } = socket;
  const client = socket.getPeerCertificate().subject?.CN;
  response.end(JSON.stringify({ httpVersion, alpnProtocol, remotePort, client, reused: socket.isSessionReused() }));
}

async function get(https, server, options) {
  const [response] = await once(https.get(urlOf(server), tlsOptions(false, { agent: false, ...options })), 'response');
  const body = JSON.parse(await text(response));
  // The agent takes the socket back a moment after the response has ended.
  await new Promise(setImmediate);
  return body;
}

function agentOf(https, options) {
  const agent = new https.Agent(options);
  return own(agent);
}

onBothStacks('https', ({ https, tls }) => {
  it('echoes a large body', async () => {
    const server = await start(https.createServer, {}, (request, response) => request.pipe(response));
    assert.ok(server instanceof https.Server && server instanceof tls.Server);
    const request = https.request({ ...addressOf(server), ...tlsOptions(false), method: 'POST', agent: false });
    assert.ok(BODY.equals(await buffer(await event(request.end(BODY), 'response'))));
  });

  it('keeps a connection alive until closeIdleConnections()', async () => {
    const server = await start(https.createServer, {}, describeRequest);
    const agent = agentOf(https, { keepAlive: true });
    assert.equal((await get(https, server, { agent })).remotePort, (await get(https, server, { agent })).remotePort);
    const [[idle]] = Object.values(agent.freeSockets);
    server.closeIdleConnections();
    await event(idle, 'close');
  });

  it('resumes sessions unless maxCachedSessions is 0', async () => {
    const server = await start(https.createServer, {}, describeRequest);
    for (const maxCachedSessions of [1, 0]) {
      const agent = agentOf(https, { maxCachedSessions });
      await get(https, server, { agent });
      assert.equal((await get(https, server, { agent })).reused, maxCachedSessions > 0);
    }
  });

  it('reports a failed handshake to the request and as clientError', async () => {
    const server = await start(https.createServer, { version: 'TLSv1.3' });
    const reported = event(server, 'clientError');
    await assert.rejects(get(https, server, { version: 'TLSv1.2' }), /alert protocol version/);
    assert.equal((await reported).code, 'ERR_SSL_UNSUPPORTED_PROTOCOL');
    await assert.rejects(get(https, server, { servername: 'elsewhere.test' }), {
      code: 'ERR_TLS_CERT_ALTNAME_INVALID',
    });
  });

  it('hands over the socket on an upgrade', async () => {
    const server = await start(https.createServer);
    const headers = { connection: 'upgrade', upgrade: 'echo' };
    server.on('upgrade', (_request, socket) => {
      socket.write('HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\n');
      socket.pipe(socket);
    });
    const [, socket] = await once(https.get(urlOf(server), tlsOptions(false, { headers, agent: false })), 'upgrade');
    assert.equal(await text(own(socket).end('ping')), 'ping');
  });
});

suite('https.Agent', () => {
  const { https } = ours;

  it('never gives one identity the connection of another', async () => {
    const server = await start(https.createServer, { requestCert: true, rejectUnauthorized: false }, describeRequest);
    const agent = agentOf(https, { keepAlive: true });
    await get(https, server, { agent, cert: pki.client.cert, key: [{ pem: pki.client.key }] });
    const stolen = get(https, server, { agent, cert: pki.client.cert, key: [{ pem: pki.otherClient.key }] });
    await assert.rejects(stolen, { code: 'ERR_OSSL_X509_KEY_VALUES_MISMATCH' });
    const names = ['a', 'b', 'a'].map((bytes) => agent.getName({ pfx: [{ buf: Buffer.from(bytes) }] }));
    assert.equal(new Set(names).size, 2);
  });

  it('does not let a pooled connection bypass verifyPeer', async () => {
    const server = await start(https.createServer, {}, describeRequest);
    const agent = agentOf(https, { keepAlive: true });
    await get(https, server, { agent });
    await assert.rejects(get(https, server, { agent, verifyPeer: () => false }), { code: 'ERR_TLS_PEER_REFUSED' });
  });

  it('does not pile up idle connections for requests with their own checkServerIdentity', async () => {
    const server = await start(https.createServer, {}, describeRequest);
    const agent = agentOf(https, { keepAlive: true });
    for (let count = 0; count < 3; count++) await get(https, server, { agent, checkServerIdentity() {} });
    assert.ok(Object.values(agent.freeSockets).flat().length <= 1);
  });

  it('refuses proxyEnv', () => {
    assert.throws(() => new https.Agent({ proxyEnv: {} }), { code: 'ERR_LIBSSL_UNSUPPORTED_OPTION' });
  });
});

onBothStacks('http2', ({ http2, https, tls, connect }) => {
  const dial = (server, options) => own(http2.connect(urlOf(server), tlsOptions(false, options)));

  it('carries streams side by side', async () => {
    const session = dial(await start(http2.createSecureServer, {}, (request, response) => request.pipe(response)));
    const echoes = await Promise.all([1, 2].map(() => buffer(session.request({ ':method': 'POST' }).end(BODY))));
    assert.ok(echoes.every((echo) => echo.equals(BODY)));
    await new Promise((resolve) => session.close(resolve));
  });

  it('loses no frame to a transport that is full', async () => {
    const pieces = Array.from({ length: 60 }, (_, index) =>
      BODY.subarray(index, index + (index % 7 ? 20_000 : 300_000)),
    );
    const server = http2.createSecureServer(tlsOptions(true), (_, response) => Readable.from(pieces).pipe(response));
    // A Unix socket holds little.
    const path = socketPath();
    await listening(server.on('secureConnection', own), path);
    const createConnection = () => tls.connect({ path, ...tlsOptions(false), ALPNProtocols: ['h2'] });
    const session = own(
      http2.connect('https://localhost', { createConnection, settings: { initialWindowSize: 2 ** 30 } }),
    );
    await once(session, 'connect');
    session.setLocalWindowSize(2 ** 30);
    const bodies = await Promise.all(Array.from({ length: 8 }, () => buffer(session.request())));
    assert.ok(bodies.every((body) => body.equals(Buffer.concat(pieces))));
  });

  it('shows the TLS socket as session.socket', async () => {
    const server = await start(http2.createSecureServer, { requestCert: true });
    const session = dial(server, credentialsOf(pki.client));
    const [accepted] = await Promise.all([event(server, 'session'), once(session, 'connect')]);
    assert.deepEqual([session.encrypted, session.alpnProtocol, session.socket.authorized], [true, 'h2', true]);
    assert.deepEqual(session.originSet, [`https://localhost:${server.address().port}`]);
    assert.equal(accepted.socket.remotePort, session.socket.localPort);
    assert.equal(accepted.socket.getPeerCertificate().subject.CN, 'client');
    assert.throws(() => session.socket.write('x'), { code: 'ERR_HTTP2_NO_SOCKET_MANIPULATION' });
  });

  it('neither connects nor sends to a server that it does not trust', async () => {
    const server = await start(http2.createSecureServer, credentialsOf(pki.misnamed), () => assert.fail('requested'));
    const session = dial(server).on('connect', () => assert.fail('connected'));
    server.on('sessionError', () => {});
    const [error] = await Promise.all([event(session, 'error'), event(session.request(), 'error')]);
    assert.equal(error.code, 'ERR_TLS_CERT_ALTNAME_INVALID');
  });

  it('serves both versions with allowHTTP1', async () => {
    const server = await start(http2.createSecureServer, { allowHTTP1: true }, describeRequest);
    const answers = [
      JSON.parse(await text(dial(server).request())),
      await get(https, server, { ALPNProtocols: ['http/1.1'] }),
    ];
    assert.deepEqual(
      answers.map(({ httpVersion, alpnProtocol }) => `${httpVersion} ${alpnProtocol}`),
      ['2.0 h2', '1.1 http/1.1'],
    );
  });

  it('emits unknownProtocol without it', async () => {
    const server = await start(http2.createSecureServer);
    server.on('unknownProtocol', (socket) => socket.end('h2 only'));
    assert.equal(await text(connect(server)), 'h2 only');
  });
});
