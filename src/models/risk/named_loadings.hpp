#pragma once

#include <functional>

#include <cosaddle/models/covariance.hpp>
#include <cosaddle/parallel/handle.hpp>

#include "parallel/partition.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

/// Named factors with their matrices.
struct OwnedFactors {
  NamedFactors factors;
  std::vector<Matrix> matrices;

  void add(Matrix table, PetscInt start) { factors.tables.push_back({matrices.emplace_back(std::move(table)), start}); }
};

/// The user's exposures X, checked and filled in, and the cross-sectional regression of returns on them. An asset whose
/// returns do not vary, such as cash, has no exposures.
class NamedLoadings {
 public:
  /// `returns` are this rank's rows, whose variances weigh the regression. Throws InputError if the tables do not fit
  /// them. Collective.
  NamedLoadings(const NamedFactors& factors, Partition rows, ConstView returns);
  /// The same for other tables of those characteristics.
  void take_tables(const NamedFactors& factors);

  const std::vector<std::string>& names() const { return names_; }
  bool has_intercept() const { return has_intercept_; }
  /// Of each local asset in the regression: one over its variance.
  const std::vector<double>& weights() const { return weights_; }

  /// Local assets × factors, as they stand for that period's return.
  Dense at(PetscInt period) const;
  /// One column of that.
  std::vector<double> column_at(PetscInt period, std::size_t factor) const;
  /// Xᵀx over this rank's assets, likewise.
  std::vector<double> exposures_at(PetscInt period, std::span<const double> x) const;

  /// Factors × periods: the weighted least-squares f of each period from `first` on, and of several the one of least
  /// norm. The rest are zero once `give_up` turns true on any rank. Collective.
  Dense regress(ConstView returns, PetscInt first, const std::function<bool()>& give_up = {}) const;
  /// r ← r − X f, for the periods from 0 on.
  void subtract(ConstView factor_returns, View returns) const;

 private:
  /// X's nonzeros, asset by asset. An industry's column is nearly all zeros.
  struct Table {
    struct Cell {
      std::ptrdiff_t factor;
      double value;
    };
    PetscInt start = 0;
    std::vector<std::size_t> row_starts{0};
    std::vector<Cell> cells;

    std::span<const Cell> row(std::size_t asset) const {
      return std::span(cells).subspan(row_starts[asset], row_starts[asset + 1] - row_starts[asset]);
    }
    void add_to_normal(std::size_t asset, double weight, View lower) const;
    double fitted(std::size_t asset, std::span<const double> factor_returns) const;
  };

  Table compress(const NamedFactors& factors, ConstView values, PetscInt start) const;
  bool spans_ones() const;
  const Table& table_at(PetscInt period) const;
  void regress_on(const Table& table, ConstView returns, const std::function<bool()>& stops, View result) const;

  Partition rows_;
  std::vector<double> weights_;
  bool has_intercept_;
  std::vector<std::string> names_;
  std::vector<Table> tables_;
};

}  // namespace cosaddle
