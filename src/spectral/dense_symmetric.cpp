#include "spectral/dense_symmetric.hpp"

#include <algorithm>

#include "parallel/exchange.hpp"
#include "parallel/profile.hpp"
#include "spectral/vectorised.hpp"

namespace cosaddle {
namespace {

// The transpose of these columns from all ranks.
template <class Scalar>
BasicDense<Scalar> gather_transposed(const Partition& rows, Grid<const Scalar> columns) {
  BasicDense<Scalar> mine(columns.columns, columns.rows);
  copy_transposed(columns, mine);
  BasicDense<Scalar> all(mine.rows(), rows.size());
  gather_rows(rows, mine.entries().data(), mine.rows(), all.entries().data());
  return all;
}

// Calls work(first column, the transpose of those columns from all ranks), a panel at a time. A panel is wide enough
// for dgemm, yet small beside a rank's own rows and, on several ranks, never the whole of the operand.
template <class Scalar, class Work>
void for_each_gathered_panel(const Partition& rows, Grid<const Scalar> columns, const Work& work) {
  constexpr std::ptrdiff_t kNarrowest = 32;
  constexpr std::ptrdiff_t kWidest = 256;
  const std::ptrdiff_t fair_share = std::min<std::ptrdiff_t>(rows.largest_count(), columns.columns / 2 + 1);
  const std::ptrdiff_t width = std::clamp(fair_share, kNarrowest, kWidest);
  for (std::ptrdiff_t first = 0; first < columns.columns; first += width)
    work(first, gather_transposed(rows, columns.column_range(first, std::min(width, columns.columns - first))));
}

template <class Scalar>
void multiply_by_panels(const Partition& rows, Grid<const Scalar> block, Grid<const Scalar> in, Grid<Scalar> out) {
  const Event event("DenseBlockMult");
  for_each_gathered_panel(rows, in, [&](std::ptrdiff_t first, const BasicDense<Scalar>& panel) {
    copy_transposed(product(Form::ab, panel, block), out.column_range(first, panel.rows()));
  });
}

// row ← soft(offset + row), but for the diagonal entry. Returns its squared length.
COSADDLE_VECTORISED double threshold_row(std::span<const float> offset, float amount, std::ptrdiff_t diagonal,
                                         std::span<float> row) {
  const float on_diagonal = offset[diagonal] + row[diagonal];
#pragma omp simd
  for (std::size_t j = 0; j < row.size(); ++j) row[j] = soft_threshold(offset[j] + row[j], amount);
  row[diagonal] = on_diagonal;
  return dot(row, row);
}

COSADDLE_VECTORISED void add_multiple(double weight, std::span<const double> row, std::span<double> total) {
#pragma omp simd
  for (std::size_t j = 0; j < row.size(); ++j) total[j] += weight * row[j];
}

}  // namespace

DenseSymmetric::DenseSymmetric(const Partition& rows) : SymmetricMatrix(rows) {
  const std::int64_t n = rows.size();
  agree(rows.comm(), [&] {
    reserve_large(values_, n * rows.count());
    values_.resize(n * rows.count());
  });
  for (std::int64_t i = 0; i < rows.count(); ++i) diagonal_positions_.push_back(i * n + rows.first() + i);
}

RowReader DenseSymmetric::row_reader() const {
  return [this](PetscInt local_row, RowEntries& entries) {
    entries.clear();
    const auto all = block().column(local_row);
    for (PetscInt j = 0; j < rows_.size(); ++j) {
      if (all[j] != 0) entries.emplace_back(j, all[j]);
    }
  };
}

void DenseSymmetric::multiply_block(ConstView in, View out) const { multiply_by_panels(rows_, block(), in, out); }

void DenseSymmetric::multiply_block(std::span<const float> values, ConstSingleView in, SingleView out) const {
  multiply_by_panels(rows_, block_of(values), in, out);
}

double DenseSymmetric::multiply_thresholded(std::span<const float> offset, float amount, ConstSingleView factor,
                                            SingleView out) const {
  constexpr PetscInt kStrip = 384;  // Rows of S at a time: enough for sgemm's peak rate, and few beside all of them.
  const Event event("DenseThresholded");
  const SingleDense all = gather_transposed(rows_, factor);
  SingleDense buffer(rows_.size(), std::min(kStrip, rows_.count()));
  double square = 0;
  for (PetscInt first = 0; first < rows_.count(); first += kStrip) {
    const PetscInt count = std::min(kStrip, rows_.count() - first);
    const SingleView strip = buffer.view().column_range(0, count);
    multiply(Form::at_b, 1, all, all.view().column_range(rows_.first() + first, count), 0, strip);
    for (PetscInt i = first; i < first + count; ++i)
      square += threshold_row(block_of(offset).column(i), amount, rows_.first() + i, strip.column(i - first));
    copy_transposed(product(Form::ab, all, strip), out.row_range(first, count));
  }
  return square;
}

void DenseSymmetric::multiply_vector(std::span<const double> in, std::span<double> out) const {
  const bool is_mostly_full = 2 * std::ranges::count(in, 0.0) < std::ssize(in);
  if (rows_.ranks() == 1 && is_mostly_full) return multiply_symmetric(block(), in, out);
  std::vector<double> whole(rows_.size());
  for (PetscInt i = 0; i < rows_.count(); ++i) {
    if (in[i] != 0) add_multiple(in[i], block().column(i), whole);
  }
  sum_to_owners(rows_, whole, out);
}

void DenseSymmetric::sample_outer_product(ConstView factor, std::span<double> out) const {
  const Event event("DenseOuterProd");
  add_outer_product(rows_, 1, factor, factor, 0, block_of(out));
}

void DenseSymmetric::add_to_cells(ConstView cells_and_weights, View sums) const {
  const Dense all = gather_transposed(rows_, cells_and_weights);
  for (PetscInt i = 0; i < rows_.count(); ++i) {
    const auto totals = sums.column(static_cast<std::ptrdiff_t>(cells_and_weights(i, 0)));
    const auto row = block().column(i);
    for (PetscInt j = 0; j < rows_.size(); ++j)
      totals[static_cast<std::size_t>(all(0, j))] += cells_and_weights(i, 1) * row[j] * all(1, j);
  }
}

void add_outer_product(const Partition& rows, double alpha, ConstView a, ConstView b, double beta, View out) {
  if (a.columns == 0) multiply(Form::a_bt, alpha, {nullptr, rows.size(), 0, 0}, a, beta, out);
  for_each_gathered_panel(rows, b, [&](std::ptrdiff_t first, const Dense& panel) {
    multiply(Form::at_b, alpha, panel, transposed(a.column_range(first, panel.rows())), first == 0 ? beta : 1, out);
  });
}

}  // namespace cosaddle
