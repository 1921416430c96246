'use strict';

// A client and a server that talk through two memory BIOs, with no socket and no event loop.

const { Connection, Context, MemoryBio, Status, Verify } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

const pki = throwawayPki();

const serverContext = new Context();
serverContext.useCertificateChainFile(pki.server.certFile);
serverContext.usePrivateKeyFile(pki.server.keyFile);

// A bare connection checks only what it is told to: the chain by its verify mode, and the name by setHost().
const clientContext = new Context();
clientContext.loadVerifyLocations({ file: pki.ca.certFile });
clientContext.setVerify(Verify.Peer);
const client = new Connection(clientContext);
client.setHost('localhost');

const server = new Connection(serverContext);
const toServer = new MemoryBio();
const toClient = new MemoryBio();
client.setBio(toClient, toServer);
server.setBio(toServer, toClient);

// Each call goes as far as it can, and returns Status.WantRead when it needs the other side. A failure throws.
let status;
do {
  client.connect();
  console.log(`client -> server: ${toServer.pending} bytes`);
  status = server.accept();
  console.log(`server -> client: ${toClient.pending} bytes`);
} while (status !== Status.Ok);
console.log(`agreed on ${client.version} with ${client.cipherName}`);

client.write('hello');
console.log(`server read: ${server.read()}`);

client.shutdown();
if (server.read() === Status.ZeroReturn) server.shutdown();
if (client.read() === Status.ZeroReturn) console.log('closed cleanly');
