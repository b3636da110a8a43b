#include "spectral/sparse_symmetric.hpp"

#include <algorithm>
#include <numeric>

#include "parallel/exchange.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

// A product takes so many bytes of each row at a time. Wider panels are no faster, and their ghosts take more memory.
constexpr std::ptrdiff_t kPanelBytes = 512;

// True for just one of (i, j) and (j, i). The triangles take turns like a chessboard's colours, so that any block has
// about half of its pairs.
bool stands_for_pair(PetscInt row, PetscInt column) { return (row ^ column) % 2 == 0 ? column < row : column > row; }

// `count` rows of at least `width` numbers, each a column of the result.
template <class Scalar, class Line>
Grid<Scalar> lay_out(std::vector<Line>& room, std::ptrdiff_t width, std::ptrdiff_t count) {
  constexpr std::ptrdiff_t kLanes = kVectorBytes / sizeof(Scalar);
  const std::ptrdiff_t padded = (width + kLanes - 1) / kLanes * kLanes;
  const std::size_t lines = padded * count * sizeof(Scalar) / sizeof(Line) + 1;
  if (room.size() < lines) {
    room = std::vector<Line>();
    reserve_large(room, lines);
    room.resize(lines);
  }
  return {reinterpret_cast<Scalar*>(room.data()), padded, count, padded};
}

}  // namespace

SparseSymmetric::SparseSymmetric(const Partition& rows, std::span<const double> diagonal, std::vector<Entry> entries)
    : SymmetricMatrix(rows) {
  const Event event("SparseAssemble");
  values_.assign(diagonal.begin(), diagonal.end());
  diagonal_positions_.resize(rows.count());
  std::iota(diagonal_positions_.begin(), diagonal_positions_.end(), 0);
  block_ = distribute_entries(rows, std::move(entries), values_);
  if (team_size_for(rows.ranks()) > 1) team_halo_ = Halo(rows, block_.team_ghosts);
  column_halo_ = Halo(rows, block_.column_ghosts);
}

std::vector<Entry> SparseSymmetric::pairs(std::span<const double> values, std::span<const double> left_out) const {
  std::vector<Entry> entries;
  entries.reserve(values.size() / 2);
  for (PetscInt i = 0; i < block_.row_count(); ++i) {
    const PetscInt row = block_.global(i);
    for (PetscInt k = block_.starts[i]; k < block_.starts[i + 1]; ++k) {
      const PetscInt column = block_.global(block_.columns[k]);
      if (stands_for_pair(row, column) && left_out[block_.owned + k] == 0)
        entries.push_back({row, column, values[block_.owned + k]});
    }
  }
  return entries;
}

RowReader SparseSymmetric::row_reader() const {
  const auto for_each_nonzero = [this](PetscInt local_row, const auto& work) {
    for (PetscInt k = block_.starts[local_row]; k < block_.starts[local_row + 1]; ++k) {
      if (const double value = values_[block_.owned + k]; value != 0) work(block_.global(block_.columns[k]), value);
    }
  };
  std::vector<std::vector<Entry>> outgoing(rows_.ranks());
  for (PetscInt i = block_.owned; i < block_.row_count(); ++i) {
    const PetscInt row = block_.global(i);
    auto& batch = outgoing[rows_.owner(row)];
    for_each_nonzero(i, [&](PetscInt column, double value) { batch.push_back({row, column, value}); });
  }
  std::vector<RowEntries> from_team(rows_.count());
  for (const auto& batch : exchange(rows_.comm(), std::move(outgoing))) {
    for (const Entry& e : batch) from_team[e.row - rows_.first()].emplace_back(e.column, e.value);
  }
  return [this, for_each_nonzero, from_team = std::move(from_team)](PetscInt local_row, RowEntries& entries) {
    entries = from_team[local_row];
    if (values_[local_row] != 0) entries.emplace_back(rows_.first() + local_row, values_[local_row]);
    for_each_nonzero(local_row, [&](PetscInt column, double value) { entries.emplace_back(column, value); });
  };
}

// Lays the columns out row by row, padded with zeros, and fetches the ghosts' rows.
template <class Scalar>
Grid<Scalar> SparseSymmetric::load_panel(Grid<const Scalar> columns, Ghosts ghosts) const {
  const Grid<Scalar> panel = lay_out<Scalar>(panel_, columns.columns, block_.column_count());
  if (columns.columns < panel.rows) std::fill_n(panel.data, panel.rows * block_.owned, 0);
  copy_transposed(columns, panel);
  if (ghosts == Ghosts::of_rows_and_columns)
    team_halo_.fetch(panel.data, panel.rows, panel.column(block_.owned).data());
  column_halo_.fetch(panel.data, panel.rows, panel.column(block_.row_count()).data());
  return panel;
}

// The sums of a product, with the diagonal's part in them so far.
template <class Scalar>
Grid<Scalar> SparseSymmetric::diagonal_product(std::span<const Scalar> diagonal, Grid<Scalar> panel) const {
  const Grid<Scalar> sums = lay_out<Scalar>(sums_, panel.rows, block_.row_count());
  for (PetscInt i = 0; i < block_.owned; ++i) {
    const Scalar weight = diagonal[i];
    for (std::ptrdiff_t j = 0; j < panel.rows; ++j) sums(j, i) = weight * panel(j, i);
  }
  std::fill_n(sums.column(block_.owned).data(), sums.rows * (sums.columns - block_.owned), 0);
  return sums;
}

// Adds up the team's sums for each row at its owner.
template <class Scalar>
void SparseSymmetric::collect(Grid<Scalar> sums, Grid<Scalar> out) const {
  team_halo_.add_to_owners(sums.column(block_.owned).data(), sums.rows, sums.data);
  copy_transposed(sums.column_range(0, block_.owned).row_range(0, out.columns), out);
}

template <class Scalar>
void SparseSymmetric::multiply_by_panels(std::span<const Scalar> values, Grid<const Scalar> in,
                                         Grid<Scalar> out) const {
  constexpr std::ptrdiff_t kWidth = kPanelBytes / sizeof(Scalar);
  const Event event("SparseBlockMult", 2.0 * std::ssize(values) * in.columns);
  for (std::ptrdiff_t first = 0; first < in.columns; first += kWidth) {
    const std::ptrdiff_t width = std::min(kWidth, in.columns - first);
    const Grid<Scalar> panel = load_panel(in.column_range(first, width), Ghosts::of_columns);
    const Grid<Scalar> sums = diagonal_product(values, panel);
    add_sparse_product(block_.pattern(), values.data() + block_.owned, panel.rows, panel.data, sums.data);
    collect(sums, out.column_range(first, width));
  }
}

void SparseSymmetric::multiply_block(ConstView in, View out) const { multiply_by_panels(values(), in, out); }

void SparseSymmetric::multiply_block(std::span<const float> values, ConstSingleView in, SingleView out) const {
  multiply_by_panels(values, in, out);
}

// By symmetry this is the product with the transpose, which goes through the rows and can skip them.
void SparseSymmetric::multiply_vector(std::span<const double> in, std::span<double> out) const {
  std::vector<double> weights(block_.row_count());
  std::vector<double> sums(block_.column_count());
  std::copy(in.begin(), in.end(), weights.begin());
  team_halo_.fetch(in.data(), 1, weights.data() + block_.owned);
  const double* values = values_.data() + block_.owned;
  for (PetscInt i = 0; i < block_.row_count(); ++i) {
    const double weight = weights[i];
    if (weight == 0) continue;
    for (PetscInt k = block_.starts[i]; k < block_.starts[i + 1]; ++k) sums[block_.columns[k]] += weight * values[k];
  }
  for (PetscInt i = 0; i < block_.owned; ++i) out[i] = sums[i] + values_[i] * weights[i];
  column_halo_.add_to_owners(sums.data() + block_.row_count(), 1, out.data());
}

void SparseSymmetric::sample_outer_product(ConstView factor, std::span<double> out) const {
  constexpr std::ptrdiff_t kWidth = kPanelBytes / sizeof(double);
  const Event event("SparseOuterProd", 2.0 * std::ssize(values_) * factor.columns);
  std::fill(out.begin(), out.end(), 0);
  for (std::ptrdiff_t first = 0; first < factor.columns; first += kWidth) {
    const View panel =
        load_panel(factor.column_range(first, std::min(kWidth, factor.columns - first)), Ghosts::of_rows_and_columns);
    for (PetscInt i = 0; i < block_.owned; ++i) out[i] += dot(panel.column(i), panel.column(i));
    add_row_products(block_.pattern(), panel.rows, panel.data, out.data() + block_.owned);
  }
}

void SparseSymmetric::add_to_cells(ConstView cells_and_weights, View sums) const {
  const View panel = load_panel(cells_and_weights, Ghosts::of_rows_and_columns);
  const auto add = [&](PetscInt i, PetscInt j, double value) {
    sums(static_cast<std::ptrdiff_t>(panel(0, j)), static_cast<std::ptrdiff_t>(panel(0, i))) +=
        panel(1, i) * value * panel(1, j);
  };
  for (PetscInt i = 0; i < block_.row_count(); ++i) {
    if (i < block_.owned) add(i, i, values_[i]);
    for (PetscInt k = block_.starts[i]; k < block_.starts[i + 1]; ++k)
      add(i, block_.columns[k], values_[block_.owned + k]);
  }
}

double SparseSymmetric::multiply_thresholded(std::span<const float> offset, float amount, ConstSingleView factor,
                                             SingleView out) const {
  const Event event("SparseThresholded", 4.0 * std::ssize(values_) * factor.columns);
  const SingleView panel = load_panel(factor, Ghosts::of_rows_and_columns);
  std::vector<float> diagonal(offset.begin(), offset.begin() + block_.owned);
  for (std::ptrdiff_t j = 0; j < factor.columns; ++j) {
    for (PetscInt i = 0; i < block_.owned; ++i) diagonal[i] += factor(i, j) * factor(i, j);
  }
  const SingleView sums = diagonal_product<float>(diagonal, panel);
  double square = add_thresholded_product(block_.pattern(), offset.data() + block_.owned, amount, panel.rows,
                                          panel.data, sums.data);
  for (const double entry : diagonal) square += entry * entry;
  collect(sums, out);
  return square;
}

}  // namespace cosaddle
