// A verified handshake and a message between two connections in memory, so that no network is needed.
import { Connection, Context, MemoryBio, Status, Verify } from '../index';
import { selfSigned } from './self-signed';

const HOST = 'doctor.invalid';
const MESSAGE = 'hello';
const MAX_ROUND_TRIPS = 5;

export interface Agreement {
  version: string;
  cipher: string | undefined;
}

/** Returns what the two sides agreed on, or throws. */
export function selfTest(): Agreement {
  const { key, cert } = selfSigned(HOST);
  using context = new Context();
  context.useCertificate(cert);
  context.usePrivateKey(key);
  context.addCert(cert);

  using toServer = new MemoryBio();
  using toClient = new MemoryBio();
  using server = new Connection(context);
  using client = new Connection(context);
  server.setBio(toServer, toClient);
  client.setBio(toClient, toServer);
  client.setVerify(Verify.Peer);
  client.setHost(HOST);

  for (let trip = 0; [client.connect(), server.accept()].some((status) => status !== Status.Ok); trip++) {
    if (trip === MAX_ROUND_TRIPS) throw new Error('The handshake does not finish');
  }
  server.write(MESSAGE);
  if (client.read().toString() !== MESSAGE) throw new Error('A message did not arrive as it was sent');
  return { version: client.version, cipher: client.cipherName };
}
