#include "io/held_sends.h"

#include "io/channel.h"

namespace libssl::io {

void HeldSends::stop() {
  stopped_ = true;
  flush();
}

HeldSends::Slot* HeldSends::find(const Channel* channel) {
  for (Slot& slot : slots_) {
    if (slot.channel.get() == channel) return &slot;
  }
  return nullptr;
}

HeldSends::Slot& HeldSends::take(std::shared_ptr<Channel> channel, size_t room) {
  Slot& slot = *find(nullptr);
  slot.channel = std::move(channel);
  slot.room = room;
  slot.fresh = true;
  return slot;
}

void HeldSends::send(Slot& slot) {
  std::exchange(slot.channel, nullptr)->sendHeld(slot.ciphertext.view());
  slot.ciphertext.rewind();
}

void HeldSends::sendStale() {
  for (Slot& slot : slots_) {
    if (slot.channel && !std::exchange(slot.fresh, false)) send(slot);
  }
}

void HeldSends::flush() {
  for (Slot& slot : slots_) {
    if (slot.channel) send(slot);
  }
}

}  // namespace libssl::io
