'use strict';

const assert = require('node:assert/strict');
const { randomBytes, X509Certificate } = require('node:crypto');
const { getEventListeners, once } = require('node:events');
const net = require('node:net');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { Connection, connect, Context, listen, wrap } = require('node-libssl');
const { transpile } = require('typescript');
const { openssl, pki, tempFile } = require('../support/pki');
const sockets = require('../support/sockets');

const { HOST, addressOf, cleanUp, dial, duplexPair, event, listening, outcome, own, promiseOptions } = sockets;
const { securePair, serve, socketPath, start, until } = sockets;

const MIB = 1024 * 1024;
const PAYLOAD = randomBytes(2 * MIB);
const CUT = { code: 'ERR_SSL_UNEXPECTED_EOF_WHILE_READING' };

const echoing = async (options) => (await serve('promise', options)).on('secureConnection', (s) => s.pipe(s));
const silent = () => listening(net.createServer((socket) => own(socket).on('error', () => {})));
const roundTrip = async (socket) => assert.equal(String((await outcome(socket.end('ping'))).data), 'ping');

async function turns(count) {
  while (count-- > 0) await nextTurn();
}

describe('the Promise API', () => {
  afterEach(cleanUp);

  it('runs its first sample as written', async () => {
    const serving = `const server = await listen({ port: 8443, context });
      for await (const socket of server) socket.pipe(socket);`;
    const connecting = `await using socket = await connect({ host: 'localhost', port: 8443, signal });`;
    // The sample's port stands for a free one on loopback.
    const program = `
      const libssl = require('node-libssl');
      const context = new libssl.Context();
      context.useCertificateChainFile(${JSON.stringify(pki.server.certFile)});
      context.usePrivateKeyFile(${JSON.stringify(pki.server.keyFile)});
      const { signal } = new AbortController();
      let started;
      const listen = (options) => (started = libssl.listen({ ...options, host: '${HOST}', port: 0 }));
      const connect = async (options) => libssl.connect({ ...options, family: 4, port: (await started).address().port });
      (async () => { ${serving} console.log('served'); })();
      (async () => {
        ${connecting}
        socket.write('hello');
        console.log(String(await require('node:events').once(socket, 'data')));
        return socket;
      })().then(async (socket) => (console.log(socket.destroyed), (await started).close()));`;
    const script = transpile(program, { target: 'ES2022' });
    const { status, stdout, stderr } = await start(process.execPath, ['-e', script], {
      SSL_CERT_FILE: pki.ca.certFile,
    }).exited;
    assert.deepEqual({ status, stdout }, { status: 0, stdout: 'hello\ntrue\nserved\n' }, stderr);
  });

  it('gives a net.Socket with its connection and addresses', async () => {
    const { client, server } = await securePair({ alpnProtocols: ['h2'] });
    for (const socket of [client, server]) {
      assert.ok(socket instanceof net.Socket && socket.ssl instanceof Connection);
      assert.deepEqual([socket.alpnProtocol, socket.servername, socket.remoteAddress], ['h2', 'localhost', HOST]);
    }
    assert.equal(client.localPort, server.remotePort);
    assert.deepEqual([client.authorized, server.authorized], [true, false]);
  });

  it('emits its sessions before the end of the stream that brought them', async () => {
    for (const [maxVersion, expected] of [
      ['TLSv1.2', ['session', 'end']],
      ['TLSv1.3', ['session', 'session', 'end']],
    ]) {
      const server = await serve('promise', { maxVersion });
      server.on('secureConnection', (socket) => socket.resume().end());
      const client = await dial('promise', server);
      const events = [];
      for (const name of ['session', 'end']) client.on(name, () => events.push(name));
      await once(client.resume(), 'close');
      assert.deepEqual(events, expected);
    }
  });

  it('rejects when nothing listens or the address is taken', async () => {
    await assert.rejects(connect({ path: socketPath() }), { code: 'ENOENT' });
    const address = addressOf(await silent());
    await assert.rejects(listen({ ...address, ...promiseOptions(true) }), { code: 'EADDRINUSE' });
    await assert.rejects(connect({ host: HOST, port: 70_000 }), { code: 'ERR_SOCKET_BAD_PORT' });
  });

  it('rejects when a stream is gone or is no stream', async () => {
    await assert.rejects(wrap(duplexPair()[0].destroy(), { host: 'localhost' }), { code: 'ECONNRESET' });
    await assert.rejects(wrap({}), { code: 'ERR_INVALID_ARG_TYPE' });
    const [near, far] = duplexPair();
    far.resume().end();
    await assert.rejects(wrap(near, { host: 'localhost' }), { code: 'ECONNRESET' });
  });

  it('wraps a socket that is still connecting', async () => {
    await roundTrip(await dial('promise', own(net.connect(addressOf(await echoing())))));
  });

  describe('with an AbortSignal', () => {
    const ABORTED = { name: 'AbortError' };

    it('does nothing if it is aborted already', async () => {
      const signal = AbortSignal.abort();
      await assert.rejects(dial('promise', await silent(), { signal }), ABORTED);
      await assert.rejects(dial('promise', duplexPair()[0], { signal }), ABORTED);
      await assert.rejects(serve('promise', { signal }), ABORTED);
    });

    it('gives up while connecting and in the handshake', async () => {
      for (const wait of [false, true]) {
        const [server, controller] = [await silent(), new AbortController()];
        const dialing = dial('promise', server, { signal: controller.signal });
        if (wait) await once(await event(server, 'connection'), 'data');
        controller.abort('why');
        await assert.rejects(dialing, { ...ABORTED, cause: 'why' });
      }
    });

    it('destroys an open socket, also one that has ended its own side', async () => {
      const controller = new AbortController();
      const { client } = await securePair({ allowHalfOpen: true, client: { signal: controller.signal } });
      await once(client.end(), 'finish');
      controller.abort();
      assert.equal((await outcome(client)).error.name, 'AbortError');
    });

    it('closes a server and ends its iteration', async () => {
      const controller = new AbortController();
      const next = (await serve('promise', { signal: controller.signal }))[Symbol.asyncIterator]().next();
      controller.abort();
      assert.equal((await next).done, true);
    });

    it('leaves no listener on it', async () => {
      const { signal } = new AbortController();
      const server = await echoing({ signal });
      await roundTrip(await dial('promise', server, { signal }));
      await assert.rejects(dial('promise', server, { signal, servername: 'elsewhere.test' }));
      await assert.rejects(dial('promise', server, { signal, servername: 'x'.repeat(300) }));
      await assert.rejects(listen({ ...addressOf(server), ...promiseOptions(true), signal }), { code: 'EADDRINUSE' });
      await once(server.close(), 'close');
      await until(() => getEventListeners(signal, 'abort').length === 0);
    });
  });

  describe('iterating', () => {
    it('gives the sockets that came before the loop began, in order', async () => {
      const server = await listen({ host: HOST, port: 0, ...promiseOptions(true) }).then(own);
      for (const text of ['a', 'b']) (await dial('promise', server)).write(text);
      let seen = '';
      for await (const socket of server) {
        seen += await event(own(socket), 'data');
        if (seen.length === 2) server.close();
      }
      assert.equal(seen, 'ab');
    });

    it('leaves a socket writable after its last chunk', async () => {
      const { client, server } = await securePair({ allowHalfOpen: true });
      const answer = outcome(client.end('question'));
      for await (const chunk of server) assert.equal(String(chunk), 'question');
      server.end(PAYLOAD);
      assert.ok((await answer).data.equals(PAYLOAD));
    });

    it('does not drop what is still being written', async () => {
      const { client, server } = await securePair({ transport: 'duplex', client: { allowHalfOpen: true } });
      server.write(PAYLOAD);
      client.end();
      for await (const chunk of server) assert.fail(chunk);
      assert.ok((await outcome(client)).data.equals(PAYLOAD));
    });

    it('destroys a socket when the loop is left early', async () => {
      const { client, server } = await securePair();
      server.write('a');
      for await (const chunk of client) if (chunk) break;
      assert.equal(client.destroyed, true);
    });

    it('throws after the last chunk of a cut stream, unless told to ignore that', async () => {
      for (const ignoreTruncation of [false, true]) {
        const { client, server } = await securePair({ ignoreTruncation });
        server.write('part', () => server.destroy());
        let text = '';
        const reading = (async () => {
          for await (const chunk of client) text += chunk;
        })();
        await (ignoreTruncation ? reading : assert.rejects(reading, CUT));
        assert.deepEqual([text, client.truncated], ['part', true]);
      }
    });
  });

  describe('disposing', () => {
    it('sends what was written, and ends cleanly', async () => {
      const { client, server } = await securePair();
      const result = outcome(server);
      client.write(PAYLOAD);
      await client[Symbol.asyncDispose]();
      assert.equal(client.ssl.closed, true);
      const { data, error } = await result;
      assert.deepEqual([data.equals(PAYLOAD), error], [true, undefined]);
    });

    it('is not held up by an echo that nobody reads', async () => {
      const { client, server } = await securePair({ transport: 'duplex', lingerTimeout: 600_000 });
      server.on('error', () => {}).pipe(server);
      client.write(PAYLOAD);
      await client[Symbol.asyncDispose]();
    });

    it('settles for a socket that is closing or closed', async () => {
      for (const api of sockets.APIS) {
        const { client, server } = await securePair({ api });
        server.on('error', () => {});
        await client.destroy()[Symbol.asyncDispose]();
        await client[Symbol.asyncDispose]();
      }
    });

    it('rejects if the peer only talks and never takes the rest', async () => {
      const { client, server } = await securePair({ transport: 'duplex', lingerTimeout: 20 });
      const talk = (error) => error || server.write('more', talk);
      server.on('error', () => {});
      talk();
      client.resume().write(PAYLOAD);
      await assert.rejects(client[Symbol.asyncDispose](), { code: 'ETIMEDOUT' });
      assert.equal(client.destroyed, true);
    });

    it('closes a server, and drops its unfinished handshakes', async () => {
      const server = await serve('promise');
      const stalled = own(net.connect(addressOf(server)));
      const result = outcome(stalled);
      await until(() => new Promise((resolve) => server.getConnections((_, count) => resolve(count))));
      await server[Symbol.asyncDispose]();
      await result;
      assert.equal(server.listening, false);
    });
  });

  describe('as Web Streams', () => {
    it('echoes', async () => {
      const { client, server } = await securePair({ allowHalfOpen: true });
      const [near, far] = [client.toWeb(), server.toWeb()];
      const [answer] = await Promise.all([
        new Response(near.readable).arrayBuffer(),
        far.readable.pipeTo(far.writable),
        new Blob([PAYLOAD]).stream().pipeTo(near.writable),
      ]);
      assert.ok(PAYLOAD.equals(Buffer.from(answer)));
    });

    it('closes each direction by itself', async () => {
      const { client, server } = await securePair({ allowHalfOpen: true });
      const [near, far] = [client.toWeb(), server.toWeb()];
      for (const [from, to] of [
        [near, far],
        [far, near],
      ]) {
        await new Blob(['text']).stream().pipeTo(from.writable);
        assert.equal(await new Response(to.readable).text(), 'text');
      }
    });

    it('holds back in both directions', async () => {
      const { client, server } = await securePair({ transport: 'duplex' });
      let pulled = 0;
      const source = new ReadableStream({
        pull: (controller) => controller.enqueue(PAYLOAD.subarray(0, 65_536), pulled++),
      });
      const { readable } = server.toWeb();
      const piping = source.pipeTo(client.toWeb().writable);
      piping.catch(() => {});
      await turns(200);
      assert.ok(pulled < 32, `${pulled} chunks were taken`);
      await readable.cancel();
      await assert.rejects(piping);
    });

    it('gives the data of a cut stream, and then the error', async () => {
      const { client, server } = await securePair();
      const reader = client.toWeb().readable.getReader();
      server.write('part', () => server.destroy());
      await until(() => client.truncated);
      await turns(3);
      assert.equal(String(Buffer.from((await reader.read()).value)), 'part');
      await assert.rejects(reader.read(), CUT);
    });
  });

  describe('reloading', () => {
    const issuerOf = (socket) => socket.peerChain[0].issuer;

    it('changes new connections and leaves open ones', async () => {
      const server = await echoing();
      const before = await dial('promise', server);
      server.reload({ cert: pki.otherServer.cert, key: pki.otherServer.key });
      const after = await dial('promise', server, { ca: pki.otherCa.cert });
      assert.equal(issuerOf(after), new X509Certificate(pki.otherCa.cert).subject);
      for (const socket of [before, after]) await roundTrip(socket);
    });

    it('keeps the old credentials if the new ones are bad', async () => {
      const server = await echoing();
      const { context } = server;
      for (const bad of [{ cert: pki.otherServer.cert, key: pki.server.key }, { cert: 'junk' }, {}, null]) {
        assert.throws(() => server.reload(bad), { code: /^ERR_/ });
      }
      assert.equal(server.context, context);
      await roundTrip(await dial('promise', server));
    });
  });

  describe('given bad input', () => {
    const listenWith = (options) => listen({ host: HOST, port: 0, cert: pki.server.cert, ...options }).then(own);

    it('names a missing file', () => {
      const path = `${tempFile('a', '')}.missing`;
      assert.throws(() => new Context().useCertificateChainFile(path), { code: 'ENOENT', path });
    });

    it('names a wrong passphrase, a foreign key and a missing certificate', async () => {
      const key = openssl(['pkey', '-aes128', '-passout', 'pass:right'], pki.server.key);
      await assert.rejects(listenWith({ key, passphrase: 'wrong' }), { code: /^ERR_/, message: /passphrase/ });
      await assert.rejects(listenWith({ key: pki.client.key }), { code: /MISMATCH/ });
      await assert.rejects(listenWith({ cert: undefined }), { code: 'ERR_SSL_NO_CERTIFICATE_ASSIGNED' });
    });

    it('refuses an untrusted or misnamed server, which goes on serving', async () => {
      const server = await echoing();
      for (const [options, code] of [
        [{ ca: pki.otherCa.cert }, /^(UNABLE_TO_VERIFY_LEAF_SIGNATURE|SELF_SIGNED_CERT_IN_CHAIN)$/],
        [{ servername: 'elsewhere.test' }, /^ERR_TLS_CERT_ALTNAME_INVALID$/],
      ]) {
        const reported = event(server, 'tlsClientError');
        await assert.rejects(dial('promise', server, options), { code });
        assert.match((await reported).code, /ALERT/);
      }
      await roundTrip(await dial('promise', server));
    });

    for (const api of sockets.APIS) {
      it(`names plain HTTP sent to a server of the ${api} API, which goes on serving`, async () => {
        const server = (await serve(api)).on('secureConnection', (socket) => socket.pipe(socket));
        const closed = outcome(own(net.connect(addressOf(server))).end('GET / HTTP/1.1\r\n\r\n'));
        assert.equal((await event(server, 'tlsClientError')).code, 'ERR_SSL_HTTP_REQUEST');
        await closed;
        await roundTrip(await dial(api, server));
      });
    }

    it('names a server that does not speak TLS', async () => {
      const server = await listening(net.createServer((socket) => own(socket).end('HTTP/1.1 400 Bad Request\r\n\r\n')));
      await assert.rejects(dial('promise', server), { code: 'ERR_SSL_WRONG_VERSION_NUMBER' });
    });

    it('emits the error of an accepted socket on the server', async () => {
      const server = await echoing();
      const [client] = await Promise.all([dial('promise', server), event(server, 'secureConnection')]);
      client.resetAndDestroy();
      assert.equal((await event(server, 'socketError')).code, 'ECONNRESET');
    });
  });
});
