// Reads the sanitizers' logs, one per process, so that a fault counts even in a child whose exit no test checks.
// Node is not built for these tools, and reports about it alone are left out. A suppression file cannot do that,
// because it matches any frame, and Node is at the bottom of every stack.
'use strict';

const fs = require('node:fs');
const path = require('node:path');

const STACK_FORMAT = '    #%n %f %S (%m)';

// A leak is ours if the addon is this near the allocation. Further down, it has only called into JavaScript.
const LEAK_FRAMES = 8;

function leaks(log, addon) {
  return log
    .split('\n\n')
    .filter((block) => /^(Direct|Indirect) leak/.test(block))
    .filter((block) => block.split('\n', 1 + LEAK_FRAMES).some((frame) => frame.includes(addon)));
}

function threadReports(log, addon) {
  return log.split(/^=+$/m).filter((report) => /WARNING: ThreadSanitizer/.test(report) && report.includes(addon));
}

/** The reports in `folder` that count against the addon, whose file name is `addon`. */
function findings(folder, addon) {
  return fs
    .readdirSync(folder)
    .filter((name) => name.startsWith('report.'))
    .flatMap((name) => {
      const log = fs.readFileSync(path.join(folder, name), 'utf8');
      if (/ERROR: (Address|Thread)Sanitizer|runtime error:|FATAL|fatal error|CHECK failed/.test(log)) return [log];
      const endedAbruptly = fs.existsSync(path.join(folder, name.replace('report', 'abrupt')));
      return [...(endedAbruptly ? [] : leaks(log, addon)), ...threadReports(log, addon)];
    });
}

module.exports = { STACK_FORMAT, findings };
