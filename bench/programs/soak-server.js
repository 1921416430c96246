'use strict';

// The soak test's echo server. Prints its port, then answers each line of its input by collecting garbage and printing
// how many accepted connections are still open.
// usage: node --expose-gc soak-server.js CERT KEY [HANDSHAKE_THREADS]

const { readFileSync } = require('node:fs');
const { createInterface } = require('node:readline');
const { setImmediate: nextTurn } = require('node:timers/promises');
const tls = require('node-libssl/tls');

const [certFile, keyFile, threads] = process.argv.slice(2);
const options = {
  cert: readFileSync(certFile),
  key: readFileSync(keyFile),
  ecdhCurve: 'X25519',
  noDelay: true,
  handshakeTimeout: 2000,
};
if (threads) options.handshakeThreads = Number(threads);
if (process.env.BENCH_DIRECT_RECORDS) options.directRecords = true;

const server = tls.createServer(options, (socket) => socket.on('error', () => socket.destroy()).pipe(socket));
server.on('secureConnection', (socket) => {
  if (options.directRecords && !socket.directRecords) throw new Error('directRecords did not take effect');
});
server.on('tlsClientError', (_error, socket) => socket.destroy());
server.listen(0, '127.0.0.1', () => process.stdout.write(`${server.address().port}\n`));

createInterface({ input: process.stdin })
  .on('line', async () => {
    // Native finalizers run in a later turn than the collection that found their objects.
    globalThis.gc();
    await nextTurn();
    server.getConnections((_error, count) => process.stdout.write(`${count}\n`));
  })
  .on('close', () => process.exit());
