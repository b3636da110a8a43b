#include "spectral/dense_symmetric.hpp"

#include <algorithm>

#include "parallel/exchange.hpp"
#include "parallel/profile.hpp"
#include "spectral/vectorised.hpp"

namespace cosaddle {
namespace {

// Calls work(first column, the transpose of those columns from all ranks), a panel at a time. A panel is wide enough
// for dgemm, yet small beside a rank's own rows and, on several ranks, never the whole of the operand.
template <class Work>
void for_each_gathered_panel(const Partition& rows, ConstView columns, const Work& work) {
  const std::ptrdiff_t fair_share = std::min<std::ptrdiff_t>(rows.largest_count(), columns.columns / 2 + 1);
  const std::ptrdiff_t width = std::clamp<std::ptrdiff_t>(fair_share, 32, 256);
  for (std::ptrdiff_t first = 0; first < columns.columns; first += width) {
    const Dense mine = transposed(columns.column_range(first, std::min(width, columns.columns - first)));
    Dense all(mine.rows(), rows.size());
    gather_rows(rows, mine.entries().data(), mine.rows(), all.entries().data());
    work(first, all);
  }
}

COSADDLE_VECTORISED void add_multiple(double weight, std::span<const double> row, std::span<double> total) {
#pragma omp simd
  for (std::size_t j = 0; j < row.size(); ++j) total[j] += weight * row[j];
}

}  // namespace

DenseSymmetric::DenseSymmetric(const Partition& rows) : SymmetricMatrix(rows) {
  const std::int64_t n = rows.size();
  agree(rows.comm(), [&] { values_.resize(n * rows.count()); });
  for (std::int64_t i = 0; i < rows.count(); ++i) diagonal_positions_.push_back(i * n + rows.first() + i);
}

void DenseSymmetric::row(PetscInt local_row, std::vector<std::pair<PetscInt, double>>& entries) const {
  entries.clear();
  const auto all = block().column(local_row);
  for (PetscInt j = 0; j < rows_.size(); ++j) {
    if (all[j] != 0) entries.emplace_back(j, all[j]);
  }
}

void DenseSymmetric::whole_row(PetscInt local_row, std::span<double> out) const {
  copy(block().column_range(local_row, 1), as_column(out));
}

void DenseSymmetric::multiply_block(ConstView in, View out) const {
  const Event event("DenseBlockMult");
  for_each_gathered_panel(rows_, in, [&](std::ptrdiff_t first, const Dense& panel) {
    copy_transposed(product(Form::ab, panel, block()), out.column_range(first, panel.rows()));
  });
}

void DenseSymmetric::multiply_vector(std::span<const double> in, std::span<double> out) const {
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

void add_outer_product(const Partition& rows, double alpha, ConstView a, ConstView b, double beta, View out) {
  if (a.columns == 0) multiply(Form::a_bt, alpha, {nullptr, rows.size(), 0, 0}, a, beta, out);
  for_each_gathered_panel(rows, b, [&](std::ptrdiff_t first, const Dense& panel) {
    multiply(Form::at_b, alpha, panel, transposed(a.column_range(first, panel.rows())), first == 0 ? beta : 1, out);
  });
}

}  // namespace cosaddle
