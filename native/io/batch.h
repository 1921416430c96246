// One delivery of events to JavaScript, in memory that both sides can see and that no user ever does.
#pragma once

#include "ssl/bytes.h"

namespace libssl::io {

// By their names in typings/.
#define LIBSSL_EVENTS(X) \
  X(data)                \
  X(earlyData)           \
  X(secure)              \
  X(end)                 \
  X(cut)                 \
  X(failed)              \
  X(writable)            \
  X(stalled)             \
  X(output)              \
  X(hungry)

enum class Event {
#define X(name) name,
  LIBSSL_EVENTS(X)
#undef X
};

class Batch {
 public:
  static constexpr size_t kMaxEvents = 2048;
  static constexpr size_t kMaxReceive = 256 * 1024;
  static constexpr size_t kArenaSize = 2 * kMaxReceive;

  struct Entry {
    int32_t channel;
    Event event;
    int32_t start;
    int32_t end;
  };

  Batch(Entry* entries, uint8_t* arena) : entries_(entries), arena_(arena) {}

  void clear() { count_ = used_ = 0; }
  size_t count() const { return count_; }
  // Room for this much plaintext, a record begun earlier with its padding, and a channel's other events.
  bool hasRoom(size_t bytes = 0) const {
    return used_ + bytes + SSL3_RT_MAX_TLS13_ENCRYPTED_LENGTH <= kArenaSize && count_ + 8 <= kMaxEvents;
  }
  uint8_t* cursor() const { return arena_ + used_; }

  // Plaintext is at the cursor. A record is a chunk of its own, as in node:tls, unless it follows a full one.
  void add(int32_t channel, Event event, size_t size = 0) {
    Entry* last = count_ ? &entries_[count_ - 1] : nullptr;
    bool continues = size && last && last->channel == channel && last->event == event &&
                     (last->end - last->start) % SSL3_RT_MAX_PLAIN_LENGTH == 0;
    if (!continues) *(last = &entries_[count_++]) = {channel, event, static_cast<int32_t>(used_), 0};
    last->end = used_ += size;
  }

 private:
  Entry* const entries_;
  uint8_t* const arena_;
  size_t count_ = 0;
  size_t used_ = 0;
};

}  // namespace libssl::io
