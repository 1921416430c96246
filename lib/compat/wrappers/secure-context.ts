// Keeps a wrapper of tls.createSecureContext(). What Node and the wrapper do to the context is noted, as options.
import nodeTls from 'node:tls';
import { VERSION_NAMES } from '../../core/protocol-names';
import { mutable } from '../mutable';
import type { NodeContext } from '../node-context';
import { createSecureContext, type SecureContextOptions } from '../secure-context';
import { meanwhile, type Member } from './meanwhile';
import { original, withStandIns } from './stand-ins';

const { prototype } = Reflect.get(nodeTls, 'SecureContext') as { prototype: object };

/** Has the methods of Node's native context that have an option. Calling any other throws, so none is lost. */
function recorder(given: unknown) {
  const options = (given ?? {}) as SecureContextOptions;
  const noted: Record<string, unknown> = {};
  const besideRoots: unknown[] = [];
  let hasRoots = false;
  let [suites, list, min, max] = ['', '', 0, 0];
  const add = (name: string, value: unknown): unknown => ((noted[name] ??= []) as unknown[]).push(value);
  const setter = (name: string) => (value: unknown) => void (noted[name] = original(value));
  const context = {
    init(secureProtocol: unknown, least: number, most: number) {
      [min, max] = [least, most];
      const [minVersion, maxVersion] = secureProtocol ? [] : [VERSION_NAMES[min], VERSION_NAMES[max]];
      noted.secureProtocol = secureProtocol;
      // Node has filled in its defaults, which must not pass for the program's choice over the system's policy.
      if (options.minVersion || minVersion !== mutable.DEFAULT_MIN_VERSION) noted.minVersion = minVersion;
      if (options.maxVersion || maxVersion !== mutable.DEFAULT_MAX_VERSION) noted.maxVersion = maxVersion;
    },
    getMinProto: () => min,
    getMaxProto: () => max,
    setMinProto: (version: number) => noted.secureProtocol || (noted.minVersion = VERSION_NAMES[(min = version)]),
    setOptions: (bits: number) =>
      (noted.secureOptions = Number(BigInt(bits) | BigInt(Number(noted.secureOptions ?? 0)))),
    setCipherSuites: (names: string) => (suites = names),
    setCiphers: (names: string) => (list = names),
    addRootCerts: () => (hasRoots = true),
    useOwnCA() {},
    addCACert: (cert: unknown) => (hasRoots ? besideRoots.push(cert) : add('ca', cert)),
    addCRL: (crl: unknown) => add('crl', crl),
    setCert: (cert: unknown) => add('cert', cert),
    setKey: (pem: unknown, passphrase: unknown) => add('key', { pem: original(pem), passphrase }),
    loadPKCS12: (buf: unknown, passphrase: unknown) => add('pfx', { buf, passphrase }),
    setAllowPartialTrustChain: () => (noted.allowPartialTrustChain = true),
    // Node packs the list into a number, and build() takes it from the options, as it must on a Node that has none.
    setCertificateCompression() {},
    setDHParam: (parameters: unknown) => void (noted.dhparam = parameters === true ? 'auto' : parameters),
    setECDHCurve: setter('ecdhCurve'),
    setSessionIdContext: setter('sessionIdContext'),
    setSessionTimeout: setter('sessionTimeout'),
    setSigalgs: setter('sigalgs'),
    setTicketKeys: setter('ticketKeys'),
  };
  function build() {
    const { privateKeyUri, passphrase, certificateCompression } = options;
    const ciphers = [suites, list].filter(Boolean).join(':');
    const made = createSecureContext({
      privateKeyUri,
      passphrase,
      certificateCompression,
      ciphers,
      ca: hasRoots ? undefined : [],
      ...noted,
    });
    if (besideRoots.length) (made.context as NodeContext).addCACert(besideRoots);
    return made;
  }
  return { context, build };
}

export function keepContextWrapper(wrapper: Member): Member {
  return function (...args) {
    const recorders = new Map<unknown, ReturnType<typeof recorder>>();
    const members = {
      set context(_native: unknown) {
        recorders.set(this, recorder(args[0]));
      },
      get context() {
        return recorders.get(this)?.context;
      },
    };
    const passed = args.map((each, index) => (index ? each : withStandIns(each)));
    let result = meanwhile(prototype, members, () => wrapper.apply(this, passed));
    // The wrapper may keep what it was given, as a cache does.
    for (const [nodes, { build }] of recorders) {
      const ours = build();
      Reflect.set(nodes as object, 'context', ours.context);
      if (result === nodes) result = ours;
    }
    return result;
  };
}
