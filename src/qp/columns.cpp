#include "qp/columns.hpp"

#include "parallel/collective.hpp"

namespace cosaddle::qp {

void Columns::append(std::span<const Coefficient> column) {
  entries_.insert(entries_.end(), column.begin(), column.end());
  starts_.push_back(entries_.size());
}

std::vector<double> Columns::local_product(std::span<const double> x) const {
  std::vector<double> sums(row_count_);
  for (std::size_t i = 0; i < count(); ++i) {
    if (x[i] == 0) continue;
    for (const auto& [row, value] : (*this)[i]) sums[row] += value * x[i];
  }
  return sums;
}

std::vector<double> Columns::total(std::vector<double> mine) const {
  sum_all(comm_, mine);
  return mine;
}

}  // namespace cosaddle::qp
