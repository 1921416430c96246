// SSL_SESSION.
#pragma once

#include "ssl/call.h"

namespace libssl {

class Session final : public Handle {
 public:
  static constexpr Kind kKind = Kind::Session;

  Session(Runtime& runtime, SessionPtr session) : Handle(runtime, kKind), session_(std::move(session)) {}
  // A new JavaScript object with a reference of its own, or undefined for null.
  static napi_value toJs(Runtime& runtime, SSL_SESSION* session);

  SSL_SESSION* get() const { return session_.get(); }

 private:
  SessionPtr session_;
};

}  // namespace libssl
