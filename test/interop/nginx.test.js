'use strict';

const assert = require('node:assert/strict');
const https = require('node:https');
const { pki } = require('../support/pki');
const { http2Request } = require('./support/http2-request');
const { httpsRequest } = require('./support/https-request');
const { HOST, PAYLOAD, VERSIONS, mutualClientOptions } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');
const { startNginx } = require('./support/services');

for (const version of Object.keys(VERSIONS)) {
  describe(`our client against nginx on ${version}`, () => {
    let origin;
    beforeEach(async () => (origin = `https://${HOST}:${await startNginx(version, { payload: PAYLOAD })}`));

    it(
      'sends its server name and certificate, then resumes',
      overOurTls(['client'], async () => {
        const agent = new https.Agent({ ...mutualClientOptions(), servername: 'localhost' });
        for (const resumed of ['.', 'r']) {
          const { body } = await httpsRequest(origin, { agent });
          assert.deepEqual(JSON.parse(body), { version, servername: 'localhost', client: 'CN=client', resumed });
        }
      }),
    );

    for (const [protocol, request] of [
      ['HTTP/1.1', httpsRequest],
      ['HTTP/2', http2Request],
    ]) {
      it(
        `downloads a file over ${protocol}`,
        overOurTls(['client'], async () => {
          const { status, body } = await request(`${origin}/payload`, { ca: pki.ca.cert });
          assert.deepEqual({ status, body }, { status: 200, body: PAYLOAD });
        }),
      );
    }

    it('refuses the certificate for another name', async () => {
      await assert.rejects(httpsRequest(origin, { ca: pki.ca.cert, servername: 'elsewhere.test' }), {
        code: 'ERR_TLS_CERT_ALTNAME_INVALID',
      });
    });
  });
}
