'use strict';

const assert = require('node:assert/strict');
const { Redis } = require('ioredis');
const { createClient } = require('redis');
const { defer } = require('./support/cleanup');
const { HOST, PAYLOAD, mutualClientOptions } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');
const { startRedis } = require('./support/services');

const clients = {
  redis: (port) =>
    createClient({ socket: { host: HOST, port, tls: true, reconnectStrategy: false, ...mutualClientOptions() } }),
  ioredis: (port) =>
    new Redis({ host: HOST, port, tls: mutualClientOptions(), lazyConnect: true, retryStrategy: null }),
};

describe('Redis clients against Redis', () => {
  for (const [name, create] of Object.entries(clients)) {
    it(
      `${name} pipelines commands and moves a large value, with mutual TLS`,
      overOurTls(['client'], async () => {
        const client = create((await startRedis({ tls: true })).port);
        await client.connect();
        defer(() => client.quit());

        const counts = Array.from({ length: 1000 }, (_, index) => index + 1);
        assert.deepEqual(await Promise.all(counts.map(() => client.incr('counter'))), counts);
        await client.set('payload', PAYLOAD);
        assert.equal(await client.get('payload'), PAYLOAD);
      }),
    );
  }
});
