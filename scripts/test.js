// npm test [-- files and mocha options]: builds the checkout, then runs the suite.
'use strict';

const { buildCheckout } = require('./lib/checkout');
const { main, runTool } = require('./lib/run');
const { mochaArguments } = require('./lib/suite');

main((args) => {
  buildCheckout(['openssl']);
  runTool('mocha', mochaArguments(args));
});
