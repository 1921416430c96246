// Gives one context the settings or the credentials of another. OpenSSL has no function for either.
#include "ssl/bindings.h"
#include "ssl/context.h"

namespace libssl {
namespace {

void copyReadableSettings(SSL_CTX* to, SSL_CTX* from) {
  SSL_CTX_set_verify(to, SSL_CTX_get_verify_mode(from), nullptr);
  replaceParameters(SSL_CTX_get0_param(to), SSL_CTX_get0_param(from));
  check(SSL_CTX_set_min_proto_version(to, SSL_CTX_get_min_proto_version(from)));
  check(SSL_CTX_set_max_proto_version(to, SSL_CTX_get_max_proto_version(from)));
  SSL_CTX_set_security_level(to, SSL_CTX_get_security_level(from));
  SSL_CTX_clear_options(to, SSL_CTX_get_options(to));
  SSL_CTX_set_options(to, SSL_CTX_get_options(from));
  SSL_CTX_clear_mode(to, SSL_CTX_get_mode(to));
  SSL_CTX_set_mode(to, SSL_CTX_get_mode(from));
  // Adding no flags is the only way to read them.
  SSL_CTX_set_cert_flags(to, SSL_CTX_set_cert_flags(from, 0));
  SSL_CTX_set_read_ahead(to, SSL_CTX_get_read_ahead(from));
  SSL_CTX_set_quiet_shutdown(to, SSL_CTX_get_quiet_shutdown(from));
  SSL_CTX_set_max_cert_list(to, SSL_CTX_get_max_cert_list(from));
  check(SSL_CTX_set_num_tickets(to, SSL_CTX_get_num_tickets(from)));
  check(SSL_CTX_set_max_early_data(to, SSL_CTX_get_max_early_data(from)));
  check(SSL_CTX_set_recv_max_early_data(to, SSL_CTX_get_recv_max_early_data(from)));
  SSL_CTX_set_timeout(to, SSL_CTX_get_timeout(from));
  SSL_CTX_set_session_cache_mode(to, SSL_CTX_get_session_cache_mode(from));
  SSL_CTX_sess_set_cache_size(to, SSL_CTX_sess_get_cache_size(from));
}

void copyExtraChain(SSL_CTX* to, SSL_CTX* from) {
  STACK_OF(X509)* issuers = nullptr;
  SSL_CTX_get_extra_chain_certs_only(from, &issuers);
  for (int i = 0; i < sk_X509_num(issuers); i++) {
    CertPtr issuer = share(sk_X509_value(issuers, i));
    check(SSL_CTX_add_extra_chain_cert(to, issuer.get()));
    issuer.release();
  }
}

void createLike(Call& call) {
  Context& source = call.get<Context>(1);
  auto copy = std::make_shared<Context>(call.runtime, SSL_CTX_get_ssl_method(source.ctx()));
  // What is repeated has passed the security level of its time. The present one comes with the readable settings.
  for (const auto& [setting, change] : source.changes()) {
    SSL_CTX_set_security_level(copy->ctx(), 0);
    check(copy->apply(setting, change));
  }
  compression::prefer(*copy, source.certCompression);
  copyReadableSettings(copy->ctx(), source.ctx());
  copyExtraChain(copy->ctx(), source.ctx());
  copy->setSessionIdContext(source.sessionIdContext);
  copy->purposeAndTrust = source.purposeAndTrust;
  if (source.ticketKeys.wereSet()) copy->ticketKeys.replace(source.ticketKeys.all());
  Handle::wrap(call[0], std::move(copy), Context::kFootprint);
}

void copyIdentities(Call& call) {
  Context& copy = call.get<Context>(0);
  Context& source = call.get<Context>(1);
  for (const auto& each : source.identities()) {
    check(SSL_CTX_use_cert_and_key(copy.ctx(), each.cert.get(), each.key.get(), each.chain.get(), 1));
  }
  SSL_CTX_select_current_cert(copy.ctx(), SSL_CTX_get0_certificate(source.ctx()));
  copy.hadCertificate = source.hadCertificate;
  copy.hadKey = source.hadKey;
  copy.lacksChain = source.lacksChain;
  copy.credentialsChanged();
}

void copyAuthorities(Call& call) {
  Context& copy = call.get<Context>(0);
  Context& source = call.get<Context>(1);
  bool whole = call.flag(2) || !source.trust->hasCrls();
  copy.setTrust(whole ? source.trust : source.trust->withoutCrls());
  SSL_CTX_set_client_CA_list(copy.ctx(), check(SSL_dup_CA_list(SSL_CTX_get_client_CA_list(source.ctx()))));
}

}  // namespace

void bindContextCopies(Exports& out) {
  out.procedure("createLike", createLike);
  out.procedure("copyIdentities", copyIdentities);
  out.procedure("copyAuthorities", copyAuthorities);
  out.function("hasDefaultRoots",
               [](Call& call) { return call.boolean(call.get<Context>(0).trust->hasDefaultRoots()); });
  out.function("extendsTrust", [](Call& call) {
    return call.boolean(call.get<Context>(0).trust->extends(*call.get<Context>(1).trust));
  });
  out.function("crlUse", [](Call& call) {
    const Trust& trust = *call.get<Context>(0).trust;
    return call.object({{"required", call.boolean(trust.requiresCrls())}, {"present", call.boolean(trust.hasCrls())}});
  });
}

}  // namespace libssl
