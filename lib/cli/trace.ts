// `node-libssl trace`
import { attempt } from './attempt';
import { Chain } from './chain';
import { clientContext } from './client-context';
import type { TraceOptions } from './command-line';
import { Exit } from './exit';
import { explain } from './explain';
import { printJson, printLines } from './output';
import { Timeline } from './timeline';
import { formatTrace, type TraceReport } from './trace-report';

export async function investigate(options: TraceOptions): Promise<TraceReport> {
  const { host, port, servername, cert, alpn } = options;
  const context = clientContext(options);
  const certificates = new Chain(context);
  const timeline = new Timeline(context);

  const { negotiated, dropped, error } = await attempt(options, context, timeline);
  const chain = certificates.report(servername || host);
  const failure = error === undefined ? undefined : explain(error, { options, timeline, chain });

  const notes = [];
  if (!failure && timeline.certificateRequested) {
    if (cert === undefined) notes.push('The server asked for a client certificate, and got none.');
    if (dropped) notes.push('The server left without close_notify, which is how some refuse a client certificate.');
  }
  if (!failure && alpn && !negotiated?.alpn) notes.push('The server chose none of the protocols in --alpn.');

  return { ok: !failure, host, port, timeline: timeline.events, chain, negotiated, failure, notes };
}

export async function trace(options: TraceOptions, json: boolean): Promise<Exit> {
  const report = await investigate(options);
  if (json) printJson(report);
  else printLines(formatTrace(report));
  return report.failure?.status ?? Exit.Ok;
}
