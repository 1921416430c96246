'use strict';

const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const nodeHttp2 = require('node:http2');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');
const tls = require('node-libssl/tls');
const { KINDS, serverOf } = require('../support/servers');
const sockets = require('../support/sockets');

const { HOST, addressOf, cleanUp, dial, duplexPair, event, outcome, own, runNode, tlsOptions, until } = sockets;

const get = (path = '/') => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
const LARGE = Buffer.alloc(12 << 20, 'x');

/** Both ends of a connection that the server has admitted. */
const connection = (server, options) => Promise.all([dial('tls', server, options), event(server, 'secureConnection')]);

/** Sends a request, and gives the server's response object. */
async function request(server, client, text = get()) {
  client.write(text);
  return (await once(server, 'request'))[1];
}

const textOf = async (client) => String((await outcome(client)).data);

describe('shutdown()', () => {
  afterEach(cleanUp);

  for (const kind of KINDS) {
    describe(`of a ${kind} server`, () => {
      it('stops listening and drops handshakes, without an error event', async () => {
        let reached = false;
        const onClientHello = () => new Promise(() => (reached = true));
        const server = await serverOf(kind, { handshakeThreads: 1, onClientHello });
        const events = [];
        for (const name of ['tlsClientError', 'close']) server.on(name, () => events.push(name));
        const silent = outcome(own(net.connect(addressOf(server))));
        const suspended = assert.rejects(dial('tls', server), { code: 'ECONNRESET' });
        await until(() => reached && server.stats.handshaking === 2);
        const done = server.shutdown();
        assert.equal(server.listening, false);
        await done;
        assert.deepEqual(events, ['close']);
        await Promise.all([silent, suspended, server.shutdown()]);
        assert.deepEqual(events, ['close']);
      });

      it('destroys what is left at the earliest timeout of several calls', async () => {
        const server = await serverOf(kind);
        const [client, accepted] = await connection(server);
        client.on('error', () => {}).write('GET / HT');
        await until(() => accepted.bytesRead);
        await Promise.all([server.shutdown(), server.shutdown({ timeout: 20 })]);
        assert.deepEqual([accepted.closed, server.stats.open], [true, 0]);
      });

      it('rejects a bad timeout, and goes on listening', async () => {
        const server = await serverOf(kind);
        for (const timeout of [-1, NaN, 2 ** 31])
          await assert.rejects(server.shutdown({ timeout }), { code: 'ERR_OUT_OF_RANGE' });
        for (const options of [{ timeout: '5' }, { timeout: null }, 5000, null])
          await assert.rejects(server.shutdown(options), { code: 'ERR_INVALID_ARG_TYPE' });
        await connection(server);
        await server.shutdown({ timeout: 0 });
      });
    });
  }

  it('lets a connection that is not HTTP finish, and takes no new one that it is handed', async () => {
    const server = await serverOf('tls');
    const [client, accepted] = await connection(server);
    const done = server.shutdown();
    const [, late] = duplexPair();
    server.emit('connection', late);
    assert.equal(late.destroyed, true);
    accepted.pipe(accepted);
    assert.equal(await textOf(client.end('still here')), 'still here');
    await done;
  });

  it('resolves when the application removes the listeners of a socket', async () => {
    const server = await serverOf('tls');
    const [[client, accepted], [, earlier]] = [await connection(server), await connection(server)];
    earlier.removeAllListeners().destroy();
    const done = server.shutdown();
    accepted.removeAllListeners().destroy();
    await Promise.all([done, outcome(client)]);
    assert.equal(server.stats.open, 0);
  });

  it('resolves for a server that never listened, gives up a listen() under way, and can listen again', async () => {
    const server = own(tls.createServer(tlsOptions(true)));
    await server.shutdown();
    server.listen(0, HOST);
    await server.shutdown();
    assert.equal(server.listening, false);
    await connection(await sockets.listening(server));
    await server.shutdown({ timeout: 0 });
  });

  it('gives a loop over the Promise server the sockets that were waiting for it', async () => {
    const server = await serverOf('promise');
    const loop = server[Symbol.asyncIterator]();
    const first = loop.next();
    const clients = [(await connection(server))[0], (await connection(server))[0]];
    const done = server.shutdown();
    (await first).value.resume().end('first');
    await sleep(5);
    for await (const socket of loop) socket.resume().end('second');
    assert.deepEqual(await Promise.all(clients.map(textOf)), ['first', 'second']);
    await done;
  });

  it('drops the waiting sockets once no loop is left to take them', async () => {
    const server = await serverOf('promise');
    const loop = server[Symbol.asyncIterator]();
    const first = loop.next();
    await connection(server);
    const [, waiting] = await connection(server);
    (await first).value.destroy();
    await loop.return();
    await server.shutdown();
    assert.equal(waiting.closed, true);
  });

  for (const kind of ['https', 'http2']) {
    it(`ends each HTTP/1.1 connection of a ${kind} server after the requests that it has begun`, async () => {
      const server = await serverOf(kind);
      server.keepAliveTimeout = 0;
      const clients = {};
      for (const name of ['idle', 'unanswered', 'streaming', 'pipelined', 'partial', 'fresh', 'silent', 'slow'])
        [clients[name]] = await connection(server);
      const { slow, ...reading } = clients;
      const texts = Object.fromEntries(Object.entries(reading).map(([name, client]) => [name, textOf(client)]));

      (await request(server, clients.idle)).end('idle');
      (await request(server, clients.partial)).end('partial');
      (await request(server, slow)).end(LARGE);
      const unanswered = await request(server, clients.unanswered);
      const streaming = await request(server, clients.streaming);
      streaming.write('begun');
      const pipelined = [await request(server, clients.pipelined), await request(server, clients.pipelined)];
      const paths = [];
      server.on('request', ({ url }, response) => response.end(String(paths.push(url) && url)));
      clients.partial.write('GET /rest HT');

      const done = server.shutdown();
      clients.fresh.write(get('/first') + get('/behind-the-last'));
      assert.match(await texts.idle, /\r\n\r\nidle$/);
      assert.equal(await texts.silent, '');
      clients.partial.write('TP/1.1\r\nHost: localhost\r\n\r\n');
      unanswered.end('late');
      streaming.end('ended');
      pipelined.forEach((response, index) => response.end(`number ${index}`));

      assert.match(await texts.unanswered, /Connection: close.*late$/s);
      assert.match(await texts.streaming, /begun.*ended\r\n0\r\n\r\n$/s);
      assert.match(await texts.pipelined, /number 0.*number 1$/s);
      assert.match(await texts.partial, /partial.*Connection: close.*\/rest$/s);
      assert.match(await texts.fresh, /Connection: close.*\/first$/s);
      assert.ok((await outcome(slow)).data.subarray(-LARGE.length).equals(LARGE));
      assert.deepEqual(paths, ['/first', '/rest']);
      await done;
    });

    it(`overrides the application's keep-alive in the last response of a ${kind} server`, async () => {
      const server = await serverOf(kind);
      const [[waiting], [fresh]] = [await connection(server), await connection(server)];
      const response = await request(server, waiting);
      server.on('request', (_, next) => next.writeHead(200, ['connection', 'keep-alive']).end('done'));
      const done = server.shutdown();
      fresh.write(get());
      response.setHeader('Connection', 'keep-alive').end('done');
      for (const text of await Promise.all([waiting, fresh].map(textOf))) {
        assert.deepEqual(text.match(/^connection:.*/gim), ['Connection: close']);
        assert.match(text, /done/);
      }
      await done;
    });

    it(`keeps the other tokens of a Connection header, and a 101, on a ${kind} server`, async () => {
      const server = await serverOf(kind);
      const answers = [
        [(response) => response.setHeader('Connection', ['keep-alive, X-Hop', 'TE']).end(), 'close, X-Hop, TE'],
        [(response) => (response.removeHeader('Connection'), response.end()), 'close'],
        [(response) => response.writeHead(101, { Connection: 'Upgrade', Upgrade: 'x' }).end(), 'Upgrade'],
      ];
      const waiting = [];
      for (const [answer, expected] of answers) {
        const [client] = await connection(server);
        waiting.push({ answer, expected, client, response: await request(server, client) });
      }
      const done = server.shutdown();
      for (const { answer, expected, client, response } of waiting) {
        answer(response);
        assert.deepEqual((await textOf(client)).match(/^connection:.*/gim), [`Connection: ${expected}`]);
      }
      await done;
    });
  }

  it('leaves an upgraded connection to finish', async () => {
    const server = await serverOf('https');
    const [[client], [idle]] = [await connection(server), await connection(server)];
    client.write('GET / HTTP/1.1\r\nHost: localhost\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\n');
    const [, socket] = await once(server, 'upgrade');
    const done = server.shutdown();
    await outcome(idle);
    socket.pipe(socket);
    assert.equal(await textOf(client.end('after')), 'after');
    await done;
  });

  it('ends the connections that were handed to a node:http server', async () => {
    const server = await serverOf('promise');
    const inner = http.createServer({ keepAliveTimeout: 0 });
    server.on('secureConnection', (socket) => inner.emit('connection', socket));
    const [client] = await connection(server);
    const response = await request(inner, client);
    const done = server.shutdown();
    response.end('handed over');
    assert.match(await textOf(client), /Connection: close.*handed over$/s);
    await done;
  });

  describe('over HTTP/2', () => {
    async function session(server) {
      const [socket] = await connection(server, { ALPNProtocols: ['h2'] });
      return own(nodeHttp2.connect('https://localhost', { createConnection: () => socket }));
    }

    it('sends GOAWAY, and lets streams finish, a first one that was yet to come too', async () => {
      const server = await serverOf('http2');
      const [busy, fresh, silent] = [await session(server), await session(server), await session(server)];
      const goaways = [busy, fresh, silent].map((each) => event(each, 'goaway'));
      const download = outcome(busy.request());
      const [, response] = await once(server, 'request');
      server.on('request', (_, each) => each.end('first'));
      const done = server.shutdown();
      const first = textOf(fresh.request());
      assert.deepEqual(await Promise.all(goaways), [0, 0, 0]);
      response.end(LARGE.subarray(0, 1 << 20));
      assert.equal((await download).data.length, 1 << 20);
      assert.equal(await first, 'first');
      await done;
    });

    it('does not wait for ever for a peer that never closes', async () => {
      const server = await serverOf('http2');
      const [client] = await connection(server, { ALPNProtocols: ['h2'], allowHalfOpen: true });
      await server.shutdown();
      assert.deepEqual([client.writableEnded, server.stats.open], [false, 0]);
    });
  });

  it('keeps its timeout under fake timers, and leaves nothing to hold the process', async () => {
    const main = async (serverOptions, clientOptions) => {
      require('node:test').mock.timers.enable();
      const { once } = require('node:events');
      const server = require('node-libssl/tls').createServer(serverOptions);
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const client = require('node-libssl/tls').connect(server.address().port, '127.0.0.1', clientOptions);
      await once(server, 'secureConnection');
      client.resume();
      await Promise.all([server.shutdown({ timeout: 10 }), server.shutdown({ timeout: 600_000 })]);
      console.log('done');
    };
    assert.equal(await runNode(main, tlsOptions(true), tlsOptions(false)), 'done');
  });
});
