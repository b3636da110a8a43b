#pragma once

#include <filesystem>
#include <string_view>

namespace cosaddle {

/// Writes beside the destination, which it replaces only on commit(). A failure, a full disk included, throws Error.
/// For one rank.
class AtomicFile {
 public:
  explicit AtomicFile(std::filesystem::path destination);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  void write(std::string_view bytes);
  /// Waits until the bytes are on the disk.
  void close();
  /// After close().
  void commit();

 private:
  [[noreturn]] void fail(std::string_view action) const;

  std::filesystem::path destination_;
  std::filesystem::path draft_;
  int descriptor_ = -1;
};

/// Throws InputError, naming the flag, unless a file could be written there. For one rank.
void require_writable(const std::filesystem::path& destination, std::string_view flag);

}  // namespace cosaddle
