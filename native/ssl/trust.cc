#include "ssl/trust.h"

#include <algorithm>

#include "ssl/credentials/unlocker.h"
#include "ssl/der.h"

namespace libssl {
namespace {

using Kind = TrustSource::Kind;

template <typename List>
void append(List& to, List from) {
  std::move(from.begin(), from.end(), std::back_inserter(to));
}

std::shared_ptr<const TrustSource> parse(Kind kind, const std::vector<ByteView>& inputs,
                                         const credentials::Passphrase& passphrase) {
  auto source = std::make_shared<TrustSource>();
  source->kind = kind;
  for (ByteView input : inputs) {
    if (kind == Kind::Bundle) {
      auto material = credentials::loadTrust(input, passphrase);
      append(source->material.certs, std::move(material.certs));
      append(source->material.crls, std::move(material.crls));
    } else if (kind == Kind::Crls) {
      append(source->material.crls, credentials::loadCrls(input, passphrase));
    } else {
      source->unparsed.emplace_back(input.begin(), input.end());
    }
  }
  return source;
}

std::shared_ptr<const TrustSource> anchorsOf(const std::shared_ptr<const TrustSource>& source) {
  if (source->material.crls.empty()) return source;
  auto anchors = std::make_shared<TrustSource>();
  anchors->kind = source->kind;
  for (const auto& cert : source->material.certs) anchors->material.certs.push_back(share(cert.get()));
  return anchors;
}

}  // namespace

Trust::Trust() : store_(check(X509_STORE_new())) {}

Trust::Trust(const Trust& base, std::shared_ptr<const TrustSource> source, const Digest& key)
    : store_(check(X509_STORE_new())), sources_(base.sources_), key_(key), weight_(base.weight_) {
  Hasher hasher;
  hasher.bytes(base.identity_).number(static_cast<int>(source->kind));
  auto count = [&](const Bytes& bytes) {
    hasher.bytes(bytes);
    weight_ += 1 + bytes.size() / 2048;
  };
  for (const auto& cert : source->material.certs) count(encodeDer<Bytes>(i2d_X509_AUX, cert.get()));
  for (const auto& crl : source->material.crls) count(encodeDer<Bytes>(i2d_X509_CRL, crl.get()));
  for (const auto& bytes : source->unparsed) count(bytes);
  identity_ = hasher.finish();
  sources_.push_back(std::move(source));

  // Verification copies the store's flags before load() runs.
  if (hasCrls()) X509_STORE_set_flags(store(), X509_V_FLAG_CRL_CHECK | X509_V_FLAG_CRL_CHECK_ALL);
}

bool Trust::hasAnchors() const {
  return std::any_of(sources_.begin(), sources_.end(), [](auto& each) { return each->kind != Kind::Crls; });
}

bool Trust::requiresCrls() const {
  return std::any_of(sources_.begin(), sources_.end(), [](auto& each) { return each->kind == Kind::Crls; });
}

bool Trust::hasCrls() const {
  return std::any_of(sources_.begin(), sources_.end(), [](auto& each) { return !each->material.crls.empty(); });
}

bool Trust::hasDefaultRoots() const {
  return std::any_of(sources_.begin(), sources_.end(),
                     [](auto& each) { return each->kind == Kind::Roots || each->kind == Kind::System; });
}

bool Trust::extends(const Trust& base) const {
  return base.sources_.size() <= sources_.size() &&
         std::equal(base.sources_.begin(), base.sources_.end(), sources_.begin());
}

TrustPtr Trust::withoutCrls() const {
  auto rest = std::make_shared<const Trust>();
  for (const auto& source : sources_) {
    if (source->kind == Kind::Crls) continue;
    rest = std::make_shared<const Trust>(*rest, anchorsOf(source), Hasher().bytes(key_).bytes(rest->key_).finish());
  }
  return rest;
}

TrustPtr Trust::withCrlsOf(const Trust& other) const {
  TrustPtr all = shared_from_this();
  for (const auto& source : other.sources_) {
    if (source->kind != Kind::Crls) continue;
    all = std::make_shared<const Trust>(*all, source, Hasher().bytes(all->key_).bytes(other.key_).finish());
  }
  return all;
}

void Trust::add(const credentials::TrustMaterial& material) const {
  for (const auto& cert : material.certs) check(X509_STORE_add_cert(store(), cert.get()));
  for (const auto& crl : material.crls) check(X509_STORE_add_crl(store(), crl.get()));
}

void Trust::load() const {
  std::call_once(loaded_, [this] {
    for (const auto& source : sources_) {
      add(source->material);
      if (source->kind == Kind::System) check(X509_STORE_set_default_paths(store()));
      for (const Bytes& input : source->unparsed) {
        if (source->kind == Kind::Directory) {
          check(X509_STORE_load_path(store(), std::string(ByteView(input).text()).c_str()));
          continue;
        }
        try {
          add({credentials::loadTrust(input).certs, {}});
        } catch (const Failure&) {
          // An unreadable root is left out, which can only refuse more peers.
        }
      }
    }
  });
}

const TrustPtr& TrustCache::none() {
  if (!none_) none_ = std::make_shared<Trust>();
  return none_;
}

TrustPtr TrustCache::extend(const TrustPtr& base, Kind kind, const std::vector<ByteView>& inputs,
                            const credentials::Passphrase& passphrase) {
  Hasher hasher;
  hasher.bytes(base->key()).number(static_cast<int>(kind));
  for (ByteView input : inputs) hasher.bytes(input);
  Digest key = hasher.finish();
  // A store keeps what it has read from a directory, and the directory may have changed since.
  if (kind == Kind::Directory) key = Hasher().bytes(key).number(++directories_).finish();

  // Asking runs JavaScript, which may use this cache, so no iterator is held across it.
  credentials::Unlocker unlocker(passphrase);
  const auto lock = [&] { return Hasher().bytes(key).bytes(unlocker.passphrase().value_or(Secret())).finish(); };
  if (const auto known = recall(key); known && (!known->lock || *known->lock == lock())) return known->trust;

  auto trust = std::make_shared<const Trust>(*base, parse(kind, inputs, [&] { return unlocker.passphrase(); }), key);
  remember({trust, unlocker.asked() ? std::optional(lock()) : std::nullopt});
  return trust;
}

std::optional<TrustCache::Entry> TrustCache::recall(const Digest& key) {
  auto known = std::find_if(recent_.begin(), recent_.end(), [&](Entry& entry) { return entry.trust->key() == key; });
  if (known == recent_.end()) return {};
  recent_.splice(recent_.begin(), recent_, known);
  return recent_.front();
}

void TrustCache::remember(Entry entry) {
  // It would push out all the others, and then itself.
  if (entry.trust->weight() > kMaxWeight) return;
  weight_ += entry.trust->weight();
  recent_.push_front(std::move(entry));
  while (recent_.size() > kMaxEntries || weight_ > kMaxWeight) {
    weight_ -= recent_.back().trust->weight();
    recent_.pop_back();
  }
}

}  // namespace libssl
