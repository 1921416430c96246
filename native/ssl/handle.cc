#include "ssl/handle.h"

namespace libssl {
Failure Handle::wrongReceiver() {
  return Failure("ERR_INVALID_THIS", "Value of \"this\" must be an instance of the class that has the member");
}

struct Handle::Wrapper {
  std::shared_ptr<Handle> handle;
  std::shared_ptr<Runtime> runtime;
  int64_t footprint;
  napi_ref self = nullptr;

  // Another addon's object unwraps too. Looking its pointer up costs much less than a type tag does.
  static Wrapper& of(const Runtime& runtime, napi_value object) {
    void* wrapper = nullptr;
    napi_env env = runtime.js.env();
    if (Napi::Value(env, object).IsObject()) napi_unwrap(env, object, &wrapper);
    if (!runtime.wrappers.count(wrapper)) throw wrongReceiver();
    return *static_cast<Wrapper*>(wrapper);
  }

  void release(napi_env env) {
    if (!handle) return;
    handle->self_ = nullptr;
    handle.reset();
    int64_t total;
    napi_adjust_external_memory(env, -footprint, &total);
  }
};

void Handle::wrap(napi_value object, std::shared_ptr<Handle> handle, int64_t footprint) {
  napi_env env = handle->runtime->js.env();
  auto wrapper = std::make_unique<Wrapper>(Wrapper{handle, handle->runtime, footprint});
  napi_finalize finalize = [](napi_env env, void* data, void*) {
    std::unique_ptr<Wrapper> wrapper(static_cast<Wrapper*>(data));
    wrapper->runtime->wrappers.erase(data);
    wrapper->release(env);
    napi_delete_reference(env, wrapper->self);
  };
  Js::require(napi_wrap(env, object, wrapper.get(), finalize, nullptr, &wrapper->self));
  handle->self_ = wrapper->self;
  handle->runtime->wrappers.insert(wrapper.release());
  int64_t total;
  napi_adjust_external_memory(env, footprint, &total);
}

std::shared_ptr<Handle> Handle::unwrap(const Runtime& runtime, napi_value object) {
  return Wrapper::of(runtime, object).handle;
}

void Handle::close(const Runtime& runtime, napi_value object) {
  Wrapper::of(runtime, object).release(runtime.js.env());
}

napi_value Handle::object() const {
  napi_value object = nullptr;
  if (self_) napi_get_reference_value(runtime->js.env(), self_, &object);
  if (!object) throw JsUnavailable();
  return object;
}

}  // namespace libssl
