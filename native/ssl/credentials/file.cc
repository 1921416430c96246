// Reads a credential file straight into wiped memory: stdio would keep a copy in its buffer.
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "ssl/credentials/cause.h"
#include "ssl/credentials/limit.h"
#include "ssl/credentials/loader.h"
#include "ssl/credentials/text.h"
#include "ssl/failure.h"

namespace libssl::credentials {
namespace {

constexpr size_t kFirstRead = 8192;

class File {
 public:
  explicit File(const std::string& path) : path_(path) {
    do {
      descriptor_ = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY);
    } while (descriptor_ < 0 && errno == EINTR);
    if (descriptor_ < 0) fail("open");
  }
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File() { close(descriptor_); }

  size_t readInto(uint8_t* buffer, size_t size) {
    for (;;) {
      const ssize_t count = read(descriptor_, buffer, size);
      if (count >= 0) return count;
      if (errno != EINTR) fail("read");
    }
  }

 private:
  [[noreturn]] void fail(const char* syscall) {
    const int number = errno;
    throw Failure::fromErrno(number, syscall, path_);
  }

  const std::string& path_;
  int descriptor_;
};

}  // namespace

Secret readFile(const std::string& path) {
  CleanQueue queue;
  // A system error quotes its path, which must not be a key. A NUL, as in DER, would also cut the path short.
  if (text::contains(path, "-----BEGIN") || path.find('\0') != path.npos) {
    refuse(Cause::IsContents, "The path is PEM text or binary data, not the name of a file");
  }
  File file(path);
  Secret contents;
  // Pipes and devices have no size to ask for, and may have no end.
  for (size_t size = 0;;) {
    if (size == contents.size()) contents.resize(std::max(size + kFirstRead, std::min(2 * size, maxSize())));
    const size_t count = file.readInto(contents.data() + size, contents.size() - size);
    size += count;
    requireWithinLimit(size);
    if (count == 0) {
      contents.resize(size);
      return contents;
    }
  }
}

}  // namespace libssl::credentials
