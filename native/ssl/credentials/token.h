// What is particular to a key in a PKCS#11 token. Its provider says nothing of why a load has failed.
#pragma once

#include <string>

namespace libssl::credentials::token {

bool isUri(const std::string& uri);

// The URI without a PIN or the name of a file that has one.
std::string withoutPin(const std::string& uri);

// A provider that gets no PIN from us asks on the terminal, and would hold the event loop until somebody answered.
// While one of these exists, such a prompt fails at once.
class NoPrompts {
 public:
  NoPrompts();
  ~NoPrompts();
  NoPrompts(const NoPrompts&) = delete;
  NoPrompts& operator=(const NoPrompts&) = delete;
};

}  // namespace libssl::credentials::token
