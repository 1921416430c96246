// One call from JavaScript into the addon: its arguments, its result and its errors.
// lib/core has checked the arguments for the user; the checks here keep a mistake in lib/ from becoming a crash.
#pragma once

#include <string>
#include <vector>

#include "ssl/handle.h"

namespace libssl {

class Connection;
class Context;

class Call : public Js {
 public:
  Call(const Napi::CallbackInfo& info, Runtime& runtime) : Js(info.Env()), runtime(runtime), info_(info) {}

  Napi::Value operator[](size_t index) const { return info_[index]; }
  bool has(size_t index) const { return !info_[index].IsUndefined(); }
  bool flag(size_t index) const { return info_[index].As<Napi::Boolean>().Value(); }
  int integer(size_t index) const { return info_[index].As<Napi::Number>().Int32Value(); }
  int64_t wide(size_t index) const { return info_[index].As<Napi::Number>().Int64Value(); }
  uint64_t bits(size_t index) const;
  std::string text(size_t index) const { return info_[index].As<Napi::String>().Utf8Value(); }
  // A view is good only until JavaScript next runs, which can detach it.
  ByteView bytes(size_t index) const;
  std::vector<ByteView> byteList(size_t index) const;

  // The open handle at `index`, kept alive and safe from the handshake threads until the call returns.
  Handle& handle(size_t index);
  template <typename T>
  T& get(size_t index) {
    return static_cast<T&>(expect(handle(index), T::kKind));
  }
  // A share of the handle, for a caller that touches nothing which a handshake thread might.
  template <typename T>
  std::shared_ptr<T> share(size_t index) {
    auto held = open(index);
    expect(*held, T::kKind);
    return std::static_pointer_cast<T>(held);
  }
  void shutGate();

  Runtime& runtime;

 private:
  std::shared_ptr<Handle> open(size_t index) const;
  static Handle& expect(Handle& handle, Handle::Kind kind);

  const Napi::CallbackInfo& info_;
  std::unique_lock<Gate> gate_;
  std::vector<std::shared_ptr<Handle>> held_;
};

// An object of functions that the addon exports.
class Exports {
 public:
  Exports(Napi::Object parent, const char* name, Runtime& runtime);
  void function(const char* name, napi_value (*body)(Call&));
  void procedure(const char* name, void (*body)(Call&));
  void constant(const char* name, napi_value value) { runtime.js.set(object_, name, value); }

  Runtime& runtime;

 private:
  Napi::Object object_;
};

}  // namespace libssl
