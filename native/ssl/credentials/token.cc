#include "ssl/credentials/token.h"

#include <openssl/ui.h>
#include <strings.h>

#include <mutex>
#include <string_view>

#include "ssl/failure.h"

namespace libssl::credentials::token {
namespace {

constexpr std::string_view kScheme = "pkcs11:";

// OpenSSL has one default way to prompt, for all threads.
std::mutex promptsMutex;
int scopes = 0;
const UI_METHOD* usualPrompts = nullptr;

// UI_null() would answer with an empty PIN, which a token may count as a wrong one.
const UI_METHOD* failingPrompts() {
  // Never destroyed: another thread may be using it.
  static const UI_METHOD* const method = [] {
    UI_METHOD* made = check(UI_create_method("node-libssl"));
    UI_method_set_opener(made, [](UI*) { return 0; });
    return made;
  }();
  return method;
}

}  // namespace

bool isUri(const std::string& uri) { return strncasecmp(uri.c_str(), kScheme.data(), kScheme.size()) == 0; }

std::string withoutPin(const std::string& uri) {
  std::string kept = uri.substr(0, kScheme.size());
  // Each attribute is taken with the separator that follows it.
  for (size_t at = kScheme.size(); at < uri.size();) {
    const size_t end = std::min(uri.find_first_of(";?&", at), uri.size() - 1) + 1;
    if (uri.compare(at, 4, "pin-") != 0) kept.append(uri, at, end - at);
    at = end;
  }
  return kept;
}

NoPrompts::NoPrompts() {
  const UI_METHOD* failing = failingPrompts();
  const std::lock_guard lock(promptsMutex);
  if (scopes++ > 0) return;
  usualPrompts = UI_get_default_method();
  UI_set_default_method(failing);
}

NoPrompts::~NoPrompts() {
  const std::lock_guard lock(promptsMutex);
  if (--scopes == 0) UI_set_default_method(usualPrompts);
}

}  // namespace libssl::credentials::token
