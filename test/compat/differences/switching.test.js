'use strict';

const assert = require('node:assert/strict');
const { pki } = require('../../support/pki');
const { inProcess, nodes, ours, suite } = require('../stacks');
const { NODE_MAJOR, row, thrownBy } = require('./row');

suite('differences: switching', () => {
  /** `main` gets our modules, Node's, and the address of one of our servers, which answers with its TLS version. */
  function compare(name, main, expected) {
    async function setUp(main, { key, cert, ca, ecdhCurve }) {
      const [tls, https] = [require('node-libssl/tls'), require('node-libssl/https')];
      const answer = ({ socket }, response) => response.end(socket.getProtocol());
      const server = https.createServer({ key, cert, ecdhCurve, maxVersion: 'TLSv1.3' }, answer);
      const { once } = require('node:events');
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const address = { host: '127.0.0.1', port: server.address().port, ca, ecdhCurve };
      const result = await main({ tls, https, nodeTls: require('node:tls'), server, address, once });
      console.log(JSON.stringify(result));
      process.exit();
    }
    it(name, async () => {
      const run = async (flags) => (await inProcess(`(given) => (${setUp})(${main}, given)`, { flags })).result;
      assert.deepEqual(await Promise.all([run([]), run(['--require', 'node-libssl/register'])]), expected);
    });
  }

  compare(
    'Dependencies and the global fetch',
    async ({ tls, address }) => {
      let isOurs;
      const { subscribe } = require('node:diagnostics_channel');
      subscribe('undici:client:connected', ({ socket }) => (isOurs = socket instanceof tls.TLSSocket));
      process.env.NODE_TLS_REJECT_UNAUTHORIZED = '0';
      await fetch(`https://${address.host}:${address.port}`);
      return isOurs;
    },
    [false, true],
  );

  compare(
    'socket instanceof net.Socket',
    ({ tls, address }) => tls.connect(address) instanceof require('node:net').Socket,
    [true, true],
  );

  compare(
    'instanceof the TLSSocket and Server of node:tls',
    ({ tls, nodeTls, server, address }) =>
      `${tls.connect(address) instanceof nodeTls.TLSSocket} ${server instanceof nodeTls.Server}`,
    ['false false', 'true true'],
  );

  compare(
    'Assigning DEFAULT_CIPHERS and the like on node:tls',
    async ({ tls, nodeTls, address, once }) => {
      nodeTls.DEFAULT_MAX_VERSION = 'TLSv1.2';
      const socket = tls.connect(address);
      await once(socket, 'secureConnect');
      return socket.getProtocol();
    },
    ['TLSv1.3', 'TLSv1.2'],
  );

  if (nodes.tls.setDefaultCACertificates) {
    compare(
      'setDefaultCACertificates() on node:tls',
      async ({ tls, nodeTls, address: { ca, ...address }, once }) => {
        nodeTls.setDefaultCACertificates([ca]);
        const socket = tls.connect({ ...address, rejectUnauthorized: false });
        await once(socket, 'secureConnect');
        return socket.authorized;
      },
      [false, true],
    );
  }

  if (NODE_MAJOR >= 24) {
    compare(
      'proxyEnv, NODE_USE_ENV_PROXY and --use-env-proxy',
      async ({ https, address, once }) => {
        let tunnels = 0;
        const proxy = require('node:http').createServer();
        proxy.on('connect', (_, socket) => {
          socket.write(`HTTP/1.1 200 Tunnel ${++tunnels}\r\n\r\n`);
          socket.pipe(require('node:net').connect(address)).pipe(socket);
        });
        await once(proxy.listen(0, '127.0.0.1'), 'listening');
        const nodeHttps = require('node:https');
        const proxyEnv = { HTTPS_PROXY: `http://127.0.0.1:${proxy.address().port}` };
        nodeHttps.globalAgent = new nodeHttps.Agent({ proxyEnv });
        try {
          await once(https.get(address), 'response');
          return tunnels;
        } catch (error) {
          return error.code;
        }
      },
      ['ERR_LIBSSL_UNSUPPORTED_OPTION', 1],
    );
  }
});

suite('differences: options that throw', () => {
  row(
    'clientCertEngine, privateKeyEngine, privateKeyIdentifier',
    ({ tls }) =>
      [{ clientCertEngine: 'absent' }, { privateKeyEngine: 'absent', privateKeyIdentifier: 'key' }].map(
        (options) => thrownBy(() => tls.createSecureContext(options)) === 'ERR_CRYPTO_CUSTOM_ENGINE_NOT_SUPPORTED',
      ),
    { node: [false, false], here: [true, true], adopted: true },
  );

  row(
    'certificateCompression with an algorithm that the system lacks',
    ({ tls }) =>
      [[], ['zlib', 'brotli', 'zstd']].map((certificateCompression) =>
        thrownBy(() => tls.createSecureContext({ certificateCompression })),
      ),
    {
      node: ['accepted', 'accepted'],
      here: [
        'accepted',
        ours.tls.getCertificateCompressionAlgorithms().length < 3 ? 'ERR_LIBSSL_UNSUPPORTED_OPTION' : 'accepted',
      ],
    },
  );

  row(
    "proxyEnv in node-libssl/https, or a request that Node's global agent would take an HTTPS proxy for",
    ({ https }) => thrownBy(() => new https.Agent({ proxyEnv: {} })),
    { node: 'accepted', here: 'ERR_LIBSSL_UNSUPPORTED_OPTION' },
  );

  row(
    "A secureContext that Node's own module made",
    ({ tls }) =>
      [nodes, ours].map((maker) => {
        const secureContext = maker.tls.createSecureContext({ ca: pki.ca.cert });
        return thrownBy(() => new tls.TLSSocket(undefined, { secureContext }).destroy());
      }),
    { node: ['accepted', 'ERR_TLS_INVALID_CONTEXT'], here: ['ERR_TLS_INVALID_CONTEXT', 'accepted'] },
  );
});
