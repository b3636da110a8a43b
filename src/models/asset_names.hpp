#pragma once

#include <string>
#include <vector>

#include "parallel/partition.hpp"

namespace cosaddle {

/// Names assets in messages: by their names if they have any, and otherwise by number.
class AssetNames {
 public:
  /// `names` are this rank's, or none. Throws InputError if they do not fit the rows. Collective.
  AssetNames(const Partition& rows, std::vector<std::string> names);

  const std::vector<std::string>& mine() const { return names_; }
  /// For a local index. Not collective.
  std::string quoted(PetscInt asset) const;
  /// The first few of every rank's assets, and how many more there are. Empty if there are none. Collective.
  std::string some(const std::vector<PetscInt>& assets) const;
  std::string some(const std::vector<bool>& flagged) const;
  /// The same for phrases, one for each such asset.
  std::string list(std::vector<std::string> phrases, const char* separator) const;

 private:
  Partition rows_;
  std::vector<std::string> names_;
};

}  // namespace cosaddle
