'use strict';

const pending = [];

/** Runs `action` when the current test is over, however it ended. The last one deferred runs first. */
function defer(action) {
  pending.push(action);
}

const mochaHooks = {
  async afterEach() {
    const errors = [];
    while (pending.length > 0) {
      try {
        await pending.pop()();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  },
};

module.exports = { defer, mochaHooks };
