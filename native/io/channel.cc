// A channel's life, and its input.
#include "io/channel.h"

namespace libssl::io {
namespace {

// A peer that provokes replies without reading them is not heard again until it does.
constexpr size_t kMaxBacklog = 512 * 1024;

using Step = Engine::Step;
using Awaited = Transport::Awaited;

}  // namespace

Channel::Channel(Scheduler& scheduler, Poller& poller, int32_t id, std::unique_ptr<Engine> engine)
    : id_(id), scheduler_(scheduler), engine_(std::move(engine)), transport_(std::make_unique<FedTransport>(poller)) {}

FedTransport& Channel::fed() const {
  check(descriptor() < 0);
  return static_cast<FedTransport&>(*transport_);
}

void Channel::useDescriptor(int fd, Linger& linger) {
  check(input_ == Input::Unstarted);
  transport_ = std::make_unique<SocketTransport>(std::move(fed()), fd, static_cast<User&>(*this), linger);
}

void Channel::start(bool hasThreads) {
  check(input_ == Input::Unstarted);
  input_ = Input::Flowing;
  hasThreads_ = hasThreads;
  bool waitsForHello = !engine_->owesHello() && transport_->inbox.empty() && !transport_->inputEnd;
  if (!waitsForHello) schedule();
  if (!waitsForHello || !goAway({})) awaitTransport();
}

bool Channel::close(int lingerMilliseconds) {
  sendPutOff();
  bool peerHasEnded = input_ == Input::Notified || input_ == Input::Ended;
  input_ = Input::Closed;
  if (work_ == Work::Away) scheduler_.recall(*errand_);
  transport_->close(peerHasEnded ? 0 : lingerMilliseconds);
  return std::exchange(output_, Output::Ready) == Output::Stalled;
}

void Channel::schedule() {
  if (input_ != Input::Unstarted && input_ != Input::Closed) scheduler_.schedule(*this);
}

bool Channel::onTransportReady() {
  if (scheduled || work_ == Work::Away) return false;
  schedule();
  return true;
}

void Channel::awaitTransport() {
  if (input_ == Input::Closed) return;
  Awaited awaited = work_ == Work::Away ? Awaited::Thread : wantsInput() ? Awaited::Input : Awaited::Nothing;
  if (os::Error error = transport_->await(awaited); error && !failure_) {
    fail(Failure::fromErrno(error.number, error.call));
    schedule();
  }
}

void Channel::fail(const Failure& cause) {
  if (!failure_) failure_ = std::make_unique<Failure>(cause);
}

Transport::Traffic Channel::traffic() const {
  auto [received, sent] = transport_->traffic;
  if (errand_) received += errand_->received, sent += errand_->sent;
  return {received, sent + putOff_.size()};
}

bool Channel::canAdvance() const {
  return takesInput() && holds_ <= 0 && transport_->backlog() < kMaxBacklog && (reading_ || !established());
}

// A socket on hold goes on receiving, to notice a peer that leaves.
bool Channel::wantsInput() const {
  return takesInput() && !transport_->inputEnd && !transport_->full() && (reading_ || holds_ > 0 || !established());
}

void Channel::setReading(bool reading) {
  reading_ = reading;
  if (reading && (!transport_->inbox.empty() || transport_->inputEnd || input_ == Input::Notified)) schedule();
  awaitTransport();
}

void Channel::setReferenced(bool referenced) {
  transport_->referenced = referenced;
  awaitTransport();
}

void Channel::proceed() {
  holds_--;
  bool quiet = transport_->inbox.empty() && !transport_->inputEnd && !writerWaits();
  if (!quiet || !established() || !engine_->canEncrypt()) schedule();
  awaitTransport();
}

bool Channel::feed(ByteView ciphertext) {
  if (input_ >= Input::Ended) return true;
  schedule();
  return fed().feed(ciphertext);
}

void Channel::feedEnd() {
  fed().inputEnd = 0;
  schedule();
}

ByteView Channel::receive(ByteQueue& buffer) {
  return work_ == Work::Idle && wantsInput() ? transport_->receive(buffer, established()) : ByteView();
}

void Channel::pump(ByteView received, Batch& batch) {
  if (input_ == Input::Closed || work_ == Work::Away) return;
  size_t eventsBefore = batch.count();
  transport_->sendBacklog();
  work_ == Work::Back ? comeBack(batch) : advance(received, batch);
  if (input_ == Input::Closed || work_ == Work::Away) return;

  // Node runs its tick queue between a socket's data and its end, so the two never share a batch.
  bool delivered = batch.count() > eventsBefore;
  bool again = (canAdvance() && !exhausted()) || (delivered && (!takesInput() || transport_->inputEnd));
  std::optional<Event> ending = delivered ? std::nullopt : endInput();
  // An alert must be on its way before its failure is heard of.
  transport_->report(id_, batch);
  if (ending) batch.add(id_, *ending);
  if (!wakeWriter(delivered || ending || again, batch) || again) schedule();
  awaitTransport();
}

void Channel::advance(ByteView input, Batch& batch) {
  // A callback can feed the inbox while OpenSSL reads, so what is there now moves aside.
  ByteQueue earlier = std::exchange(transport_->inbox, {});
  if (!earlier.empty()) {
    earlier.append(input);
    input = earlier.view();
  }
  if (goAway(input)) return;
  run(input, [&] {
    Step step = Step::Produced;
    while (step == Step::Produced && canAdvance() && batch.hasRoom()) {
      size_t size = 0;
      step = engine_->advance(batch.cursor(), size);
      conclude(step, size, batch);
    }
    return step == Step::Completed ? Send::WithNextWrite : Send::Now;
  });
  if (input.empty()) return;
  // The rest of a large chunk stays where it is, or every turn would copy it again.
  earlier.empty() ? earlier.append(input) : earlier.consume(earlier.size() - input.size);
  earlier.append(transport_->inbox.view());
  transport_->inbox = std::move(earlier);
}

void Channel::conclude(Step step, size_t size, Batch& batch) {
  if (input_ == Input::Closed) return;
  input_ = step == Step::NeedsInput  ? Input::Starved
           : step == Step::Suspended ? Input::Suspended
           : step == Step::Closed    ? Input::Notified
                                     : Input::Flowing;
  if (step == Step::Produced) batch.add(id_, established() ? Event::data : Event::earlyData, size);
  if (step == Step::Completed) batch.add(id_, Event::secure);
  if (step == Step::Completed || step == Step::Suspended) holds_++;
}

// Gives the event that ends the input, if that is due.
std::optional<Event> Channel::endInput() {
  if (input_ == Input::Failed || (input_ == Input::Ended && !failure_)) return {};
  // A handshake cannot finish without the peer, so a callback's answer is not worth waiting for.
  bool abandoned = holds_ > 0 && !established();
  bool cut = transport_->inputEnd && takesInput() && (abandoned || (exhausted() && canAdvance()));
  if (cut) {
    // The kernel tells of a reset only once. If a send heard it, there may be no write waiting to pass it on.
    bool unreported = transport_->sendError() == ECONNRESET && !writerWaits() && !stalled();
    int error = *transport_->inputEnd == 0 && unreported ? ECONNRESET : *transport_->inputEnd;
    if (error) fail(Failure::fromErrno(error, "read"));
  }
  if (!failure_ && !cut && input_ != Input::Notified) return {};
  input_ = failure_ ? Input::Failed : Input::Ended;
  transport_->inbox.release();
  return failure_ ? Event::failed : cut ? Event::cut : Event::end;
}

// Hands the handshake to a thread, if it has threads and there is something for one to do.
bool Channel::goAway(ByteView input) {
  if (!hasThreads_ || established() || !canAdvance()) return false;
  bool resuming = input_ == Input::Suspended, hasWork = resuming || !input.empty();
  // A server that takes early data stays between flights, so that it can answer.
  bool selfSufficient = descriptor() >= 0 && !transport_->inputEnd && !transport_->sendError() &&
                        !transport_->backlogged() && !engine_->readingEarlyData();
  os::Descriptor duplicate = selfSufficient ? os::Descriptor::duplicate(descriptor()) : os::Descriptor();
  if (!hasWork && !duplicate) return false;
  errand_ = std::make_unique<Errand>(static_cast<Sender&>(*this), *engine_, std::move(duplicate), input, resuming);
  work_ = Work::Away;
  awaitTransport();
  // A share of the errand is a share of its channel.
  scheduler_.dispatch({shared_from_this(), errand_.get()}, !hasWork);
  return true;
}

void Channel::onErrandBack() {
  work_ = Work::Back;
  schedule();
}

void Channel::comeBack(Batch& batch) {
  transport_->traffic = traffic();
  std::unique_ptr<Errand> errand = std::move(errand_);
  work_ = Work::Idle;
  transmit(errand->unsent.view(), Send::Now);
  if (errand->failure) fail(*errand->failure);
  if (errand->inputEnd) transport_->inputEnd = errand->inputEnd;
  ByteView early = errand->earlyData.view();
  std::copy(early.begin(), early.end(), batch.cursor());
  conclude(errand->step, early.size, batch);
  errand->unread.append(transport_->inbox.view());
  transport_->inbox = std::move(errand->unread);
}

}  // namespace libssl::io
