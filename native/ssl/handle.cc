#include "ssl/handle.h"

namespace libssl {
namespace {

constexpr napi_type_tag kTag = {0x6e6f64652d6c6962, 0x73736c0a7c31d4e5};

}  // namespace

Failure Handle::wrongReceiver() {
  return Failure("ERR_INVALID_THIS", "Value of \"this\" must be an instance of the class that has the member");
}

struct Handle::Wrapper {
  std::shared_ptr<Handle> handle;
  int64_t footprint;
  napi_ref self = nullptr;

  static Wrapper& of(napi_env env, napi_value object) {
    bool tagged = false;
    void* wrapper = nullptr;
    if (Napi::Value(env, object).IsObject()) Js::require(napi_check_object_type_tag(env, object, &kTag, &tagged));
    if (!tagged) throw wrongReceiver();
    Js::require(napi_unwrap(env, object, &wrapper));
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
  auto wrapper = std::make_unique<Wrapper>(Wrapper{handle, footprint});
  napi_finalize finalize = [](napi_env env, void* data, void*) {
    std::unique_ptr<Wrapper> wrapper(static_cast<Wrapper*>(data));
    wrapper->release(env);
    napi_delete_reference(env, wrapper->self);
  };
  Js::require(napi_wrap(env, object, wrapper.get(), finalize, nullptr, &wrapper->self));
  handle->self_ = wrapper.release()->self;
  int64_t total;
  napi_adjust_external_memory(env, footprint, &total);
  Js::require(napi_type_tag_object(env, object, &kTag));
}

std::shared_ptr<Handle> Handle::unwrap(napi_env env, napi_value object) { return Wrapper::of(env, object).handle; }

void Handle::close(napi_env env, napi_value object) { Wrapper::of(env, object).release(env); }

napi_value Handle::object() const {
  napi_value object = nullptr;
  if (self_) napi_get_reference_value(runtime->js.env(), self_, &object);
  if (!object) throw JsUnavailable();
  return object;
}

}  // namespace libssl
