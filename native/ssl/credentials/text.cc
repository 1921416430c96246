#include "ssl/credentials/text.h"

#include <algorithm>

namespace libssl::credentials::text {
namespace {

bool isSpace(uint8_t byte) { return byte == ' ' || (byte >= '\t' && byte <= '\r'); }

// All that matters in PEM is ASCII. Dropping the rest removes byte-order marks and no-break spaces, and narrows UTF-16
// in either byte order, even where files of different encodings were joined. It cannot hide damage: a block that lost
// a character no longer has the length that it declares.
Secret narrow(ByteView input) {
  Secret ascii(input.begin(), input.end());
  ascii.erase(std::remove_if(ascii.begin(), ascii.end(), [](uint8_t byte) { return byte == 0 || byte >= 0x80; }),
              ascii.end());
  return ascii;
}

// Several backslashes count as one, as each layer of quoting doubles them.
void restoreLineBreaks(Secret& text) {
  size_t kept = 0;
  bool escaped = false;
  for (uint8_t byte : text) {
    if (escaped && byte == '\\') continue;
    if (escaped && (byte == 'n' || byte == 'r' || byte == 't' || byte == '/' || isSpace(byte))) {
      --kept;
      if (byte != '/') byte = byte == 't' ? '\t' : '\n';
    }
    escaped = byte == '\\';
    text[kept++] = byte == '\r' ? '\n' : byte;
  }
  text.resize(kept);
}

// Blocks are found anywhere in a line, so a CA that someone commented out would otherwise be trusted again.
void blankComments(Secret& text) {
  // Where line breaks became spaces, a comment has no end.
  if (!contains(trim(ByteView(text).text()), "\n")) return;
  for (auto line = text.begin(); line != text.end();) {
    const auto start = std::find_if_not(line, text.end(), isSpace);
    line = std::find(start, text.end(), '\n');
    if (start != line && *start == '#') std::fill(start, line, ' ');
  }
}

}  // namespace

Secret normalize(ByteView input) {
  Secret text = narrow(input);
  restoreLineBreaks(text);
  blankComments(text);
  return text;
}

Secret withoutSpace(std::string_view text) {
  const ByteView bytes(text);
  Secret compact(bytes.begin(), bytes.end());
  compact.erase(std::remove_if(compact.begin(), compact.end(), isSpace), compact.end());
  return compact;
}

std::string_view trim(std::string_view text) {
  while (!text.empty() && isSpace(text.front())) text.remove_prefix(1);
  while (!text.empty() && isSpace(text.back())) text.remove_suffix(1);
  return text;
}

std::optional<Secret> decodeBase64(std::string_view text) {
  while (!text.empty() && text.back() == '=') text.remove_suffix(1);
  // EVP_DecodeBlock would read an inner '=' as zero bits, and drop a trailing '-'.
  if (contains(text, "=") || contains(text, "-")) return {};
  const ByteView digits(text);
  Secret padded((digits.size + 3) / 4 * 4, 'A');
  std::copy(digits.begin(), digits.end(), padded.begin());
  Secret bytes(padded.size() / 4 * 3);
  if (bytes.empty()) return bytes;
  const int size = EVP_DecodeBlock(bytes.data(), padded.data(), static_cast<int>(padded.size()));
  if (size != static_cast<int>(bytes.size())) return {};
  bytes.resize(digits.size * 3 / 4);
  return bytes;
}

}  // namespace libssl::credentials::text
