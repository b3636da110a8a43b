#pragma once
// The rows of a linear system whose columns are split over the ranks, like the variables that they multiply. A vector
// with an entry for each row is whole on every rank.

#include <span>
#include <vector>

#include "parallel/partition.hpp"

namespace cosaddle::qp {

struct Coefficient {
  int row;
  double value;
};

/// This rank's columns, compressed.
class Columns {
 public:
  Columns(MPI_Comm comm, std::size_t row_count) : comm_(comm), row_count_(row_count) {}

  /// Appends a column, whose rows ascend.
  void append(std::span<const Coefficient> column);

  MPI_Comm comm() const { return comm_; }
  std::size_t row_count() const { return row_count_; }
  std::size_t count() const { return starts_.size() - 1; }
  std::span<const Coefficient> operator[](std::size_t i) const {
    return std::span(entries_).subspan(starts_[i], starts_[i + 1] - starts_[i]);
  }

  /// This rank's part of the sum A x.
  std::vector<double> local_product(std::span<const double> x) const;
  /// A x. Collective.
  std::vector<double> multiply(std::span<const double> x) const { return total(local_product(x)); }
  /// (Aᵀ y)ᵢ
  double transposed_entry(std::size_t i, std::span<const double> y) const {
    double sum = 0;
    for (const auto& [row, value] : (*this)[i]) sum += value * y[row];
    return sum;
  }
  /// Σᵢ term(i, Aⱼᵢ) for each row j. Collective.
  template <class Term>
  std::vector<double> row_sums(const Term& term) const {
    std::vector<double> sums(row_count_);
    for (std::size_t i = 0; i < count(); ++i) {
      for (const auto& [row, value] : (*this)[i]) sums[row] += term(i, value);
    }
    return total(std::move(sums));
  }

 private:
  std::vector<double> total(std::vector<double> mine) const;

  MPI_Comm comm_;
  std::size_t row_count_;
  std::vector<std::size_t> starts_{0};
  std::vector<Coefficient> entries_;
};

}  // namespace cosaddle::qp
