'use strict';

const assert = require('node:assert/strict');
const { pki } = require('../support/pki');
const { cleanUp, dial, outcome, serve } = require('../support/sockets');

describe('a client that a TLS 1.3 server refuses', () => {
  afterEach(cleanUp);

  for (const [api, name, code] of [
    ['promise', undefined, /^ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED$/],
    ['promise', 'expired', /^ERR_SSL_SSLV3_ALERT_CERTIFICATE_EXPIRED$/],
    ['tls', 'expired', /^(ERR_SSL_UNEXPECTED_EOF_WHILE_READING|ECONNRESET)$/],
  ]) {
    it(`connects, and then fails: ${name ?? 'no'} certificate, ${api} server`, async () => {
      const server = await serve(api, { version: 'TLSv1.3', requestCert: true });
      const socket = await dial('promise', server, name && { cert: pki[name].cert, key: pki[name].key });
      assert.match((await outcome(socket)).error.code, code);
    });
  }
});
