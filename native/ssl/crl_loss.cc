#include "ssl/crl_loss.h"

#include <algorithm>

#include "ssl/failure.h"

namespace libssl {
namespace {

using Certs = std::vector<X509*>;
using Crls = std::vector<X509_CRL*>;

struct Contents {
  Certs certs;
  Crls crls;

  explicit Contents(const Trust& trust) {
    for (const auto& source : trust.sources()) {
      for (const auto& cert : source->material.certs) certs.push_back(cert.get());
      for (const auto& crl : source->material.crls) crls.push_back(crl.get());
    }
  }
};

template <typename List, typename Test>
bool any(const List& list, Test test) {
  return std::any_of(list.begin(), list.end(), test);
}

// By name, and by key where both have an identifier: an authority can have two keys while it changes them.
class Signer {
 public:
  explicit Signer(X509_CRL* crl)
      : name_(X509_CRL_get_issuer(crl)),
        key_(static_cast<AUTHORITY_KEYID*>(X509_CRL_get_ext_d2i(crl, NID_authority_key_identifier, nullptr, nullptr))) {
  }

  bool isAmong(const Certs& certs) const {
    return any(certs, [&](X509* cert) { return is(X509_get_subject_name(cert), X509_get0_subject_key_id(cert)); });
  }

  bool signedOneOf(const Crls& crls) const {
    return any(crls, [&](X509_CRL* crl) {
      const Signer other(crl);
      return is(other.name_, other.keyId());
    });
  }

 private:
  const ASN1_OCTET_STRING* keyId() const { return key_ ? key_->keyid : nullptr; }

  bool is(const X509_NAME* name, const ASN1_OCTET_STRING* id) const {
    return X509_NAME_cmp(name, name_) == 0 && (!id || !keyId() || ASN1_OCTET_STRING_cmp(id, keyId()) == 0);
  }

  const X509_NAME* name_;
  Owner<AUTHORITY_KEYID, AUTHORITY_KEYID_free> key_;
};

// Moves to `taken` each of `rest` that is there already, or that a peer could send with a chain that leads there.
void takeDescendants(Certs& taken, Certs& rest) {
  for (size_t i = 0; i < taken.size(); i++) {
    const auto moved = std::partition(rest.begin(), rest.end(), [issuer = taken[i]](X509* cert) {
      return X509_cmp(issuer, cert) != 0 && X509_check_issued(issuer, cert) != X509_V_OK;
    });
    taken.insert(taken.end(), moved, rest.end());
    rest.erase(moved, rest.end());
  }
}

}  // namespace

bool lacksCrlOf(const Trust& trust, const Trust& other) {
  if (!other.hasCrls() || (trust.requiresCrls() && trust.hasCrls())) return false;
  KeptQueue kept;
  const Contents has(trust), had(other);
  Certs taken = has.certs, gone = had.certs;
  takeDescendants(taken, gone);
  return any(had.crls, [&](X509_CRL* crl) {
    const Signer signer(crl);
    if (signer.signedOneOf(has.crls)) return false;
    // A signer that neither has is one that peers send. If an authority has gone, it may have been that one's.
    return signer.isAmong(taken) || (gone.empty() && !had.certs.empty());
  });
}

}  // namespace libssl
