/**
 * Replaces members of node:tls, node:https and node:http2 in place, which reaches `require`, `import` and Node's own
 * users of those modules, such as fetch. It touches nothing else, and keeps the wrappers that it finds there.
 * @module node-libssl/register
 */

import nodeHttp2 from 'node:http2';
import nodeHttps from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import nodeTls from 'node:tls';
import { connectThrough } from './compat/http2';
import { poolingApart } from './compat/https-client';
import { goByNode } from './compat/mutable';
import { isNodesOwn } from './compat/nodes-own';
import './compat/parent-wrap';
import { guardedAddRequest } from './compat/request-guard';
import { keepConnectWrapper } from './compat/wrappers/connect';
import type { Member } from './compat/wrappers/meanwhile';
import { keepHttpsWrappers, keepInheritedWrappers } from './compat/wrappers/prototypes';
import { keepContextWrapper } from './compat/wrappers/secure-context';
import { keepServerWrapper } from './compat/wrappers/server';
import * as http2 from './http2';
import * as https from './https';
import * as tls from './tls';

// What another copy of this library has put there is no wrapper of Node's.
const kRegistered = Symbol.for('node-libssl.registered');
const isFirst = !(kRegistered in nodeTls);

function put(target: object, name: PropertyKey, value: unknown): void {
  Object.defineProperty(target, name, { value, writable: true, enumerable: true, configurable: true });
}

// A member that this version of Node lacks is not added.
function replace<Source>(target: object, source: Source, names: (keyof Source)[]): void {
  for (const name of names) if (name in target) put(target, name, source[name]);
}

function replaceBeneath<Source>(target: object, source: Source, name: keyof Source, keep: (found: Member) => Member) {
  const found = Reflect.get(target, name) as Member;
  put(target, name, isFirst && !isNodesOwn(found) ? keep(found) : source[name]);
}

if (isFirst) {
  keepInheritedWrappers(nodeTls.TLSSocket.prototype, tls.TLSSocket.prototype);
  keepInheritedWrappers(nodeTls.Server.prototype, tls.Server.prototype);
  keepHttpsWrappers(nodeHttps.Server.prototype, https.Server.prototype as object);
  Object.defineProperty(nodeTls, kRegistered, { value: true });
}

replaceBeneath(nodeTls, tls, 'connect', keepConnectWrapper);
replaceBeneath(nodeTls, tls, 'createSecureContext', keepContextWrapper);
replaceBeneath(nodeTls, tls, 'createServer', keepServerWrapper);
replace(nodeTls, tls, ['TLSSocket', 'Server', 'SecureContext', 'createSecurePair', 'getCiphers']);
replace(nodeTls, tls, ['getCACertificates', 'setDefaultCACertificates', 'getCertificateCompressionAlgorithms']);
goByNode();

// Node's own agent and request() stay, since they connect through tls.connect().
replaceBeneath(nodeHttps, https, 'createServer', keepServerWrapper);
replace(nodeHttps, https, ['Server']);
put(nodeHttps.Agent.prototype, 'getName', poolingApart(Reflect.get(nodeHttps.Agent.prototype, 'getName')));
put(nodeHttps.Agent.prototype, 'addRequest', guardedAddRequest(nodeHttps.Agent.prototype));

replaceBeneath(nodeHttp2, http2, 'createSecureServer', keepServerWrapper);
put(nodeHttp2, 'connect', connectThrough(nodeHttp2.connect));
syncBuiltinESMExports();
