#include "models/risk/link_map.hpp"

#include <algorithm>
#include <utility>

#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

template <class Item>
void sort_and_drop_repeats(std::vector<Item>& items) {
  std::ranges::sort(items);
  items.erase(std::unique(items.begin(), items.end()), items.end());
}

}  // namespace

LinkMap::LinkMap(Partition rows, const std::vector<Link>& links, std::span<const double> variances)
    : rows_(std::move(rows)), inherited_variances_(rows_.count()) {
  for (const Link& link : links) members_.insert(members_.end(), {link.asset, link.leader});
  sort_and_drop_repeats(members_);
  scratch_.resize(members_.size());
  const std::size_t no_family = members_.size();
  family_of_.assign(members_.size(), no_family);

  const std::vector<double> own = gather_members(variances);
  std::vector<double> inherited(members_.size());
  for (const Link& link : links) {
    const Step step{*place_of(link.asset), *place_of(link.leader), link.beta};
    if (family_of_[step.leader] == no_family) {
      family_of_[step.leader] = families_.size();
      families_.push_back({step.leader});
    }
    family_of_[step.follower] = family_of_[step.leader];
    families_[family_of_[step.leader]].steps.push_back(step);
    inherited[step.follower] = step.beta * step.beta * (own[step.leader] + inherited[step.leader]);
  }
  scatter_members(inherited, inherited_variances_);
}

std::optional<std::size_t> LinkMap::place_of(PetscInt asset) const {
  const auto found = std::ranges::lower_bound(members_, asset);
  if (found == members_.end() || *found != asset) return std::nullopt;
  return found - members_.begin();
}

std::vector<double> LinkMap::gather_members(std::span<const double> x) const {
  std::vector<double> values(members_.size());
  for (std::size_t k = 0; k < members_.size(); ++k)
    values[k] = rows_.owns(members_[k]) ? x[members_[k] - rows_.first()] : 0;
  sum_all(rows_.comm(), values);
  return values;
}

void LinkMap::scatter_members(std::span<const double> values, std::span<double> x) const {
  for (std::size_t k = 0; k < members_.size(); ++k) {
    if (rows_.owns(members_[k])) x[members_[k] - rows_.first()] = values[k];
  }
}

void LinkMap::multiply(std::span<double> x) const {
  std::vector<double> values = gather_members(x);
  for (const Family& family : families_) {
    for (const auto& [follower, leader, beta] : family.steps) values[follower] += beta * values[leader];
  }
  scatter_members(values, x);
}

void LinkMap::multiply_transposed(std::span<double> x) const {
  std::vector<double> values = gather_members(x);
  for (const Family& family : families_) {
    for (auto step = family.steps.rbegin(); step != family.steps.rend(); ++step)
      values[step->leader] += step->beta * values[step->follower];
  }
  scatter_members(values, x);
}

std::vector<std::size_t> LinkMap::families_in(const RowEntries& row) const {
  std::vector<std::size_t> found;
  for (const auto& [column, value] : row) {
    if (const auto place = place_of(column)) found.push_back(family_of_[*place]);
  }
  sort_and_drop_repeats(found);
  return found;
}

std::int64_t LinkMap::filled_length(const RowEntries& row) const {
  std::int64_t length = std::ssize(row);
  for (const std::size_t family : families_in(row)) length += std::ssize(families_[family].steps);
  return length;
}

void LinkMap::multiply_row(RowEntries& row) const {
  const std::vector<std::size_t> touched = families_in(row);
  if (touched.empty()) return;
  RowEntries result;
  for (const auto& [column, value] : row) {
    if (const auto place = place_of(column)) {
      scratch_[*place] = value;
    } else {
      result.emplace_back(column, value);
    }
  }
  const auto emit = [&](std::size_t place) {
    const double value = std::exchange(scratch_[place], 0);
    if (value != 0) result.emplace_back(members_[place], value);
  };
  for (const std::size_t k : touched) {
    const Family& family = families_[k];
    for (const auto& [follower, leader, beta] : family.steps) scratch_[follower] += beta * scratch_[leader];
    emit(family.root);
    for (const Step& step : family.steps) emit(step.follower);
  }
  row = std::move(result);
}

}  // namespace cosaddle
