// Trust anchors and revocation lists as immutable values.
//
// Adding to a Trust makes another, so contexts and connections can share one freely and a change to one context
// reaches nobody else. The X509_STORE is filled when a chain is first verified.
#pragma once

#include <list>
#include <mutex>
#include <string>

#include "ssl/credentials/loader.h"
#include "ssl/digest.h"

namespace libssl {

struct TrustSource {
  enum class Kind {
    Bundle,     // Certificates, and CRLs that apply where they fit.
    Crls,       // CRLs, after which every certificate in a chain needs one.
    Roots,      // Bundles to parse on first use, skipping what cannot be read.
    Directory,  // A hashed directory.
    System,     // OpenSSL's default paths.
  };

  Kind kind;
  credentials::TrustMaterial material;
  std::vector<Bytes> unparsed;
};

class Trust : public std::enable_shared_from_this<Trust> {
 public:
  Trust();
  Trust(const Trust& base, std::shared_ptr<const TrustSource> source, const Digest& key);

  // Stable from the start, and empty until load().
  X509_STORE* store() const { return store_.get(); }
  // Any thread.
  void load() const;

  bool hasAnchors() const;
  bool requiresCrls() const;
  bool hasCrls() const;
  // The bundled roots or the system's.
  bool hasDefaultRoots() const;
  // This is `base`, or was made by adding to it.
  bool extends(const Trust& base) const;
  // The same anchors, with no CRL from a source of any kind.
  std::shared_ptr<const Trust> withoutCrls() const;
  // This, and the sources of `other` that are nothing but CRLs.
  std::shared_ptr<const Trust> withCrlsOf(const Trust& other) const;
  const std::vector<std::shared_ptr<const TrustSource>>& sources() const { return sources_; }
  const TrustSource& newest() const { return *sources_.back(); }
  // Equal for equal contents, in any process.
  const Digest& identity() const { return identity_; }
  // Equal for equal input bytes.
  const Digest& key() const { return key_; }
  size_t weight() const { return weight_; }

 private:
  void add(const credentials::TrustMaterial& material) const;

  StorePtr store_;
  std::vector<std::shared_ptr<const TrustSource>> sources_;
  Digest identity_{};
  Digest key_{};
  size_t weight_ = 0;
  mutable std::once_flag loaded_;
};

using TrustPtr = std::shared_ptr<const Trust>;

// Remembers recent additions, so that the same bytes are parsed once. JavaScript thread only.
class TrustCache {
 public:
  const TrustPtr& none();
  TrustPtr extend(const TrustPtr& base, TrustSource::Kind kind, const std::vector<ByteView>& inputs,
                  const credentials::Passphrase& passphrase = nullptr);

 private:
  struct Entry {
    TrustPtr trust;
    // For encrypted input, a digest of the passphrase that a later caller has to give too.
    std::optional<Digest> lock;
  };

  std::optional<Entry> recall(const Digest& key);
  void remember(Entry entry);

  static constexpr size_t kMaxEntries = 64;
  static constexpr size_t kMaxWeight = 4096;  // Certificates, or as much memory as they take.

  TrustPtr none_;
  std::list<Entry> recent_;
  uint64_t directories_ = 0;
  size_t weight_ = 0;
};

}  // namespace libssl
