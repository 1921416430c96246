import { Exit } from './exit';

export const HELP = `Usage: node-libssl doctor [--json]
       node-libssl trace HOST[:PORT]|https://URL [options]
       node-libssl ech-keygen PUBLIC_NAME [options]

doctor shows the OpenSSL in use and runs handshakes with itself on loopback.
trace shows a handshake with a server, its certificates, and why it failed.
The port is 443 by default. An IPv6 address goes in brackets: [::1]:8443.
ech-keygen writes a key for Encrypted Client Hello, and prints the value for DNS.
Observers see PUBLIC_NAME, and the server needs a certificate for it.

Options of trace:
  --servername NAME      Ask for and check NAME instead of HOST; '' asks for none
  --ca FILE              Trust FILE instead of the system store; can be repeated
  --crl FILE             Check revocation against FILE; can be repeated
  --cert FILE            Client certificate chain, or a bundle with its key
  --key FILE             The key of --cert
  --passphrase-env NAME  The environment variable that holds the key's passphrase
  --alpn LIST            Protocols to offer, such as h2,http/1.1
  --min-version VERSION  1.0, 1.1, 1.2 (the default) or 1.3
  --max-version VERSION  1.0, 1.1, 1.2 or 1.3 (the default)
  --timeout SECONDS      For connecting and the handshake together; 10 by default

Options of ech-keygen:
  --out FILE             PUBLIC_NAME.ech.pem by default; it must not exist
  --max-name-length N    Clients pad the name that they hide to N; 0 by default

Options of all:
  --json                 Print one JSON object
  -h, --help             Print this text
  --version              Print the version of node-libssl

Exit status:
  ${Exit.Ok}  Success
  ${Exit.Failed}  A handshake of doctor failed, OpenSSL has no ECH, or something unexpected
  ${Exit.Usage}  A wrong argument, or a file that cannot be used
  ${Exit.CannotLoad}  The addon or OpenSSL cannot be loaded
  ${Exit.Unreachable}  No connection: the name is unknown, or the port refused
  ${Exit.Handshake}  The handshake failed
  ${Exit.Certificate}  The server's certificate was refused
  ${Exit.Timeout}  The time ran out`;
