'use strict';

const assert = require('node:assert/strict');
const { credentialsFor, describeEch, echKey, INNER_NAME, PUBLIC_NAME } = require('../support/ech');
const { pki } = require('../support/pki');
const { addressOf, cleanUp, runNode, serve } = require('../support/sockets');

describeEch('echConfigList beneath a wrapper of tls.connect() alone', () => {
  afterEach(cleanUp);

  it('is used, with no warning that it is ignored', async () => {
    const key = echKey();
    const server = await serve('tls', { ...credentialsFor(PUBLIC_NAME, INNER_NAME), echKeys: key.pem });
    server.on('secureConnection', (socket) => socket.end(String(socket.echAccepted)).resume());
    function main(options) {
      const nodeTls = require('node:tls');
      const { connect } = nodeTls;
      nodeTls.connect = (...args) => connect(...args);
      require('node-libssl/register');
      process.on('warning', ({ code }) => code === 'LIBSSL_SYSTEM_POLICY' || console.log(code));
      nodeTls.connect(options).pipe(process.stdout);
    }
    const options = { ...addressOf(server), servername: INNER_NAME, ca: pki.ca.cert };
    assert.equal(await runNode(main, { ...options, echConfigList: key.list.toString('base64') }), 'true');
  });
});
