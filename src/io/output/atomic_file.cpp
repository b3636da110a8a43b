#include "io/output/atomic_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {

AtomicFile::AtomicFile(const Claim& claim, std::filesystem::path destination)
    : claim_(claim), destination_(std::move(destination)) {
  create();
}

AtomicFile::AtomicFile(const std::filesystem::path& destination)
    : own_claim_(Claim::on_file(destination, Tenure::brief, "it")), claim_(*own_claim_), destination_(destination) {
  create();
}

void AtomicFile::create() {
  std::error_code ignored;
  if (std::filesystem::is_directory(destination_, ignored)) {
    errno = EISDIR;
    fail("write");
  }
  descriptor_ = ::open(claim_.draft_of(destination_.filename()).c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  if (descriptor_ < 0) fail("create");
}

AtomicFile::~AtomicFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
  ::unlink(claim_.draft_of(destination_.filename()).c_str());
}

void AtomicFile::fail(std::string_view action) const {
  const std::string cause = std::strerror(errno);
  claim_.require_held();
  throw Error(fmt::format("cannot {} {}: {}", action, destination_.string(), cause));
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

void AtomicFile::commit() { claim_.publish({destination_.filename()}); }

}  // namespace cosaddle
