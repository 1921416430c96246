// The last flights of handshakes, which wait a turn so as to leave together with what their sockets write first.
//
// Every send costs a pass through the network stack and may wake the peer.
#pragma once

#include <memory>
#include <vector>

#include "io/byte_queue.h"

namespace libssl::io {

class Channel;

class HeldSends {
 public:
  bool open() const { return open_ && !stopped_; }
  // Whoever opens it must flush it before the event loop goes on.
  void setOpen(bool open) { open_ = open; }
  // For good: the process is exiting.
  void stop();

  void add(std::shared_ptr<Channel> channel, ByteView flight);
  // Gives a channel its flight back.
  ByteQueue take(const Channel& channel);
  // Sends what was here at the last call too.
  void sendStale();
  void flush();

 private:
  struct Entry {
    std::shared_ptr<Channel> channel;
    ByteQueue flight;
    bool stale = false;
  };

  // Oldest first.
  std::vector<Entry> entries_;
  bool open_ = false;
  bool stopped_ = false;
};

}  // namespace libssl::io
