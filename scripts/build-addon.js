// npm run build:addon: compiles the addon alone, in a checkout or in an installed package.
'use strict';

const { buildAddon } = require('./lib/addon');
const { main } = require('./lib/run');

main(() => buildAddon());
