// Ciphertext that waits a turn or two, so that it leaves together with what its socket writes next.
//
// Every send costs a pass through the network stack and may wake the peer. So the end of a handshake waits for the
// first message, and the writes of a stream that is keeping up wait for each other.
#pragma once

#include <array>
#include <memory>

#include "io/byte_queue.h"

namespace libssl::io {

class Channel;

class HeldSends {
 public:
  static constexpr size_t kMaxBytes = 256 * 1024;

  struct Slot {
    std::shared_ptr<Channel> channel;
    ByteQueue ciphertext;
    // How much more plaintext the kernel is known to have room for.
    size_t room = 0;
    bool fresh = false;
  };

  // Whoever opens it must flush it before the event loop goes on.
  void setOpen(bool open) { open_ = open; }
  // For good: the process is exiting.
  void stop();

  bool available() { return open_ && !stopped_ && find(nullptr); }
  // Null if there is none. The null channel has the free slots.
  Slot* find(const Channel* channel);
  Slot& take(std::shared_ptr<Channel> channel, size_t room);
  void send(Slot& slot);
  // Sends what has not been added to since the last call.
  void sendStale();
  void flush();

 private:
  // More would not stay in the processor's cache.
  std::array<Slot, 8> slots_;
  bool open_ = false;
  bool stopped_ = false;
};

}  // namespace libssl::io
