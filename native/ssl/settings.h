// What a Context and a Connection both have. A connection starts with a copy of its context's.
#pragma once

#include <array>
#include <functional>

#include "ssl/call.h"
#include "ssl/compression.h"

namespace libssl {

struct Inherited {
  TrustPtr trust;
  std::shared_ptr<const Bytes> alpnProtocols;  // In wire format.
  std::shared_ptr<const Bytes> sessionIdContext;
  uint32_t hooks = 0;
  // OpenSSL 3.0 has no getters for these two verification settings.
  std::array<uint8_t, 2> purposeAndTrust{};
  // OpenSSL drops a key when a certificate that does not match it arrives, and forgets that there was one.
  bool hadCertificate = false;
  bool hadKey = false;
  // A certificate came without its issuers, so OpenSSL will look for them in the trust store.
  bool lacksChain = false;
  compression::Preference certCompression;
};

// The settings that OpenSSL has no getter for.
enum class WriteOnly {
  Method,
  CipherList,
  Ciphersuites,
  Groups,
  Sigalgs,
  Alpn,
  DhParameters,
  DhAuto,
  PostHandshakeAuth,
  PskHint,
};

// Exactly one of ctx() and ssl() is not null.
class Settings : public Handle, public Inherited {
 public:
  using Handle::Handle;
  static Settings& from(Call& call);

  virtual SSL_CTX* ctx() const { return nullptr; }
  virtual SSL* ssl() const { return nullptr; }

  // A connection of the same context, to try a change on.
  SslPtr spare() const { return SslPtr(check(SSL_new(ssl() ? SSL_get_SSL_CTX(ssl()) : ctx()))); }

  // False if OpenSSL refuses it.
  using Change = std::function<bool(Settings&)>;
  // A context remembers these, so that a copy of it can repeat them.
  virtual bool apply(WriteOnly, Change change) { return change(*this); }

  void setTrust(TrustPtr replacement);
  void setSessionIdContext(std::shared_ptr<const Bytes> id);
  bool wants(Hook hook) const { return hooks & bit(hook); }
  virtual void hooksChanged() = 0;
  virtual void credentialsChanged() = 0;
};

// Calls SSL_<name> or SSL_CTX_<name>. This has to be a macro because many of those are.
#define LIBSSL_EITHER(settings, name, ...) \
  ((settings).ssl() ? SSL_##name((settings).ssl(), ##__VA_ARGS__) : SSL_CTX_##name((settings).ctx(), ##__VA_ARGS__))

// OpenSSL's own way merges the two, and what the first had must not loosen the checks of the second.
void replaceParameters(X509_VERIFY_PARAM* parameters, const X509_VERIFY_PARAM* with);

const SSL_METHOD* methodNamed(const std::string& name);

}  // namespace libssl
