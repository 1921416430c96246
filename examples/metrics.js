'use strict';

// Exports a server's counts and the durations of its handshakes to Prometheus. It needs `npm install prom-client`.

const { subscribe } = require('node:diagnostics_channel');
const { once } = require('node:events');
const { text } = require('node:stream/consumers');
const https = require('node-libssl/https');
const { Counter, Gauge, Histogram, register } = require('prom-client');
const { throwawayPki } = require('./support/certificates');

function exportMetrics(server) {
  new Gauge({
    name: 'tls_connections',
    help: 'Connections now',
    labelNames: ['state'],
    collect() {
      const { handshaking, open } = server.stats;
      this.set({ state: 'handshaking' }, handshaking);
      this.set({ state: 'open' }, open);
    },
  });

  // A Counter cannot be set, so each scrape clears it and adds the server's totals.
  new Counter({
    name: 'tls_handshakes_total',
    help: 'Peers admitted',
    labelNames: ['kind'],
    collect() {
      const { full, resumed } = server.stats;
      this.reset();
      this.inc({ kind: 'full' }, full);
      this.inc({ kind: 'resumed' }, resumed);
    },
  });
  new Counter({
    name: 'tls_handshake_failures_total',
    help: 'Handshakes that came to nothing',
    labelNames: ['code'],
    collect() {
      this.reset();
      for (const [code, count] of Object.entries(server.stats.failed)) this.inc({ code }, count);
    },
  });

  // The server name would make a bad label, since a client can send any.
  const seconds = new Histogram({
    name: 'tls_handshake_seconds',
    help: 'From the connection to the admission of its peer',
    labelNames: ['version'],
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5],
  });
  subscribe('node-libssl:handshake', ({ socket, durationMs, error }) => {
    if (socket.server === server && !error) seconds.observe({ version: socket.negotiated.version }, durationMs / 1000);
  });
}

async function main() {
  const { ca, server: identity } = throwawayPki();
  const server = https.createServer({ cert: identity.cert, key: identity.key }, async (request, response) => {
    if (request.url !== '/metrics') return response.end('hello\n');
    response.setHeader('content-type', register.contentType).end(await register.metrics());
  });
  exportMetrics(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const url = `https://127.0.0.1:${server.address().port}`;
  const agent = new https.Agent({ ca: ca.cert });
  const get = async (path) => text((await once(https.get(url + path, { agent }), 'response'))[0]);
  await get('/');
  // A client that speaks plain HTTP to the TLS port.
  await fetch(url.replace('https', 'http')).catch(() => {});
  console.log(await get('/metrics'));
  server.close();
}

main();
