// Making JavaScript values and calling JavaScript functions.
//
// These use Node-API's C functions because node-addon-api answers a failed call by building a Napi::Error, which
// aborts the process if the cause was that the worker is being terminated.
#pragma once

#include <napi.h>

#include <initializer_list>
#include <string>
#include <utility>

#include "ssl/bytes.h"

namespace libssl {

// JavaScript threw or cannot run. Unwinds to the binding's entry point, which leaves any pending exception as it is.
struct JsUnavailable {};

class Js {
 public:
  explicit Js(napi_env env) : env_(env) {}
  napi_env env() const { return env_; }

  napi_value undefined() const;
  napi_value boolean(bool value) const;
  napi_value number(double value) const;
  napi_value bigint(uint64_t value) const;
  napi_value string(std::string_view utf8) const;
  // These three give undefined for null.
  napi_value string(const char* utf8) const;
  napi_value latin1(const char* text, size_t size = NAPI_AUTO_LENGTH) const;
  napi_value der(X509* cert) const;
  napi_value buffer(ByteView bytes) const;
  napi_value object(std::initializer_list<std::pair<const char*, napi_value>> fields) const;
  void set(napi_value object, const char* name, napi_value value) const;

  template <typename Make>
  napi_value array(long count, Make make) const {
    napi_value result;
    require(napi_create_array(env_, &result));
    for (long i = 0; i < count; i++) require(napi_set_element(env_, result, i, make(i)));
    return result;
  }

  napi_value call(napi_value function, std::initializer_list<napi_value> arguments) const;
  void discardException() const;

  // What a callback returned. A value of another type gives no result.
  int toInt(napi_value value, int otherwise) const;
  bool toBytes(napi_value value, ByteView& bytes) const;

  static void require(napi_status status) {
    if (status != napi_ok) throw JsUnavailable();
  }

 private:
  napi_env env_;
};

}  // namespace libssl
