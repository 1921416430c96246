'use strict';

// The other rows of this table are in ../differential/examples.test.js.

const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const net = require('node:net');
const { text } = require('node:stream/consumers');
const { setTimeout: sleep } = require('node:timers/promises');
const { addressOf, dial, event, listening, outcome, own, tlsOptions, until } = require('../../support/sockets');
const { nodes, suite } = require('../stacks');
const { apart, row, thrownBy } = require('./row');

suite('differences: timeouts, errors and closing', () => {
  row(
    'handshakeTimeout',
    async ({ serve, connect }) => {
      const server = await serve({ handshakeTimeout: 20 });
      own(net.connect(addressOf(server))).on('error', () => {});
      const [{ code }, socket] = await once(server, 'tlsClientError');
      const silent = await listening(net.createServer(own));
      const client = connect(silent, { handshakeTimeout: 1 });
      // Its timer starts when it has connected. One that is set after that, and is longer, cannot fire first.
      await once(client, 'connect');
      await sleep(50);
      return [code, own(socket).destroyed, client.destroyed];
    },
    { node: ['ERR_TLS_HANDSHAKE_TIMEOUT', false, false], here: ['ERR_TLS_HANDSHAKE_TIMEOUT', true, true] },
  );

  row(
    'Handshakes in progress, key updates',
    async ({ serve }) => {
      const server = await serve({ version: 'TLSv1.3', maxKeyUpdates: 5 });
      const [client, socket] = await Promise.all([dial('promise', server), event(server, 'secureConnection')]);
      const result = outcome(socket);
      client.on('error', () => {}).resume();
      for (let count = 0; count < 50 && client.writable; count++) {
        client.updateKeys(false);
        await new Promise((resolve) => client.write('.', resolve));
      }
      client.end();
      return (await result).error?.code;
    },
    { node: undefined, here: 'ERR_TLS_KEY_UPDATE_LIMIT' },
  );

  row(
    'Renegotiation that is disabled or past its limit',
    async ({ pair }) => {
      const { client, server } = await pair({ version: 'TLSv1.2' });
      server.resume().disableRenegotiation();
      const ending = new Promise((resolve) => {
        client.resume().on('error', () => resolve('refused'));
        client.renegotiate({}, (error) => resolve(error ? 'refused' : 'carried out'));
      });
      return [(await event(server, 'error')).code, await ending];
    },
    { node: ['ERR_TLS_RENEGOTIATION_DISABLED', 'carried out'], here: ['ERR_TLS_RENEGOTIATION_DISABLED', 'refused'] },
  );

  row(
    'The peer closes without close_notify',
    async ({ connect }) => {
      const server = await nodes.serve();
      const client = connect(server);
      const [raw] = await Promise.all([event(server, 'connection'), once(client, 'session')]);
      raw.destroy();
      return [(await outcome(client)).ended, client.truncated];
    },
    { node: [true, undefined], here: [true, true] },
  );

  row(
    'Closing with input unread',
    async ({ serve }) => {
      const SIZE = 1 << 20;
      const server = await serve();
      const client = nodes.connect(server).pause();
      const socket = await event(server, 'secureConnection');
      client.write(Buffer.alloc(SIZE));
      // Slowly, so that the last bytes are still in the server's kernel when it closes.
      client.on('data', () => {
        client.pause();
        setTimeout(() => client.resume(), 2);
      });
      socket.end(Buffer.alloc(SIZE), () => socket.destroy());
      return (await outcome(client.resume())).data.length === SIZE;
    },
    { node: false, here: true },
  );

  row(
    'await using a socket',
    async ({ pair }) => {
      const { client, server } = await pair();
      const result = outcome(server);
      client.cork();
      client.write('last words');
      await client[Symbol.asyncDispose]();
      return `${(await result).data}`;
    },
    { node: '', here: 'last words' },
  );

  row(
    'connect() on a socket that has been connected',
    async ({ serve, join }) => {
      const server = await serve();
      const { client } = await join(server);
      await event(client.destroy(), 'close');
      return thrownBy(() => client.connect(addressOf(server)));
    },
    { node: 'accepted', here: 'ERR_SOCKET_CLOSED' },
  );

  row(
    'A socket over an in-memory stream, dropped without destroy()',
    (stack) =>
      apart(
        stack,
        async ({ tls }) => {
          const { Duplex } = require('node:stream');
          const stream = () => new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
          const dropped = Array.from({ length: 10 }, () => new WeakRef(tls.connect({ socket: stream() })));
          for (let round = 0; round < 5; round++) globalThis.gc(await require('node:timers/promises').setTimeout(5));
          return dropped.every((socket) => socket.deref()) ? 'kept' : 'collected';
        },
        { flags: ['--expose-gc'] },
      ),
    { node: 'collected', here: 'kept', adopted: true },
  );

  row(
    'A write above 16 KiB that follows another',
    async ({ serve, connect }) => {
      const client = connect(await serve({}, (socket) => socket.resume())).resume();
      await once(client, 'secureConnect');
      const chunk = Buffer.alloc(17_000);
      await new Promise((resolve) => client.write(chunk, resolve));
      await sleep(10);
      let calledBack = false;
      client.write(chunk, () => (calledBack = true));
      await new Promise((resolve) => process.nextTick(resolve));
      return calledBack;
    },
    { node: false, here: true },
  );

  row(
    'Small writes while three or more sockets are ready',
    async ({ serve }) => {
      const hex = (port) => port.toString(16).toUpperCase().padStart(4, '0');
      // What the kernel holds for the client at this port. Nothing reads it while a listener runs.
      const unread = (port) => {
        const sockets = readFileSync('/proc/net/tcp', 'utf8')
          .split('\n')
          .map((line) => line.trim().split(/\s+/));
        const [, , , , queues] = sockets.find(
          ([, local, remote]) => local?.endsWith(hex(port)) && remote.endsWith(hex(serverPort)),
        );
        return parseInt(queues.split(':')[1], 16);
      };
      const sent = [];
      const server = await serve({ noDelay: true }, (socket) =>
        socket.on('data', (chunk) => {
          socket.write(chunk);
          sent.push(unread(socket.remotePort) > 0);
        }),
      );
      const serverPort = server.address().port;
      const clients = Array.from({ length: 8 }, () => nodes.connect(server, { version: 'TLSv1.2' }).resume());
      await Promise.all(clients.map((client) => once(client, 'secureConnect')));
      await sleep(10);
      for (const client of clients) client.write('?');
      await until(() => sent.length === clients.length);
      return sent.every(Boolean);
    },
    { node: true, here: false },
  );

  row(
    'async_hooks and getActiveResourcesInfo()',
    (stack) =>
      apart(stack, async ({ tls, key, cert, ca }) => {
        const { once } = require('node:events');
        const types = new Set();
        require('node:async_hooks')
          .createHook({ init: (_, type) => types.add(type) })
          .enable();
        const server = tls.createServer({ key, cert }, (socket) => socket.resume());
        await once(server.listen(0, '127.0.0.1'), 'listening');
        const client = tls.connect({ host: '127.0.0.1', port: server.address().port, ca });
        await once(server, 'secureConnection');
        const listed = process.getActiveResourcesInfo().filter((type) => type === 'TCPSocketWrap').length;
        await once(client.resume().end(), 'close');
        server.close();
        return [['TLSWRAP', 'LIBSSL_SOCKET'].filter((type) => types.has(type)), listed];
      }),
    { node: [['TLSWRAP'], 2], here: [['LIBSSL_SOCKET'], 1] },
  );

  row(
    'The text of an OpenSSL error',
    async ({ serve, failure }) => {
      const { client } = await failure(await serve({ version: 'TLSv1.3' }), { version: 'TLSv1.2' });
      return [client.code, /\.c:\d+/.test(client.message), client.cause?.name];
    },
    {
      node: ['ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION', true, undefined],
      here: ['ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION', false, 'SslError'],
    },
  );

  row(
    'The text of an argument error',
    ({ tls }) => {
      try {
        tls.createServer().setTicketKeys('text');
      } catch ({ code, message }) {
        return [code, /"(\w+)"/.exec(message)[1]];
      }
    },
    { node: ['ERR_INVALID_ARG_TYPE', 'buffer'], here: ['ERR_INVALID_ARG_TYPE', 'keys'] },
  );

  row(
    'TLS 1.3 session events',
    async ({ connect }) => {
      const client = connect(await nodes.serve({ version: 'TLSv1.3' }, (socket) => socket.end('hello')));
      const events = [];
      for (const name of ['session', 'data']) client.on(name, () => events.push(name));
      await event(client, 'close');
      return events;
    },
    { node: ['data', 'session', 'session'], here: ['session', 'session', 'data'], adopted: true },
  );

  row(
    'HTTP/1 under allowHTTP1',
    async ({ http2, https }) => {
      const options = tlsOptions(true, { allowHTTP1: true });
      const server = await listening(http2.createSecureServer(options, (_, response) => response.end()));
      const request = own(https.get({ ...addressOf(server), ...tlsOptions(false) }));
      const [response] = await once(request, 'response');
      own(response.socket);
      await text(response);
      return /^timeout=/.test(response.headers['keep-alive']);
    },
    { node: false, here: true, adopted: true },
  );
});
