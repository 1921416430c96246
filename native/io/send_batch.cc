#include "io/send_batch.h"

#include "io/channel.h"

namespace libssl::io {
namespace {

constexpr size_t kMaxBytes = 64 * 1024;
// Slow handlers gain nothing from waiting for each other, and their peers would notice.
constexpr uint64_t kMaxWaitNanoseconds = 250'000;

}  // namespace

void SendBatch::add(std::shared_ptr<Channel> channel, size_t start, bool done) {
  uint64_t now = uv_hrtime();
  if (entries_.empty()) deadline_ = now + kMaxWaitNanoseconds;
  entries_.push_back({std::move(channel), start, buffer_.size() - start, done});
  if (!done || now >= deadline_ || buffer_.size() >= kMaxBytes) flush();
}

void SendBatch::flush() {
  for (Entry& entry : entries_) {
    if (entry.channel->sendStaged(buffer_.view().from(entry.start).first(entry.size)) || !entry.done) continue;
    entry.channel->stalled = true;
    stalled_.push_back(std::move(entry.channel));
  }
  entries_.clear();
  buffer_.rewind();
}

void SendBatch::reportStalls(Batch& batch) {
  for (; !stalled_.empty() && batch.hasRoom(); stalled_.pop_back()) {
    Channel& channel = *stalled_.back();
    if (channel.stalled) batch.add(channel.id(), Event::stalled);
  }
}

}  // namespace libssl::io
