'use strict';

const assert = require('node:assert/strict');
const fastify = require('fastify');
const { pki } = require('../support/pki');
const { defer } = require('./support/cleanup');
const { http2Request } = require('./support/http2-request');
const { httpsRequest } = require('./support/https-request');
const { HOST, PAYLOAD, serverOptions } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');

async function serve(options) {
  const app = fastify(options);
  app.get('/', async (request) => ({ protocol: request.protocol, version: request.raw.httpVersion, payload: PAYLOAD }));
  defer(() => app.close());
  return app.listen({ host: HOST, port: 0 });
}

async function assertServes(request, url, version) {
  const { body } = await request(url, { ca: pki.ca.cert });
  assert.deepEqual(JSON.parse(body), { protocol: 'https', version, payload: PAYLOAD });
}

describe('fastify', () => {
  it(
    'serves HTTPS',
    overOurTls(['client', 'server'], async () => {
      await assertServes(httpsRequest, await serve({ https: serverOptions() }), '1.1');
    }),
  );

  it(
    'serves HTTP/2 and HTTP/1.1 on one port',
    overOurTls(['client', 'server'], async () => {
      const url = await serve({ http2: true, https: { ...serverOptions(), allowHTTP1: true } });
      await assertServes(http2Request, url, '2.0');
      await assertServes(httpsRequest, url, '1.1');
    }),
  );
});
