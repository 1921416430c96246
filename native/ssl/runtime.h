// The addon's state in one environment: the main thread or a worker.
#pragma once

#include <array>
#include <memory>
#include <unordered_set>

#include "ssl/gate.h"
#include "ssl/js.h"
#include "ssl/trust.h"

namespace libssl {

// The functions that lib/core registers, by their names in typings/. Users' callbacks stay on the JavaScript objects,
// where the collector can see what they refer to.
#define LIBSSL_HOOKS(X) \
  X(verify)             \
  X(certVerify)         \
  X(info)               \
  X(msg)                \
  X(clientHello)        \
  X(cert)               \
  X(clientCert)         \
  X(alpnSelect)         \
  X(generateSessionId)  \
  X(newSession)         \
  X(getSession)         \
  X(keylog)             \
  X(status)             \
  X(pskClient)          \
  X(pskServer)          \
  X(createSession)      \
  X(createError)

enum class Hook {
#define X(name) name,
  LIBSSL_HOOKS(X)
#undef X
      count
};

constexpr uint32_t bit(Hook hook) { return 1u << static_cast<int>(hook); }

class ExDataLog;

class Runtime : public std::enable_shared_from_this<Runtime> {
 public:
  // The environment shares ownership with every handle, since they are finalized in no fixed order.
  static Runtime& install(napi_env env);
  explicit Runtime(napi_env env) : js(env) {}

  void setHooks(Napi::Object functions);
  napi_value call(Hook hook, std::initializer_list<napi_value> arguments) const;
  napi_value toError(const Failure& failure) const;

  const Js js;
  Gate gate;
  // The native side of every JavaScript object that is one of our handles.
  std::unordered_set<const void*> wrappers;
  TrustCache trusts;
  std::shared_ptr<ExDataLog> exDataLog;
  // Node-API gives an addon one slot for each environment, so the layer built on this one keeps its state here.
  void* upperLayer = nullptr;

 private:
  std::array<Napi::FunctionReference, static_cast<size_t>(Hook::count)> hooks_;
};

}  // namespace libssl
