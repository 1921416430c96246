// A channel's output: what is sent at once, what is put off, and what waits for the transport.
#include "io/channel.h"
#include "io/channel_operation.h"
#include "io/reactor.h"

namespace libssl::io {
namespace {

constexpr size_t kSendSize = 256 * 1024;
// One write yields to the other sockets after this much.
constexpr size_t kMaxWritePerCall = 1024 * 1024;

}  // namespace

void Channel::transmit(ByteView rest, Send when) {
  if (staged_) reactor_.sends.flush();
  if (rest.empty() || state_ == State::Closed || sendError_ || outputEnded_) return;
  HeldSends& held = reactor_.held;
  if (held_ != Held::Nothing) {
    HeldSends::Slot& slot = *held.find(this);
    slot.ciphertext.append(rest);
    return held.send(slot);
  }
  if (fd_ >= 0 && outbox_.empty()) {
    if (when == Send::WithNextWrite && held.available()) {
      held.take(shared_from_this(), 0).ciphertext.append(rest);
      held_ = Held::Handshake;
      return;
    }
    ssize_t sent = sendTo(fd_, rest, when == Send::WithFin);
    if (sent >= 0) rest = rest.from(sent);
    if (sent < 0 && sent != -EAGAIN) sendError_ = -sent;
  }
  if (!sendError_) outbox_.append(rest);
}

// No callback can run in such a write, so nothing else touches the reactor's buffers meanwhile.
bool Channel::mayPutOff() const {
  return fd_ >= 0 && !failure_ && !sendError_ && !backlogged() && !mustWait() && !engine.runsCallbacksInWrites();
}

bool Channel::encryptInto(ByteQueue& buffer, ByteView plain) {
  try {
    ByteView none;
    Engine::Wiring wiring(engine, none, buffer);
    return engine.encrypt(plain);
  } catch (const Failure& cause) {
    fail(cause);
    return false;
  }
}

// This and the next give true if they have taken the write.
bool Channel::stage(ByteView plain) {
  SendBatch& sends = reactor_.sends;
  if (!sends.open() || plain.empty() || plain.size > SSL3_RT_MAX_PLAIN_LENGTH || !mayPutOff()) return false;
  size_t start = sends.buffer().size();
  bool accepted = encryptInto(sends.buffer(), plain);
  staged_ = true;
  sends.add(shared_from_this(), start, accepted);
  return accepted;
}

// The write is reported as done, and the socket may then be closed, so it is held only if the kernel has room for it.
bool Channel::gather(ByteView plain) {
  HeldSends& held = reactor_.held;
  if (held_ == Held::Handshake || !mayPutOff()) return false;
  if (held_ == Held::Nothing) {
    if (2 * plain.size > HeldSends::kMaxBytes || !held.available()) return false;
    // Small records and the kernel's own bookkeeping take room too.
    size_t room = std::min(sendRoomOf(fd_) / 2, HeldSends::kMaxBytes);
    if (2 * plain.size > room) return false;
    held.take(shared_from_this(), room);
    held_ = Held::Writes;
  }
  HeldSends::Slot& slot = *held.find(this);
  if (plain.size > slot.room) return false;
  bool accepted = encryptInto(slot.ciphertext, plain);
  slot.room -= plain.size;
  slot.fresh = true;
  if (!accepted || plain.size > slot.room) held.send(slot);
  return accepted;
}

bool Channel::sendStaged(ByteView ciphertext) {
  staged_ = false;
  transmit(ciphertext);
  if (!sendError_ && outbox_.empty()) return true;
  watchForWritable();
  return false;
}

void Channel::sendHeld(ByteView ciphertext) {
  bool hasWrites = std::exchange(held_, Held::Nothing) == Held::Writes;
  // What is staged is later, and stays so.
  bool staged = std::exchange(staged_, false);
  if (!hasWrites) {
    transmit(ciphertext);
    updateInterest(false);
  } else if (!sendStaged(ciphertext)) {
    reactor_.sends.noteStall(shared_from_this());
  }
  staged_ = staged;
}

void Channel::sendWhatWasPutOff() {
  if (staged_) reactor_.sends.flush();
  if (held_ != Held::Nothing) reactor_.held.send(*reactor_.held.find(this));
}

void Channel::flushOutbox() {
  if (fd_ < 0 || outbox_.empty()) return;
  ssize_t sent = sendTo(fd_, outbox_.view());
  if (sent >= 0) return outbox_.consume(sent);
  if (sent == -EAGAIN) return;
  sendError_ = -sent;
  outbox_.release();
}

Channel::Written Channel::write(ByteView plain, Patience patience) {
  stalled = false;
  if (sendErrorDue_) throw Failure::fromErrno(sendError_, "write");
  if (staged_) reactor_.sends.flush();
  if (patience == Patience::Batch && stage(plain)) return {plain.size, true};
  size_t size = patience == Patience::Stream && gather(plain) ? plain.size : 0;
  if (size && held_ == Held::Writes) return {size, true};
  auto self = shared_from_this();
  // A tracing callback could detach or overwrite the caller's buffer while OpenSSL reads it.
  Bytes copy;
  ByteView offered = plain.first(kMaxWritePerCall);
  if (engine.runsCallbacksInWrites()) offered = copy = Bytes(offered.begin(), offered.end());

  bool accepted = true;
  auto able = [&] { return state_ != State::Closed && !failure_ && !sendError_ && !backlogged(); };
  while (accepted && size < offered.size && able() && !mustWait()) {
    ByteView piece = offered.from(size).first(kSendSize), none;
    accepted = false;
    withOutput(none, [&] {
      accepted = engine.encrypt(piece);
      return Send::Now;
    });
    if (accepted) size += piece.size;
  }
  sendWhatWasPutOff();
  if (size == plain.size && able()) return {size, true};
  if (state_ == State::Ended && size < plain.size && able() && !busy_ && !engine.canEncrypt()) {
    throw Failure::fromErrno(EPIPE, "write");
  }
  awaitWritable();
  return {size, false};
}

void Channel::awaitWritable() {
  // What was asked of the connection itself, such as a key update, goes out with the next write.
  if (established() && holds_ <= 0 && !step_ && engine.hasRequest()) sendRequested();
  watchForWritable();
}

void Channel::watchForWritable() {
  wantsWritable_ = true;
  if (sendError_) readable_ = true;
  if (failure_ || sendError_ || busy_ || (!backlogged() && !mustWait())) schedule();
  updateInterest(false);
}

bool Channel::shutdown() {
  if (staged_) reactor_.sends.flush();
  auto self = shared_from_this();
  bool possible = !mustWait() && established();
  if (!possible && state_ == State::Running && !sendError_) {
    awaitWritable();
    return false;
  }
  ByteView none;
  if (possible && !failure_) {
    withOutput(none, [&] {
      engine.sendCloseNotify();
      return Send::WithFin;
    });
  }
  sendWhatWasPutOff();
  if (failure_) schedule();
  if (backlogged() && !sendError_) {
    awaitWritable();
    return false;
  }
  if (fd_ >= 0) ::shutdown(fd_, SHUT_WR);
  outputEnded_ = true;
  return true;
}

void Channel::sendRequested() {
  auto self = shared_from_this();
  ByteView none;
  if (!away_ && !busy_ && !failure_) {
    withOutput(none, [&] {
      engine.sendRequested();
      return Send::Now;
    });
  }
  schedule();
  updateInterest(false);
}

ByteQueue Channel::takeOutput() {
  if (backlogged() && !unconfirmed_ && fd_ < 0) {
    unconfirmed_ = true;
    return std::exchange(outbox_, {});
  }
  return {};
}

void Channel::confirmOutput(bool failed) {
  unconfirmed_ = false;
  if (failed) {
    sendError_ = EPIPE;
    outbox_.release();
  }
  if (wantsWritable_ || !outbox_.empty() || !inbox_.empty()) schedule();
}

}  // namespace libssl::io
