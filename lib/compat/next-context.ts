// What setSecureContext() keeps of a server's context. As in Node, whatever an option can say starts afresh; a check
// that only the core API can set has no option to be repeated in, so it carries over.
import type nodeTls from 'node:tls';
import type { Context } from '../core';
import { addon } from '../core/addon';
import { inheritChainLimits } from '../core/context-copy';
import { shareExData } from '../core/ex-data';
import { kCallbacks, updateHooks } from '../core/settings';
import { warnOfLosses } from '../admission/losses';
import { sharesDefaultRoots } from './roots';

// Noted when a server takes a context, since setDefaultCACertificates() can replace the roots before the next one.
const withDefaultRoots = new WeakSet<Context>();

const trustsDefaults = (context: Context): boolean =>
  withDefaultRoots.has(context) || addon.context.hasDefaultRoots(context);

function carryChecks(before: Context, after: Context): void {
  after[kCallbacks] = { ...before[kCallbacks], ...after[kCallbacks] };
  updateHooks(after);
  if (before.verifyMode) after.setVerify(before.verifyMode);
  inheritChainLimits(before, after);
  after.setMaxCertList(before.maxCertList);
  after.setNumTickets(before.numTickets);
  shareExData(before, after);
}

/** @internal */
export function noteRoots(context: Context): void {
  if (sharesDefaultRoots(context)) withDefaultRoots.add(context);
}

/** @internal */
export function succeed(
  before: Context | undefined,
  after: Context,
  given: Pick<
    nodeTls.TlsOptions,
    'ca' | 'ciphers' | 'crl' | 'minVersion' | 'secureContext' | 'secureOptions' | 'secureProtocol'
  >,
  { requestCert, verifyPeer, onClientHello }: { requestCert: boolean; verifyPeer: unknown; onClientHello: unknown },
): void {
  noteRoots(after);
  if (!before || before.closed) return;
  const asks = requestCert || verifyPeer !== undefined || onClientHello !== undefined;
  const isGiven = Boolean(given.secureContext);
  if (!isGiven) carryChecks(before, after);
  warnOfLosses(
    'setSecureContext()',
    before,
    after,
    {
      crl: !isGiven && Boolean(given.crl),
      minVersion: !isGiven && Boolean(given.minVersion || given.secureProtocol),
      ciphers: !isGiven && Boolean(given.ciphers),
      secureOptions: !isGiven && given.secureOptions !== undefined,
      // What a server trusts matters only if it asks for certificates.
      ca: (!isGiven && Boolean(given.ca)) || !(asks || after.verifyMode),
      requestCert,
    },
    trustsDefaults,
  );
}
