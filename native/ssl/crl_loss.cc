#include "ssl/crl_loss.h"

#include <algorithm>
#include <ctime>

#include "ssl/failure.h"

namespace libssl {
namespace {

using Certs = std::vector<X509*>;
using Crls = std::vector<X509_CRL*>;

template <typename List, typename Test>
bool any(const List& list, Test test) {
  return std::any_of(list.begin(), list.end(), test);
}

template <typename List, typename Test>
void eraseIf(List& list, Test test) {
  list.erase(std::remove_if(list.begin(), list.end(), test), list.end());
}

struct Contents {
  Certs certs;
  Crls crls;

  explicit Contents(const Trust& trust) {
    for (const auto& source : trust.sources()) {
      for (const auto& cert : source->material.certs) certs.push_back(cert.get());
      // A delta CRL is no substitute for its base, and newer releases of OpenSSL pass it over.
      for (const auto& crl : source->material.crls) {
        if (X509_CRL_get_ext_by_NID(crl.get(), NID_delta_crl, -1) < 0) crls.push_back(crl.get());
      }
    }
  }
};

// The default roots and a directory cannot be listed, so they are asked for the names that `had` speaks of.
std::vector<CertPtr> unlistedAnchors(const Trust& trust, const Contents& had) {
  using Kind = TrustSource::Kind;
  std::vector<CertPtr> anchors;
  if (!any(trust.sources(), [](auto& each) { return each->kind != Kind::Bundle && each->kind != Kind::Crls; }))
    return anchors;
  trust.load();
  StoreCtxPtr search(check(X509_STORE_CTX_new()));
  check(X509_STORE_CTX_init(search.get(), trust.store(), nullptr, nullptr));
  const auto lookUp = [&](const X509_NAME* name) {
    const CertStackPtr found(X509_STORE_CTX_get1_certs(search.get(), name));
    while (sk_X509_num(found.get()) > 0) anchors.push_back(CertPtr(sk_X509_pop(found.get())));
  };
  for (X509_CRL* crl : had.crls) lookUp(X509_CRL_get_issuer(crl));
  for (X509* cert : had.certs) lookUp(X509_get_issuer_name(cert));
  return anchors;
}

// An authority is a name and a key. It can have several certificates, and share its name with its successor.
bool isSameAuthority(X509* one, X509* other) {
  return X509_subject_name_cmp(one, other) == 0 &&
         X509_PUBKEY_eq(X509_get_X509_PUBKEY(one), X509_get_X509_PUBKEY(other)) == 1;
}

bool isAmong(X509* authority, const Certs& certs) {
  return any(certs, [&](X509* cert) { return isSameAuthority(authority, cert); });
}

bool hasIssued(X509* issuer, X509* cert) {
  return X509_check_issued(issuer, cert) == X509_V_OK && X509_verify(cert, X509_get0_pubkey(issuer)) == 1;
}

bool hasSigned(X509* issuer, X509_CRL* crl) {
  if (X509_NAME_cmp(X509_get_subject_name(issuer), X509_CRL_get_issuer(crl)) != 0) return false;
  EVP_PKEY* key = X509_get0_pubkey(issuer);
  return key && X509_CRL_verify(crl, key) == 1;
}

X509* signerOf(X509_CRL* crl, const Certs& certs) {
  const auto signer = std::find_if(certs.begin(), certs.end(), [&](X509* cert) { return hasSigned(cert, crl); });
  return signer == certs.end() ? nullptr : *signer;
}

// Of several CRLs OpenSSL applies one, so a revocation counts only if each of the issuer's has it.
bool isRetired(X509* cert, X509* issuer, Crls crls) {
  if (ASN1_TIME_cmp_time_t(X509_get0_notAfter(cert), time(nullptr)) == -1) return true;
  eraseIf(crls, [&](X509_CRL* crl) { return !hasSigned(issuer, crl); });
  return !crls.empty() && !any(crls, [&](X509_CRL* crl) { return X509_CRL_get0_by_cert(crl, nullptr, cert) != 1; });
}

// The anchors, and each of `rest` that a peer could send with a chain that leads to one, by links that `holds` allows.
template <typename Test>
Certs withDescendants(Certs anchors, Certs rest, Test holds) {
  for (size_t i = 0; i < anchors.size(); i++) {
    X509* issuer = anchors[i];
    eraseIf(rest, [&](X509* cert) {
      if (isSameAuthority(issuer, cert)) return true;
      if (!hasIssued(issuer, cert) || !holds(cert, issuer)) return false;
      anchors.push_back(cert);
      return true;
    });
  }
  return anchors;
}

// For a CRL whose signer is not among `known`, which leaves only its name and its key's identifier to go by.
bool seemsToReplace(X509_CRL* crl, X509_CRL* former, const Certs& known) {
  if (X509_CRL_cmp(crl, former) != 0) return false;
  const auto identifierIn = [](X509_CRL* list) {
    void* extension = X509_CRL_get_ext_d2i(list, NID_authority_key_identifier, nullptr, nullptr);
    return Owner<AUTHORITY_KEYID, AUTHORITY_KEYID_free>(static_cast<AUTHORITY_KEYID*>(extension));
  };
  const auto one = identifierIn(crl), other = identifierIn(former);
  if (one && one->keyid && other && other->keyid) return ASN1_OCTET_STRING_cmp(one->keyid, other->keyid) == 0;
  return !signerOf(crl, known);
}

}  // namespace

bool lacksCrlOf(const Trust& trust, const Trust& other) {
  if (!other.hasCrls() || (trust.requiresCrls() && trust.hasCrls())) return false;
  KeptQueue kept;
  const Contents has(trust), had(other);
  Crls missing = had.crls;
  eraseIf(missing, [&](X509_CRL* former) {
    return any(has.crls, [&](X509_CRL* crl) { return X509_CRL_match(crl, former) == 0; });
  });
  if (missing.empty()) return false;

  const auto unlisted = unlistedAnchors(trust, had);
  Certs anchors = has.certs;
  for (const auto& cert : unlisted) anchors.push_back(cert.get());
  Certs known = anchors;
  known.insert(known.end(), had.certs.begin(), had.certs.end());
  const Certs related = withDescendants(anchors, had.certs, [](X509*, X509*) { return true; });
  const Certs taken =
      withDescendants(anchors, had.certs, [&](X509* cert, X509* issuer) { return !isRetired(cert, issuer, has.crls); });
  const bool keepsRoots = !had.certs.empty() && !any(had.certs, [&](X509* cert) { return !isAmong(cert, related); });

  return any(missing, [&](X509_CRL* former) {
    if (X509* signer = signerOf(former, known)) {
      return isAmong(signer, taken) && !any(has.crls, [&](X509_CRL* crl) { return hasSigned(signer, crl); });
    }
    // A signer that neither has is one that peers send. If a root has gone, it may have been that one's.
    return keepsRoots && !any(has.crls, [&](X509_CRL* crl) { return seemsToReplace(crl, former, known); });
  });
}

}  // namespace libssl
