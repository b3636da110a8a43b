#include "spectral/sparse_symmetric.hpp"

#include <algorithm>
#include <numeric>

#include "parallel/profile.hpp"

namespace cosaddle {

SparseSymmetric::SparseSymmetric(const Partition& rows, std::span<const double> diagonal, std::vector<Entry> entries)
    : SymmetricMatrix(rows) {
  const Event event("SparseAssemble");
  std::vector<std::vector<Entry>> mirrored(rows.ranks());
  agree(rows.comm(), [&] {
    for (const Entry& e : entries) mirrored[rows.owner(e.column)].push_back({e.column, e.row, e.value});
  });
  auto batches = exchange(rows.comm(), std::move(mirrored));
  batches.push_back(std::move(entries));
  auto& diagonal_entries = batches.emplace_back();
  for (PetscInt i = 0; i < rows.count(); ++i)
    diagonal_entries.push_back({rows.first() + i, rows.first() + i, diagonal[i]});
  agree(rows.comm(), [&] { compress(std::move(batches)); });
  connect();
}

void SparseSymmetric::compress(std::vector<std::vector<Entry>> batches) {
  const PetscInt count = rows_.count();
  const PetscInt first = rows_.first();
  const auto part_of = [&](const Entry& e) -> Part& { return rows_.owns(e.column) ? owned_ : remote_; };
  std::int64_t total = 0;
  for (const auto& batch : batches) total += std::ssize(batch);
  values_.resize(to_int(total));

  owned_.starts.assign(count + 2, 0);
  remote_.starts.assign(count + 2, 0);
  for (const auto& batch : batches) {
    for (const Entry& e : batch) ++part_of(e).starts[e.row - first + 2];
  }
  for (Part* part : {&owned_, &remote_}) {
    std::partial_sum(part->starts.begin(), part->starts.end(), part->starts.begin());
    part->columns.resize(part->starts.back());
  }
  remote_.offset = owned_.starts.back();
  // starts[i + 1] moves from the beginning of row i to its end as the row fills.
  for (auto& batch : batches) {
    for (const Entry& e : std::exchange(batch, {})) {
      Part& part = part_of(e);
      const PetscInt k = part.starts[e.row - first + 1]++;
      part.columns[k] = &part == &owned_ ? e.column - first : e.column;
      values_[part.offset + k] = e.value;
    }
  }

  std::vector<std::pair<PetscInt, double>> line;
  for (Part* part : {&owned_, &remote_}) {
    part->starts.pop_back();
    for (PetscInt i = 0; i < count; ++i) {
      const auto begin = part->columns.begin() + part->starts[i];
      if (std::is_sorted(begin, part->columns.begin() + part->starts[i + 1])) continue;
      line.clear();
      for (auto k = part->starts[i]; k < part->starts[i + 1]; ++k)
        line.emplace_back(part->columns[k], values_[part->offset + k]);
      std::sort(line.begin(), line.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
      for (auto k = part->starts[i]; k < part->starts[i + 1]; ++k)
        std::tie(part->columns[k], values_[part->offset + k]) = line[k - part->starts[i]];
    }
  }
  for (PetscInt i = 0; i < count; ++i) {
    const auto begin = owned_.columns.begin();
    diagonal_positions_.push_back(std::lower_bound(begin + owned_.starts[i], begin + owned_.starts[i + 1], i) - begin);
  }
}

void SparseSymmetric::connect() {
  lent_columns_ = remote_.columns;
  check(MatCreateMPIAIJWithSplitArrays(rows_.comm(), rows_.count(), rows_.count(), rows_.size(), rows_.size(),
                                       owned_.starts.data(), owned_.columns.data(), values_.data(),
                                       remote_.starts.data(), lent_columns_.data(), values_.data() + remote_.offset,
                                       matrix_.put()));
  std::vector<PetscInt> number(rows_.size(), -1);
  for (const PetscInt column : remote_.columns) number[column] = 0;
  for (PetscInt column = 0; column < rows_.size(); ++column) {
    if (number[column] < 0) continue;
    number[column] = std::ssize(ghosts_);
    ghosts_.push_back(column);
  }
  for (PetscInt& column : remote_.columns) column = number[column];
  halo_ = Halo(rows_, ghosts_);
}

std::vector<Entry> SparseSymmetric::pairs(std::span<const double> values) const {
  std::vector<Entry> entries;
  entries.reserve(values.size() / 2);
  for (const Part* part : {&owned_, &remote_}) {
    for (PetscInt i = 0; i < rows_.count(); ++i) {
      const PetscInt row = rows_.first() + i;
      for (PetscInt k = part->starts[i]; k < part->starts[i + 1]; ++k) {
        const PetscInt column = part == &owned_ ? rows_.first() + part->columns[k] : ghosts_[part->columns[k]];
        // The triangles take turns like a chessboard's colours, so that every rank gets about half of its entries.
        const bool is_mine = (row ^ column) % 2 == 0 ? column < row : column > row;
        if (is_mine) entries.push_back({row, column, values[part->offset + k]});
      }
    }
  }
  return entries;
}

void SparseSymmetric::row(PetscInt local_row, std::vector<std::pair<PetscInt, double>>& entries) const {
  entries.clear();
  for (const Part* part : {&owned_, &remote_}) {
    for (PetscInt k = part->starts[local_row]; k < part->starts[local_row + 1]; ++k) {
      const PetscInt column = part == &owned_ ? rows_.first() + part->columns[k] : ghosts_[part->columns[k]];
      if (const double value = values_[part->offset + k]; value != 0) entries.emplace_back(column, value);
    }
  }
}

void SparseSymmetric::whole_row(PetscInt local_row, std::span<double> out) const {
  std::vector<std::pair<PetscInt, double>> entries;
  row(local_row, entries);
  std::fill(out.begin(), out.end(), 0);
  for (const auto& [column, value] : entries) out[column] = value;
}

// Lays the columns out row by row, padded with zeros, and fetches the ghosts' rows. Returns the Lanes in a row.
int SparseSymmetric::load_panel(ConstView columns) const {
  const int groups = static_cast<int>((columns.columns + kLanes - 1) / kLanes);
  const std::ptrdiff_t width = groups * kLanes;
  panel_.resize((rows_.count() + ghosts_.size()) * kMostGroups + 1);
  const View panel{panel_.front().values, width, rows_.count(), width};
  if (columns.columns < width) std::fill_n(panel.data, width * panel.columns, 0);
  copy_transposed(columns, panel);
  halo_.fetch(panel.data, static_cast<int>(width), panel.data + width * panel.columns);
  return groups;
}

void SparseSymmetric::multiply_block(ConstView in, View out) const {
  const Event event("SparseBlockMult", 2.0 * std::ssize(values_) * in.columns);
  const std::ptrdiff_t count = rows_.count();
  std::vector<Lanes> sums(count * kMostGroups + 1);
  for (std::ptrdiff_t first = 0; first < in.columns; first += kPanelWidth) {
    const std::ptrdiff_t width = std::min(kPanelWidth, in.columns - first);
    const int groups = load_panel(in.column_range(first, width));
    std::fill_n(sums.begin(), count * groups, Lanes{});
    add_sparse_product(owned_.pattern(), values_.data(), groups, panel_.data(), sums.data());
    add_sparse_product(remote_.pattern(), values_.data() + remote_.offset, groups, &panel_[count * groups],
                       sums.data());
    copy_transposed({sums.front().values, width, count, groups * kLanes}, out.column_range(first, width));
  }
}

void SparseSymmetric::multiply_vector(std::span<const double> in, std::span<double> out) const {
  std::vector<double> for_ghosts(ghosts_.size());
  std::fill(out.begin(), out.end(), 0);
  for (PetscInt i = 0; i < rows_.count(); ++i) {
    const double weight = in[i];
    if (weight == 0) continue;
    for (const Part* part : {&owned_, &remote_}) {
      double* total = part == &owned_ ? out.data() : for_ghosts.data();
      const double* values = values_.data() + part->offset;
      for (PetscInt k = part->starts[i]; k < part->starts[i + 1]; ++k) total[part->columns[k]] += weight * values[k];
    }
  }
  halo_.add_to_owners(for_ghosts.data(), out.data());
}

void SparseSymmetric::sample_outer_product(ConstView factor, std::span<double> out) const {
  const Event event("SparseOuterProd", 2.0 * std::ssize(values_) * factor.columns);
  std::fill(out.begin(), out.end(), 0);
  for (std::ptrdiff_t first = 0; first < factor.columns; first += kPanelWidth) {
    const int groups = load_panel(factor.column_range(first, std::min(kPanelWidth, factor.columns - first)));
    const Lanes* ghost_rows = &panel_[std::ptrdiff_t{rows_.count()} * groups];
    add_row_products(owned_.pattern(), groups, panel_.data(), panel_.data(), out.data());
    add_row_products(remote_.pattern(), groups, panel_.data(), ghost_rows, out.data() + remote_.offset);
  }
}

}  // namespace cosaddle
