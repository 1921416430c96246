'use strict';

const { once } = require('node:events');
const https = require('node:https');
const { text } = require('node:stream/consumers');

/** Makes one request, a POST if it has a body, on a connection of its own unless it is given an agent. */
async function httpsRequest(url, { body, ...options }) {
  const request = https.request(url, { method: body === undefined ? 'GET' : 'POST', agent: false, ...options });
  const [response] = await once(request.end(body), 'response');
  return { status: response.statusCode, body: await text(response), reusedSocket: request.reusedSocket };
}

module.exports = { httpsRequest };
