'use strict';

// Encrypted Client Hello: a server that changes its key, and a client that recovers from a stale DNS record.

const { connect, EchStore, library, listen } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

async function main() {
  const pki = throwawayPki();
  // As `node-libssl ech-keygen localhost` does. The server needs a certificate for this public name too.
  const [first, second] = [EchStore.newConfig('localhost'), EchStore.newConfig('localhost')];
  const { cert, key } = pki.certifyServer('localhost', 'hidden.test');

  const server = await listen({
    host: '127.0.0.1',
    port: 0,
    cert,
    key,
    echKeys: first.pem,
    onClientHello: (hello) => console.log(`on the wire: ${(hello.outer ?? hello).servername}`),
  });
  server.on('secureConnection', (socket) => socket.end(`${socket.servername}, ECH ${socket.echAccepted}`).resume());

  const target = { host: '127.0.0.1', port: server.address().port, servername: 'hidden.test', ca: pki.ca.cert };
  async function visit(echConfigList) {
    const socket = await connect({ ...target, echConfigList }).catch((error) => {
      // It is there only if the server has proved that it holds the public name. Retry once, and never without ECH.
      if (!error.retryConfigList) throw error;
      console.log(`${error.code}: trying again`);
      return connect({ ...target, echConfigList: error.retryConfigList });
    });
    console.log(`served as ${Buffer.concat(await socket.toArray())}`);
  }

  const inDns = first.configList.toString('base64');
  await visit(inDns);
  // A real server would take [second.pem, first.pem] until the old record has left every cache.
  server.reload({ echKeys: second.pem });
  await visit(inDns);
  server.close();
}

if (library.features.ech) main();
else console.log(`OpenSSL ${library.version} has no Encrypted Client Hello`);
