'use strict';

// With several sockets to serve in one turn, the addon sends their small writes together afterwards.

const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { writeFile } = require('node:fs/promises');
const { setImmediate: nextTurn } = require('node:timers/promises');
const {
  addressOf,
  cleanUp,
  dial,
  listening,
  outcome,
  own,
  serve,
  socketPath,
  tlsOptions,
  until,
} = require('../support/sockets');
const tls = require('node-libssl/tls');

const CLIENTS = 8;
const dialAll = (target) => Promise.all(Array.from({ length: CLIENTS }, () => dial('tls', target)));

describe('writes in a busy turn', () => {
  afterEach(cleanUp);

  /** Connects the clients, and waits until the server has them all, so that what they send next arrives together. */
  async function crowd(onData, options) {
    const server = await serve('tls', options);
    const accepted = [];
    server.on('secureConnection', (socket) => accepted.push(socket.on('data', (data) => onData(socket, data))));
    const clients = await dialAll(server);
    await until(() => accepted.length === CLIENTS);
    return { clients, accepted };
  }

  for (const finish of ['end', 'destroy']) {
    it(`reach their own peers when ${finish}() follows at once`, async () => {
      const { clients } = await crowd((socket, data) => {
        socket.write(data);
        socket[finish]();
      });
      const results = clients.map(outcome);
      clients.forEach((client, index) => client.write(`client ${index}`));
      const received = (await Promise.all(results)).map(({ data }) => data.toString());
      assert.deepEqual(
        received,
        clients.map((_, index) => `client ${index}`),
      );
    });
  }

  it('are called back only for bytes that the kernel has, even when it is full', async () => {
    const piece = Buffer.alloc(8000, 'x');
    const confirmed = new Map();
    const reply = (socket) => {
      if (socket.writableLength) return;
      socket.write(piece, (error) => error || confirmed.set(socket, (confirmed.get(socket) ?? 0) + piece.length));
    };
    const { clients, accepted } = await crowd(reply, { path: socketPath() });
    for (const client of clients) client.pause();
    // Only a write that is stuck is still unfinished after a few turns.
    for (let round = 0; !accepted.every((socket) => socket.writableLength); round++) {
      assert.ok(round < 10_000, 'the kernel never filled up');
      for (const client of clients) client.write('?');
      for (let turn = 0; turn < 3; turn++) await nextTurn();
    }
    const counts = () => accepted.map((socket) => confirmed.get(socket));
    const beforeDestroy = counts();
    for (const socket of accepted) socket.destroy();
    const results = await Promise.all(clients.map((client) => outcome(client.resume())));
    const ascending = (numbers) => [...numbers].sort((a, b) => a - b);
    assert.deepEqual(ascending(results.map(({ data }) => data.length)), ascending(beforeDestroy));
    assert.deepEqual(counts(), beforeDestroy);
  });

  it('leave before the process exits', async () => {
    const server = await listening(tls.createServer(tlsOptions(true)));
    const accepted = [];
    server.on('secureConnection', (socket) => accepted.push(own(socket)));
    const script = `
      const tls = require('node-libssl/tls');
      let heard = 0;
      const clients = Array.from({ length: ${CLIENTS} }, () => tls.connect(JSON.parse(process.argv[1])));
      for (const client of clients) client.on('data', () => { client.write('bye'); if (++heard === ${CLIENTS}) process.exit(); });
      // Blocking until the parent has written makes all of it arrive in one turn.
      process.stdin.once('data', () => { console.log('blocked'); require('node:fs').readFileSync(process.argv[2]); });`;
    const fifo = socketPath();
    await once(spawn('mkfifo', [fifo]), 'close');
    const target = JSON.stringify({ ...addressOf(server), ...tlsOptions(false) });
    const child = own(spawn(process.execPath, ['-e', script, target, fifo], { stdio: ['pipe', 'pipe', 'inherit'] }));
    await until(() => accepted.length === CLIENTS);
    const results = accepted.map(outcome);
    child.stdin.write('block');
    await once(child.stdout, 'data');
    for (const socket of accepted) socket.write('go');
    await writeFile(fifo, '');
    const received = (await Promise.all(results)).map(({ data }) => data.toString());
    assert.deepEqual(received, Array(CLIENTS).fill('bye'));
  });
});
