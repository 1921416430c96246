// What JavaScript can read from a connection about its handshake.
#include "ssl/admission.h"
#include "ssl/bindings.h"
#include "ssl/connection.h"
#include "ssl/newer.h"
#include "ssl/session.h"

namespace libssl {
namespace {

SSL* ssl(Call& call) { return call.get<Connection>(0).ssl(); }

napi_value derList(Call& call, STACK_OF(X509) * certs) {
  if (!certs) return call.undefined();
  return call.array(sk_X509_num(certs), [&](long i) { return call.der(sk_X509_value(certs, i)); });
}

napi_value finished(Call& call, size_t (*get)(const SSL*, void*, size_t)) {
  uint8_t digest[EVP_MAX_MD_SIZE];
  size_t size = get(ssl(call), digest, sizeof digest);
  return size ? call.buffer(ByteView(digest, sizeof digest).first(size)) : call.undefined();
}

KeyPtr peerKeyShare(Call& call) {
  EVP_PKEY* shared = nullptr;
  return KeyPtr(SSL_get_peer_tmp_key(ssl(call), &shared) ? shared : nullptr);
}

napi_value peerDhBits(Call& call) {
  KeyPtr key = peerKeyShare(call);
  return key && EVP_PKEY_is_a(key.get(), "DH") ? call.number(EVP_PKEY_get_bits(key.get())) : call.undefined();
}

napi_value peerTmpKey(Call& call) {
  KeyPtr key = peerKeyShare(call);
  if (!key) return call.undefined();
  char group[80];
  bool named = EVP_PKEY_get_group_name(key.get(), group, sizeof group, nullptr);
  return call.object({{"type", call.string(EVP_PKEY_get0_type_name(key.get()))},
                      {"group", call.string(named ? group : nullptr)},
                      {"bits", call.number(EVP_PKEY_get_bits(key.get()))}});
}

napi_value groupName(Call& call) {
  SSL* source = ssl(call);
  const auto name = newer::SSL_get0_group_name();
  // Some versions read the session without looking whether there is one.
  return call.string(name && SSL_get_session(source) ? name(source) : nullptr);
}

napi_value exportKeyingMaterial(Call& call) {
  SSL* source = ssl(call);
  uint8_t unused;
  // OpenSSL derives from whatever secret it has, even none.
  if (!SSL_get_peer_finished(source, &unused, 0) || (SSL_in_init(source) && SSL_version(source) != TLS1_3_VERSION)) {
    throw Failure("ERR_SSL_STILL_IN_INIT", "Keying material exists only once the handshake is done");
  }
  Secret material(call.integer(1));
  std::string label = call.text(2);
  ByteView context = call.has(3) ? call.bytes(3) : ByteView();
  check(SSL_export_keying_material(source, material.data(), material.size(), label.data(), label.size(), context.data,
                                   context.size, call.has(3)));
  return call.buffer(material);
}

// What a socket's hellos have settled. Many connections have the same, so JavaScript asks for the names only when it
// meets a new key().
struct Agreement {
  explicit Agreement(Connection& connection) : ssl(connection.ssl()), cipher(SSL_get_pending_cipher(ssl)) {
    if (!SSL_get_session(ssl)) cipher = nullptr;
    if (!cipher) return;
    const uint8_t* protocol = nullptr;
    unsigned size = 0;
    SSL_get0_alpn_selected(ssl, &protocol, &size);
    group = SSL_get_negotiated_group(ssl);
    resumed = SSL_session_reused(ssl);
    hasServername = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
    hasAlpn = size;
    hasCertificate = check(connection.admission.get())->showedCertificate();
  }

  // 25 bits of group, 16 of cipher, 4 of version and 4 flags, which a double holds exactly.
  double key() const {
    uint64_t algorithms = static_cast<uint64_t>(group) << 16 | SSL_CIPHER_get_protocol_id(cipher);
    return algorithms << 8 | (SSL_version(ssl) & 15) << 4 | resumed << 3 | hasServername << 2 | hasAlpn << 1 |
           hasCertificate;
  }

  // A group that only a provider defines, such as a hybrid, has no NID. The others are named as node:tls names them.
  const char* groupName() const {
    if (group & TLSEXT_nid_unknown) return SSL_group_to_name(ssl, group);
    return group == NID_undef ? nullptr : OBJ_nid2sn(group);
  }

  SSL* ssl;
  // Not the current cipher, which can be that of a session that was only offered.
  const SSL_CIPHER* cipher;
  int group = NID_undef;
  bool resumed = false, hasServername = false, hasAlpn = false, hasCertificate = false;
};

napi_value agreementKey(Call& call) {
  Agreement agreed(call.get<Connection>(0));
  return agreed.cipher ? call.number(agreed.key()) : call.undefined();
}

napi_value agreement(Call& call) {
  Agreement agreed(call.get<Connection>(0));
  check(agreed.cipher);
  return call.object({{"key", call.number(agreed.key())},
                      {"version", call.string(SSL_get_version(agreed.ssl))},
                      {"cipher", call.string(SSL_CIPHER_get_name(agreed.cipher))},
                      {"group", call.string(agreed.groupName())},
                      {"resumed", call.boolean(agreed.resumed)},
                      {"hasServername", call.boolean(agreed.hasServername)},
                      {"hasAlpn", call.boolean(agreed.hasAlpn)},
                      {"hasCertificate", call.boolean(agreed.hasCertificate)}});
}

}  // namespace

void bindNegotiated(Exports out) {
  out.function("isServer", [](Call& call) { return call.boolean(SSL_is_server(ssl(call))); });
  out.function("inInit", [](Call& call) { return call.boolean(SSL_in_init(ssl(call))); });
  out.function("inBefore", [](Call& call) { return call.boolean(SSL_in_before(ssl(call))); });
  out.function("isInitFinished", [](Call& call) { return call.boolean(SSL_is_init_finished(ssl(call))); });
  out.function("renegotiatePending", [](Call& call) { return call.boolean(SSL_renegotiate_pending(ssl(call))); });
  out.function("stateString", [](Call& call) { return call.string(SSL_state_string(ssl(call))); });
  out.function("stateStringLong", [](Call& call) { return call.string(SSL_state_string_long(ssl(call))); });
  out.function("version", [](Call& call) { return call.string(SSL_get_version(ssl(call))); });
  out.function("verifyResult", [](Call& call) { return call.number(SSL_get_verify_result(ssl(call))); });
  out.function("peerCertificate", [](Call& call) { return call.der(SSL_get0_peer_certificate(ssl(call))); });
  out.function("peerCertChain", [](Call& call) { return derList(call, SSL_get_peer_cert_chain(ssl(call))); });
  out.function("verifiedChain", [](Call& call) { return derList(call, SSL_get0_verified_chain(ssl(call))); });
  out.function("currentCipher", [](Call& call) { return describeCipher(call, SSL_get_current_cipher(ssl(call))); });
  out.function("sharedCiphers", [](Call& call) {
    char list[16384] = "";
    return call.string(SSL_get_shared_ciphers(ssl(call), list, sizeof list));
  });
  out.function("session", [](Call& call) { return Session::toJs(call.runtime, SSL_get_session(ssl(call))); });
  out.function("sessionReused", [](Call& call) { return call.boolean(SSL_session_reused(ssl(call))); });
  out.function("servername",
               [](Call& call) { return call.latin1(SSL_get_servername(ssl(call), TLSEXT_NAMETYPE_host_name)); });
  out.function("alpnSelected", [](Call& call) {
    const uint8_t* name = nullptr;
    unsigned size = 0;
    SSL_get0_alpn_selected(ssl(call), &name, &size);
    return size ? call.string(ByteView(name, size).text()) : call.undefined();
  });
  out.function("ocspResponse", [](Call& call) {
    const uint8_t* response = nullptr;
    long size = SSL_get_tlsext_status_ocsp_resp(ssl(call), &response);
    return response ? call.buffer(ByteView(response, size)) : call.undefined();
  });
  out.function("ocspRequested", [](Call& call) {
    return call.boolean(SSL_get_tlsext_status_type(ssl(call)) == TLSEXT_STATUSTYPE_ocsp);
  });
  out.function("earlyDataStatus", [](Call& call) {
    Connection& connection = call.get<Connection>(0);
    return call.number(connection.earlyData.status(connection.ssl()));
  });
  out.function("finished", [](Call& call) { return finished(call, SSL_get_finished); });
  out.function("peerFinished", [](Call& call) { return finished(call, SSL_get_peer_finished); });
  out.function("agreementKey", agreementKey);
  out.function("agreement", agreement);
  out.function("peerDhBits", peerDhBits);
  out.function("peerTmpKey", peerTmpKey);
  out.function("groupName", groupName);
  out.function("sharedSigalgs", [](Call& call) { return describeSigalgs(call, sharedSigalgsOf(ssl(call))); });
  out.function("exportKeyingMaterial", exportKeyingMaterial);
}

}  // namespace libssl
