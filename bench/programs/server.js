'use strict';

// One server for every JavaScript contender. Prints its port.
// usage: server.js PROVIDER echo|http|http2|writes|download|upload CERT KEY [HANDSHAKE_THREADS]

const { readFileSync } = require('node:fs');
const { loaderOf } = require('./provider');

const [provider, mode, certFile, keyFile, threads] = process.argv.slice(2);
const load = loaderOf(provider);
const options = {
  cert: readFileSync(certFile),
  key: readFileSync(keyFile),
  ecdhCurve: process.env.BENCH_GROUP ?? 'X25519',
  noDelay: true,
};
if (threads) options.handshakeThreads = Number(threads);
if (process.env.BENCH_DIRECT_RECORDS) options.directRecords = true;

const chunk = Buffer.alloc(65536, 'x');

const serveTls = (handle) => load('tls').createServer(options, (socket) => handle(socket.on('error', () => {})));

const servers = {
  echo: () => serveTls((socket) => socket.on('data', (data) => socket.write(data))),
  upload: () => serveTls((socket) => socket.on('data', () => {})),
  download: () =>
    serveTls((socket) => {
      const pump = () => {
        while (!socket.destroyed && socket.write(chunk));
      };
      socket.on('drain', pump);
      pump();
    }),
  writes: () =>
    serveTls((socket) =>
      socket.on('data', () => {
        for (let piece = 1; piece < 100; piece++) socket.write('0123456789abcdef');
        socket.write('0123456789abcde\n');
      }),
    ),
  http: () => load('https').createServer(options, (_request, response) => response.end('hello')),
  http2: () => load('http2').createSecureServer(options, (_request, response) => response.end('hello')),
};

const server = servers[mode]();
if (options.directRecords) {
  // Other contenders do not know the option.
  server.once('secureConnection', (socket) => {
    if (socket.directRecords === false) throw new Error('directRecords did not take effect');
  });
}
// Half of the names are wildcards. The one that the client asks for comes first, where a scan would find it last.
const names = Number(process.env.BENCH_NAMES ?? 0);
const named = names && load('tls').createSecureContext(options);
for (let index = 0; index < names; index++) server.addContext(`${index % 2 ? '*.' : ''}site${index}.test`, named);
server.listen(0, '127.0.0.1', () => process.stdout.write(`${server.address().port}\n`));
