'use strict';

const assert = require('node:assert/strict');
const { once } = require('node:events');
const http2 = require('node:http2');
const https = require('node:https');
const { pki } = require('../support/pki');
const { HOST, PAYLOAD, VERSIONS, listen, mutualServerOptions, serverOptions } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');
const { run } = require('./support/programs');

async function describeAndEcho(request, response) {
  const body = Buffer.concat(await request.toArray());
  response.end(`${request.httpVersion} ${request.socket.getProtocol()} ${body}`);
}

const createHttps = () => https.createServer(serverOptions(), describeAndEcho);
const createHttp2 = () => http2.createSecureServer({ ...serverOptions(), allowHTTP1: true }, describeAndEcho);

describe('curl', () => {
  const cases = [
    { name: 'HTTP/1.1 to https', createServer: createHttps, flag: '--http1.1', httpVersion: '1.1' },
    { name: 'HTTP/1.1 to http2 with allowHTTP1', createServer: createHttp2, flag: '--http1.1', httpVersion: '1.1' },
    { name: 'HTTP/2', createServer: createHttp2, flag: '--http2', httpVersion: '2.0' },
  ];

  for (const version of Object.keys(VERSIONS)) {
    for (const { name, createServer, flag, httpVersion } of cases) {
      it(
        `posts ${name} on ${version}`,
        overOurTls(['server'], async () => {
          const args = [
            ...['--disable', '--silent', '--show-error', '--fail', '--noproxy', '*', '--cacert', pki.ca.certFile],
            ...[flag, '--tls-max', version.replace('TLSv', ''), '--data-binary', '@-'],
            `https://${HOST}:${await listen(createServer())}/`,
          ];
          assert.equal(await run('curl', args, { input: PAYLOAD }), `${httpVersion} ${version} ${PAYLOAD}`);
        }),
      );
    }

    it(
      `is admitted on ${version} with a client certificate, and not without`,
      overOurTls(['server'], async () => {
        const server = https.createServer(mutualServerOptions(), ({ socket }, response) => {
          response.end(`${socket.getProtocol()} ${socket.getPeerCertificate().subject.CN}`);
        });
        const args = [
          ...['--disable', '--silent', '--show-error', '--fail', '--noproxy', '*', '--cacert', pki.ca.certFile],
          ...['--tls-max', version.replace('TLSv', ''), `https://${HOST}:${await listen(server)}/`],
        ];
        const refusal = once(server, 'tlsClientError');
        await assert.rejects(run('curl', args));
        assert.equal((await refusal)[0].code, 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE');
        const identity = ['--cert', pki.client.certFile, '--key', pki.client.keyFile];
        assert.equal(await run('curl', [...args, ...identity]), `${version} client`);
      }),
    );
  }
});
