#include "ssl/runtime.h"

namespace libssl {

Runtime& Runtime::install(napi_env env) {
  auto* owner = new std::shared_ptr<Runtime>(std::make_shared<Runtime>(env));
  napi_finalize release = [](napi_env, void* data, void*) {
    std::unique_ptr<std::shared_ptr<Runtime>> owner(static_cast<std::shared_ptr<Runtime>*>(data));
    for (auto& hook : (*owner)->hooks_) hook.Reset();
  };
  Js::require(napi_set_instance_data(env, owner, release, nullptr));
  return **owner;
}

void Runtime::setHooks(Napi::Object functions) {
#define X(name) hooks_[static_cast<size_t>(Hook::name)] = Napi::Persistent(functions.Get(#name).As<Napi::Function>());
  LIBSSL_HOOKS(X)
#undef X
}

napi_value Runtime::call(Hook hook, std::initializer_list<napi_value> arguments) const {
  const auto& function = hooks_[static_cast<size_t>(hook)];
  if (function.IsEmpty()) throw JsUnavailable();
  return js.call(function.Value(), arguments);
}

napi_value Runtime::toError(const Failure& failure) const {
  napi_value queue = js.array(failure.queue.size(), [&](long i) {
    const QueueEntry& entry = failure.queue[i];
    char text[256];
    ERR_error_string_n(entry.packed, text, sizeof text);
    return js.object({{"text", js.string(text)},
                      {"library", js.string(ERR_lib_error_string(entry.packed))},
                      {"reason", js.string(ERR_reason_error_string(entry.packed))},
                      {"function", js.string(entry.function)},
                      {"data", js.string(entry.data)}});
  });
  return call(Hook::createError, {js.object({{"code", js.string(failure.code)},
                                             {"message", js.string(failure.message)},
                                             {"kind", js.number(failure.kind)},
                                             {"errno", js.number(-failure.errorNumber)},
                                             {"syscall", js.string(failure.syscall)},
                                             {"path", js.string(failure.path)},
                                             {"queue", queue}})});
}

}  // namespace libssl
