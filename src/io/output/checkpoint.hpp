#pragma once

#include <filesystem>
#include <map>

#include <cosaddle/models/portfolio.hpp>

#include "models/learning/snapshot.hpp"
#include "parallel/partition.hpp"

namespace cosaddle {

/// A checkpoint file for one problem; docs/file-formats.md has its layout. Everything here is collective.
class Checkpoint {
 public:
  /// Throws InputError if the file could not be written.
  Checkpoint(std::filesystem::path path, const Market& market, const PortfolioOptions& options);

  /// Nothing if the file does not exist. Throws InputError, and leaves it alone, if it is damaged or of another
  /// problem.
  std::optional<Snapshot> load() const;
  /// Replaces the file atomically.
  void save(const Snapshot& snapshot) const;

 private:
  std::filesystem::path path_;
  Partition rows_;
  std::size_t groups_;
  std::map<std::string, std::string> identity_;  // What must match in order to resume, by the name that a user knows.
};

}  // namespace cosaddle
