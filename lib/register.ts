/**
 * Replaces members of node:tls, node:https and node:http2 in place, which reaches `require`, `import` and Node's own
 * users of those modules, such as fetch. It touches nothing else.
 * @module node-libssl/register
 */

import nodeHttp2 from 'node:http2';
import nodeHttps from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import nodeTls from 'node:tls';
import { getName } from './compat/https-client';
import { mutable, share } from './compat/mutable';
import './compat/parent-wrap';
import * as http2 from './http2';
import * as https from './https';
import * as tls from './tls';

// A member that this version of Node lacks is not added.
function replace<Source>(target: object, source: Source, names: (keyof Source)[]): void {
  for (const name of names) if (name in target) Reflect.set(target, name, source[name]);
}

share(nodeTls, mutable);
replace(nodeTls, tls, ['TLSSocket', 'Server', 'createServer', 'SecureContext', 'createSecurePair', 'getCiphers']);
replace(nodeTls, tls, ['getCACertificates', 'setDefaultCACertificates', 'getCertificateCompressionAlgorithms']);
// Node's own agent and request() stay, since they connect through tls.connect().
replace(nodeHttps, https, ['Server', 'createServer']);
Reflect.set(nodeHttps.Agent.prototype, 'getName', getName);
replace(nodeHttp2, http2, ['createSecureServer', 'connect']);
syncBuiltinESMExports();
