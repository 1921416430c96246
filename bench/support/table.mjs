const threeDigits = (number) =>
  number.toLocaleString('en-US', { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });

export const formatRatio = (ratio) => `${threeDigits(ratio)}×`;

/** One contender's result in one row. */
export function formatResult(result) {
  if (!result) return '–';
  if (result.error) return 'failed';
  const ratio = result.ratio === undefined ? '' : ` (${formatRatio(result.ratio)})`;
  const rate = result.handshakesPerSecond ? ` at ${Math.round(result.handshakesPerSecond)} handshakes/s` : '';
  return threeDigits(result.cost) + ratio + rate;
}

export function markdownTable({ environment, settings, contenders, rows }) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  return [
    line(['Row', 'Workload', 'Unit', ...contenders]),
    line(['---', '---', '---', ...contenders.map(() => '---:')]),
    ...rows.map(({ name, title, unit, results }) =>
      line([`\`${name}\``, title, unit, ...contenders.map((who) => formatResult(results[who]))]),
    ),
    '',
    `Lower costs are better. A ratio is the cost of ${contenders[0]} divided by the contender's: above 1 is better.`,
    'Times are processor time, but for the delays. Plain C neither parses nor builds HTTP messages.',
    `Medians of ${settings.rounds} rounds of ${settings.seconds} s, after ${settings.warmup} s of warm-up. TLS 1.3, X25519, AES-128-GCM, on loopback.`,
    '',
    `${environment.software}. ${environment.hardware}.`,
    '',
  ].join('\n');
}
