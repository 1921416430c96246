#include "ssl/js.h"

#include "ssl/der.h"

namespace libssl {
namespace {

template <typename Create, typename... Inputs>
napi_value make(Create create, napi_env env, Inputs... inputs) {
  napi_value result;
  Js::require(create(env, inputs..., &result));
  return result;
}

}  // namespace

napi_value Js::undefined() const { return make(napi_get_undefined, env_); }
napi_value Js::boolean(bool value) const { return make(napi_get_boolean, env_, value); }
napi_value Js::number(double value) const { return make(napi_create_double, env_, value); }
napi_value Js::bigint(uint64_t value) const { return make(napi_create_bigint_uint64, env_, value); }

napi_value Js::string(std::string_view utf8) const {
  return make(napi_create_string_utf8, env_, utf8.empty() ? "" : utf8.data(), utf8.size());
}

napi_value Js::string(const char* utf8) const { return utf8 ? string(std::string_view(utf8)) : undefined(); }

napi_value Js::latin1(const char* text, size_t size) const {
  return text ? make(napi_create_string_latin1, env_, text, size) : undefined();
}

napi_value Js::der(X509* cert) const { return cert ? buffer(encodeDer<Bytes>(i2d_X509, cert)) : undefined(); }

napi_value Js::buffer(ByteView bytes) const {
  const void* data = bytes.empty() ? "" : static_cast<const void*>(bytes.data);
  return make(napi_create_buffer_copy, env_, bytes.size, data, static_cast<void**>(nullptr));
}

napi_value Js::object(std::initializer_list<std::pair<const char*, napi_value>> fields) const {
  napi_value result = make(napi_create_object, env_);
  for (const auto& [name, value] : fields) set(result, name, value);
  return result;
}

void Js::set(napi_value object, const char* name, napi_value value) const {
  require(napi_set_named_property(env_, object, name, value));
}

napi_value Js::call(napi_value function, std::initializer_list<napi_value> arguments) const {
  return make(napi_call_function, env_, undefined(), function, arguments.size(), arguments.begin());
}

void Js::discardException() const {
  napi_value ignored;
  napi_get_and_clear_last_exception(env_, &ignored);
}

int Js::toInt(napi_value value, int otherwise) const {
  int32_t result;
  return napi_get_value_int32(env_, value, &result) == napi_ok ? result : otherwise;
}

bool Js::toBytes(napi_value value, ByteView& bytes) const {
  bool isView = false;
  void* data = nullptr;
  size_t size = 0;
  if (napi_is_buffer(env_, value, &isView) != napi_ok || !isView) return false;
  if (napi_get_buffer_info(env_, value, &data, &size) != napi_ok) return false;
  bytes = {data, size};
  return true;
}

}  // namespace libssl
