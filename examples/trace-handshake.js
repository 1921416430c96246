'use strict';

// Prints a client's states and alerts, as `openssl s_client -state` does.

const { alertDescStringLong, alertTypeStringLong, connect, Context, Info, listen } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

function trace(connection, where, ret) {
  const role = where & Info.Connect ? 'SSL_connect' : 'SSL_accept';
  if (where & Info.Loop) {
    console.log(`${role}:${connection.stateStringLong}`);
  } else if (where & Info.Alert) {
    const direction = where & Info.Read ? 'read' : 'write';
    console.log(`SSL3 alert ${direction}:${alertTypeStringLong(ret)}:${alertDescStringLong(ret)}`);
  } else if (where & Info.Exit && ret === 0) {
    // Below 0, the handshake is only waiting for the peer.
    console.log(`${role}:failed in ${connection.stateStringLong}`);
  }
}

async function main() {
  const pki = throwawayPki();
  const server = await listen({ host: '127.0.0.1', port: 0, cert: pki.server.cert, key: pki.server.key });
  server.on('secureConnection', (socket) => socket.resume());

  const context = new Context();
  context.loadVerifyLocations({ file: pki.ca.certFile });
  context.setInfoCallback(trace);

  const socket = await connect({ host: '127.0.0.1', port: server.address().port, context });
  await socket.end().toArray();
  server.close();
}

main();
