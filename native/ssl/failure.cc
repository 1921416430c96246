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

KeptQueue::KeptQueue() : errorNumber_(errno) {
  if (ERR_peek_error() != 0) entries_ = Failure().queue;
}

KeptQueue::~KeptQueue() {
  clearErrors();
  for (const QueueEntry& entry : entries_) {
    ERR_new();
    ERR_set_debug("", 0, entry.function.c_str());
    ERR_set_error(ERR_GET_LIB(entry.packed), ERR_GET_REASON(entry.packed), entry.data.empty() ? nullptr : "%s",
                  entry.data.c_str());
  }
  errno = errorNumber_;
}

void check(long result) {
  if (result <= 0) throw Failure();
}

}  // namespace libssl
