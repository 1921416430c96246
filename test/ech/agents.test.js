'use strict';

// Agents that would make a request's connection without its echConfigList.

const assert = require('node:assert/strict');
const nodeHttps = require('node:https');
const nodeTls = require('node:tls');
const https = require('node-libssl/https');
const { credentialsFor, describeEch, echKey, INNER_NAME, PUBLIC_NAME, recorded } = require('../support/ech');
const { pki } = require('../support/pki');
const { addressOf, cleanUp, event, listening, own, runNode, tlsOptions } = require('../support/sockets');

const code = 'ERR_LIBSSL_UNSUPPORTED_OPTION';

describeEch('an agent and echConfigList', () => {
  afterEach(cleanUp);
  const key = echKey();
  const echConfigList = key.list.toString('base64');
  let front, target;

  beforeEach(async () => {
    const options = tlsOptions(true, { ...credentialsFor(PUBLIC_NAME, INNER_NAME), echKeys: key.pem });
    const server = https.createServer(options, ({ socket }, response) => response.end(String(socket.echAccepted)));
    front = await recorded(await listening(server));
    target = { ...addressOf(front), servername: INNER_NAME, ca: pki.ca.cert };
  });

  const resultOf = (request) =>
    Promise.race([
      event(request, 'error').then((error) => error.code),
      event(request, 'response').then(async (response) => (await response.toArray()).join('')),
    ]);

  class OverNodeTls extends https.Agent {
    createConnection(options) {
      return nodeTls.connect(options);
    }
  }

  it('fails a request whose list the agent drops, and shows no name', async () => {
    for (const { get } of [https, nodeHttps]) {
      for (const [agent, options, expected] of [
        [new https.Agent({ echConfigList: undefined }), { echConfigList }, code],
        [new OverNodeTls(), { echConfigList }, code],
        [new OverNodeTls({ echConfigList }), {}, code],
        [new https.Agent({ echConfigList }), {}, 'true'],
      ]) {
        assert.equal(await resultOf(get({ ...target, ...options, agent })), expected);
      }
    }
    assert.ok(!front.sent().includes(INNER_NAME));
  });

  it('does not send it over a pooled connection that showed the name', async () => {
    const agent = own(new https.Agent({ keepAlive: true, echConfigList: null }));
    const [plain] = await Promise.all([resultOf(https.get({ ...target, agent })), event(agent, 'free')]);
    assert.deepEqual([plain, await resultOf(https.get({ ...target, agent, echConfigList }))], ['false', code]);
  });

  it("refuses a list among the options of Node's agent", () => {
    assert.throws(() => https.get({ ...target, agent: new nodeHttps.Agent({ echConfigList }) }), { code });
  });

  it('does the same under register', async () => {
    async function main(options) {
      require('node-libssl/register');
      const { once } = require('node:events');
      const { Agent, get } = require('node:https');
      const createConnection = ({ host, port, servername, ca }) =>
        require('node:tls').connect({ host, port, servername, ca });
      const foreign = Object.assign(new (require('node:http').Agent)(), { protocol: 'https:', createConnection });
      for (const request of [
        () => get({ ...options, agent: new Agent({ echConfigList: undefined }) }),
        () => get({ ...options, agent: Object.assign(new Agent(), { createConnection }) }),
        () => require('node-libssl/https').get({ ...options, agent: foreign }),
      ]) {
        console.log((await once(request(), 'error'))[0].code);
      }
    }
    assert.equal(await runNode(main, { ...target, echConfigList }), [code, code, code].join('\n'));
    assert.ok(!front.sent().includes(INNER_NAME));
  });
});
