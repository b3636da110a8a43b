#pragma once
// What every kind of checkpoint is wrapped in: a line that names the kind, a version, a JSON header, the body and a
// checksum. For one rank.

#include <nlohmann/json_fwd.hpp>

#include <cstdint>
#include <fstream>
#include <string>

#include "io/output/atomic_file.hpp"
#include "io/output/identity.hpp"

namespace cosaddle {

inline constexpr std::int64_t kCheckpointPieceBytes = 1 << 22;

struct Seal {
  std::string_view first_line;
  std::uint32_t version;  ///< The one that is written. Every earlier one is read too.
};

template <class Plain>
std::string bytes_of(Plain value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

/// Throws InputError.
[[noreturn]] void refuse_checkpoint(const std::filesystem::path& path, std::string_view reason);
/// The same, for a file whose fingerprint of this name differs.
[[noreturn]] void refuse_other_problem(const std::filesystem::path& path, std::string_view fingerprint);

/// A header that has only the identity.
nlohmann::json header_of(const Identity& identity);

class SealedWriter {
 public:
  SealedWriter(const Claim& claim, const std::filesystem::path& path, Seal seal, const std::string& header);
  void write(std::string_view bytes);
  /// Only now does it replace the earlier file.
  void commit();

 private:
  AtomicFile file_;
  std::uint32_t checksum_ = 0;
};

class SealedReader {
 public:
  /// Verifies the whole file.
  SealedReader(const std::filesystem::path& path, Seal seal);

  const std::string& header() const { return header_; }
  std::uint32_t version() const { return version_; }
  /// Throws InputError unless the header has this identity.
  void require_problem(const Identity& identity) const;
  /// Of the body.
  std::int64_t remaining();
  std::string read(std::int64_t count);

 private:
  std::filesystem::path path_;
  std::ifstream file_;
  std::int64_t size_ = 0;
  std::uint32_t version_ = 0;
  std::string header_;
};

}  // namespace cosaddle
