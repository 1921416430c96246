// npm start: builds the checkout, then runs the demonstration with the given arguments.
'use strict';

const { buildCheckout } = require('./lib/checkout');
const { main, root } = require('./lib/run');
const { spawn } = require('node:child_process');
const { once } = require('node:events');

main(async (args) => {
  buildCheckout(['openssl']);
  const child = spawn(process.execPath, ['examples/start.js', ...args], { cwd: root, stdio: 'inherit' });
  // With --serve it stays up, and must not outlive a signal that was sent to npm alone.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => child.kill(signal));
  const [status] = await once(child, 'exit');
  process.exitCode = status ?? 1;
});
