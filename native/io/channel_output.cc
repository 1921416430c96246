// A channel's output: what is sent at once, what is put off, and what waits for the transport.
#include "io/channel.h"

namespace libssl::io {
namespace {

constexpr size_t kSendSize = 256 * 1024;
// One write yields to the other sockets after this much.
constexpr size_t kMaxWritePerCall = 1024 * 1024;

}  // namespace

void Channel::transmit(ByteView output, Send when) {
  if (output.empty() || input_ == Input::Closed || !transport_->takesOutput()) return;
  bool later = when >= Send::AfterBatch && descriptor() >= 0 && !transport_->backlogged() &&
               scheduler_.putOff(*this, when, output.size);
  if (!later && putOff_.empty()) return transport_->send(output, when == Send::BeforeEnd);
  putOff_.append(output);
  if (!later) return sendPutOff();
  if (when == Send::AfterBatch) output_ = Output::PutOff;
}

void Channel::sendPutOff() {
  if (putOff_.empty()) return;
  transport_->send(std::exchange(putOff_, {}).view(), false);
  bool taken = !transport_->backlogged() && !transport_->sendError();
  if (output_ == Output::PutOff) output_ = taken ? Output::Ready : Output::Stalled;
  if (!taken) awaitTransport();
}

// A write has promised the flight before it.
void Channel::dropHeldFlight() {
  if (output_ != Output::PutOff) putOff_.release();
}

Channel::Written Channel::write(ByteView plain, bool mayPutOff) {
  if (output_ == Output::Broken) throw Failure::fromErrno(transport_->sendError(), "write");
  if (output_ == Output::PutOff) sendPutOff();
  if (output_ == Output::Stalled) output_ = Output::Ready;
  auto self = shared_from_this();
  // A tracing callback could detach or overwrite the caller's buffer while OpenSSL reads it.
  Bytes copy;
  ByteView offered = plain.first(kMaxWritePerCall);
  bool traced = engine_->runsCallbacksInWrites();
  if (traced) offered = copy = Bytes(offered.begin(), offered.end());
  mayPutOff &= !traced && plain.size <= SSL3_RT_MAX_PLAIN_LENGTH && output_ != Output::Ending;

  size_t size = 0;
  bool accepted = true;
  auto able = [&] {
    return input_ != Input::Closed && !failure_ && !transport_->sendError() && !transport_->backlogged();
  };
  while (accepted && size < offered.size && able() && !mustWait()) {
    ByteView piece = offered.from(size).first(kSendSize), none;
    accepted = false;
    run(none, [&] {
      accepted = engine_->encrypt(piece);
      return accepted && mayPutOff ? Send::AfterBatch : Send::Now;
    });
    if (accepted) size += piece.size;
  }
  if (output_ != Output::PutOff) sendPutOff();
  if (size == plain.size && able()) return {size, true};
  if (input_ == Input::Ended && able() && work_ != Work::Busy && !engine_->canEncrypt()) {
    throw Failure::fromErrno(EPIPE, "write");
  }
  awaitWritable(output_ == Output::Ending ? Output::Ending : Output::Waiting);
  return {size, false};
}

// An end waits for this side's own work, and never for the peer's part of a handshake, which may not come.
bool Channel::mustWaitToEnd() const {
  if (work_ != Work::Idle) return work_ == Work::Busy;
  if (established()) return holds_ > 0 && !engine_->canEncrypt();
  return holds_ <= 0 && engine_->owesHello();
}

bool Channel::shutdown() {
  if (input_ == Input::Unstarted) return false;
  auto self = shared_from_this();
  if (output_ == Output::PutOff) sendPutOff();
  if (input_ < Input::Ended && !transport_->sendError() && mustWaitToEnd()) {
    awaitWritable(Output::Ending);
    return false;
  }
  sendWhatIsDue();
  ByteView none;
  if (work_ == Work::Idle && established() && engine_->canEncrypt() && !failure_) {
    run(none, [&] {
      engine_->sendCloseNotify();
      return Send::BeforeEnd;
    });
  }
  sendPutOff();
  if (failure_) schedule();
  if (transport_->backlogged() && !transport_->sendError()) {
    awaitWritable(Output::Ending);
    return false;
  }
  if (input_ != Input::Closed) transport_->endOutput();
  return true;
}

void Channel::sendRequested() {
  auto self = shared_from_this();
  ByteView none;
  if (work_ == Work::Idle && !failure_) {
    run(none, [&] {
      engine_->sendRequested();
      return Send::Now;
    });
  }
  schedule();
  awaitTransport();
}

// What was asked of the connection itself, such as a key update, goes out with the next write.
void Channel::sendWhatIsDue() {
  if (established() && holds_ <= 0 && work_ != Work::Back && engine_->hasRequest()) sendRequested();
}

void Channel::awaitWritable(Output waiter) {
  sendWhatIsDue();
  output_ = waiter;
  bool broken = transport_->sendError();
  if (broken) transport_->expectInput();
  if (failure_ || broken || work_ == Work::Busy || (!transport_->backlogged() && !mustWait())) schedule();
  awaitTransport();
}

// Adds `writable` if that is due. False asks for another turn first.
bool Channel::wakeWriter(bool inputGoesOn, Batch& batch) {
  if (!writerWaits()) return true;
  bool broken = transport_->sendError();
  // The peer's last bytes may explain a failed send, so they are read before the error is given.
  if (broken && inputGoesOn) {
    transport_->expectInput();
    return false;
  }
  bool blocked = input_ != Input::Ended && (output_ == Output::Ending ? mustWaitToEnd() : mustWait());
  if (!broken && (blocked || transport_->backlogged())) return true;
  output_ = broken ? Output::Broken : Output::Ready;
  batch.add(id_, Event::writable);
  return true;
}

void Channel::confirmOutput(bool failed) {
  fed().confirmOutput(failed);
  if (writerWaits() || transport_->backlogged() || !transport_->inbox.empty()) schedule();
}

}  // namespace libssl::io
