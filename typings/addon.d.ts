// The addon's exports. A handle is the JavaScript object that `create` tied a native object to.

type Handle = object;
type Method = 'client' | 'server' | 'either';
/** Contents, or the path of a file. */
type Source = Uint8Array | string;
type Passphrase = () => Uint8Array | undefined;

export interface NativeAgreement {
  readonly key: number;
  readonly version: string;
  readonly cipher: string;
  readonly group: string | undefined;
  readonly resumed: boolean;
  readonly hasServername: boolean;
  readonly hasAlpn: boolean;
  readonly hasCertificate: boolean;
}

export interface NativePresented {
  readonly certificates: Buffer[];
  readonly fromSession: boolean;
}

export interface NativeFailure {
  code: string;
  message: string;
  kind: number;
  errno: number;
  syscall: string;
  path: string;
  queue: { text: string; library?: string; reason?: string; function: string; data: string }[];
}

export interface NativeCipher {
  name: string;
  standardName: string;
  version: string;
  bits: number;
}

/** 0 refuses, 1 accepts, -1 asks to be called again, 2 has no opinion. No answer means that a callback threw. */
type Answer = number | undefined;

/** What OpenSSL's callbacks call, with the connection first. */
export interface CallbackHooks<Connection> {
  verify(connection: Connection, ok: number): Answer;
  certVerify(connection: Connection, error: number): Answer;
  info(connection: Connection, where: number, value: number): Answer;
  msg(connection: Connection, sent: boolean, version: number, contentType: number, data: Buffer): Answer;
  /** `inner` is the hello that `raw` carried, if the server could decrypt one. */
  clientHello(connection: Connection, raw: Buffer, inner: Buffer | undefined): Answer;
  cert(connection: Connection): Answer;
  clientCert(connection: Connection): Answer;
  /** Answers with the index of the protocol, or -1. */
  alpnSelect(connection: Connection, offered: Buffer): Answer;
  generateSessionId(connection: Connection, maxLength: number): Uint8Array | Answer;
  newSession(connection: Connection, session: Handle): Answer;
  getSession(connection: Connection, id: Buffer): Handle | Answer;
  keylog(connection: Connection, line: string): Answer;
  status(connection: Connection): Answer;
  /** Answers with the identity, a zero byte and the key. */
  pskClient(connection: Connection, hint: string | undefined, maxIdentity: number, maxKey: number): Uint8Array | Answer;
  pskServer(connection: Connection, identity: string, maxKey: number): Uint8Array | Answer;
}

export interface Hooks<Connection> extends CallbackHooks<Connection> {
  createSession(): Handle;
  createError(failure: NativeFailure): Error;
}

export type ChannelEvent =
  'data' | 'earlyData' | 'secure' | 'end' | 'cut' | 'failed' | 'writable' | 'stalled' | 'output' | 'hungry';

export interface Addon {
  library: {
    info: Record<'version' | 'description' | 'headersVersion' | 'path' | 'cryptoPath', string> &
      Record<'configFile' | 'certFile' | 'certDirectory', string> & {
        linkage: 'shared' | 'static' | 'node';
        /** No other thread or module registry of this process has loaded the addon. */
        isFirstLoad: boolean;
        wipesKeys: boolean;
      };
    setHooks: <Connection>(hooks: Hooks<Connection>) => void;
    close: (handle: Handle) => void;
    loadProvider: (name: string) => void;
    providers: () => string[];
    fips: () => boolean;
    hasEch: boolean;
    hasPostQuantum: () => boolean;
    /** Their numbers in RFC 8879. */
    compressionAlgorithms: () => number[];
    /** Whether the library holds a compressed certificate to `maxCertList`. */
    limitsExpansion: () => boolean;
    /** By servers, in the whole process. */
    chainsCompressed: () => number;
  };

  constants: {
    numbers: Record<string, number>;
    options: Record<string, bigint>;
    hooks: Record<keyof CallbackHooks<never>, number>;
    verifyErrorString: (code: number) => string;
    alertTypeString: (value: number) => string;
    alertTypeStringLong: (value: number) => string;
    alertDescStringLong: (value: number) => string;
  };

  /** Each takes a context or a connection. */
  settings: {
    setHooks: (handle: Handle, mask: number) => void;
    verifyMode: (handle: Handle) => number;
    setVerifyMode: (handle: Handle, mode: number) => void;
    verifyDepth: (handle: Handle) => number;
    setVerifyDepth: (handle: Handle, depth: number) => void;
    purposeAndTrust: (handle: Handle) => Buffer;
    setPurpose: (handle: Handle, purpose: number) => void;
    setTrust: (handle: Handle, trust: number) => void;
    allowPartialChain: (handle: Handle) => void;
    clientCAList: (handle: Handle) => string[];
    setClientCAList: (handle: Handle, certificates: Uint8Array[], passphrase?: Passphrase) => void;
    setCipherList: (handle: Handle, list: string) => void;
    setCiphersuites: (handle: Handle, list: string) => void;
    ciphers: (handle: Handle) => NativeCipher[];
    setGroupsList: (handle: Handle, list: string) => boolean;
    /** `accepts` lets the peer compress too. */
    setCertCompPreference: (target: Handle, algorithms: Uint8Array, accepts: boolean) => void;
    setSigalgsList: (handle: Handle, list: string) => boolean;
    minProtoVersion: (handle: Handle) => number;
    setMinProtoVersion: (handle: Handle, version: number) => void;
    maxProtoVersion: (handle: Handle) => number;
    setMaxProtoVersion: (handle: Handle, version: number) => void;
    securityLevel: (handle: Handle) => number;
    setSecurityLevel: (handle: Handle, level: number) => void;
    setAlpnProtos: (handle: Handle, wire: Uint8Array) => void;
    options: (handle: Handle) => bigint;
    setOptions: (handle: Handle, options: bigint) => bigint;
    clearOptions: (handle: Handle, options: bigint) => bigint;
    mode: (handle: Handle) => number;
    setMode: (handle: Handle, mode: number) => number;
    clearMode: (handle: Handle, mode: number) => number;
    readAhead: (handle: Handle) => boolean;
    setReadAhead: (handle: Handle, enabled: boolean) => void;
    maxCertList: (handle: Handle) => number;
    setMaxCertList: (handle: Handle, bytes: number) => void;
    quietShutdown: (handle: Handle) => boolean;
    setQuietShutdown: (handle: Handle, enabled: boolean) => void;
    numTickets: (handle: Handle) => number;
    setNumTickets: (handle: Handle, count: number) => void;
    maxEarlyData: (handle: Handle) => number;
    setMaxEarlyData: (handle: Handle, bytes: number) => void;
    setPostHandshakeAuth: (handle: Handle, enabled: boolean) => void;
    usePskIdentityHint: (handle: Handle, hint: string) => void;
    setSessionIdContext: (handle: Handle, id: Uint8Array) => void;
  };

  /** Each takes a context or a connection, unless it names one. */
  identity: {
    useCertificate: (handle: Handle, source: Source, passphrase: Passphrase) => void;
    useCertificateChain: (handle: Handle, source: Source | Uint8Array[], passphrase: Passphrase) => void;
    usePrivateKey: (handle: Handle, source: Source, passphrase: Passphrase) => void;
    usePrivateKeyUri: (handle: Handle, uri: string, passphrase: Passphrase) => void;
    /** Gives the certificates other than the key's own. */
    useBundle: (handle: Handle, source: Source, passphrase: Passphrase) => Buffer[];
    addExtraChainCert: (context: Handle, source: Source, passphrase: Passphrase) => void;
    checkPrivateKey: (handle: Handle) => void;
    pinChain: (context: Handle) => void;
    hasCertificate: (handle: Handle) => boolean;
    certificate: (handle: Handle) => Buffer | undefined;
    issuer: (handle: Handle) => Buffer | undefined;
    maxSize: () => number;
    setMaxSize: (bytes: number) => void;
  };

  context: {
    create: (context: Handle, method: Method) => void;
    /** With every setting of `source`, and none of its credentials. */
    createLike: (context: Handle, source: Handle) => void;
    /** The certificates, each with its key and its issuers. */
    copyIdentities: (context: Handle, source: Handle) => void;
    /** The trust and the client CA list; without `withCrls`, less what `addCrls` added. */
    copyAuthorities: (context: Handle, source: Handle, withCrls: boolean) => void;
    hasDefaultRoots: (context: Handle) => boolean;
    extendsTrust: (context: Handle, base: Handle) => boolean;
    /** Whether `addCrls` was used, and whether there is any CRL, as a bundle of certificates can have too. */
    crlUse: (context: Handle) => { required: boolean; present: boolean };
    setMethod: (context: Handle, method: Method) => void;
    addTrust: (context: Handle, bundles: Uint8Array[], passphrase?: Passphrase) => void;
    addCrls: (context: Handle, bundles: Uint8Array[], passphrase?: Passphrase) => void;
    addSystemTrust: (context: Handle) => void;
    /** Parsed when a chain is first verified; what cannot be read is left out. */
    addRoots: (context: Handle, bundles: Uint8Array[]) => void;
    copyTrust: (context: Handle, from: Handle) => void;
    /** Adds what `addCrls` added to `from`. */
    copyCrls: (context: Handle, from: Handle) => void;
    /** Whether `context` would admit, unchecked, certificates for which `other` has a CRL. */
    lacksCrlOf: (context: Handle, other: Handle) => boolean;
    loadVerifyLocations: (
      context: Handle,
      file: string | undefined,
      directory: string | undefined,
      passphrase?: Passphrase,
    ) => void;
    /** Adds what `addTrust` just added to the client CA list. */
    advertiseNewestTrust: (context: Handle) => void;
    /** The certificates that `addTrust` just added. */
    newestTrust: (context: Handle) => Buffer[];
    /** Gives the size of the parameters, which are used only if it is at least `minBits`. */
    setTmpDh: (context: Handle, parameters: Uint8Array, minBits: number) => number;
    setDhAuto: (context: Handle, enabled: boolean) => void;
    ticketKeys: (context: Handle) => Buffer;
    setTicketKeys: (context: Handle, keys: Uint8Array) => void;
    timeout: (context: Handle) => number;
    setTimeout: (context: Handle, seconds: number) => void;
    cacheMode: (context: Handle) => number;
    setCacheMode: (context: Handle, mode: number) => void;
    cacheSize: (context: Handle) => number;
    setCacheSize: (context: Handle, size: number) => void;
    flushSessions: (context: Handle, time: number) => void;
    sessionStatistics: (
      context: Handle,
    ) => Record<
      | `${'connect' | 'accept'}${'' | 'Good' | 'Renegotiate'}`
      | ('number' | 'hits' | 'callbackHits' | 'misses' | 'timeouts' | 'cacheFull'),
      number
    >;
  };

  connection: {
    create: (connection: Handle, context: Handle) => void;
    clear: (connection: Handle) => void;
    setMethod: (connection: Handle, method: Method) => void;
    setRole: (connection: Handle, isServer: boolean) => void;
    useContext: (connection: Handle, context: Handle, identityOnly: boolean) => void;
    renewTrust: (connection: Handle, context: Handle) => void;
    setSession: (connection: Handle, session: Handle | undefined) => void;
    setServername: (connection: Handle, name: string) => void;
    setHost: (connection: Handle, host: string) => void;
    /** Prints every message to standard error. */
    enableTrace: (connection: Handle) => void;
    requestOcsp: (connection: Handle) => void;
    setOcspResponse: (connection: Handle, response: Uint8Array) => void;
    setMaxSendFragment: (connection: Handle, size: number) => boolean;
    setVerifyResult: (connection: Handle, result: number) => void;
    renegotiate: (connection: Handle) => void;
    keyUpdate: (connection: Handle, requestPeer: boolean) => void;
    verifyClientPostHandshake: (connection: Handle) => void;
    setFds: (connection: Handle, read: number | undefined, write: number | undefined) => void;
    setBio: (connection: Handle, read: Handle, write: Handle) => void;
    rfd: (connection: Handle) => number;
    wfd: (connection: Handle) => number;
    doHandshake: (connection: Handle) => number;
    connect: (connection: Handle) => number;
    accept: (connection: Handle) => number;
    read: (connection: Handle, size: number) => Buffer | number;
    peek: (connection: Handle, size: number) => Buffer | number;
    readEarlyData: (connection: Handle, size: number) => Buffer | number;
    write: (connection: Handle, data: Uint8Array) => number;
    writeEarlyData: (connection: Handle, data: Uint8Array) => number;
    shutdown: (connection: Handle) => number;
    lastStatus: (connection: Handle) => number;
    pending: (connection: Handle) => number;
    want: (connection: Handle) => number;
    shutdownState: (connection: Handle) => number;
    setShutdown: (connection: Handle, state: number) => void;
  };

  negotiated: {
    isServer: (connection: Handle) => boolean;
    inInit: (connection: Handle) => boolean;
    inBefore: (connection: Handle) => boolean;
    isInitFinished: (connection: Handle) => boolean;
    renegotiatePending: (connection: Handle) => boolean;
    stateString: (connection: Handle) => string;
    stateStringLong: (connection: Handle) => string;
    version: (connection: Handle) => string;
    verifyResult: (connection: Handle) => number;
    peerCertificate: (connection: Handle) => Buffer | undefined;
    peerCertChain: (connection: Handle) => Buffer[] | undefined;
    verifiedChain: (connection: Handle) => Buffer[] | undefined;
    currentCipher: (connection: Handle) => NativeCipher | undefined;
    sharedCiphers: (connection: Handle) => string | undefined;
    session: (connection: Handle) => Handle | undefined;
    sessionReused: (connection: Handle) => boolean;
    servername: (connection: Handle) => string | undefined;
    alpnSelected: (connection: Handle) => string | undefined;
    ocspResponse: (connection: Handle) => Buffer | undefined;
    ocspRequested: (connection: Handle) => boolean;
    earlyDataStatus: (connection: Handle) => number;
    finished: (connection: Handle) => Buffer | undefined;
    peerFinished: (connection: Handle) => Buffer | undefined;
    /** For a socket: a number that is the same wherever `agreement` is. Undefined until there is one. */
    agreementKey: (connection: Handle) => number | undefined;
    agreement: (connection: Handle) => NativeAgreement;
    /** Undefined unless the key exchange is finite-field Diffie-Hellman. */
    peerDhBits: (connection: Handle) => number | undefined;
    peerTmpKey: (connection: Handle) => { type: string; group: string | undefined; bits: number } | undefined;
    /** As OpenSSL spells it. Always undefined before 3.2. */
    groupName: (connection: Handle) => string | undefined;
    sharedSigalgs: (connection: Handle) => { signature: string; hash: string }[];
    exportKeyingMaterial: (connection: Handle, size: number, label: string, context: Uint8Array | undefined) => Buffer;
  };

  /** Each takes a connection that is inside a verify callback. */
  verifyContext: {
    currentCert: (connection: Handle) => Buffer | undefined;
    error: (connection: Handle) => number;
    setError: (connection: Handle, error: number) => void;
    errorDepth: (connection: Handle) => number;
    chain: (connection: Handle) => Buffer[];
  };

  session: {
    parse: (data: Uint8Array) => Handle;
    toPem: (session: Handle) => string;
    toDer: (session: Handle) => Buffer;
    dup: (session: Handle) => Handle;
    id: (session: Handle) => Buffer;
    ticket: (session: Handle) => Buffer | undefined;
    time: (session: Handle) => number;
    setTime: (session: Handle, time: number) => void;
    timeout: (session: Handle) => number;
    setTimeout: (session: Handle, seconds: number) => void;
    isResumable: (session: Handle) => boolean;
    maxEarlyData: (session: Handle) => number;
    protocolVersion: (session: Handle) => number;
    alpnSelected: (session: Handle) => string | undefined;
    peer: (session: Handle) => Buffer | undefined;
  };

  /** Without `library.hasEch`, only the first two exist. */
  ech: {
    accepted: (connection: Handle) => boolean;
    retryConfigList: (connection: Handle) => Buffer | undefined;
    create: (store: Handle) => void;
    /** Undoes what editors and shells do to text, as for other credentials. The caller wipes the copy. */
    normalize: (text: Uint8Array) => Buffer;
    /** Each as PEM. */
    addKey: (store: Handle, key: Uint8Array, configList: Uint8Array, forRetry: boolean) => void;
    /** Gives PEM. */
    newConfig: (publicName: string, maxNameLength: number) => Buffer;
    canUse: (configList: Uint8Array) => boolean;
    setStore: (connection: Handle, store: Handle, tryEveryKey: boolean) => void;
    setConfigList: (connection: Handle, configList: Uint8Array) => void;
  };

  memoryBio: {
    create: (bio: Handle) => void;
    pending: (bio: Handle) => number;
    end: (bio: Handle) => void;
    write: (bio: Handle, data: Uint8Array) => void;
    read: (bio: Handle, size: number) => Buffer;
  };

  exData: {
    newIndex: (owner: 'Context' | 'Connection' | 'Session', wake: () => void) => number;
    /** Gives the slot's token, or 0. */
    get: (handle: Handle, index: number) => number;
    replace: (handle: Handle, index: number, filled: boolean) => number;
    /** Pairs of a token and its copy, which is 0 if the token was freed. */
    takeLog: (woken: boolean) => number[];
  };

  /** Each takes a socket's connection. `proven` picks the peer of the last finished handshake over one in progress. */
  admission: {
    setPolicy: (
      connection: Handle,
      host: string,
      enforce: boolean,
      callbackOverrides: boolean,
      singleUse: boolean,
      renewTickets: boolean,
    ) => void;
    trustSystemByDefault: (connection: Handle) => void;
    vetOfferedSession: (connection: Handle, mustVerify: boolean) => void;
    adoptSuccessor: (connection: Handle) => void;
    verdict: (connection: Handle, proven: boolean) => number;
    hasCertificate: (connection: Handle) => boolean;
    refused: (connection: Handle, proven: boolean) => boolean;
    chain: (connection: Handle, proven: boolean) => Buffer[];
    /** Undefined if the peer has shown no certificate. */
    presented: (connection: Handle) => NativePresented | undefined;
    /** As the hello has it, unchecked. Empty for none. */
    requestedName: (connection: Handle) => string;
    /** A string is a DNS name, a Buffer is an address, and undefined is a name of another type. */
    altNames: (connection: Handle, proven: boolean) => (string | Buffer | undefined)[];
  };

  io: {
    events: Record<ChannelEvent, number>;
    maxEvents: number;
    arenaSize: number;
    /** Each event is four entries: the channel, the event, and a start and an end in the arena. */
    install: (
      turn: () => void,
      accepted: (listener: number, fd: number) => void,
      closingPhase: () => void,
      entries: Int32Array,
      arena: Uint8Array,
    ) => void;
    /** Sends the writes that a busy turn has gathered. Like `collect`, it gives the number of events. */
    flush: () => number;
    /** Sends them too, and from then on each write at once. */
    stopGathering: () => void;
    collect: () => number;
    wake: () => void;
    startThreads: (count: number) => void;
    open: (connection: Handle, isServer: boolean) => number;
    /** `fd` is -1 for a transport in JavaScript. */
    start: (channel: number, fd: number, offLoop: boolean) => void;
    /** True stands for a `stalled` event: the last write was not done after all. */
    close: (channel: number, lingerMs: number) => boolean;
    setLimits: (channel: number, renegotiations: number, windowSeconds: number, keyUpdates: number) => void;
    expectEarlyData: (channel: number) => void;
    sendEarlyData: (channel: number, data: Uint8Array) => void;
    setReading: (channel: number, reading: boolean) => void;
    setReferenced: (channel: number, referenced: boolean) => void;
    /** Nothing is decrypted, and a client does not begin, until `proceed`. */
    hold: (channel: number) => void;
    proceed: (channel: number) => void;
    failure: (channel: number) => Error;
    /**
     * Gives the count of bytes taken, or its complement if the call must be repeated after `writable`. With `mayStage`
     * they may have yet to leave, and a `stalled` event can follow.
     */
    write: (channel: number, data: Uint8Array, start: number, end: number, mayStage: boolean) => number;
    /** False if the call must be repeated after `writable`. It does not wait for the peer's part of a handshake. */
    shutdown: (channel: number) => boolean;
    /** After `shutdown`, the bytes that the kernel still holds for the peer. */
    undelivered: (channel: number) => number;
    /** Forgets the last flight of a handshake, if that is still waiting for the first write. */
    dropHeldFlight: (channel: number) => void;
    /** The ciphertext that it has taken from its descriptor, or given to it. */
    traffic: (channel: number, sent: boolean) => number;
    /** The descriptor of a new Unix or TCP socket, which is the caller's to close, or a negated errno. */
    openSocket: (isUnix: boolean) => number;
    sendRequested: (channel: number) => void;
    /** False asks for a pause until `hungry`. */
    feed: (channel: number, ciphertext: Uint8Array) => boolean;
    feedEnd: (channel: number) => void;
    takeOutput: (channel: number) => Buffer | undefined;
    confirmOutput: (channel: number, failed: boolean) => void;
  };

  /** Each `channel` is a server's, and from `keyUpdate` on one for which `takeOver` has succeeded. */
  direct: {
    /** Before the handshake. */
    prepare: (channel: number) => void;
    /** Between the first `secure` event and its `proceed`. True means that the channel has let go of its connection. */
    takeOver: (channel: number) => boolean;
    /** `io.sendRequested` sends it. */
    keyUpdate: (channel: number, requestPeer: boolean) => void;
    setMaxSendFragment: (channel: number, size: number) => boolean;
    /** Throws what libssl throws on TLS 1.3. */
    renegotiate: () => never;
    currentCipher: (channel: number) => NativeCipher;
    certificate: (channel: number) => Buffer | undefined;
    /** In DER. */
    session: (channel: number) => Buffer;
    sessionReused: (channel: number) => boolean;
    finished: (channel: number, ofPeer: boolean) => Buffer;
    sharedSigalgs: (channel: number) => { signature: string; hash: string }[];
    exportKeyingMaterial: (channel: number, size: number, label: string, context: Uint8Array | undefined) => Buffer;
    /** For test vectors: an engine with these secrets reads `input`, and echoes its data and its close_notify. */
    replay: (
      suite: number,
      readSecret: Uint8Array,
      readSequence: bigint,
      writeSecret: Uint8Array,
      writeSequence: bigint,
      input: Uint8Array,
    ) => { received: Buffer; sent: Buffer };
  };

  accepted: {
    /** From now on a listening TCP handle's connections go to `accepted`, as descriptors that the addon owns. */
    intercept: (listener: number) => void;
    /** A number is a negated errno. */
    address: (fd: number, ofPeer: boolean) => { address: string; family: string; port: number } | number;
    setNoDelay: (fd: number, enable: boolean) => void;
    /** The descriptor has another owner now. */
    release: (fd: number) => void;
    /** `closingPhase` follows. */
    close: (fd: number) => void;
  };
}
