#include "io/direct_engine.h"

#include "io/libssl_engine.h"

namespace libssl::io {

using records::Violation;
using records::Writer;
using Found = records::Reader::Found;

std::unique_ptr<DirectEngine> DirectEngine::succeed(LibsslEngine& predecessor, records::CipherPool& pool) try {
  const Connection& connection = *predecessor.connection();
  const std::unique_ptr<records::Handover> handover = predecessor.takeHandover();
  std::optional<records::Suite> suite = handover ? handover->suiteFor(connection) : std::nullopt;
  if (!suite) return nullptr;
  auto engine = std::make_unique<DirectEngine>(std::move(*suite), pool, handover->reading, handover->writing);
  engine->remains_.emplace(connection.ssl(), handover->exporterSecret);
  engine->limits = predecessor.limits;
  engine->setMaxFragment(connection.maxSendFragment);
  engine->outputEnded_ = SSL_get_shutdown(connection.ssl()) & SSL_SENT_SHUTDOWN;
  return engine;
} catch (const Failure&) {
  // Nothing has changed, so libssl can go on.
  return nullptr;
}

DirectEngine::DirectEngine(records::Suite suite, records::CipherPool& pool, const records::Position& reading,
                           const records::Position& writing)
    : suite_(std::move(suite)), reader_(suite_, pool, reading), writer_(suite_, pool, writing) {
  established_ = true;
}

template <typename Write>
void DirectEngine::emit(size_t room, Write write) {
  // It stays set if the write throws.
  if (std::exchange(outputEnded_, true)) {
    ERR_raise(ERR_LIB_SSL, SSL_R_PROTOCOL_IS_SHUTDOWN);
    throw Failure();
  }
  uint8_t* start = output_->reserve(room);
  output_->commit(write(start) - start);
  outputEnded_ = false;
}

void DirectEngine::sendAlert(uint8_t description) {
  if (outputEnded_) return;
  emit(Writer::kControlRoom, [&](uint8_t* into) { return writer_.alert(description, into); });
  outputEnded_ = true;
}

void DirectEngine::refuse(const Violation& violation) {
  auto [alert, reason] = violation;
  // libssl's name for data in the middle of a message, once it has sent close_notify.
  if (outputEnded_ && reason == SSL_R_UNEXPECTED_RECORD) reason = SSL_R_APPLICATION_DATA_AFTER_CLOSE_NOTIFY;
  clearErrors();
  if (alert == Violation::kNoAlert) {
    outputEnded_ = true;
    ERR_raise_data(ERR_LIB_SSL, reason, "SSL alert number %d", reason - SSL_AD_REASON_OFFSET);
  } else {
    sendAlert(alert);
    ERR_raise(ERR_LIB_SSL, reason);
  }
  throw Failure();
}

Engine::Step DirectEngine::advance(uint8_t* into, size_t& size) try {
  for (;;) {
    const Found found = reader_.read(*input_, into, size, writer_.owesKeyUpdate());
    if (found == Found::Data) return Step::Produced;
    if (found == Found::Nothing) return Step::NeedsInput;
    if (found == Found::CloseNotify) return Step::Closed;
    // As in libssl, an answer waits for the next data, or for the peer's next message.
    if (writer_.owesKeyUpdate()) sendKeyUpdate(false);
    if (found != Found::MessageHeader) countKeyUpdate();
    if (found == Found::KeyUpdateRequest) writer_.oweKeyUpdate();
  }
} catch (const Violation& violation) {
  refuse(violation);
}

bool DirectEngine::encrypt(ByteView plain) {
  sendRequested();
  emit(writer_.roomFor(plain.size), [&](uint8_t* into) { return writer_.write(plain, into); });
  return true;
}

void DirectEngine::sendCloseNotify() { sendAlert(SSL_AD_CLOSE_NOTIFY); }

void DirectEngine::sendRequested() {
  const Request request = std::exchange(request_, Request::None);
  if (request != Request::None) sendKeyUpdate(request == Request::BothKeys);
}

void DirectEngine::sendKeyUpdate(bool requestPeer) {
  if (outputEnded_) return writer_.forgetKeyUpdate();
  emit(Writer::kControlRoom, [&](uint8_t* into) { return writer_.updateKey(requestPeer, into); });
}

}  // namespace libssl::io
