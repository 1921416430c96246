#include "ssl/session_record.h"

#include <algorithm>

namespace libssl {
namespace {

constexpr std::string_view kMagic("NLS\x01");
constexpr size_t kHeaderSize = 4 + 4 + 8 + 32;

uint64_t take(ByteView& input, size_t size) {
  uint64_t value = 0;
  for (uint8_t byte : input.first(size)) value = value << 8 | byte;
  input = input.from(size);
  return value;
}

void put(Bytes& output, uint64_t value, size_t size) {
  while (size--) output.push_back(static_cast<uint8_t>(value >> (8 * size)));
}

}  // namespace

std::optional<SessionRecord> SessionRecord::read(SSL_SESSION* session) {
  void* data = nullptr;
  size_t size = 0;
  SSL_SESSION_get0_ticket_appdata(session, &data, &size);
  ByteView input(data, size);
  if (size < kHeaderSize || input.first(kMagic.size()).text() != kMagic) return std::nullopt;
  input = input.from(kMagic.size());
  SessionRecord record;
  record.verdict = static_cast<int>(take(input, 4));
  record.deadline = static_cast<int64_t>(take(input, 8));
  std::copy_n(input.data, record.policy.size(), record.policy.begin());
  record.issuers = input.from(record.policy.size());
  return record;
}

void SessionRecord::write(SSL_SESSION* session) const {
  Bytes output(kMagic.begin(), kMagic.end());
  put(output, verdict, 4);
  put(output, deadline, 8);
  output.insert(output.end(), policy.begin(), policy.end());
  output.insert(output.end(), issuers.begin(), issuers.end());
  check(SSL_SESSION_set1_ticket_appdata(session, output.data(), output.size()));
}

}  // namespace libssl
