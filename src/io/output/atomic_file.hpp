#pragma once

#include <filesystem>
#include <string_view>

#include "io/output/claim.hpp"

namespace cosaddle {

/// Writes a draft, which replaces the destination only on commit(). A failure, a full disk included, throws Error.
/// For one rank.
class AtomicFile {
 public:
  /// The claim is on the destination or its folder, and must outlast this.
  AtomicFile(const Claim& claim, std::filesystem::path destination);
  /// With a brief claim of its own.
  explicit AtomicFile(const std::filesystem::path& destination);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  void write(std::string_view bytes);
  /// Waits until the bytes are on the disk.
  void close();
  /// After close(). To replace several files together, use Claim::publish() instead.
  void commit();

 private:
  void create();
  [[noreturn]] void fail(std::string_view action) const;

  std::unique_ptr<Claim> own_claim_;
  const Claim& claim_;
  std::filesystem::path destination_;
  int descriptor_ = -1;
};

}  // namespace cosaddle
