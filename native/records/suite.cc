#include "records/suite.h"

#include <openssl/core_names.h>
#include <openssl/kdf.h>
#include <openssl/provider.h>

#include <cstring>

namespace libssl::records {
namespace {

struct Names {
  uint32_t id;
  const char* cipher;
  const char* hash;
};

constexpr Names kSuites[] = {
    {TLS1_3_CK_AES_128_GCM_SHA256, "AES-128-GCM", "SHA2-256"},
    {TLS1_3_CK_AES_256_GCM_SHA384, "AES-256-GCM", "SHA2-384"},
    {TLS1_3_CK_CHACHA20_POLY1305_SHA256, "ChaCha20-Poly1305", "SHA2-256"},
};

constexpr std::string_view kLabelPrefix = "tls13 ";
constexpr size_t kMaxLabel = 255 - kLabelPrefix.size();

OSSL_PARAM octets(const char* name, ByteView bytes) {
  const void* data = bytes.empty() ? "" : static_cast<const void*>(bytes.data);
  return OSSL_PARAM_construct_octet_string(name, const_cast<void*>(data), bytes.size);
}

}  // namespace

std::optional<Suite> Suite::fetch(uint16_t id) {
  for (const Names& names : kSuites) {
    if (static_cast<uint16_t>(names.id) != id) continue;
    Suite suite;
    suite.cipher_.reset(check(EVP_CIPHER_fetch(nullptr, names.cipher, nullptr)));
    suite.hash_.reset(check(EVP_MD_fetch(nullptr, names.hash, nullptr)));
    return suite;
  }
  return {};
}

// A system can be in FIPS mode by its default properties, or by having no other provider.
bool Suite::isFips() const {
  return EVP_default_properties_is_fips_enabled(nullptr) ||
         std::strstr(OSSL_PROVIDER_get0_name(EVP_CIPHER_get0_provider(cipher())), "fips");
}

// EVP puts an engine's cipher in the place of a fetched one only when a context is set up.
bool Suite::runsOnEngine() const {
  const Owner<EVP_CIPHER_CTX, EVP_CIPHER_CTX_free> context(check(EVP_CIPHER_CTX_new()));
  check(EVP_EncryptInit_ex2(context.get(), cipher(), nullptr, nullptr, nullptr));
  return EVP_CIPHER_CTX_get0_cipher(context.get()) != cipher();
}

void Suite::expand(const HashSized& secret, std::string_view label, ByteView context, uint8_t* into,
                   size_t size) const {
  const Owner<EVP_KDF, EVP_KDF_free> kdf(check(EVP_KDF_fetch(nullptr, OSSL_KDF_NAME_TLS1_3_KDF, nullptr)));
  const Owner<EVP_KDF_CTX, EVP_KDF_CTX_free> derivation(check(EVP_KDF_CTX_new(kdf.get())));
  int mode = EVP_KDF_HKDF_MODE_EXPAND_ONLY;
  const OSSL_PARAM parameters[] = {
      OSSL_PARAM_construct_int(OSSL_KDF_PARAM_MODE, &mode),
      OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, const_cast<char*>(EVP_MD_get0_name(hash_.get())), 0),
      octets(OSSL_KDF_PARAM_KEY, {secret.data(), hashSize()}),
      octets(OSSL_KDF_PARAM_PREFIX, kLabelPrefix),
      octets(OSSL_KDF_PARAM_LABEL, label),
      octets(OSSL_KDF_PARAM_DATA, context),
      OSSL_PARAM_construct_end(),
  };
  if (EVP_KDF_derive(derivation.get(), into, size, parameters) > 0) return;
  ERR_raise(ERR_LIB_SSL, ERR_R_INTERNAL_ERROR);
  throw Failure();
}

HashSized Suite::digest(ByteView data) const {
  HashSized result;
  check(EVP_Digest(data.data, data.size, result.data(), nullptr, hash_.get(), nullptr));
  return result;
}

Secret Suite::exportFrom(const HashSized& secret, std::string_view label, ByteView context, size_t size) const {
  if (label.size() > kMaxLabel) {
    ERR_raise(ERR_LIB_SSL, SSL_R_TLS_ILLEGAL_EXPORTER_LABEL);
    throw Failure();
  }
  HashSized forLabel;
  expand(secret, label, {digest({}).data(), hashSize()}, forLabel.data(), hashSize());
  Secret material(size);
  expand(forLabel, "exporter", {digest(context).data(), hashSize()}, material.data(), size);
  return material;
}

}  // namespace libssl::records
