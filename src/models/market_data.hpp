#pragma once

#include <optional>
#include <string>
#include <vector>

#include <cosaddle/models/risk_model.hpp>
#include <cosaddle/parallel/handle.hpp>

#include "parallel/partition.hpp"

namespace cosaddle {

/// A column of a data file that could have named the assets instead.
struct NameColumn {
  std::string heading;
  std::string remedy;              ///< How to have it taken.
  std::vector<std::string> names;  ///< Those in its first rows.
};

/// A data set with its labels. Assets are rows, split over the ranks by Partition::even.
struct MarketData {
  Matrix returns;     ///< Dense, assets × periods, oldest period first; NaN is a gap. Null when `covariance` is given.
  Matrix covariance;  ///< Dense, assets × assets, exactly symmetric; NaN is an unknown entry. Null with `returns`.
  Vector mean;        ///< Forecasts, which replace any means of the returns or the model.
  Matrix prices;      ///< As in Market. Null unless they tell more than the returns do.
  RiskModel risk_model;              ///< In place of those matrices.
  std::vector<std::string> assets;   ///< The names of this rank's assets alone.
  std::vector<double> last_prices;   ///< Theirs, if the data was prices.
  std::vector<std::string> periods;  ///< Every period's label, on every rank.
  std::optional<double> periods_per_year;
  std::vector<NameColumn> other_names;  ///< On rank 0 alone,
  std::vector<double> days;             ///< as are the periods' days since 1970, if they have dates.
  std::vector<PetscInt> starts;         ///< In a backtest: the first period after each rebalance.
  std::vector<double> index;            ///< An index's return in each period, or NaN, on every rank. Empty without one.

  Partition rows() const {
    if (risk_model) return Partition::of_rows(risk_model.covariance());
    return Partition::of_rows(returns != nullptr ? returns : covariance);
  }
};

}  // namespace cosaddle
