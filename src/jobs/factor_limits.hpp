#pragma once

#include <cosaddle/models/limits.hpp>

#include "io/input/input.hpp"

namespace cosaddle {

/// The factors that a row of --limits may name: a finished model's, or the named ones beside the returns. It borrows
/// its arguments. Everything here is collective.
class LimitableFactors {
 public:
  LimitableFactors(const MarketData& data, const NamedFactors& named);

  const std::vector<std::string>& names() const { return names_; }
  /// A factor's column of the latest table.
  Vector loadings(std::size_t factor);
  /// A column for each rebalance, of what was known then. Null outside a backtest, or without dates.
  Matrix loadings_by_date(std::size_t factor);

 private:
  std::vector<double> column_of(const DatedLoadings& table, std::size_t factor);

  const MarketData& data_;
  const NamedFactors& named_;
  std::optional<NamedLoadings> loadings_;
  std::vector<std::string> names_;
};

}  // namespace cosaddle
