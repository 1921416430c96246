#include "ssl/compressed_chain.h"

#include <algorithm>
#include <atomic>
#include <deque>
#include <mutex>

#include "ssl/newer.h"

namespace libssl::compression {
namespace {

// Three algorithms, and a few ways of using one certificate.
constexpr size_t kMaxVariants = 12;

std::atomic<size_t> compressed{0};

// All but the certificate that decides what OpenSSL sends.
struct Ingredients {
  int algorithm;
  int securityLevel;
  STACK_OF(X509) * issuers;
  // Where OpenSSL looks for the issuers if it was given none.
  const Trust* trust;
};

Ingredients ingredientsOf(Connection& connection, int algorithm) {
  SSL* ssl = connection.ssl();
  STACK_OF(X509)* issuers = nullptr;
  SSL_get0_chain_certs(ssl, &issuers);
  if (!issuers) SSL_CTX_get_extra_chain_certs_only(SSL_get_SSL_CTX(ssl), &issuers);
  const bool searches = !issuers && !(SSL_get_mode(ssl) & SSL_MODE_NO_AUTO_CHAIN);
  return {algorithm, SSL_get_security_level(ssl), issuers, searches ? connection.trust.get() : nullptr};
}

struct Variant {
  // The owners keep the addresses in `from` from being used again.
  Ingredients from;
  CertStackPtr issuers;
  TrustPtr trust;
  std::shared_ptr<const CompressedChain> chain;

  bool isFrom(const Ingredients& other) const {
    if (from.algorithm != other.algorithm || from.securityLevel != other.securityLevel || from.trust != other.trust ||
        sk_X509_num(from.issuers) != sk_X509_num(other.issuers))
      return false;
    for (int i = 0; i < sk_X509_num(from.issuers); i++) {
      if (sk_X509_value(from.issuers, i) != sk_X509_value(other.issuers, i)) return false;
    }
    return true;
  }
};
using Variants = std::deque<Variant>;

Variants& variantsOf(X509* leaf) {
  static const int slot = X509_get_ex_new_index(
      0, nullptr, nullptr, nullptr,
      [](void*, void* variants, CRYPTO_EX_DATA*, int, long, void*) { delete static_cast<Variants*>(variants); });
  if (void* found = X509_get_ex_data(leaf, slot)) return *static_cast<Variants*>(found);
  auto made = std::make_unique<Variants>();
  check(X509_set_ex_data(leaf, slot, made.get()));
  return *made.release();
}

// OpenSSL does this only for a connection that has not begun.
CompressedChain compress(Connection& connection, X509* leaf, const Ingredients& from) {
  const KeptQueue kept;
  compressed++;
  const SslPtr spare = connection.spare();
  SSL* ssl = spare.get();
  SSL_set_accept_state(ssl);
  SSL_certs_clear(ssl);
  SSL_set_security_level(ssl, from.securityLevel);
  SSL_clear_mode(ssl, SSL_MODE_NO_AUTO_CHAIN);
  if (!from.trust) SSL_set_mode(ssl, SSL_MODE_NO_AUTO_CHAIN);
  uint8_t* data = nullptr;
  size_t size = 0, expanded = 0;
  if (SSL_use_certificate(ssl, leaf) && SSL_set1_chain(ssl, from.issuers) &&
      SSL_set1_chain_cert_store(ssl, connection.trust->store())) {
    size = newer::SSL_get1_compressed_cert()(ssl, from.algorithm, &data, &expanded);
  }
  const Owner<void, freeMemory> ownsData(data);
  clearErrors();
  // The message also names the algorithm and both lengths.
  constexpr size_t kFraming = 8;
  if (size == 0 || size + kFraming >= expanded) return {};
  return {Bytes(data, data + size), expanded};
}

}  // namespace

std::shared_ptr<const CompressedChain> compressedChain(Connection& connection, int algorithm) {
  X509* leaf = SSL_get_certificate(connection.ssl());
  Ingredients from = ingredientsOf(connection, algorithm);
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  Variants& variants = variantsOf(leaf);
  const auto found = std::find_if(variants.begin(), variants.end(), [&](auto& each) { return each.isFrom(from); });
  if (found != variants.end()) return found->chain;

  auto chain = std::make_shared<const CompressedChain>(compress(connection, leaf, from));
  CertStackPtr issuers(from.issuers ? check(X509_chain_up_ref(from.issuers)) : nullptr);
  from.issuers = issuers.get();
  if (variants.size() == kMaxVariants) variants.pop_front();
  variants.push_back({from, std::move(issuers), from.trust ? connection.trust : nullptr, chain});
  return chain;
}

size_t chainsCompressed() { return compressed; }

}  // namespace libssl::compression
