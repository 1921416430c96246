#include "ssl/features.h"

#include "ssl/compressed_chain.h"
#include "ssl/failure.h"
#include "ssl/newer.h"

namespace libssl {
namespace {

// Not remembered, since a provider that is loaded later can bring them.
bool hasPostQuantum() {
  CleanQueue queue;
  const auto has = [](const char* name) {
    return Owner<EVP_KEYMGMT, EVP_KEYMGMT_free>(EVP_KEYMGMT_fetch(nullptr, name, nullptr)) != nullptr;
  };
  return has("X25519MLKEM768") && has("ML-DSA-65");
}

std::vector<int> findCompressionAlgorithms() {
  std::vector<int> found;
  const auto prefer = newer::SSL_CTX_set1_cert_comp_preference();
  if (!prefer) return found;
  CleanQueue queue;
  const SslCtxPtr context(SSL_CTX_new(TLS_method()));
  for (int algorithm : {1, 2, 3}) {
    if (context && prefer(context.get(), &algorithm, 1)) found.push_back(algorithm);
  }
  return found;
}

}  // namespace

const std::vector<int>& features::compressionAlgorithms() {
  // Never destroyed: a worker may ask while the process exits.
  static const auto* const found = new std::vector<int>(findCompressionAlgorithms());
  return *found;
}

void bindFeatures(Exports& out) {
  out.constant("hasEch", out.runtime.js.boolean(LIBSSL_HAS_ECH));
  out.function("hasPostQuantum", [](Call& call) { return call.boolean(hasPostQuantum()); });
  out.function("limitsExpansion", [](Call& call) { return call.boolean(compression::limitsExpansion()); });
  out.function("chainsCompressed", [](Call& call) { return call.number(compression::chainsCompressed()); });
  out.function("compressionAlgorithms", [](Call& call) {
    const auto& found = features::compressionAlgorithms();
    return call.array(found.size(), [&](long i) { return call.number(found[i]); });
  });
}

}  // namespace libssl
