// Records the states, messages and alerts of a context's connection.
import {
  Alert,
  alertDescStringLong,
  alertTypeStringLong,
  ContentType,
  type Context,
  Info,
  type Message,
} from '../index';

type Direction = 'sent' | 'received';
type Occurrence =
  | { type: 'connected'; name: string }
  | { type: 'state'; name: string }
  | { type: 'message'; name: string; direction: Direction; bytes: number }
  | { type: 'alert'; name: string; direction: Direction; level: string };

/** `time` is in milliseconds from the start. */
export type TimelineEvent = Occurrence & { time: number };

// A handshake has some thirty. A peer that sends without end must not fill the memory.
const MAX_EVENTS = 1000;

const MESSAGE_NAMES: Record<number, string> = {
  0: 'HelloRequest',
  1: 'ClientHello',
  2: 'ServerHello',
  4: 'NewSessionTicket',
  5: 'EndOfEarlyData',
  8: 'EncryptedExtensions',
  11: 'Certificate',
  12: 'ServerKeyExchange',
  13: 'CertificateRequest',
  14: 'ServerHelloDone',
  15: 'CertificateVerify',
  16: 'ClientKeyExchange',
  20: 'Finished',
  22: 'CertificateStatus',
  24: 'KeyUpdate',
  25: 'CompressedCertificate',
};

// OpenSSL 3.0 has no words for these.
const LATER_ALERTS: Record<number, string> = {
  [Alert.InappropriateFallback]: 'inappropriate fallback',
  [Alert.MissingExtension]: 'missing extension',
  [Alert.CertificateRequired]: 'certificate required',
};

// A HelloRetryRequest is a ServerHello with this in place of its random bytes (RFC 8446, 4.1.3).
const RETRY_RANDOM = 'cf21ad74e59a6111be1d8c021e65b891c2a211167abb8c5e079e09e2c8a8339c';

function nameOf({ contentType, data }: Message): string | undefined {
  if (contentType === ContentType.ChangeCipherSpec) return 'ChangeCipherSpec';
  const [type] = data;
  if (contentType !== ContentType.Handshake || type === undefined) return undefined;
  const name = MESSAGE_NAMES[type] ?? `message ${type}`;
  return name === 'ServerHello' && data.toString('hex', 6, 38) === RETRY_RANDOM ? 'HelloRetryRequest' : name;
}

export class Timeline {
  readonly events: TimelineEvent[] = [];
  /** What OpenSSL took for the first record header, which tells another protocol by its greeting. */
  firstBytes: Buffer | undefined;
  /** The fatal alert that the server sent, if it did. */
  refusal: string | undefined;
  readonly #start = performance.now();

  constructor(context: Context) {
    context.setInfoCallback((connection, where, ret) => {
      if (where & Info.Alert) this.#addAlert(where & Info.Write ? 'sent' : 'received', ret);
      else if (where & Info.Loop) this.add({ type: 'state', name: connection.stateStringLong });
    });
    context.setMsgCallback((_connection, message) => {
      const { sent, contentType, data } = message;
      if (!sent && contentType === ContentType.Header) this.firstBytes ??= data;
      const name = nameOf(message);
      if (name) this.add({ type: 'message', name, direction: sent ? 'sent' : 'received', bytes: data.length });
    });
  }

  add(occurrence: Occurrence): void {
    const time = Math.round((performance.now() - this.#start) * 10) / 10;
    if (this.events.length < MAX_EVENTS) this.events.push({ time, ...occurrence });
  }

  #addAlert(direction: Direction, value: number): void {
    const known = alertDescStringLong(value);
    const name = known === 'unknown' ? (LATER_ALERTS[value & 0xff] ?? `number ${value & 0xff}`) : known;
    const level = alertTypeStringLong(value);
    if (direction === 'received' && level === 'fatal') this.refusal = name;
    this.add({ type: 'alert', name, direction, level });
  }

  get connected(): boolean {
    return this.events.length > 0;
  }

  get certificateRequested(): boolean {
    return this.events.some(({ name }) => name === 'CertificateRequest');
  }
}
