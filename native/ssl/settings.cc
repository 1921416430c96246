#include "ssl/settings.h"

#include <algorithm>

#include "ssl/bindings.h"
#include "ssl/connection.h"
#include "ssl/features.h"
#include "ssl/trust_binding.h"
#include "ssl/versions.h"

namespace libssl {
namespace {

// Reads or writes a setting of the call's first argument.
#define SETTING(name, ...) LIBSSL_EITHER(Settings::from(call), name, ##__VA_ARGS__)

std::shared_ptr<const Bytes> copy(ByteView bytes) { return std::make_shared<const Bytes>(bytes.begin(), bytes.end()); }

// The options that JavaScript can see and clear.
uint64_t publicOptions(uint64_t options) { return options & ~versions::kNoCertificateCompression; }

// For a setting that takes a string and has no getter. `set` may not keep or change the string.
template <typename Set>
bool setText(Call& call, WriteOnly setting, Set set) {
  return Settings::from(call).apply(
      setting, [set, text = call.text(1)](Settings& target) mutable { return set(target, text.data()); });
}
#define WRITE_ONLY(setting, name) \
  setText(call, WriteOnly::setting, [](Settings& target, char* text) { return LIBSSL_EITHER(target, name, text) > 0; })

// A list that matches nothing still replaces the one in force, so it is tried on a spare connection first.
void setCipherList(Call& call) {
  Settings& settings = Settings::from(call);
  std::string list = call.text(1);
  SslPtr spare = settings.spare();
  if (!list.empty()) check(SSL_set_cipher_list(spare.get(), list.c_str()));
  check(settings.apply(WriteOnly::CipherList, [list](Settings& target) {
    return LIBSSL_EITHER(target, set_cipher_list, list.c_str()) || list.empty();
  }));
}

void setAlpnProtos(Call& call) {
  bool accepted = Settings::from(call).apply(WriteOnly::Alpn, [wire = copy(call.bytes(1))](Settings& target) {
    // Alone among its kind, this function returns 0 for success.
    if (LIBSSL_EITHER(target, set_alpn_protos, wire->data(), wire->size()) != 0) return false;
    target.alpnProtocols = wire->empty() ? nullptr : wire;
    return true;
  });
  if (accepted) return;
  throw Failure("ERR_INVALID_ARG_VALUE", "The ALPN list is malformed: each name needs a length of 1 to 255 bytes");
}

void setCertCompPreference(Call& call) {
  const ByteView given = call.bytes(1);
  const auto& present = features::compressionAlgorithms();
  compression::Preference preference;
  check(given.size <= preference.algorithms.size());
  for (uint8_t algorithm : given) check(std::count(present.begin(), present.end(), algorithm));
  std::copy(given.begin(), given.end(), preference.algorithms.begin());
  preference.accepts = call.flag(2);
  compression::prefer(Settings::from(call), preference);
}

// In the layout of X509Certificate's `subject`, so that the two can be compared.
napi_value nameText(Call& call, const X509_NAME* name) {
  BioPtr text(check(BIO_new(BIO_s_mem())));
  constexpr unsigned long kLayout =
      ASN1_STRFLGS_ESC_2253 | ASN1_STRFLGS_ESC_CTRL | ASN1_STRFLGS_UTF8_CONVERT | XN_FLAG_SEP_MULTILINE | XN_FLAG_FN_SN;
  X509_NAME_print_ex(text.get(), name, 0, kLayout);
  char* data = nullptr;
  long size = BIO_get_mem_data(text.get(), &data);
  return call.string(std::string_view(data, size));
}

void bindVerification(Exports& out) {
  out.function("verifyMode", [](Call& call) { return call.number(SETTING(get_verify_mode)); });
  out.procedure("setVerifyMode", [](Call& call) { SETTING(set_verify, call.integer(1), nullptr); });
  out.function("verifyDepth", [](Call& call) { return call.number(SETTING(get_verify_depth)); });
  out.procedure("setVerifyDepth", [](Call& call) { SETTING(set_verify_depth, call.integer(1)); });
  out.function("purposeAndTrust", [](Call& call) { return call.buffer(Settings::from(call).purposeAndTrust); });
  out.procedure("setPurpose", [](Call& call) {
    check(SETTING(set_purpose, call.integer(1)));
    Settings::from(call).purposeAndTrust[0] = call.integer(1);
  });
  out.procedure("setTrust", [](Call& call) {
    check(SETTING(set_trust, call.integer(1)));
    Settings::from(call).purposeAndTrust[1] = call.integer(1);
  });
  out.procedure("allowPartialChain",
                [](Call& call) { check(X509_VERIFY_PARAM_set_flags(SETTING(get0_param), X509_V_FLAG_PARTIAL_CHAIN)); });
  out.function("clientCAList", [](Call& call) {
    const STACK_OF(X509_NAME)* names = SETTING(get_client_CA_list);
    return call.array(sk_X509_NAME_num(names), [&](long i) { return nameText(call, sk_X509_NAME_value(names, i)); });
  });
  out.procedure("setClientCAList", setClientCAList);
}

void bindAlgorithms(Exports& out) {
  out.procedure("setCipherList", setCipherList);
  out.procedure("setCiphersuites", [](Call& call) { check(WRITE_ONLY(Ciphersuites, set_ciphersuites)); });
  out.function("ciphers", [](Call& call) {
    const STACK_OF(SSL_CIPHER)* ciphers = SETTING(get_ciphers);
    return call.array(sk_SSL_CIPHER_num(ciphers),
                      [&](long i) { return describeCipher(call, sk_SSL_CIPHER_value(ciphers, i)); });
  });
  out.function("setGroupsList", [](Call& call) { return call.boolean(WRITE_ONLY(Groups, set1_groups_list)); });
  out.function("setSigalgsList", [](Call& call) { return call.boolean(WRITE_ONLY(Sigalgs, set1_sigalgs_list)); });
  out.function("minProtoVersion", [](Call& call) { return call.number(SETTING(get_min_proto_version)); });
  out.procedure("setMinProtoVersion", [](Call& call) { check(SETTING(set_min_proto_version, call.integer(1))); });
  out.function("maxProtoVersion", [](Call& call) { return call.number(SETTING(get_max_proto_version)); });
  out.procedure("setMaxProtoVersion", [](Call& call) { check(SETTING(set_max_proto_version, call.integer(1))); });
  out.function("securityLevel", [](Call& call) { return call.number(SETTING(get_security_level)); });
  out.procedure("setSecurityLevel", [](Call& call) { SETTING(set_security_level, call.integer(1)); });
  out.procedure("setAlpnProtos", setAlpnProtos);
  out.procedure("setCertCompPreference", setCertCompPreference);
}

}  // namespace

Settings& Settings::from(Call& call) {
  Handle& handle = call.handle(0);
  if (handle.kind != Kind::Context && handle.kind != Kind::Connection) throw wrongReceiver();
  return static_cast<Settings&>(handle);
}

void Settings::setTrust(TrustPtr replacement) {
  check(LIBSSL_EITHER(*this, set1_verify_cert_store, replacement->store()));
  check(LIBSSL_EITHER(*this, set1_chain_cert_store, replacement->store()));
  trust = std::move(replacement);
}

void Settings::setSessionIdContext(std::shared_ptr<const Bytes> id) {
  size_t size = id ? id->size() : 0;
  check(LIBSSL_EITHER(*this, set_session_id_context, size ? id->data() : reinterpret_cast<const uint8_t*>(""), size));
  sessionIdContext = std::move(id);
}

void replaceParameters(X509_VERIFY_PARAM* parameters, const X509_VERIFY_PARAM* with) {
  X509_VERIFY_PARAM_set_inh_flags(parameters, X509_VP_FLAG_OVERWRITE | X509_VP_FLAG_RESET_FLAGS);
  int copied = X509_VERIFY_PARAM_inherit(parameters, with);
  X509_VERIFY_PARAM_set_inh_flags(parameters, 0);
  check(copied);
}

const SSL_METHOD* methodNamed(const std::string& name) {
  return name == "client" ? TLS_client_method() : name == "server" ? TLS_server_method() : TLS_method();
}

void bindSettings(Exports out) {
  bindVerification(out);
  bindAlgorithms(out);
  out.procedure("setHooks", [](Call& call) {
    Settings& settings = Settings::from(call);
    settings.hooks = call.integer(1);
    settings.hooksChanged();
  });
  out.function("options", [](Call& call) { return call.bigint(publicOptions(SETTING(get_options))); });
  out.function("setOptions", [](Call& call) { return call.bigint(publicOptions(SETTING(set_options, call.bits(1)))); });
  out.function("clearOptions", [](Call& call) {
    return call.bigint(publicOptions(SETTING(clear_options, publicOptions(call.bits(1)))));
  });
  out.function("mode", [](Call& call) { return call.number(SETTING(get_mode)); });
  // SSL_MODE_ASYNC would run callbacks on a stack that V8 does not know.
  out.function("setMode", [](Call& call) { return call.number(SETTING(set_mode, call.integer(1) & ~SSL_MODE_ASYNC)); });
  out.function("clearMode", [](Call& call) { return call.number(SETTING(clear_mode, call.integer(1))); });
  out.function("readAhead", [](Call& call) { return call.boolean(SETTING(get_read_ahead)); });
  out.procedure("setReadAhead", [](Call& call) {
    Settings& settings = Settings::from(call);
    if (settings.ctx()) return static_cast<void>(SSL_CTX_set_read_ahead(settings.ctx(), call.flag(1)));
    static_cast<Connection&>(settings).requireOwnIo();
    SSL_set_read_ahead(settings.ssl(), call.flag(1));
  });
  out.function("maxCertList", [](Call& call) { return call.number(SETTING(get_max_cert_list)); });
  out.procedure("setMaxCertList", [](Call& call) { SETTING(set_max_cert_list, call.integer(1)); });
  out.function("quietShutdown", [](Call& call) { return call.boolean(SETTING(get_quiet_shutdown)); });
  out.procedure("setQuietShutdown", [](Call& call) { SETTING(set_quiet_shutdown, call.flag(1)); });
  out.function("numTickets", [](Call& call) { return call.number(SETTING(get_num_tickets)); });
  out.procedure("setNumTickets", [](Call& call) { check(SETTING(set_num_tickets, call.integer(1))); });
  out.function("maxEarlyData", [](Call& call) { return call.number(SETTING(get_max_early_data)); });
  out.procedure("setMaxEarlyData", [](Call& call) {
    uint32_t size = call.integer(1);
    check(SETTING(set_max_early_data, size));
    if (size > SETTING(get_recv_max_early_data)) check(SETTING(set_recv_max_early_data, size));
  });
  out.procedure("setPostHandshakeAuth", [](Call& call) {
    Settings::from(call).apply(WriteOnly::PostHandshakeAuth, [enabled = call.flag(1)](Settings& target) {
      LIBSSL_EITHER(target, set_post_handshake_auth, enabled);
      return true;
    });
  });
  out.procedure("usePskIdentityHint", [](Call& call) { check(WRITE_ONLY(PskHint, use_psk_identity_hint)); });
  out.procedure("setSessionIdContext",
                [](Call& call) { Settings::from(call).setSessionIdContext(copy(call.bytes(1))); });
}

}  // namespace libssl
