#include "ssl/failure.h"

#include <cerrno>

namespace libssl {

Failure::Failure(std::string code, std::string message) : code(std::move(code)), message(std::move(message)) {
  const char* function = nullptr;
  const char* data = nullptr;
  int flags = 0;
  while (unsigned long packed = ERR_get_error_all(nullptr, nullptr, &function, &data, &flags)) {
    queue.push_back({packed, function ? function : "", data && (flags & ERR_TXT_STRING) ? data : ""});
  }
}

Failure Failure::fromErrno(int number, std::string syscall, std::string path) {
  Failure failure;
  failure.kind = SSL_ERROR_SYSCALL;
  failure.errorNumber = number ? number : EIO;
  failure.syscall = std::move(syscall);
  failure.path = std::move(path);
  return failure;
}

void check(long result) {
  if (result <= 0) throw Failure();
}

}  // namespace libssl
