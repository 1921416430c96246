#include "records/reader.h"

#include "records/trials.h"
#include "ssl/versions.h"

namespace libssl::records {
namespace {

// The longest runs that libssl puts up with.
constexpr int kMaxEmptyRecords = 32;
constexpr int kMaxWarnings = 4;

void require(bool condition, int alert, int reason) {
  if (!condition) throw Violation{alert, reason};
}

// The size of the whole record.
size_t checkHeader(const uint8_t* header) {
  const bool sound = header[0] == SSL3_RT_APPLICATION_DATA && header[1] == TLS1_2_VERSION_MAJOR &&
                     header[2] == TLS1_2_VERSION_MINOR && bodySizeOf(header) <= Reader::kRoom;
  if (!sound) throw refusalOf(header);
  return kHeaderSize + bodySizeOf(header);
}

}  // namespace

Reader::Found Reader::read(ByteView& input, uint8_t* into, size_t& size, bool owesKeyUpdate) {
  while (!input.empty()) {
    const ByteView record = nextRecord(input);
    if (record.empty()) break;
    const Content content = unwrap(record, into);
    partial_ = Bytes();
    const Found found = onContent(content, owesKeyUpdate);
    if (found == Found::Data) size = content.bytes.size;
    if (found != Found::Nothing) return found;
  }
  return Found::Nothing;
}

// Empty if the input ends before the record does.
ByteView Reader::nextRecord(ByteView& input) {
  if (partial_.empty() && input.size >= kHeaderSize) {
    if (const size_t size = checkHeader(input.data); size <= input.size) {
      const ByteView record = input.first(size);
      input = input.from(size);
      return record;
    }
  }
  return gather(input, kHeaderSize) && gather(input, checkHeader(partial_.data())) ? ByteView(partial_) : ByteView();
}

// True once the partial record has this size.
bool Reader::gather(ByteView& input, size_t size) {
  if (partial_.size() >= size) return true;
  const ByteView piece = input.first(size - partial_.size());
  partial_.reserve(size);
  partial_.insert(partial_.end(), piece.begin(), piece.end());
  input = input.from(piece.size);
  return partial_.size() == size;
}

Reader::Content Reader::unwrap(ByteView record, uint8_t* into) {
  const std::optional<size_t> opened = key_.open(record, into);
  require(opened.has_value(), SSL_AD_BAD_RECORD_MAC, SSL_R_DECRYPTION_FAILED_OR_BAD_RECORD_MAC);
  size_t size = *opened - 1;
  while (size > 0 && into[size] == 0) size--;
  const uint8_t type = into[size];

  const bool fits = size <= SSL3_RT_MAX_PLAIN_LENGTH;
  const bool known = type == SSL3_RT_APPLICATION_DATA || type == SSL3_RT_ALERT || type == SSL3_RT_HANDSHAKE;
  require(fits || (!known && !versions::recordChecks().sizeFirst), SSL_AD_RECORD_OVERFLOW, SSL_R_DATA_LENGTH_TOO_LONG);
  require(known, SSL_AD_UNEXPECTED_MESSAGE, SSL_R_BAD_RECORD_TYPE);
  require(size > 0 || type == SSL3_RT_APPLICATION_DATA, SSL_AD_UNEXPECTED_MESSAGE, SSL_R_BAD_LENGTH);
  emptyRecords_ = size == 0 ? emptyRecords_ + 1 : 0;
  require(emptyRecords_ <= kMaxEmptyRecords, SSL_AD_UNEXPECTED_MESSAGE, SSL_R_RECORD_TOO_SMALL);
  return {type, {into, size}};
}

Reader::Found Reader::onContent(Content content, bool owesKeyUpdate) {
  const auto [type, bytes] = content;
  if (type != SSL3_RT_ALERT && !bytes.empty()) warnings_ = 0;
  if (type == SSL3_RT_HANDSHAKE) return onHandshake(bytes, owesKeyUpdate);
  require(messageSize_ == 0 || awaitsBody_, SSL_AD_UNEXPECTED_MESSAGE, SSL_R_MIXED_HANDSHAKE_AND_NON_HANDSHAKE_DATA);
  if (type == SSL3_RT_ALERT) return onAlert(bytes);
  require(messageSize_ == 0, SSL_AD_UNEXPECTED_MESSAGE, SSL_R_UNEXPECTED_RECORD);
  return bytes.empty() ? Found::Nothing : Found::Data;
}

// A record holds exactly one alert, whose description alone says what it means.
Reader::Found Reader::onAlert(ByteView alert) {
  require(alert.size == 2, SSL_AD_UNEXPECTED_MESSAGE, SSL_R_INVALID_ALERT);
  const uint8_t level = alert.data[0], description = alert.data[1];
  if (description == SSL_AD_USER_CANCELLED ||
      (level == SSL3_AL_WARNING && versions::recordChecks().countsEveryWarning)) {
    require(++warnings_ <= kMaxWarnings, SSL_AD_UNEXPECTED_MESSAGE, SSL_R_TOO_MANY_WARN_ALERTS);
  }
  if (description == SSL_AD_CLOSE_NOTIFY) return Found::CloseNotify;
  require(description == SSL_AD_USER_CANCELLED, Violation::kNoAlert, SSL_AD_REASON_OFFSET + description);
  return Found::Nothing;
}

// A client that has not been asked for a certificate has only KeyUpdate to send, whose body is one byte.
Reader::Found Reader::onHandshake(ByteView fragment, bool owesKeyUpdate) {
  for (; messageSize_ < message_.size(); fragment = fragment.from(1)) {
    if (fragment.empty()) return Found::Nothing;
    message_[messageSize_++] = fragment.data[0];
  }
  // libssl sends what it owes first, and looks at the header only once it has more.
  if (owesKeyUpdate && fragment.empty()) return Found::MessageHeader;
  const size_t bodySize = message_[1] << 16 | message_[2] << 8 | message_[3];
  require(message_[0] == SSL3_MT_KEY_UPDATE, SSL_AD_UNEXPECTED_MESSAGE, SSL_R_UNEXPECTED_MESSAGE);
  require(bodySize <= 1, SSL_AD_ILLEGAL_PARAMETER, SSL_R_EXCESSIVE_MESSAGE_SIZE);
  awaitsBody_ = fragment.size < bodySize;
  if (awaitsBody_) return Found::Nothing;
  // Whatever followed in this record would be under the old key.
  require(fragment.size == bodySize, SSL_AD_UNEXPECTED_MESSAGE, SSL_R_NOT_ON_RECORD_BOUNDARY);
  require(bodySize == 1, SSL_AD_DECODE_ERROR, SSL_R_BAD_KEY_UPDATE);
  const uint8_t request = fragment.data[0];
  require(request <= SSL_KEY_UPDATE_REQUESTED, SSL_AD_ILLEGAL_PARAMETER, SSL_R_BAD_KEY_UPDATE);
  messageSize_ = 0;
  key_.update();
  return request == SSL_KEY_UPDATE_REQUESTED ? Found::KeyUpdateRequest : Found::KeyUpdate;
}

}  // namespace libssl::records
