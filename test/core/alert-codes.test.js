'use strict';

const assert = require('node:assert/strict');
const { createError } = require('../../dist/rooms')('core/errors');

describe("an alert's code", () => {
  const codeFor = (reason) => createError({ code: '', queue: [{ library: 'SSL routines', reason }] }).code;

  it('is the same in the words of OpenSSL 3.0, 3.2 and 4.0', () => {
    for (const word of ['sslv3', 'ssl/tls', 'tls']) {
      assert.equal(codeFor(`${word} alert handshake failure`), 'ERR_SSL_SSLV3_ALERT_HANDSHAKE_FAILURE');
    }
  });

  it('keeps the version of an alert that came with TLS', () => {
    assert.equal(codeFor('tlsv1 alert unknown ca'), 'ERR_SSL_TLSV1_ALERT_UNKNOWN_CA');
    assert.equal(codeFor('tlsv13 alert certificate required'), 'ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED');
  });
});
