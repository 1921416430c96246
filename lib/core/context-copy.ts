// A new context with another's settings, which is how credentials are replaced: OpenSSL cannot take one out of a
// context, and connections that have begun go on using the old one.
import { addon } from './addon';
import { Context } from './context';
import { runNewHooks, shareExData } from './ex-data';
import { checkOpen } from './handle';
import { kCallbacks, kPasswd, Settings, updateHooks } from './settings';

/**
 * A context with every setting, callback and ex_data value of `source`, and the credentials that `fill` gives it.
 * If `fill` throws, no trace is left.
 * @internal
 */
export function copyContext(source: Context, fill: (copy: Context) => void): Context {
  checkOpen(source, Context);
  // Context's own constructor would run the `new` hooks for slots whose values are about to be carried over.
  const copy = Reflect.construct(Settings, [], Context) as Context;
  addon.context.createLike(copy, source);
  try {
    copy[kCallbacks] = source[kCallbacks];
    copy[kPasswd] = source[kPasswd];
    updateHooks(copy);
    fill(copy);
    shareExData(source, copy);
    runNewHooks(copy);
  } catch (error) {
    copy.close();
    throw error;
  }
  return copy;
}

/**
 * For a context that is made from options to take another's place. No option can repeat that one's limits on a chain.
 * @internal
 */
export function inheritChainLimits(source: Context, target: Context): Context {
  if (source.closed) return target;
  const { verifyDepth, purpose, trust } = source;
  target.setVerifyDepth(verifyDepth);
  if (purpose) target.setPurpose(purpose);
  if (trust) target.setTrust(trust);
  return target;
}
