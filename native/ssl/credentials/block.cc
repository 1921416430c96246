// Works out which form an input has, or what it is instead.
#include "ssl/credentials/block.h"

#include <algorithm>

#include "ssl/credentials/cause.h"
#include "ssl/credentials/text.h"

namespace libssl::credentials {
namespace {

using text::contains;
using text::startsWith;

// The tag of a sequence is also the digit 0, so it takes what follows to rule out text.
bool startsLikeDer(ByteView input) {
  if (input.size < 3 || input.data[0] != der::kSequence) return false;
  return (input.data[1] >= 0x80 && input.data[1] <= 0x84) || input.data[2] == V_ASN1_INTEGER ||
         input.data[2] == V_ASN1_OBJECT ||
         (input.size > 4 && input.data[2] == der::kSequence && input.data[4] == V_ASN1_OBJECT);
}

bool isFiller(ByteView rest) {
  return std::all_of(rest.begin(), rest.end(),
                     [](uint8_t byte) { return byte == 0 || byte == '\n' || byte == '\r' || byte == ' '; });
}

std::vector<Block> splitDer(ByteView input) {
  std::vector<Block> blocks;
  while (!isFiller(input)) {
    Block block;
    block.number = blocks.size() + 1;
    const auto element = der::read(input);
    if (!element && input.data[0] == der::kSequence)
      refuse(Cause::Truncated, block.name() + " is cut off: it is shorter than it declares");
    if (element) block.kind = der::classify(*element);
    if (block.kind == Kind::Unknown)
      refuse(Cause::Damaged, block.name() + " is damaged, or is DER of something that is no credential");
    block.der.assign(element->whole.begin(), element->whole.end());
    input = input.from(element->whole.size);
    blocks.push_back(std::move(block));
  }
  return blocks;
}

// Secret stores hand out a whole file, binary or PEM, as base64.
std::vector<Block> splitBase64(std::string_view content) {
  const auto bytes = text::decodeBase64(ByteView(text::withoutSpace(content)).text());
  if (!bytes) return {};
  return startsLikeDer(*bytes) ? splitDer(*bytes) : splitPem(ByteView(text::normalize(*bytes)).text());
}

bool looksLikeSshKey(std::string_view content) {
  for (const char* prefix :
       {"ssh-rsa ", "ssh-dss ", "ssh-ed25519 ", "ecdsa-sha2-", "PuTTY-User-Key-File", "---- BEGIN SSH2"}) {
    if (startsWith(content, prefix)) return true;
  }
  return false;
}

// By its looks alone: the input must not make us touch the file system.
bool looksLikePath(std::string_view raw) {
  const std::string_view line = text::trim(raw);
  if (line.size() > 1024 || contains(line, "BEGIN") || contains(line, "<") || contains(line, "{")) return false;
  if (std::any_of(line.begin(), line.end(), [](uint8_t byte) { return byte < ' '; })) return false;
  const size_t dot = line.rfind('.');
  const bool hasExtension = dot != line.npos && line.size() - dot >= 3 && line.size() - dot <= 5;
  return hasExtension || contains(line, "/") || contains(line, "\\");
}

[[noreturn]] void explain(std::string_view raw, std::string_view content) {
  if (startsWith(raw, "\xfe\xed\xfe\xed") || startsWith(raw, "\xce\xce\xce\xce")) {
    refuse(Cause::Unsupported, "The input is a Java keystore, which `keytool -importkeystore` can convert");
  }
  if (startsWith(raw, "0\xef\xbf\xbd") || startsWith(raw, "0\xc2"))
    refuse(Cause::Damaged, "The input is a binary file that was damaged by being decoded as text");
  if (content.empty()) refuse(Cause::Empty, "The input is empty, or holds only white space and comments");
  if (looksLikeSshKey(content)) refuse(Cause::OpensshKey, "The input is an SSH key, in a format that TLS does not use");
  if (looksLikePath(raw))
    refuse(Cause::IsPath, "The input looks like the path of a file, where its contents are needed");
  refuse(Cause::Unrecognized, "The input is in no known format for certificates and keys");
}

}  // namespace

std::vector<Block> splitBlocks(ByteView input) {
  if (startsLikeDer(input)) return splitDer(input);
  const Secret normalized = text::normalize(input);
  const std::string_view content = text::trim(ByteView(normalized).text());
  std::vector<Block> blocks = splitPem(content);
  if (blocks.empty()) blocks = splitBase64(content);
  if (blocks.empty()) explain(input.text(), content);
  return blocks;
}

}  // namespace libssl::credentials
