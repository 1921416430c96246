// What lib/admission asks of a socket's Admission.
#include "ssl/admission.h"
#include "ssl/bindings.h"
#include "ssl/der.h"

namespace libssl {
namespace {

Admission& admission(Call& call) { return *check(call.get<Connection>(0).admission.get()); }

Admission::Stage stage(Call& call) { return call.flag(1) ? Admission::Stage::Proven : Admission::Stage::Presented; }

// Splits the issuers without parsing them, which is slow.
napi_value derList(Call& call, X509* leaf, ByteView issuers) {
  std::vector<ByteView> certs;
  Bytes leafDer = leaf ? encodeDer<Bytes>(i2d_X509, leaf) : Bytes();
  if (leaf) certs.push_back(leafDer);
  for (ByteView rest = issuers; leaf && !rest.empty(); rest = rest.from(certs.back().size)) {
    const uint8_t* body = rest.data;
    long size;
    int tag, tagClass;
    if (ASN1_get_object(&body, &size, &tag, &tagClass, rest.size) != V_ASN1_CONSTRUCTED) break;
    certs.push_back(rest.first(body - rest.data + size));
  }
  return call.array(certs.size(), [&](long i) { return call.buffer(certs[i]); });
}

napi_value chain(Call& call) {
  Admission& source = admission(call);
  return derList(call, source.leaf(stage(call)), source.issuers(stage(call)));
}

napi_value presented(Call& call) {
  Admission::Shown shown = admission(call).shown();
  if (!shown.leaf) return call.undefined();
  return call.object(
      {{"certificates", derList(call, shown.leaf, shown.issuers)}, {"fromSession", call.boolean(shown.fromSession)}});
}

napi_value requestedName(Call& call) {
  const std::string& name = admission(call).servername();
  return call.latin1(name.data(), name.size());
}

// The leaf's DNS and IP alternative names, for a host name check that does not parse the certificate again.
napi_value altNames(Call& call) {
  X509* leaf = admission(call).leaf(stage(call));
  Owner<GENERAL_NAMES, GENERAL_NAMES_free> names(
      leaf ? static_cast<GENERAL_NAMES*>(X509_get_ext_d2i(leaf, NID_subject_alt_name, nullptr, nullptr)) : nullptr);
  return call.array(sk_GENERAL_NAME_num(names.get()), [&](long i) {
    int type;
    void* value = GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names.get(), i), &type);
    if (type != GEN_DNS && type != GEN_IPADD) return call.undefined();
    auto* text = static_cast<ASN1_STRING*>(value);
    ByteView name(ASN1_STRING_get0_data(text), ASN1_STRING_length(text));
    return type == GEN_DNS ? call.latin1(name.text().data(), name.size) : call.buffer(name);
  });
}

}  // namespace

void bindAdmission(Exports out) {
  out.procedure("setPolicy", [](Call& call) {
    admission(call).policy = {call.text(1), call.flag(2), call.flag(3), call.flag(4), call.flag(5)};
  });
  out.procedure("trustSystemByDefault", [](Call& call) {
    Connection& connection = call.get<Connection>(0);
    if (connection.trust->hasAnchors()) return;
    connection.setTrust(call.runtime.trusts.extend(connection.trust, TrustSource::Kind::System, {}));
  });
  out.procedure("vetOfferedSession", [](Call& call) {
    call.get<Connection>(0).requireIdle();
    admission(call).vetOfferedSession(call.flag(1));
  });
  out.procedure("adoptSuccessor", [](Call& call) { admission(call).adoptSuccessor(); });
  out.function("verdict", [](Call& call) { return call.number(admission(call).verdict(stage(call))); });
  out.function("hasCertificate",
               [](Call& call) { return call.boolean(admission(call).leaf(Admission::Stage::Proven)); });
  out.function("refused", [](Call& call) { return call.boolean(admission(call).refused(stage(call))); });
  out.function("chain", chain);
  out.function("presented", presented);
  out.function("requestedName", requestedName);
  out.function("altNames", altNames);
}

}  // namespace libssl
