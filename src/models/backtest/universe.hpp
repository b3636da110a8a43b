#pragma once

#include <cosaddle/models/limits.hpp>

#include "parallel/partition.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

/// Some of the assets, each on the rank that owns it among all of them.
class Universe {
 public:
  /// `members` are this rank's, as ascending global indices. Collective.
  Universe(Partition all, std::vector<PetscInt> members);

  const Partition& rows() const { return rows_; }
  const std::vector<PetscInt>& members() const { return members_; }

  /// The members' rows, of a row for each local asset.
  Dense select(ConstView all_rows) const;
  /// The same, as a matrix. Collective.
  Matrix copy_of(ConstView all_rows) const;
  /// Null stays null. Collective.
  Vector select(Vec all_entries) const;
  /// None stay none.
  std::vector<std::string> select(const std::vector<std::string>& all_names) const;
  /// With this rank's members alone, renumbered.
  std::vector<Group> select(std::vector<Group> groups) const;

  /// A row for each local asset, with zeros outside the universe.
  Dense embed(ConstView member_rows) const;
  /// Collective.
  Vector embed(Vec member_entries) const;

 private:
  Partition all_;
  std::vector<PetscInt> members_;
  Partition rows_;
};

}  // namespace cosaddle
