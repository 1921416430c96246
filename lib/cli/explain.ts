// Says in plain words why a connection failed, and which exit status that is.
import type { CertificateReport } from './chain';
import type { TraceOptions } from './command-line';
import { Exit } from './exit';
import { codeOf, messageOf } from './output';
import type { Timeline } from './timeline';

export interface Failure {
  status: Exit;
  /** The code that a program would get from `connect()`. */
  code: string;
  message: string;
  explanation: string;
}

export interface Evidence {
  options: TraceOptions;
  timeline: Timeline;
  chain: CertificateReport[];
}

const NETWORK: Record<string, string> = {
  ENOTFOUND: 'The host name does not resolve. Check its spelling.',
  EAI_AGAIN: 'The name server did not answer. Check the DNS settings.',
  ECONNREFUSED: 'Nothing listens on that port. Check the port, and that the server is running.',
  EHOSTUNREACH: 'There is no route to that host.',
  ENETUNREACH: 'There is no route to that network.',
};

const UNKNOWN_ISSUER =
  'No trusted authority vouches for the certificate. Either the server leaves out an intermediate certificate, ' +
  'or its authority is a private one: give that with --ca.';
const WEAK = 'A key or signature in the chain is too weak for the security level. The certificate must be replaced.';
const CERTIFICATE: Record<string, string> = {
  CERT_HAS_EXPIRED: "A certificate has expired. Renew it, or correct this host's clock.",
  CERT_NOT_YET_VALID: "A certificate is not valid yet. Check this host's clock.",
  CERT_REVOKED: 'A certificate has been revoked by its issuer, and must be replaced.',
  CRL_HAS_EXPIRED: 'A revocation list has expired. Fetch a current one.',
  UNABLE_TO_GET_CRL: 'An authority in the chain has no revocation list. Give one for each with --crl.',
  DEPTH_ZERO_SELF_SIGNED_CERT: 'The certificate is self-signed. If you know it to be genuine, trust it with --ca.',
  SELF_SIGNED_CERT_IN_CHAIN: 'The chain ends in a root that is not trusted. If you trust it, give it with --ca.',
  UNABLE_TO_GET_ISSUER_CERT: 'The chain stops at a trusted intermediate. Give its root with --ca as well.',
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNKNOWN_ISSUER,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNKNOWN_ISSUER,
  INVALID_PURPOSE: 'The certificate was not issued for use by a TLS server.',
  EE_KEY_TOO_SMALL: WEAK,
  CA_KEY_TOO_SMALL: WEAK,
  CA_MD_TOO_WEAK: WEAK,
  ERR_TLS_CERT_ALTNAME_INVALID:
    'The certificate is for another name. Connect by a name that it lists, or give one with --servername.',
};

const NO_COMMON_VERSION = 'The two sides have no TLS version in common. Try --min-version or --max-version.';
const WANTS_CERTIFICATE = 'The server requires a client certificate. Give one with --cert and --key.';
const CUT_OFF =
  'The server closed the connection without saying why. It may not speak TLS on this port, ' +
  'or may want another --servername or version.';
const HANDSHAKE: Record<string, string> = {
  ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION: NO_COMMON_VERSION,
  ERR_SSL_UNSUPPORTED_PROTOCOL: NO_COMMON_VERSION,
  ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED: WANTS_CERTIFICATE,
  ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL: 'The server speaks none of the protocols in --alpn.',
  ERR_SSL_TLSV1_UNRECOGNIZED_NAME: 'The server does not serve that name. Try another with --servername.',
  ERR_SSL_SSLV3_ALERT_HANDSHAKE_FAILURE:
    'The server refused the handshake. It may share no cipher or group with this client, or want another --servername.',
  ERR_SSL_UNSAFE_LEGACY_RENEGOTIATION_DISABLED:
    'The server, or a proxy before it, lacks secure renegotiation (RFC 5746) and needs an update.',
  ERR_SSL_DH_KEY_TOO_SMALL: "The server's Diffie-Hellman group is too small for the security level.",
  ERR_SSL_UNEXPECTED_EOF_WHILE_READING: CUT_OFF,
  ECONNRESET: CUT_OFF,
  EPIPE: CUT_OFF,
};

function explainGreeting(bytes: Buffer): string | undefined {
  const text = bytes.toString('latin1');
  // A TLS record starts with its type, 20 to 23, and the major version 3.
  if (bytes[1] === 3 && [20, 21, 22, 23].includes(bytes[0] ?? 0)) return undefined;
  if (text.startsWith('HTTP/')) return 'The server speaks plain HTTP on this port, not TLS.';
  if (text.startsWith('SSH-')) return 'The server speaks SSH on this port, not TLS.';
  if (/^(220[ -]|\+OK|\* OK)/.test(text)) return 'The server starts in plain text here, and needs STARTTLS before TLS.';
  return `The server does not speak TLS on this port: its answer starts with "${text}".`;
}

function explainHandshake(code: string, { options, timeline }: Evidence): string {
  const { firstBytes, refusal, certificateRequested } = timeline;
  const greeting = firstBytes && explainGreeting(firstBytes);
  if (greeting) return greeting;
  if (certificateRequested && (refusal || HANDSHAKE[code] === CUT_OFF)) {
    if (options.cert === undefined) return WANTS_CERTIFICATE;
    return `The server refused the client certificate${refusal ? ` with the alert "${refusal}"` : ''}.`;
  }
  return HANDSHAKE[code] ?? (refusal ? `The server sent the alert "${refusal}".` : 'The handshake broke down.');
}

function explainTimeout({ timeline }: Evidence): string {
  if (!timeline.connected) return 'No connection was made in time. The host may be down, or behind a firewall.';
  if (timeline.firstBytes) return 'The server stopped answering in the middle of the handshake.';
  return 'The server took the connection but never answered. It may be overloaded, or not speak TLS on this port.';
}

export function explain(error: unknown, evidence: Evidence): Failure {
  const code = codeOf(error);
  const failure = (status: Exit, explanation: string): Failure => ({
    status,
    code,
    message: messageOf(error),
    explanation,
  });
  if (code === 'ETIMEDOUT') return failure(Exit.Timeout, explainTimeout(evidence));
  if (!evidence.timeline.connected) return failure(Exit.Unreachable, NETWORK[code] ?? 'No connection could be made.');
  if (code in CERTIFICATE || evidence.chain.some(({ problems }) => problems.length > 0)) {
    return failure(Exit.Certificate, CERTIFICATE[code] ?? "The server's chain fails verification, as shown with it.");
  }
  return failure(Exit.Handshake, explainHandshake(code, evidence));
}
