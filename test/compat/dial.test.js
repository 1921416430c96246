'use strict';

// The secure socket is itself what connects, so that tracers and mocks see it.

const assert = require('node:assert/strict');
const { subscribe, unsubscribe } = require('node:diagnostics_channel');
const { once } = require('node:events');
const net = require('node:net');
const { text } = require('node:stream/consumers');
const libssl = require('node-libssl');
const { addressOf, event, listening, netPair, own, tlsOptions } = require('../support/sockets');
const { nodes, onBothStacks, ours, suite } = require('./stacks');

async function withConnectWrapped(wrapper, body) {
  const { connect } = net.Socket.prototype;
  net.Socket.prototype.connect = function (...args) {
    return wrapper(this, () => connect.apply(this, args));
  };
  try {
    return await body();
  } finally {
    net.Socket.prototype.connect = connect;
  }
}

// Nothing listens on the first address, since the servers here bind to 127.0.0.1.
const twoAddresses = {
  host: 'localhost',
  autoSelectFamily: true,
  // With the default, a pause of the process turns that address's refusal into ETIMEDOUT.
  autoSelectFamilyAttemptTimeout: 60_000,
  lookup: (_name, _options, done) =>
    setImmediate(done, null, [
      { address: '127.0.0.2', family: 4 },
      { address: '127.0.0.1', family: 4 },
    ]),
};

onBothStacks('dialling', ({ tls, http2, serve, connect }) => {
  it('passes the secure socket through net.Socket.prototype.connect, once', async () => {
    const server = await serve();
    const seen = [];
    const record = (socket, proceed) => (seen.push(socket), proceed());
    const socket = await withConnectWrapped(record, () => connect(server));
    await once(socket, 'connect');
    assert.equal(socket.remotePort, server.address().port);
    assert.ok(socket.localPort > 0);
    assert.deepEqual(seen, [socket]);
    assert.ok(seen[0] instanceof tls.TLSSocket);
  });

  it('connects when a wrapper goes on later', async () => {
    const server = await serve({}, (socket) => socket.end('hello'));
    const later = (socket, proceed) => (setImmediate(proceed), socket);
    assert.equal(await text(await withConnectWrapped(later, () => connect(server))), 'hello');
  });

  it('goes on to the next address', async () => {
    const server = await serve({}, (socket) => socket.end('hello'));
    const socket = connect(server, twoAddresses);
    assert.equal(await text(socket), 'hello');
    assert.equal(socket.autoSelectFamilyAttemptedAddresses.length, 2);
  });

  it('goes on to the next address under an HTTP/2 session', async () => {
    const server = await listening(http2.createSecureServer(tlsOptions(true), (_, response) => response.end('hello')));
    const session = own(http2.connect(`https://localhost:${server.address().port}`, tlsOptions(false, twoAddresses)));
    assert.equal(await text(session.request()), 'hello');
  });

  it('reports every address that failed, and closes', async () => {
    const server = await serve();
    const address = addressOf(server);
    await once(server.close(), 'close');
    const socket = tls.connect({ ...address, ...twoAddresses });
    const [error, hadError] = await Promise.all([event(socket, 'error'), event(socket, 'close')]);
    assert.deepEqual([error.code, error.errors.length, hadError], ['ECONNREFUSED', 2, true]);
  });

  it('binds to a local address', async () => {
    const server = await serve({}, (socket) => socket.end(socket.remoteAddress));
    assert.equal(await text(connect(server, { localAddress: '127.0.0.3' })), '127.0.0.3');
  });
});

suite('dialling among other tools', () => {
  it('publishes on net.client.socket what node:tls does', async () => {
    const published = async ({ serve, connect }) => {
      const server = await serve();
      const sockets = [];
      const record = ({ socket }) => sockets.push(socket);
      subscribe('net.client.socket', record);
      const socket = connect(server);
      unsubscribe('net.client.socket', record);
      return sockets.map((each) => each === socket);
    };
    assert.deepEqual(await published(ours), await published(nodes));
  });

  it('keeps what was written for the address that answers', async () => {
    const server = await ours.serve({}, (socket) => socket.pipe(socket));
    assert.equal(await text(ours.connect(server, twoAddresses).end('hello')), 'hello');
  });

  it('lets a mock put the prototype of TLSSocket on a plain socket', async () => {
    const [near, far] = await netPair();
    Object.setPrototypeOf(near, ours.tls.TLSSocket.prototype);
    assert.deepEqual([near.ssl, near.getPeerCertificate(), near.getCipher()], [null, null, null]);
    near.end('plain');
    assert.equal(await text(far), 'plain');
  });

  describe('under a mock that takes the socket for a plain one', () => {
    function mock(socket, proceed) {
      Object.assign(socket, { _read() {}, _writeGeneric: () => assert.fail('The mock was written to') });
      return proceed();
    }
    const attempts = {
      'tls.connect()': (options) => once(ours.tls.connect(options), 'secureConnect'),
      'connect()': ({ host, port }) => libssl.connect({ host, port }),
      'tls.connect() over its socket': (options) => {
        const socket = own(net.connect(options));
        return once(ours.tls.connect({ socket }), 'secureConnect');
      },
    };
    for (const [name, attempt] of Object.entries(attempts)) {
      it(`${name} fails, and reaches nobody`, async () => {
        const server = await listening(net.createServer((socket) => own(socket)));
        await assert.rejects(
          withConnectWrapped(mock, () => attempt(addressOf(server))),
          { code: 'ERR_LIBSSL_INTERCEPTED', message: /node-libssl\/register/ },
        );
        const witness = own(net.connect(addressOf(server)));
        const [[first]] = await Promise.all([once(server, 'connection'), once(witness, 'connect')]);
        assert.equal(first.remotePort, witness.localPort);
      });
    }
  });
});
