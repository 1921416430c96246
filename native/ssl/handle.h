// Ties a native object to its JavaScript object.
//
// The JavaScript object holds one share, which close() or the collector drops. Every call holds another, so an
// object closed from inside a callback is freed only once OpenSSL has returned.
#pragma once

#include <memory>

#include "ssl/runtime.h"

namespace libssl {

class Handle {
 public:
  enum class Kind { Context, Connection, Session, MemoryBio, EchStore };

  Handle(Runtime& runtime, Kind kind) : runtime(runtime.shared_from_this()), kind(kind) {}
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  virtual ~Handle() = default;

  // `footprint` is the native memory to report to V8 until the handle is closed.
  static void wrap(napi_value object, std::shared_ptr<Handle> handle, int64_t footprint);
  // Null once closed. Throws for an object that this addon did not wrap.
  static std::shared_ptr<Handle> unwrap(const Runtime& runtime, napi_value object);
  static Failure wrongReceiver();
  static void close(const Runtime& runtime, napi_value object);

  // Throws JsUnavailable once closed or collected.
  napi_value object() const;

  const std::shared_ptr<Runtime> runtime;
  const Kind kind;

 private:
  struct Wrapper;
  napi_ref self_ = nullptr;
};

}  // namespace libssl
