'use strict';

const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { inChild } = require('../support/child');
const { describeEch } = require('../support/ech');
const { openssl, pki, tempFolder } = require('../support/pki');

describeEch('Encrypted Client Hello with handshake threads', () => {
  // A thread that looks for a client's issuer in a folder finds a pipe there, and waits for as long as that is open.
  it('accepts a connection without waiting for the step that a thread is running', () => {
    const hash = String(openssl(['x509', '-noout', '-hash'], pki.ca.cert)).trim();
    const directory = tempFolder();
    const pipe = path.join(directory, `${hash}.0`);
    execFileSync('mkfifo', [pipe]);

    const main = async (directory, pipe, server, client) => {
      const fs = require('node:fs');
      const { Context } = require('node-libssl');
      const { echKey } = require('./test/support/ech');
      const { cleanUp, dial, event, promiseOptions, serve, until } = require('./test/support/sockets');
      const key = echKey();
      const context = new Context();
      context.useCertificateChain(server.cert + server.ca);
      context.usePrivateKey(server.key);
      // The clients are in this process, and would wait for the thread to take a ticket.
      context.setNumTickets(0);
      context.loadVerifyLocations({ directory });
      const asking = { requestCert: true, rejectUnauthorized: false };
      const listener = await serve('promise', { context, ...asking, echKeys: key.pem, handshakeThreads: 2 });
      const [known, anonymous] = [client, {}].map((identity) =>
        promiseOptions(false, { ca: server.ca, echConfigList: key.list, ...identity }),
      );

      await dial('promise', listener, known);
      let writer;
      await until(() => {
        try {
          return (writer = fs.openSync(pipe, fs.constants.O_WRONLY | fs.constants.O_NONBLOCK));
        } catch {
          return false;
        }
      });
      const [socket] = await Promise.all([event(listener, 'secureConnection'), dial('promise', listener, anonymous)]);
      console.log(socket.echAccepted, socket.peerChain.length);
      fs.unlinkSync(pipe);
      fs.closeSync(writer);
      await cleanUp();
    };
    const credentials = ({ cert, key }) => ({ cert, key });
    const args = [directory, pipe, { ...credentials(pki.server), ca: pki.ca.cert }, credentials(pki.client)];
    assert.equal(inChild(main, args), 'true 0');
  });
});
