'use strict';

// A request with verifyPeer, where the program's agent or createConnection() makes the connection. test/ech/ has the
// same for echConfigList.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const nodeHttps = require('node:https');
const net = require('node:net');
const { Duplex } = require('node:stream');
const { text } = require('node:stream/consumers');
const nodeTls = require('node:tls');
const http2 = require('node-libssl/http2');
const https = require('node-libssl/https');
const tls = require('node-libssl/tls');
const { serverOf } = require('../support/servers');
const { HOST, addressOf, cleanUp, listening, own, runNode, tlsOptions } = require('../support/sockets');

const REFUSAL = { code: 'ERR_LIBSSL_UNSUPPORTED_OPTION', message: /^options\.verifyPeer .* made without it/ };
const verifyPeer = () => true;

async function site(kind) {
  const paths = [];
  const server = await serverOf(kind);
  server.on('request', ({ url }, response) => (paths.push(url), response.end('hello')));
  return { server, paths, url: `https://${HOST}:${server.address().port}` };
}

const fetchText = async (url, options) => text((await once(https.get(url, tlsOptions(false, options)), 'response'))[0]);

function agentOf(createConnection) {
  return own(Object.assign(new http.Agent(), { protocol: 'https:', createConnection }));
}

describe('a request with verifyPeer', () => {
  afterEach(cleanUp);

  for (const [title, options] of Object.entries({
    "an agent of Node's": () => ({ verifyPeer, agent: own(new nodeHttps.Agent()) }),
    "an agent of Node's that has the hook itself": () => ({ agent: own(new nodeHttps.Agent({ verifyPeer })) }),
    'an agent that connects with node:tls': () => ({ verifyPeer, agent: agentOf((given) => nodeTls.connect(given)) }),
    'an agent whose own options unset it': () => ({
      verifyPeer,
      agent: own(new https.Agent({ verifyPeer: undefined })),
    }),
    'a createConnection() that leaves it out': () => ({
      verifyPeer,
      createConnection: (given) => tls.connect({ ...given, verifyPeer: undefined }),
    }),
  })) {
    it(`fails unsent with ${title}`, async () => {
      const { url, paths } = await site('https');
      await assert.rejects(fetchText(`${url}/guarded`, options()), REFUSAL);
      assert.equal(await fetchText(`${url}/next`, { agent: false }), 'hello');
      assert.deepEqual(paths, ['/next']);
    });
  }

  it("fails unsent if its agent's hook would take the place of its own", async () => {
    const { url, paths } = await site('https');
    const agent = own(new https.Agent({ verifyPeer, keepAlive: true }));
    assert.equal(await fetchText(`${url}/first`, { agent }), 'hello');
    await assert.rejects(fetchText(`${url}/pinned`, { agent, verifyPeer: () => false }), {
      ...REFUSAL,
      message: /agent has another/,
    });
    assert.equal(await fetchText(`${url}/same`, { agent, verifyPeer }), 'hello');
    assert.deepEqual(paths, ['/first', '/same']);
  });

  it("is judged by the hook where another package's agent passes it on", async () => {
    const { url } = await site('https');
    const agent = agentOf((given) => tls.connect(given));
    assert.equal(await fetchText(url, { agent, verifyPeer }), 'hello');
    await assert.rejects(fetchText(url, { agent, verifyPeer: () => false }), { code: 'ERR_TLS_PEER_REFUSED' });
  });

  it("goes to a mock's socket, which has no peer to judge", async () => {
    const mock = await listening(http.createServer((_, response) => response.end('mocked')));
    const agent = agentOf(() => Object.assign(net.connect(addressOf(mock)), { encrypted: true }));
    assert.equal(await fetchText('https://localhost', { agent, verifyPeer }), 'mocked');
  });

  it('is guarded in node:https under register', async () => {
    const { url, paths } = await site('https');
    const codes = await runNode(async (target) => {
      require('node-libssl/register');
      const { Agent, get } = require('node:https');
      for (const agent of [new Agent(), new Agent({ verifyPeer: undefined })]) {
        const request = get(target, { agent, rejectUnauthorized: false, verifyPeer: () => false });
        console.log((await require('node:events').once(request, 'error'))[0].code);
      }
    }, url);
    assert.deepEqual([codes.split('\n'), paths], [['ERR_TLS_PEER_REFUSED', REFUSAL.code], []]);
  });

  it('is guarded in http2.connect()', async () => {
    const { server, url } = await site('http2');
    const dial = (module, extra) =>
      own(module.connect(tlsOptions(false, { ...addressOf(server), ALPNProtocols: ['h2'], ...extra })));
    for (const socket of [dial(nodeTls, { verifyPeer }), dial(tls)]) {
      assert.throws(() => http2.connect(url, { verifyPeer, createConnection: () => socket }), REFUSAL);
      assert.ok(socket.destroyed);
    }
    const hooked = () => dial(tls, { verifyPeer });
    const wrapped = (socket) => Duplex.from({ readable: socket, writable: socket });
    for (const createConnection of [hooked, () => wrapped(hooked())]) {
      const session = own(http2.connect(url, { verifyPeer, createConnection })).on('error', () => {});
      assert.equal(await text(session.request()), 'hello');
    }
  });
});
