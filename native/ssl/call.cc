#include "ssl/call.h"

#include "ssl/connection.h"

namespace libssl {
namespace {

template <typename Body>
napi_value guarded(const Napi::CallbackInfo& info, Runtime& runtime, Body body) {
  CleanQueue queue;
  try {
    try {
      Call call(info, runtime);
      return body(call);
    } catch (const Failure& failure) {
      napi_throw(info.Env(), runtime.toError(failure));
    } catch (const Napi::Error& error) {
      napi_throw(info.Env(), error.Value());
    } catch (const std::exception& error) {
      napi_throw_error(info.Env(), "ERR_LIBSSL_INTERNAL", error.what());
    }
  } catch (const JsUnavailable&) {
    // Does nothing if an exception is pending already, or if the environment is stopping.
    napi_throw_error(info.Env(), "ERR_LIBSSL_INTERNAL", "A Node-API call failed");
  }
  return nullptr;
}

Failure wrongArgument() { return Failure("ERR_INVALID_ARG_TYPE", "The addon was given an argument of the wrong type"); }

}  // namespace

uint64_t Call::bits(size_t index) const {
  bool lossless;
  return info_[index].As<Napi::BigInt>().Uint64Value(&lossless);
}

ByteView Call::bytes(size_t index) const {
  ByteView view;
  if (!toBytes(info_[index], view)) throw wrongArgument();
  return view;
}

std::vector<ByteView> Call::byteList(size_t index) const {
  std::vector<ByteView> views(info_[index].As<Napi::Array>().Length());
  for (size_t i = 0; i < views.size(); i++) {
    napi_value element;
    require(napi_get_element(env(), info_[index], i, &element));
    if (!toBytes(element, views[i])) throw wrongArgument();
  }
  return views;
}

std::shared_ptr<Handle> Call::open(size_t index) const {
  auto handle = Handle::unwrap(runtime, info_[index]);
  if (!handle) throw Failure("ERR_LIBSSL_CLOSED", "Value of \"this\" has been closed");
  return handle;
}

Handle& Call::expect(Handle& handle, Handle::Kind kind) {
  if (handle.kind != kind) throw Handle::wrongReceiver();
  return handle;
}

Handle& Call::handle(size_t index) {
  Handle& handle = *held_.emplace_back(open(index));
  // No thread sees an ECH store, of which each connection takes a copy.
  bool ours = handle.kind == Handle::Kind::MemoryBio || handle.kind == Handle::Kind::EchStore ||
              (handle.kind == Handle::Kind::Connection && !static_cast<Connection&>(handle).runsElsewhere());
  if (!ours) shutGate();
  return handle;
}

void Call::shutGate() {
  if (!gate_) gate_ = std::unique_lock(runtime.gate);
}

Exports::Exports(Napi::Object parent, const char* name, Runtime& runtime)
    : runtime(runtime), object_(Napi::Object::New(parent.Env())) {
  parent.Set(name, object_);
}

void Exports::function(const char* name, napi_value (*body)(Call&)) {
  auto entry = [body, &runtime = runtime](const Napi::CallbackInfo& info) { return guarded(info, runtime, body); };
  object_.Set(name, Napi::Function::New(object_.Env(), entry, name));
}

void Exports::procedure(const char* name, void (*body)(Call&)) {
  auto entry = [body, &runtime = runtime](const Napi::CallbackInfo& info) {
    return guarded(info, runtime, [body](Call& call) -> napi_value {
      body(call);
      return nullptr;
    });
  };
  object_.Set(name, Napi::Function::New(object_.Env(), entry, name));
}

}  // namespace libssl
