// Makes one connection, from the first packet to the last. It sends no application data.
import { once } from 'node:events';
import net from 'node:net';
import { type Context, type Socket, wrap } from '../index';
import type { TraceOptions } from './command-line';
import type { Timeline } from './timeline';

/** Milliseconds to wait for something that a server need not send. */
const GRACE = 1000;

export interface Attempt {
  negotiated?: { version: string; cipher: string | undefined; group: string | null; alpn: string | null };
  /** Whether the server left without close_notify after the handshake. */
  dropped?: boolean;
  error?: unknown;
}

function firstOf(socket: Socket, events: string[]): Promise<void> {
  return new Promise((resolve) => {
    if (socket.destroyed) return resolve();
    setTimeout(resolve, GRACE).unref();
    for (const event of events) socket.once(event, () => resolve());
  });
}

/** Closes the connection, and tells how the server took the handshake. */
async function finish(socket: Socket, timeline: Timeline): Promise<Attempt> {
  const { version, cipherName, alpnSelected } = socket.ssl;
  let error: unknown;
  socket.on('error', (cause) => (error ??= cause)).resume();
  // On TLS 1.3 the client is done before the server has judged its certificate, or the lack of one.
  if (version === 'TLSv1.3' && timeline.certificateRequested) await firstOf(socket, ['session', 'data', 'close']);
  socket.end();
  await firstOf(socket, ['close']);
  socket.destroy();

  const negotiated = {
    version,
    cipher: cipherName,
    group: socket.negotiated?.group ?? null,
    alpn: alpnSelected ?? null,
  };
  return timeline.refusal && error ? { negotiated, error } : { negotiated, dropped: error !== undefined };
}

export async function attempt(options: TraceOptions, context: Context, timeline: Timeline): Promise<Attempt> {
  const { host, port, servername, timeout } = options;
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), timeout * 1000);
  const { signal } = deadline;
  const transport = net.connect({ host, port, noDelay: true });
  try {
    await once(transport, 'connect', { signal });
    timeline.add({ type: 'connected', name: `${transport.remoteAddress} port ${port}` });
    const socket = await wrap(transport, { context, host, servername, signal, handshakeTimeout: 0 });
    clearTimeout(timer);
    return await finish(socket, timeline);
  } catch (error) {
    if (!signal.aborted) return { error };
    return { error: Object.assign(new Error(`Timed out after ${timeout} s`), { code: 'ETIMEDOUT' }) };
  } finally {
    clearTimeout(timer);
    // Ending rather than destroying lets an alert leave first.
    transport.on('error', () => {});
    if (transport.connecting) transport.destroy();
    else transport.destroySoon();
  }
}
