'use strict';

const assert = require('node:assert/strict');
const http2 = require('node:http2');
const { HOST, PAYLOAD, listen, serverOptions } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');
const { run } = require('./support/programs');

const REQUESTS = 2000;
const BODY = PAYLOAD.slice(0, 20_000);

describe('h2load', () => {
  for (const [protocol, flags] of [
    ['h2', ['--max-concurrent-streams', 16]],
    ['http/1.1', ['--h1']],
  ]) {
    it(
      `completes ${REQUESTS} requests on 20 connections over ${protocol}`,
      overOurTls(['server'], async () => {
        const server = http2.createSecureServer({ ...serverOptions(), allowHTTP1: true }, (_, response) =>
          response.end(BODY),
        );
        const url = `https://${HOST}:${await listen(server)}/`;

        const report = await run('h2load', ['--requests', REQUESTS, '--clients', 20, ...flags, url]);
        for (const line of [
          `Application protocol: ${protocol}`,
          `${REQUESTS} succeeded, 0 failed, 0 errored`,
          `(${REQUESTS * BODY.length}) data`,
        ]) {
          assert(report.includes(line), `"${line}" is not in:\n${report}`);
        }
      }),
    );
  }
});
