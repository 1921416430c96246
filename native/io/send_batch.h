// Small writes of a busy turn, encrypted and waiting to be sent together.
//
// A system call leaves the processor's caches and predictors cold for the code that follows it. Running the turn's
// JavaScript first and its sends afterwards makes both much cheaper.
#pragma once

#include <vector>

#include "io/batch.h"
#include "io/byte_queue.h"

namespace libssl::io {

class Channel;

class SendBatch {
 public:
  bool open() const { return open_; }
  // Whoever opens it must flush it before the event loop goes on.
  void setOpen(bool open) { open_ = open; }

  bool empty() const { return entries_.empty(); }
  ByteQueue& buffer() { return buffer_; }
  // The channel's ciphertext is in the buffer from `start` on. `done` is what its write is reported as.
  void add(std::shared_ptr<Channel> channel, size_t start, bool done);
  void flush();
  // Adds an event for each write that was not done after all, as far as there is room.
  void reportStalls(Batch& batch);

 private:
  struct Entry {
    std::shared_ptr<Channel> channel;
    size_t start;
    size_t size;
    bool done;
  };

  ByteQueue buffer_;
  std::vector<Entry> entries_;
  std::vector<std::shared_ptr<Channel>> stalled_;
  uint64_t deadline_ = 0;
  bool open_ = false;
};

}  // namespace libssl::io
