#include "qp/sparse_rows.hpp"

#include "parallel/collective.hpp"

namespace cosaddle::qp {

void Columns::append(std::span<const Coefficient> column) {
  entries_.insert(entries_.end(), column.begin(), column.end());
  starts_.push_back(entries_.size());
}

std::vector<double> Columns::multiply(std::span<const double> x) const {
  std::vector<double> sums(row_count_);
  for (std::size_t i = 0; i < count(); ++i) {
    if (x[i] == 0) continue;
    for (const auto& [row, value] : (*this)[i]) sums[row] += value * x[i];
  }
  return total(std::move(sums));
}

std::vector<double> Columns::total(std::vector<double> mine) const {
  sum_all(comm_, mine);
  return mine;
}

SparseRows::SparseRows(Columns columns) : columns_(std::move(columns)) {
  std::vector<PetscInt> starts{0};
  std::vector<PetscInt> rows;
  std::vector<double> values;
  agree(columns_.comm(), [&] {
    for (std::size_t i = 0; i < columns_.count(); ++i) {
      for (const Coefficient& entry : columns_[i]) {
        rows.push_back(entry.row);
        values.push_back(entry.value);
      }
      starts.push_back(to_int(std::ssize(rows)));
    }
  });
  const auto row_shares = Partition::even(columns_.comm(), columns_.row_count());
  check(MatCreateMPIAIJWithArrays(columns_.comm(), columns_.count(), row_shares.count(), PETSC_DETERMINE,
                                  row_shares.size(), starts.data(), rows.data(), values.data(), transposed_.put()));
}

}  // namespace cosaddle::qp
