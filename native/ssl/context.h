// SSL_CTX.
#pragma once

#include "ssl/settings.h"
#include "ssl/ticket_keys.h"

namespace libssl {

class Context final : public Settings {
 public:
  static constexpr Kind kKind = Kind::Context;

  // A certificate with its key and the issuers to send.
  struct Identity {
    CertPtr cert;
    KeyPtr key;
    CertStackPtr chain;
  };

  Context(Runtime& runtime, const SSL_METHOD* method);

  SSL_CTX* ctx() const override { return ctx_.get(); }
  void hooksChanged() override;
  void credentialsChanged() override { identities_.reset(); }

  const std::vector<Identity>& identities();
  // OpenSSL formats every secret once any connection of the context has a keylog callback.
  void enableKeylog();

  TicketKeys ticketKeys;

 private:
  SslCtxPtr ctx_;
  std::optional<std::vector<Identity>> identities_;
};

}  // namespace libssl
