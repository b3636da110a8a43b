#pragma once
// What a market's past says of each asset beyond its moments: whether it still trades, and what holding it has earned.

#include <optional>
#include <string>
#include <vector>

#include <cosaddle/models/covariance.hpp>

#include "parallel/entries.hpp"
#include "parallel/partition.hpp"

namespace cosaddle {

/// Some periods of this rank's assets. It borrows the entries. Nothing here is collective.
struct History {
  ConstView returns;
  std::optional<ConstView> prices;  ///< At each period's end.

  History periods(std::ptrdiff_t first, std::ptrdiff_t count) const;
  /// Whether the asset is known to have had a price at the end of the period.
  bool is_quoted(std::ptrdiff_t asset, std::ptrdiff_t period) const;
  /// How long the asset's market closes at a time, if it does so by routine, as stocks do beside a coin. Otherwise
  /// zero.
  std::ptrdiff_t usual_closure(std::ptrdiff_t asset) const;
  /// For each asset: whether it has stopped trading, as defined for Inactive.
  std::vector<bool> find_inactive() const;
};

/// Keeps a market's returns and prices open for reading.
class HistoryReader {
 public:
  /// Throws InputError if the prices do not fit the returns. Collective.
  HistoryReader(Mat returns, Mat prices);

  History all() const { return {returns_, prices_ ? std::optional<ConstView>(*prices_) : std::nullopt}; }

 private:
  ReadingRows returns_;
  Matrix dense_prices_;
  std::optional<ReadingRows> prices_;
};

/// With fewer returns than this, of so many periods, an asset has a short history.
PetscInt reliable_history(PetscInt periods);

}  // namespace cosaddle
