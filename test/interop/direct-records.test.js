'use strict';

// Other stacks and packages once more, against servers that take their records over.

const assert = require('node:assert/strict');
const http2 = require('node:http2');
const https = require('node:https');
const tls = require('node:tls');
const { runAgain } = require('../support/again');

const FACTORIES = [
  [tls, 'createServer'],
  [https, 'createServer'],
  [http2, 'createSecureServer'],
];
const FILES = ['chromium', 'curl', 'gnutls', 'grpc', 'ws'];
// No server of ours admits a TLS 1.3 client in these.
const UNAFFECTED = /TLSv1\.2|gnutls-serv|refuses a client/;

for (const handshakeThreads of [0, 2]) {
  describe(`with directRecords and ${handshakeThreads} handshake threads`, function () {
    let originals;
    let taken;

    // The packages make some of the servers themselves.
    beforeEach(() => {
      taken = new Set();
      originals = FACTORIES.map(([module, name]) => {
        const create = module[name];
        module[name] = (options, ...rest) =>
          create({ ...options, directRecords: true, handshakeThreads }, ...rest).prependListener(
            'secureConnection',
            (socket) => taken.add(socket.directRecords),
          );
        return create;
      });
    });

    afterEach(() => {
      FACTORIES.forEach(([module, name], i) => (module[name] = originals[i]));
      assert.deepEqual(taken, new Set([true]));
    });

    runAgain(
      this,
      FILES.map((name) => require.resolve(`./${name}.test.js`)),
      UNAFFECTED,
    );
  });
}
