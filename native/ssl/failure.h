// Failures as C++ exceptions, and the discipline of OpenSSL's error queue. They reach JavaScript as SslError.
#pragma once

#include <exception>
#include <string>
#include <vector>

#include "ssl/openssl.h"

namespace libssl {

struct QueueEntry {
  unsigned long packed;
  std::string function;
  std::string data;
};

// Never let one unwind through an OpenSSL frame.
class Failure : public std::exception {
 public:
  // Drains this thread's error queue into `queue`. An empty code or message is derived from the queue.
  explicit Failure(std::string code = {}, std::string message = {});
  static Failure fromErrno(int number, std::string syscall, std::string path = {});

  const char* what() const noexcept override { return message.c_str(); }

  std::string code;
  std::string message;
  std::vector<QueueEntry> queue;
  int kind = SSL_ERROR_SSL;
  int errorNumber = 0;
  std::string syscall;
  std::string path;
};

// ERR_clear_error walks the whole ring even when it is empty, which shows on the data path.
inline void clearErrors() {
  if (ERR_peek_error() != 0) ERR_clear_error();
}

// The queue is empty on entry to this scope and on exit from it.
struct CleanQueue {
  CleanQueue() { clearErrors(); }
  ~CleanQueue() { clearErrors(); }
};

// Sets the queue and errno aside while JavaScript runs inside OpenSSL, since any call that it makes clears them.
class KeptQueue {
 public:
  KeptQueue();
  ~KeptQueue();

 private:
  int errorNumber_;
  std::vector<QueueEntry> entries_;
};

// Passes on a successful OpenSSL result, and throws the queue otherwise.
void check(long result);
template <typename T>
T* check(T* result) {
  check(result != nullptr);
  return result;
}

}  // namespace libssl
