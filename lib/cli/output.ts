// Everything that the commands print passes through here, so that no text from a peer can steer a terminal.

// Controls, invisible formatting (which includes every bidirectional control), line separators and lone surrogates.
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Cs}]/gu;

function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

/** A line break inside a line is escaped too, so a peer cannot forge a line. */
export function printLines(lines: readonly string[], stream: NodeJS.WritableStream = process.stdout): void {
  stream.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

/** JSON's own escapes would not do: `jq -r` turns them back into the characters. */
export function printJson(report: object): void {
  const escape = (_key: string, value: unknown): unknown => (typeof value === 'string' ? printable(value) : value);
  process.stdout.write(`${JSON.stringify(report, escape, 2)}\n`);
}

export function codeOf(error: unknown): string {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : 'UNKNOWN';
}

export function messageOf(error: unknown): string {
  // Where every address of a name has failed, Node's error has no message of its own.
  if (error instanceof AggregateError) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}
