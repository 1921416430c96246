// What `trace` found, and its form as text.
import type { Attempt } from './attempt';
import type { CertificateReport } from './chain';
import type { Failure } from './explain';
import type { TimelineEvent } from './timeline';

export interface TraceReport {
  ok: boolean;
  host: string;
  port: number;
  timeline: TimelineEvent[];
  chain: CertificateReport[];
  negotiated: Attempt['negotiated'];
  failure: Failure | undefined;
  notes: string[];
}

const ARROWS = { sent: '->', received: '<-' };

function describeEvent(event: TimelineEvent): string {
  switch (event.type) {
    case 'connected':
      return `   connected to ${event.name}`;
    case 'state':
      return `     ${event.name}`;
    case 'message':
      return `${ARROWS[event.direction]} ${event.name} (${event.bytes} B)`;
    case 'alert':
      return `${ARROWS[event.direction]} ${event.level} alert: ${event.name}`;
  }
}

function verdictOn({ depth, source, problems }: CertificateReport): string {
  if (depth === null) return 'sent, but not part of the chain';
  if (problems.length > 0) return `REFUSED: ${problems.join('; ')}`;
  return source === 'server' ? 'ok' : 'ok, from the trust store';
}

function describeCertificate(certificate: CertificateReport): string[] {
  const { depth, subject, issuer, altNames, validFrom, validTo, fingerprint256 } = certificate;
  return [
    `  ${String(depth ?? '-').padEnd(3)}subject  ${subject}`,
    `     issuer   ${issuer}`,
    ...(altNames ? [`     names    ${altNames}`] : []),
    `     valid    ${validFrom} to ${validTo}`,
    `     SHA-256  ${fingerprint256}`,
    `     verdict  ${verdictOn(certificate)}`,
  ];
}

function describeOutcome({ failure, negotiated }: TraceReport): string[] {
  if (failure) return [`FAILED: ${failure.explanation}`, `  ${failure.code}: ${failure.message}`];
  const { version, cipher, group, alpn } = negotiated ?? {};
  return [`OK: ${version} with ${cipher}${alpn ? `, ALPN ${alpn}` : ''}${group ? `, group ${group}` : ''}`];
}

const section = (title: string, lines: string[]): string[] => (lines.length > 0 ? [title, ...lines, ''] : []);

export function formatTrace(report: TraceReport): string[] {
  const events = report.timeline.map((event) => `${event.time.toFixed(1).padStart(8)} ms  ${describeEvent(event)}`);
  return [
    ...section('Timeline (-> sent, <- received)', events),
    ...section('Certificates', report.chain.flatMap(describeCertificate)),
    ...describeOutcome(report),
    ...report.notes.map((note) => `Note: ${note}`),
  ];
}
