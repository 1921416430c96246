'use strict';

function prune(suite, unwanted) {
  suite.tests = suite.tests.filter(({ title }) => !unwanted.test(title));
  suite.suites = suite.suites.filter(({ title }) => !unwanted.test(title));
  for (const inner of suite.suites) prune(inner, unwanted);
}

/** Inside `describe`: adds the tests of other files to that suite, less those whose titles match `unwanted`. */
function runAgain(suite, files, unwanted) {
  for (const file of files) {
    // Mocha loads each file for itself too, earlier or later.
    delete require.cache[file];
    require(file);
    delete require.cache[file];
  }
  prune(suite, unwanted);
}

module.exports = { runAgain };
