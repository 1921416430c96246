// OpenSSL's constants. The values come from the headers that the addon was built with.
import { numberNamed as number, optionNamed as option } from './addon';

/** Verify modes, to combine with `|`: `SSL_VERIFY_*`. */
export const Verify = Object.freeze({
  None: number('SSL_VERIFY_NONE'),
  Peer: number('SSL_VERIFY_PEER'),
  FailIfNoPeerCert: number('SSL_VERIFY_FAIL_IF_NO_PEER_CERT'),
  ClientOnce: number('SSL_VERIFY_CLIENT_ONCE'),
  PostHandshake: number('SSL_VERIFY_POST_HANDSHAKE'),
});

/** The bits of an info callback's `where`: `SSL_CB_*`, `SSL_ST_CONNECT` and `SSL_ST_ACCEPT`. */
export const Info = Object.freeze({
  Loop: number('SSL_CB_LOOP'),
  Exit: number('SSL_CB_EXIT'),
  Read: number('SSL_CB_READ'),
  Write: number('SSL_CB_WRITE'),
  Alert: number('SSL_CB_ALERT'),
  ReadAlert: number('SSL_CB_READ_ALERT'),
  WriteAlert: number('SSL_CB_WRITE_ALERT'),
  AcceptLoop: number('SSL_CB_ACCEPT_LOOP'),
  AcceptExit: number('SSL_CB_ACCEPT_EXIT'),
  ConnectLoop: number('SSL_CB_CONNECT_LOOP'),
  ConnectExit: number('SSL_CB_CONNECT_EXIT'),
  HandshakeStart: number('SSL_CB_HANDSHAKE_START'),
  HandshakeDone: number('SSL_CB_HANDSHAKE_DONE'),
  Connect: number('SSL_ST_CONNECT'),
  Accept: number('SSL_ST_ACCEPT'),
});

/** The outcome of an operation: `SSL_ERROR_*`. `Ssl` and `Syscall` appear only as the `kind` of an `SslError`. */
export const Status = Object.freeze({
  Ok: number('SSL_ERROR_NONE'),
  Ssl: number('SSL_ERROR_SSL'),
  WantRead: number('SSL_ERROR_WANT_READ'),
  WantWrite: number('SSL_ERROR_WANT_WRITE'),
  WantX509Lookup: number('SSL_ERROR_WANT_X509_LOOKUP'),
  Syscall: number('SSL_ERROR_SYSCALL'),
  ZeroReturn: number('SSL_ERROR_ZERO_RETURN'),
  WantClientHelloCallback: number('SSL_ERROR_WANT_CLIENT_HELLO_CB'),
  WantRetryVerify: number('SSL_ERROR_WANT_RETRY_VERIFY'),
});

/** What a connection is waiting for. */
export const Want = Object.freeze({
  Nothing: number('SSL_NOTHING'),
  Writing: number('SSL_WRITING'),
  Reading: number('SSL_READING'),
  X509Lookup: number('SSL_X509_LOOKUP'),
  ClientHelloCallback: number('SSL_CLIENT_HELLO_CB'),
  RetryVerify: number('SSL_RETRY_VERIFY'),
});

/** The two halves of a shutdown, as bits. */
export const Shutdown = Object.freeze({
  Sent: number('SSL_SENT_SHUTDOWN'),
  Received: number('SSL_RECEIVED_SHUTDOWN'),
});

/** Modes, to combine with `|`: `SSL_MODE_*`. */
export const Mode = Object.freeze({
  EnablePartialWrite: number('SSL_MODE_ENABLE_PARTIAL_WRITE'),
  AcceptMovingWriteBuffer: number('SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER'),
  AutoRetry: number('SSL_MODE_AUTO_RETRY'),
  NoAutoChain: number('SSL_MODE_NO_AUTO_CHAIN'),
  ReleaseBuffers: number('SSL_MODE_RELEASE_BUFFERS'),
  SendFallbackScsv: number('SSL_MODE_SEND_FALLBACK_SCSV'),
});

/** Options, as 64-bit `bigint`s to combine with `|`: `SSL_OP_*`. */
export const Option = Object.freeze({
  All: option('SSL_OP_ALL'),
  NoExtendedMasterSecret: option('SSL_OP_NO_EXTENDED_MASTER_SECRET'),
  CleansePlaintext: option('SSL_OP_CLEANSE_PLAINTEXT'),
  LegacyServerConnect: option('SSL_OP_LEGACY_SERVER_CONNECT'),
  TlsextPadding: option('SSL_OP_TLSEXT_PADDING'),
  SafariEcdheEcdsaBug: option('SSL_OP_SAFARI_ECDHE_ECDSA_BUG'),
  IgnoreUnexpectedEof: option('SSL_OP_IGNORE_UNEXPECTED_EOF'),
  AllowClientRenegotiation: option('SSL_OP_ALLOW_CLIENT_RENEGOTIATION'),
  DisableTlsextCaNames: option('SSL_OP_DISABLE_TLSEXT_CA_NAMES'),
  AllowNoDheKex: option('SSL_OP_ALLOW_NO_DHE_KEX'),
  DontInsertEmptyFragments: option('SSL_OP_DONT_INSERT_EMPTY_FRAGMENTS'),
  NoTicket: option('SSL_OP_NO_TICKET'),
  NoSessionResumptionOnRenegotiation: option('SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION'),
  NoCompression: option('SSL_OP_NO_COMPRESSION'),
  AllowUnsafeLegacyRenegotiation: option('SSL_OP_ALLOW_UNSAFE_LEGACY_RENEGOTIATION'),
  NoEncryptThenMac: option('SSL_OP_NO_ENCRYPT_THEN_MAC'),
  EnableMiddleboxCompat: option('SSL_OP_ENABLE_MIDDLEBOX_COMPAT'),
  PrioritizeChacha: option('SSL_OP_PRIORITIZE_CHACHA'),
  CipherServerPreference: option('SSL_OP_CIPHER_SERVER_PREFERENCE'),
  TlsRollbackBug: option('SSL_OP_TLS_ROLLBACK_BUG'),
  NoAntiReplay: option('SSL_OP_NO_ANTI_REPLAY'),
  NoSslV3: option('SSL_OP_NO_SSLv3'),
  NoTlsV1: option('SSL_OP_NO_TLSv1'),
  NoTlsV1_1: option('SSL_OP_NO_TLSv1_1'),
  NoTlsV1_2: option('SSL_OP_NO_TLSv1_2'),
  NoTlsV1_3: option('SSL_OP_NO_TLSv1_3'),
  NoRenegotiation: option('SSL_OP_NO_RENEGOTIATION'),
  CryptoproTlsextBug: option('SSL_OP_CRYPTOPRO_TLSEXT_BUG'),
});

/** Session cache modes, to combine with `|`: `SSL_SESS_CACHE_*`. */
export const SessionCache = Object.freeze({
  Off: number('SSL_SESS_CACHE_OFF'),
  Client: number('SSL_SESS_CACHE_CLIENT'),
  Server: number('SSL_SESS_CACHE_SERVER'),
  Both: number('SSL_SESS_CACHE_BOTH'),
  NoAutoClear: number('SSL_SESS_CACHE_NO_AUTO_CLEAR'),
  NoInternalLookup: number('SSL_SESS_CACHE_NO_INTERNAL_LOOKUP'),
  NoInternalStore: number('SSL_SESS_CACHE_NO_INTERNAL_STORE'),
  NoInternal: number('SSL_SESS_CACHE_NO_INTERNAL'),
  UpdateTime: number('SSL_SESS_CACHE_UPDATE_TIME'),
});

/** What became of early data: `SSL_EARLY_DATA_*`. */
export const EarlyDataStatus = Object.freeze({
  NotSent: number('SSL_EARLY_DATA_NOT_SENT'),
  Rejected: number('SSL_EARLY_DATA_REJECTED'),
  Accepted: number('SSL_EARLY_DATA_ACCEPTED'),
});

/** Protocol versions. */
export const Version = Object.freeze({
  TlsV1: number('TLS1_VERSION'),
  TlsV1_1: number('TLS1_1_VERSION'),
  TlsV1_2: number('TLS1_2_VERSION'),
  TlsV1_3: number('TLS1_3_VERSION'),
});

/** What a message callback is shown: `SSL3_RT_*`. */
export const ContentType = Object.freeze({
  ChangeCipherSpec: number('SSL3_RT_CHANGE_CIPHER_SPEC'),
  Alert: number('SSL3_RT_ALERT'),
  Handshake: number('SSL3_RT_HANDSHAKE'),
  ApplicationData: number('SSL3_RT_APPLICATION_DATA'),
  Header: number('SSL3_RT_HEADER'),
  InnerContentType: number('SSL3_RT_INNER_CONTENT_TYPE'),
});

/** The high byte of an info callback's `ret` for an alert. */
export const AlertLevel = Object.freeze({
  Warning: number('SSL3_AL_WARNING'),
  Fatal: number('SSL3_AL_FATAL'),
});

/** The low byte of an info callback's `ret` for an alert: `SSL_AD_*`. */
export const Alert = Object.freeze({
  CloseNotify: number('SSL_AD_CLOSE_NOTIFY'),
  UnexpectedMessage: number('SSL_AD_UNEXPECTED_MESSAGE'),
  BadRecordMac: number('SSL_AD_BAD_RECORD_MAC'),
  DecryptionFailed: number('SSL_AD_DECRYPTION_FAILED'),
  RecordOverflow: number('SSL_AD_RECORD_OVERFLOW'),
  DecompressionFailure: number('SSL_AD_DECOMPRESSION_FAILURE'),
  HandshakeFailure: number('SSL_AD_HANDSHAKE_FAILURE'),
  NoCertificate: number('SSL_AD_NO_CERTIFICATE'),
  BadCertificate: number('SSL_AD_BAD_CERTIFICATE'),
  UnsupportedCertificate: number('SSL_AD_UNSUPPORTED_CERTIFICATE'),
  CertificateRevoked: number('SSL_AD_CERTIFICATE_REVOKED'),
  CertificateExpired: number('SSL_AD_CERTIFICATE_EXPIRED'),
  CertificateUnknown: number('SSL_AD_CERTIFICATE_UNKNOWN'),
  IllegalParameter: number('SSL_AD_ILLEGAL_PARAMETER'),
  UnknownCa: number('SSL_AD_UNKNOWN_CA'),
  AccessDenied: number('SSL_AD_ACCESS_DENIED'),
  DecodeError: number('SSL_AD_DECODE_ERROR'),
  DecryptError: number('SSL_AD_DECRYPT_ERROR'),
  ExportRestriction: number('SSL_AD_EXPORT_RESTRICTION'),
  ProtocolVersion: number('SSL_AD_PROTOCOL_VERSION'),
  InsufficientSecurity: number('SSL_AD_INSUFFICIENT_SECURITY'),
  InternalError: number('SSL_AD_INTERNAL_ERROR'),
  UserCancelled: number('SSL_AD_USER_CANCELLED'),
  NoRenegotiation: number('SSL_AD_NO_RENEGOTIATION'),
  MissingExtension: number('SSL_AD_MISSING_EXTENSION'),
  CertificateRequired: number('SSL_AD_CERTIFICATE_REQUIRED'),
  UnsupportedExtension: number('SSL_AD_UNSUPPORTED_EXTENSION'),
  CertificateUnobtainable: number('SSL_AD_CERTIFICATE_UNOBTAINABLE'),
  UnrecognizedName: number('SSL_AD_UNRECOGNIZED_NAME'),
  BadCertificateStatusResponse: number('SSL_AD_BAD_CERTIFICATE_STATUS_RESPONSE'),
  BadCertificateHashValue: number('SSL_AD_BAD_CERTIFICATE_HASH_VALUE'),
  UnknownPskIdentity: number('SSL_AD_UNKNOWN_PSK_IDENTITY'),
  InappropriateFallback: number('SSL_AD_INAPPROPRIATE_FALLBACK'),
  NoApplicationProtocol: number('SSL_AD_NO_APPLICATION_PROTOCOL'),
});

/** What a certificate must be fit for: `X509_PURPOSE_*`. */
export const Purpose = Object.freeze({
  SslClient: number('X509_PURPOSE_SSL_CLIENT'),
  SslServer: number('X509_PURPOSE_SSL_SERVER'),
  NsSslServer: number('X509_PURPOSE_NS_SSL_SERVER'),
  SmimeSign: number('X509_PURPOSE_SMIME_SIGN'),
  SmimeEncrypt: number('X509_PURPOSE_SMIME_ENCRYPT'),
  CrlSign: number('X509_PURPOSE_CRL_SIGN'),
  Any: number('X509_PURPOSE_ANY'),
  OcspHelper: number('X509_PURPOSE_OCSP_HELPER'),
  TimestampSign: number('X509_PURPOSE_TIMESTAMP_SIGN'),
});

/** What a root must be trusted for: `X509_TRUST_*`. */
export const Trust = Object.freeze({
  Compat: number('X509_TRUST_COMPAT'),
  SslClient: number('X509_TRUST_SSL_CLIENT'),
  SslServer: number('X509_TRUST_SSL_SERVER'),
  Email: number('X509_TRUST_EMAIL'),
  ObjectSign: number('X509_TRUST_OBJECT_SIGN'),
  OcspSign: number('X509_TRUST_OCSP_SIGN'),
  OcspRequest: number('X509_TRUST_OCSP_REQUEST'),
  Tsa: number('X509_TRUST_TSA'),
});

/** The results of chain verification: `X509_V_OK` and `X509_V_ERR_*`. */
export const VerifyError = Object.freeze({
  Ok: number('X509_V_OK'),
  Unspecified: number('X509_V_ERR_UNSPECIFIED'),
  UnableToGetIssuerCert: number('X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT'),
  UnableToGetCrl: number('X509_V_ERR_UNABLE_TO_GET_CRL'),
  UnableToDecryptCertSignature: number('X509_V_ERR_UNABLE_TO_DECRYPT_CERT_SIGNATURE'),
  UnableToDecryptCrlSignature: number('X509_V_ERR_UNABLE_TO_DECRYPT_CRL_SIGNATURE'),
  UnableToDecodeIssuerPublicKey: number('X509_V_ERR_UNABLE_TO_DECODE_ISSUER_PUBLIC_KEY'),
  CertSignatureFailure: number('X509_V_ERR_CERT_SIGNATURE_FAILURE'),
  CrlSignatureFailure: number('X509_V_ERR_CRL_SIGNATURE_FAILURE'),
  CertNotYetValid: number('X509_V_ERR_CERT_NOT_YET_VALID'),
  CertHasExpired: number('X509_V_ERR_CERT_HAS_EXPIRED'),
  CrlNotYetValid: number('X509_V_ERR_CRL_NOT_YET_VALID'),
  CrlHasExpired: number('X509_V_ERR_CRL_HAS_EXPIRED'),
  ErrorInCertNotBeforeField: number('X509_V_ERR_ERROR_IN_CERT_NOT_BEFORE_FIELD'),
  ErrorInCertNotAfterField: number('X509_V_ERR_ERROR_IN_CERT_NOT_AFTER_FIELD'),
  ErrorInCrlLastUpdateField: number('X509_V_ERR_ERROR_IN_CRL_LAST_UPDATE_FIELD'),
  ErrorInCrlNextUpdateField: number('X509_V_ERR_ERROR_IN_CRL_NEXT_UPDATE_FIELD'),
  OutOfMem: number('X509_V_ERR_OUT_OF_MEM'),
  DepthZeroSelfSignedCert: number('X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT'),
  SelfSignedCertInChain: number('X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN'),
  UnableToGetIssuerCertLocally: number('X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY'),
  UnableToVerifyLeafSignature: number('X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE'),
  CertChainTooLong: number('X509_V_ERR_CERT_CHAIN_TOO_LONG'),
  CertRevoked: number('X509_V_ERR_CERT_REVOKED'),
  NoIssuerPublicKey: number('X509_V_ERR_NO_ISSUER_PUBLIC_KEY'),
  PathLengthExceeded: number('X509_V_ERR_PATH_LENGTH_EXCEEDED'),
  InvalidPurpose: number('X509_V_ERR_INVALID_PURPOSE'),
  CertUntrusted: number('X509_V_ERR_CERT_UNTRUSTED'),
  CertRejected: number('X509_V_ERR_CERT_REJECTED'),
  SubjectIssuerMismatch: number('X509_V_ERR_SUBJECT_ISSUER_MISMATCH'),
  AkidSkidMismatch: number('X509_V_ERR_AKID_SKID_MISMATCH'),
  AkidIssuerSerialMismatch: number('X509_V_ERR_AKID_ISSUER_SERIAL_MISMATCH'),
  KeyusageNoCertsign: number('X509_V_ERR_KEYUSAGE_NO_CERTSIGN'),
  UnableToGetCrlIssuer: number('X509_V_ERR_UNABLE_TO_GET_CRL_ISSUER'),
  UnhandledCriticalExtension: number('X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION'),
  KeyusageNoCrlSign: number('X509_V_ERR_KEYUSAGE_NO_CRL_SIGN'),
  UnhandledCriticalCrlExtension: number('X509_V_ERR_UNHANDLED_CRITICAL_CRL_EXTENSION'),
  InvalidNonCa: number('X509_V_ERR_INVALID_NON_CA'),
  ProxyPathLengthExceeded: number('X509_V_ERR_PROXY_PATH_LENGTH_EXCEEDED'),
  KeyusageNoDigitalSignature: number('X509_V_ERR_KEYUSAGE_NO_DIGITAL_SIGNATURE'),
  ProxyCertificatesNotAllowed: number('X509_V_ERR_PROXY_CERTIFICATES_NOT_ALLOWED'),
  InvalidExtension: number('X509_V_ERR_INVALID_EXTENSION'),
  InvalidPolicyExtension: number('X509_V_ERR_INVALID_POLICY_EXTENSION'),
  NoExplicitPolicy: number('X509_V_ERR_NO_EXPLICIT_POLICY'),
  DifferentCrlScope: number('X509_V_ERR_DIFFERENT_CRL_SCOPE'),
  UnsupportedExtensionFeature: number('X509_V_ERR_UNSUPPORTED_EXTENSION_FEATURE'),
  UnnestedResource: number('X509_V_ERR_UNNESTED_RESOURCE'),
  PermittedViolation: number('X509_V_ERR_PERMITTED_VIOLATION'),
  ExcludedViolation: number('X509_V_ERR_EXCLUDED_VIOLATION'),
  SubtreeMinmax: number('X509_V_ERR_SUBTREE_MINMAX'),
  ApplicationVerification: number('X509_V_ERR_APPLICATION_VERIFICATION'),
  UnsupportedConstraintType: number('X509_V_ERR_UNSUPPORTED_CONSTRAINT_TYPE'),
  UnsupportedConstraintSyntax: number('X509_V_ERR_UNSUPPORTED_CONSTRAINT_SYNTAX'),
  UnsupportedNameSyntax: number('X509_V_ERR_UNSUPPORTED_NAME_SYNTAX'),
  CrlPathValidationError: number('X509_V_ERR_CRL_PATH_VALIDATION_ERROR'),
  PathLoop: number('X509_V_ERR_PATH_LOOP'),
  SuiteBInvalidVersion: number('X509_V_ERR_SUITE_B_INVALID_VERSION'),
  SuiteBInvalidAlgorithm: number('X509_V_ERR_SUITE_B_INVALID_ALGORITHM'),
  SuiteBInvalidCurve: number('X509_V_ERR_SUITE_B_INVALID_CURVE'),
  SuiteBInvalidSignatureAlgorithm: number('X509_V_ERR_SUITE_B_INVALID_SIGNATURE_ALGORITHM'),
  SuiteBLosNotAllowed: number('X509_V_ERR_SUITE_B_LOS_NOT_ALLOWED'),
  SuiteBCannotSignP384WithP256: number('X509_V_ERR_SUITE_B_CANNOT_SIGN_P_384_WITH_P_256'),
  HostnameMismatch: number('X509_V_ERR_HOSTNAME_MISMATCH'),
  EmailMismatch: number('X509_V_ERR_EMAIL_MISMATCH'),
  IpAddressMismatch: number('X509_V_ERR_IP_ADDRESS_MISMATCH'),
  DaneNoMatch: number('X509_V_ERR_DANE_NO_MATCH'),
  EeKeyTooSmall: number('X509_V_ERR_EE_KEY_TOO_SMALL'),
  CaKeyTooSmall: number('X509_V_ERR_CA_KEY_TOO_SMALL'),
  CaMdTooWeak: number('X509_V_ERR_CA_MD_TOO_WEAK'),
  InvalidCall: number('X509_V_ERR_INVALID_CALL'),
  StoreLookup: number('X509_V_ERR_STORE_LOOKUP'),
  NoValidScts: number('X509_V_ERR_NO_VALID_SCTS'),
  ProxySubjectNameViolation: number('X509_V_ERR_PROXY_SUBJECT_NAME_VIOLATION'),
  OcspVerifyNeeded: number('X509_V_ERR_OCSP_VERIFY_NEEDED'),
  OcspVerifyFailed: number('X509_V_ERR_OCSP_VERIFY_FAILED'),
  OcspCertUnknown: number('X509_V_ERR_OCSP_CERT_UNKNOWN'),
  UnsupportedSignatureAlgorithm: number('X509_V_ERR_UNSUPPORTED_SIGNATURE_ALGORITHM'),
  SignatureAlgorithmMismatch: number('X509_V_ERR_SIGNATURE_ALGORITHM_MISMATCH'),
  SignatureAlgorithmInconsistency: number('X509_V_ERR_SIGNATURE_ALGORITHM_INCONSISTENCY'),
  InvalidCa: number('X509_V_ERR_INVALID_CA'),
  PathlenInvalidForNonCa: number('X509_V_ERR_PATHLEN_INVALID_FOR_NON_CA'),
  PathlenWithoutKuKeyCertSign: number('X509_V_ERR_PATHLEN_WITHOUT_KU_KEY_CERT_SIGN'),
  KuKeyCertSignInvalidForNonCa: number('X509_V_ERR_KU_KEY_CERT_SIGN_INVALID_FOR_NON_CA'),
  IssuerNameEmpty: number('X509_V_ERR_ISSUER_NAME_EMPTY'),
  SubjectNameEmpty: number('X509_V_ERR_SUBJECT_NAME_EMPTY'),
  MissingAuthorityKeyIdentifier: number('X509_V_ERR_MISSING_AUTHORITY_KEY_IDENTIFIER'),
  MissingSubjectKeyIdentifier: number('X509_V_ERR_MISSING_SUBJECT_KEY_IDENTIFIER'),
  EmptySubjectAltName: number('X509_V_ERR_EMPTY_SUBJECT_ALT_NAME'),
  EmptySubjectSanNotCritical: number('X509_V_ERR_EMPTY_SUBJECT_SAN_NOT_CRITICAL'),
  CaBconsNotCritical: number('X509_V_ERR_CA_BCONS_NOT_CRITICAL'),
  AuthorityKeyIdentifierCritical: number('X509_V_ERR_AUTHORITY_KEY_IDENTIFIER_CRITICAL'),
  SubjectKeyIdentifierCritical: number('X509_V_ERR_SUBJECT_KEY_IDENTIFIER_CRITICAL'),
  CaCertMissingKeyUsage: number('X509_V_ERR_CA_CERT_MISSING_KEY_USAGE'),
  ExtensionsRequireVersion3: number('X509_V_ERR_EXTENSIONS_REQUIRE_VERSION_3'),
  EcKeyExplicitParams: number('X509_V_ERR_EC_KEY_EXPLICIT_PARAMS'),
});

/** The roles that a context's connections may take: `TLS_client_method`, `TLS_server_method` and `TLS_method`. */
export const Method = Object.freeze({ Client: 'client', Server: 'server', Either: 'either' } as const);
export type Method = (typeof Method)[keyof typeof Method];

/** One of the values of {@link Status}. */
export type Status = number;
