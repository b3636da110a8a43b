#include "models/backtest/universe.hpp"

#include <algorithm>

namespace cosaddle {

Universe::Universe(Partition all, std::vector<PetscInt> members)
    : all_(std::move(all)),
      members_(std::move(members)),
      rows_(Partition::from_local_size(all_.comm(), members_.size())) {}

Dense Universe::select(ConstView all_rows) const {
  Dense result(rows_.count(), all_rows.columns);
  for (std::ptrdiff_t j = 0; j < all_rows.columns; ++j) {
    for (PetscInt k = 0; k < rows_.count(); ++k) result(k, j) = all_rows(members_[k] - all_.first(), j);
  }
  return result;
}

Matrix Universe::copy_of(ConstView all_rows) const {
  Matrix table = rows_.dense_matrix(static_cast<PetscInt>(all_rows.columns));
  copy(select(all_rows), WritingRows(table));
  return table;
}

Vector Universe::select(Vec all_entries) const {
  if (all_entries == nullptr) return {};
  return rows_.vector(select(as_column<const double>(Reading(all_entries))).entries());
}

std::vector<std::string> Universe::select(const std::vector<std::string>& all_names) const {
  std::vector<std::string> names(all_names.empty() ? 0 : members_.size());
  for (std::size_t k = 0; k < names.size(); ++k) names[k] = all_names[members_[k] - all_.first()];
  return names;
}

std::vector<Group> Universe::select(std::vector<Group> groups) const {
  for (Group& group : groups) {
    std::vector<PetscInt> kept;
    std::vector<double> fractions;
    for (std::size_t k = 0; k < group.members.size(); ++k) {
      const auto found = std::lower_bound(members_.begin(), members_.end(), group.members[k]);
      if (found == members_.end() || *found != group.members[k]) continue;
      kept.push_back(rows_.first() + (found - members_.begin()));
      if (!group.fractions.empty()) fractions.push_back(group.fractions[k]);
    }
    group.fractions = std::move(fractions);
    group.members = std::move(kept);
  }
  return groups;
}

Dense Universe::embed(ConstView member_rows) const {
  Dense result(all_.count(), member_rows.columns);
  for (std::ptrdiff_t j = 0; j < member_rows.columns; ++j) {
    for (PetscInt k = 0; k < rows_.count(); ++k) result(members_[k] - all_.first(), j) = member_rows(k, j);
  }
  return result;
}

Vector Universe::embed(Vec member_entries) const {
  return all_.vector(embed(as_column<const double>(Reading(member_entries))).entries());
}

}  // namespace cosaddle
