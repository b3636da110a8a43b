#pragma once

#include <filesystem>

#include "io/output/claim.hpp"
#include "io/output/identity.hpp"
#include "models/learning/snapshot.hpp"
#include "parallel/partition.hpp"

namespace cosaddle {

/// A checkpoint file for one problem; docs/file-formats.md has its layout. Everything here is collective.
class Checkpoint {
 public:
  /// Throws InputError if the file could not be written, or another run is using it.
  Checkpoint(std::filesystem::path path, Partition rows, std::size_t groups, Identity identity);

  /// Nothing if the file does not exist. Throws InputError, and leaves it alone, if it is damaged or of another
  /// problem.
  std::optional<Snapshot> load() const;
  /// Replaces the file atomically.
  void save(const Snapshot& snapshot) const;

 private:
  std::filesystem::path path_;
  Partition rows_;
  std::size_t groups_;
  Identity identity_;
  std::unique_ptr<Claim> claim_;  // On rank 0.
};

}  // namespace cosaddle
