#include "io/held_sends.h"

#include "io/channel.h"

namespace libssl::io {

void HeldSends::stop() {
  stopped_ = true;
  flush();
}

void HeldSends::add(std::shared_ptr<Channel> channel, ByteView flight) {
  Entry& entry = entries_.emplace_back();
  entry.channel = std::move(channel);
  entry.flight.append(flight);
}

ByteQueue HeldSends::take(const Channel& channel) {
  auto isIts = [&](const Entry& entry) { return entry.channel.get() == &channel; };
  auto entry = std::find_if(entries_.begin(), entries_.end(), isIts);
  ByteQueue flight = std::move(entry->flight);
  entries_.erase(entry);
  return flight;
}

void HeldSends::sendStale() {
  while (!entries_.empty() && entries_.front().stale) std::shared_ptr(entries_.front().channel)->sendWhatWasPutOff();
  for (Entry& entry : entries_) entry.stale = true;
}

void HeldSends::flush() {
  for (Entry& entry : entries_) entry.stale = true;
  sendStale();
}

}  // namespace libssl::io
