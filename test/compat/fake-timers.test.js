'use strict';

// The library keeps real time under fake timers. The interoperability tests try those of Jest, Vitest and sinon.

const assert = require('node:assert/strict');
const { inProcess, suite } = require('./stacks');

for (const order of ['before', 'after']) {
  suite(`node:test's fake timers, enabled ${order} the library loads,`, () => {
    async function faked(use) {
      async function main(use, { order, ...identity }) {
        // Node's own modules take their timers as they load.
        require('node:https');
        const fake = () => {
          require('node:test').mock.timers.enable();
          performance.now = () => 0;
        };
        if (order === 'before') fake();
        const [libssl, tls] = [require('node-libssl'), require('node-libssl/tls')];
        if (order === 'after') fake();
        return use({ libssl, tls, identity, once: require('node:events').once, net: require('node:net') });
      }
      return (await inProcess(`(given) => (${main})(${use}, given)`, { input: { order } })).result;
    }

    it('let data flow over a stream, and the socket close', async () => {
      async function use({ tls, net, once, identity }) {
        const server = tls.createServer(identity, (socket) => socket.on('error', () => {}).pipe(socket));
        await once(server.listen(0, '127.0.0.1').unref(), 'listening');
        const raw = net.connect(server.address().port, '127.0.0.1');
        const stream = require('node:stream').Duplex.from({ readable: raw, writable: raw });
        const socket = tls.connect({ ...identity, socket: stream.on('error', () => {}) });
        const echoes = [];
        for (const word of ['one', 'two']) {
          await new Promise((resolve) => socket.write(word, resolve));
          echoes.push(`${await once(socket, 'data')}`);
        }
        await once(socket.destroy(), 'close');
        return echoes;
      }
      assert.deepEqual(await faked(use), ['one', 'two']);
    });

    it('neither end a handshake when they are advanced nor keep it from timing out', async () => {
      async function use({ tls, net, once, identity }) {
        const ends = [];
        for (const handshakeTimeout of [60_000, 20]) {
          const server = tls.createServer({ ...identity, handshakeTimeout });
          const failed = once(server, 'tlsClientError');
          await once(server.listen(0, '127.0.0.1'), 'listening');
          const raw = net.connect(server.address().port, '127.0.0.1').on('error', () => {});
          await once(server, 'connection');
          if (handshakeTimeout > 20) {
            require('node:test').mock.timers.tick(1e6);
            raw.end();
          }
          ends.push((await failed)[0].code);
          raw.destroy();
          server.close();
        }
        return ends;
      }
      assert.deepEqual(await faked(use), ['ECONNRESET', 'ERR_TLS_HANDSHAKE_TIMEOUT']);
    });

    it('leave the scheduler its intervals and clocks', async () => {
      async function use() {
        const { clearInterval, setInterval, uptime, wallTime } = require('./dist/rooms')('core/scheduler');
        const start = uptime();
        let rounds = 0;
        await new Promise((resolve) => {
          const timer = setInterval(() => ++rounds === 3 && resolve(clearInterval(timer)), 1);
        });
        return [rounds, uptime() > start, Date.now(), wallTime() >= performance.timeOrigin];
      }
      assert.deepEqual(await faked(use), [3, true, 0, true]);
    });
  });
}
