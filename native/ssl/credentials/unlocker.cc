#include "ssl/credentials/unlocker.h"

#include <algorithm>

#include "ssl/credentials/cause.h"

namespace libssl::credentials {
namespace {

// Current advice is about a million iterations, and one PKCS#12 file takes five derivations or more.
constexpr double kMaxPerDerivation = 10e6;
constexpr double kMaxPerLoad = 60e6;

[[noreturn]] void refuseParameters() { refuse(Cause::Damaged, "The input's encryption parameters are damaged"); }

// A double, so that products cannot overflow.
double countOf(const ASN1_INTEGER* integer) {
  uint64_t count = 0;
  if (!ASN1_INTEGER_get_uint64(&count, integer) || count == 0) refuseParameters();
  return static_cast<double>(count);
}

template <typename T, auto Free>
Owner<T, Free> parametersOf(const X509_ALGOR* algorithm, const ASN1_ITEM* item) {
  Owner<T, Free> parameters(static_cast<T*>(ASN1_TYPE_unpack_sequence(item, algorithm->parameter)));
  if (!parameters) refuseParameters();
  return parameters;
}

double costOf(const X509_ALGOR* scheme) {
  const int nid = OBJ_obj2nid(scheme->algorithm);
  if (!EVP_PBE_find(EVP_PBE_TYPE_OUTER, nid, nullptr, nullptr, nullptr))
    refuse(Cause::Unsupported, "The input is encrypted by an unknown scheme");
  if (nid != NID_pbes2) return countOf(parametersOf<PBEPARAM, PBEPARAM_free>(scheme, ASN1_ITEM_rptr(PBEPARAM))->iter);

  const auto pbes2 = parametersOf<PBE2PARAM, PBE2PARAM_free>(scheme, ASN1_ITEM_rptr(PBE2PARAM));
  switch (OBJ_obj2nid(pbes2->keyfunc->algorithm)) {
    case NID_id_pbkdf2:
      return countOf(parametersOf<PBKDF2PARAM, PBKDF2PARAM_free>(pbes2->keyfunc, ASN1_ITEM_rptr(PBKDF2PARAM))->iter);
#ifndef OPENSSL_NO_SCRYPT
    case NID_id_scrypt: {
      const auto scrypt =
          parametersOf<SCRYPT_PARAMS, SCRYPT_PARAMS_free>(pbes2->keyfunc, ASN1_ITEM_rptr(SCRYPT_PARAMS));
      return countOf(scrypt->costParameter) * countOf(scrypt->blockSize) * countOf(scrypt->parallelizationParameter);
    }
#endif
    default:
      refuse(Cause::Unsupported, "The input's encryption key is derived by an unknown function");
  }
}

}  // namespace

const std::optional<Secret>& Unlocker::passphrase() {
  if (!asked_) {
    asked_ = true;
    if (source_) passphrase_ = source_();
  }
  return passphrase_;
}

int Unlocker::callback(char* buffer, int size, int, void* unlocker) {
  const auto& secret = static_cast<Unlocker*>(unlocker)->passphrase();
  if (!secret || secret->size() > static_cast<size_t>(size)) return -1;
  std::copy(secret->begin(), secret->end(), buffer);
  return static_cast<int>(secret->size());
}

void Unlocker::refusePassphrase(const std::string& what) {
  if (!passphrase_) refuse(Cause::PassphraseRequired, what + " is encrypted, and no passphrase was given");
  refuse(Cause::WrongPassphrase, what + " does not open with the passphrase that was given");
}

void Unlocker::charge(const ASN1_INTEGER* iterations) { spend(iterations ? countOf(iterations) : 1); }

void Unlocker::charge(const X509_ALGOR* scheme) { spend(costOf(scheme)); }

void Unlocker::spend(double iterations) {
  spent_ += iterations;
  if (iterations > kMaxPerDerivation || spent_ > kMaxPerLoad) {
    refuse(
        Cause::TooCostly,
        "The input asks for more key derivation than the limit of 10 million iterations a key and 60 million a file");
  }
}

}  // namespace libssl::credentials
