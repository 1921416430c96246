// npm run build: the addon into build/ and lib/ into dist/, each only as far as it has changed.
'use strict';

const { buildCheckout } = require('./lib/checkout');
const { main } = require('./lib/run');

main(() => buildCheckout());
