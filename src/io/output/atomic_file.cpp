#include "io/output/atomic_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {

// The draft has one fixed name, so that a job which is killed again and again leaves one at most.
AtomicFile::AtomicFile(std::filesystem::path destination)
    : destination_(std::move(destination)),
      draft_(destination_.parent_path() / fmt::format(".{}.partial", destination_.filename().string())) {
  std::error_code ignored;
  if (std::filesystem::is_directory(destination_, ignored)) {
    errno = EISDIR;
    fail("write");
  }
  ::unlink(draft_.c_str());
  descriptor_ = ::open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  if (descriptor_ < 0) fail("create");
}

AtomicFile::~AtomicFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
  if (!draft_.empty()) ::unlink(draft_.c_str());
}

void AtomicFile::fail(std::string_view action) const {
  throw Error(fmt::format("cannot {} {}: {}", action, destination_.string(), std::strerror(errno)));
}

void AtomicFile::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) fail("write");
    if (written > 0) bytes.remove_prefix(written);
  }
}

void AtomicFile::close() {
  if (::fsync(descriptor_) != 0 && errno != EINVAL) fail("write");
  const int descriptor = std::exchange(descriptor_, -1);
  if (::close(descriptor) != 0) fail("write");
}

void AtomicFile::commit() {
  if (::rename(draft_.c_str(), destination_.c_str()) != 0) fail("replace");
  draft_.clear();
}

void require_writable(const std::filesystem::path& destination, std::string_view flag) {
  try {
    const AtomicFile trial(destination);
  } catch (const Error& error) {
    throw InputError(fmt::format("{}; give {} a place that you can write to", error.what(), flag));
  }
}

}  // namespace cosaddle
