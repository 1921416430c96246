// The addon's entry point.
#include <atomic>

#include "io/binding.h"
#include "ssl/bindings.h"
#include "ssl/features.h"
#include "ssl/library.h"
#include "ssl/linkage/kind.h"

namespace libssl {

const linkage::Kind linkage::kKind = linkage::Kind::LIBSSL_LINKAGE;

namespace {

napi_value describeLibrary(const Js& js, const library::Facts& facts) {
  using linkage::Kind, linkage::kKind;
  static std::atomic<bool> loaded{false};
  Owner<char, freeMemory> configFile(CONF_get1_default_config_file());
  return js.object({{"version", js.string(OpenSSL_version(OPENSSL_VERSION_STRING))},
                    {"description", js.string(OpenSSL_version(OPENSSL_VERSION))},
                    {"headersVersion", js.string(OPENSSL_VERSION_STR)},
                    {"linkage", js.string(kKind == Kind::Shared   ? "shared"
                                          : kKind == Kind::Static ? "static"
                                                                  : "node")},
                    {"isFirstLoad", js.boolean(!loaded.exchange(true))},
                    {"wipesKeys", js.boolean(facts.wipesKeys)},
                    {"path", js.string(facts.sslPath)},
                    {"cryptoPath", js.string(facts.cryptoPath)},
                    {"configFile", js.string(configFile.get())},
                    {"certFile", js.string(X509_get_default_cert_file())},
                    {"certDirectory", js.string(X509_get_default_cert_dir())}});
}

void bindLibrary(Exports out, const library::Facts& facts) {
  out.constant("info", describeLibrary(out.runtime.js, facts));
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
  bindFeatures(out);
}

void bindAll(Napi::Env env, Napi::Object exports) {
  const library::Facts facts = library::start();
  Runtime& runtime = Runtime::install(env);
  bindLibrary({exports, "library", runtime}, facts);
  bindAdmission({exports, "admission", runtime});
  bindConnection({exports, "connection", runtime});
  bindConstants({exports, "constants", runtime});
  bindContext({exports, "context", runtime});
  bindEch({exports, "ech", runtime});
  bindExData({exports, "exData", runtime});
  bindIdentity({exports, "identity", runtime});
  bindMemoryBio({exports, "memoryBio", runtime});
  bindNegotiated({exports, "negotiated", runtime});
  bindSession({exports, "session", runtime});
  bindSettings({exports, "settings", runtime});
  bindVerifyContext({exports, "verifyContext", runtime});
  io::bindIo({exports, "io", runtime});
  io::bindAccepted({exports, "accepted", runtime});
  io::bindDirect({exports, "direct", runtime});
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
