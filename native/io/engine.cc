#include "io/engine.h"

#include <chrono>

namespace libssl::io {

bool Engine::Window::count(int limit, int seconds) {
  using namespace std::chrono;
  uint64_t now = duration_cast<milliseconds>(steady_clock::now().time_since_epoch()).count();
  if (count_ == 0 || now - start_ >= seconds * 1000ull) {
    start_ = now;
    count_ = 0;
  }
  return ++count_ <= limit;
}

void Engine::countKeyUpdate() {
  if (keyChanges_.count(limits.keyChanges, 1)) return;
  throw Failure("ERR_TLS_KEY_UPDATE_LIMIT", "The peer sent more key updates in a second than maxKeyUpdates");
}

}  // namespace libssl::io
