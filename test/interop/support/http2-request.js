'use strict';

const { once } = require('node:events');
const http2 = require('node:http2');
const { text } = require('node:stream/consumers');

/** Gets one URL over an HTTP/2 session of its own. */
async function http2Request(url, options) {
  const { origin, pathname } = new URL(url);
  const session = http2.connect(origin, options);
  try {
    await once(session, 'connect');
    const stream = session.request({ ':path': pathname });
    const [headers] = await once(stream, 'response');
    return { status: headers[':status'], body: await text(stream) };
  } finally {
    session.close();
  }
}

module.exports = { http2Request };
