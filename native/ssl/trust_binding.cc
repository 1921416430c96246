#include "ssl/trust_binding.h"

#include "ssl/connection.h"
#include "ssl/context.h"
#include "ssl/credential_arguments.h"
#include "ssl/crl_loss.h"

namespace libssl {
namespace {

using Source = TrustSource::Kind;

// Adds the call's second argument to `base`.
TrustPtr load(Call& call, const TrustPtr& base, Source kind, size_t passphraseIndex) {
  const std::vector<Secret> inputs = inputsAt(call, 1);
  return call.runtime.trusts.extend(base, kind, {inputs.begin(), inputs.end()}, passphraseAt(call, passphraseIndex));
}

// Gives the context what `extend` makes of its trust.
template <typename Extend>
void changeTrust(Call& call, Extend extend) {
  const TrustPtr base = call.share<Context>(0)->trust;
  TrustPtr extended = extend(base);
  Context& context = call.get<Context>(0);
  // Going on would drop what the callback added, which may be a revocation list.
  if (context.trust != base)
    throw Failure("ERR_LIBSSL_BUSY", "The passphrase callback changed the trust that was being added to");
  context.setTrust(std::move(extended));
}

void loadInto(Call& call, Source kind) {
  changeTrust(call, [&](const TrustPtr& base) { return load(call, base, kind, 2); });
}

void addUnparsed(Call& call, Source kind, const std::vector<ByteView>& inputs) {
  changeTrust(call, [&](const TrustPtr& base) { return call.runtime.trusts.extend(base, kind, inputs); });
}

void loadVerifyLocations(Call& call) {
  changeTrust(call, [&](TrustPtr trust) {
    if (call.has(1)) trust = load(call, trust, Source::Bundle, 3);
    return call.has(2) ? call.runtime.trusts.extend(trust, Source::Directory, {call.text(2)}) : trust;
  });
}

const std::vector<CertPtr>& newestAnchors(const Context& context) {
  check(context.trust->hasAnchors());
  return context.trust->newest().material.certs;
}

void advertiseNewestTrust(Call& call) {
  Context& context = call.get<Context>(0);
  for (const auto& cert : newestAnchors(context)) check(SSL_CTX_add_client_CA(context.ctx(), cert.get()));
}

}  // namespace

void bindTrust(Exports& out) {
  out.procedure("addTrust", [](Call& call) { loadInto(call, Source::Bundle); });
  out.procedure("addCrls", [](Call& call) { loadInto(call, Source::Crls); });
  out.procedure("addSystemTrust", [](Call& call) { addUnparsed(call, Source::System, {}); });
  out.procedure("addRoots", [](Call& call) { addUnparsed(call, Source::Roots, call.byteList(1)); });
  out.procedure("copyTrust", [](Call& call) { call.get<Context>(0).setTrust(call.get<Context>(1).trust); });
  out.procedure("copyCrls", [](Call& call) {
    changeTrust(call, [&](const TrustPtr& base) { return base->withCrlsOf(*call.get<Context>(1).trust); });
  });
  out.procedure("loadVerifyLocations", loadVerifyLocations);
  out.procedure("advertiseNewestTrust", advertiseNewestTrust);
  out.function("lacksCrlOf", [](Call& call) {
    return call.boolean(lacksCrlOf(*call.get<Context>(0).trust, *call.get<Context>(1).trust));
  });
  out.function("newestTrust", [](Call& call) {
    const auto& certs = newestAnchors(call.get<Context>(0));
    return call.array(certs.size(), [&](long i) { return call.der(certs[i].get()); });
  });
}

void setClientCAList(Call& call) {
  // Through the cache, since these are most often the certificates that have just been trusted.
  const TrustPtr authorities = load(call, call.runtime.trusts.none(), Source::Bundle, 2);
  NameStackPtr names(check(sk_X509_NAME_new_null()));
  for (const auto& cert : authorities->newest().material.certs) {
    Owner<X509_NAME, X509_NAME_free> name(check(X509_NAME_dup(X509_get_subject_name(cert.get()))));
    check(sk_X509_NAME_push(names.get(), name.get()));
    name.release();
  }
  Settings& settings = Settings::from(call);
  LIBSSL_EITHER(settings, set_client_CA_list, names.release());
}

}  // namespace libssl
