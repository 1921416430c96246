// The addon's entry point.
#include "io/binding.h"
#include "ssl/bindings.h"
#include "ssl/library.h"

namespace libssl {
namespace {

napi_value describeLibrary(const Js& js, const library::Linkage& linkage) {
  Owner<char, freeMemory> configFile(CONF_get1_default_config_file());
  return js.object({{"version", js.string(OpenSSL_version(OPENSSL_VERSION_STRING))},
                    {"description", js.string(OpenSSL_version(OPENSSL_VERSION))},
                    {"headersVersion", js.string(OPENSSL_VERSION_STR)},
                    {"isStatic", js.boolean(linkage.isStatic)},
                    {"path", js.string(linkage.sslPath)},
                    {"cryptoPath", js.string(linkage.cryptoPath)},
                    {"configFile", js.string(configFile.get())},
                    {"certFile", js.string(X509_get_default_cert_file())},
                    {"certDirectory", js.string(X509_get_default_cert_dir())}});
}

void bindLibrary(Exports out, const library::Linkage& linkage) {
  out.constant("info", describeLibrary(out.runtime.js, linkage));
  out.procedure("setHooks", [](Call& call) { call.runtime.setHooks(call[0].As<Napi::Object>()); });
  out.procedure("close", [](Call& call) { Handle::close(call.runtime, call[0]); });
  out.procedure("loadProvider", [](Call& call) {
    call.shutGate();
    library::loadProvider(call.text(0));
  });
  out.function("providers", [](Call& call) {
    auto names = library::activeProviders();
    return call.array(names.size(), [&](long i) { return call.string(names[i]); });
  });
  out.function("fips", [](Call& call) { return call.boolean(EVP_default_properties_is_fips_enabled(nullptr)); });
}

void bindAll(Napi::Env env, Napi::Object exports) {
  library::Linkage linkage = library::verifyLinkage();
  if (!OPENSSL_init_ssl(0, nullptr)) {
    throw Failure("ERR_LIBSSL_INIT", "OpenSSL could not start; check its configuration file (OPENSSL_CONF)");
  }
  Runtime& runtime = Runtime::install(env);
  bindLibrary({exports, "library", runtime}, linkage);
  bindAdmission({exports, "admission", runtime});
  bindConnection({exports, "connection", runtime});
  bindConstants({exports, "constants", runtime});
  bindContext({exports, "context", runtime});
  bindExData({exports, "exData", runtime});
  bindIdentity({exports, "identity", runtime});
  bindMemoryBio({exports, "memoryBio", runtime});
  bindNegotiated({exports, "negotiated", runtime});
  bindSession({exports, "session", runtime});
  bindSettings({exports, "settings", runtime});
  bindVerifyContext({exports, "verifyContext", runtime});
  io::bindIo({exports, "io", runtime});
  io::bindAccepted({exports, "accepted", runtime});
}

}  // namespace
}  // namespace libssl

static Napi::Object Init(Napi::Env env, Napi::Object exports) {
  try {
    libssl::bindAll(env, exports);
  } catch (const libssl::Failure& failure) {
    napi_throw_error(env, failure.code.c_str(), failure.message.c_str());
  } catch (const libssl::JsUnavailable&) {
    napi_throw_error(env, "ERR_LIBSSL_INTERNAL", "A Node-API call failed");
  }
  return exports;
}

NODE_API_MODULE(libssl, Init)
