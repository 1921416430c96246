'use strict';

const assert = require('node:assert/strict');
const { cleanUp, runNode } = require('../support/sockets');

const MIB = 1024 * 1024;
const SIZE = 1024 * MIB;
// Room for the chunks that await the collector. A socket that buffered a tenth of the transfer would pass it.
const MAX_GROWTH = 160 * MIB;

// Both ends run in one fresh process, so that its peak is theirs alone.
async function measure(options, size, slow) {
  const { exchange } = require('./test/support/bulk');
  const { cleanUp, securePair } = require('./test/support/sockets');
  const pair = await securePair({ ...options, allowHalfOpen: true });
  const before = process.memoryUsage.rss();
  await exchange(pair, size, slow);
  console.log(JSON.stringify({ before, peak: process.resourceUsage().maxRSS * 1024 }));
  await cleanUp();
}

describe('1 GiB each way', function () {
  this.timeout(600_000);
  afterEach(cleanUp);

  for (const transport of ['tcp', 'duplex']) {
    for (const slow of [false, true]) {
      it(`arrives with the same SHA-256 in flat memory over ${transport}${slow ? ', to slow readers' : ''}`, async () => {
        const { before, peak } = JSON.parse(await runNode(measure, { transport }, SIZE, slow));
        console.log(
          `      resident: ${Math.round(before / MIB)} MiB before, ${Math.round(peak / MIB)} MiB at the peak`,
        );
        assert.ok(peak - before < MAX_GROWTH);
      });
    }
  }
});
