// Which OpenSSL this addon runs on, and the providers loaded into it.
#pragma once

#include <string>
#include <vector>

namespace libssl::library {

struct Linkage {
  bool isStatic;
  std::string sslPath;
  std::string cryptoPath;
};

// Throws ERR_LIBSSL_MIXED_BINDING if the addon, libssl or libcrypto would call into a second copy of OpenSSL.
// Runs before any other use of OpenSSL.
Linkage verifyLinkage();

// Loads a provider into the default library context for the life of the process. The default provider stays.
void loadProvider(const std::string& name);
std::vector<std::string> activeProviders();

}  // namespace libssl::library
