#pragma once

#include <cstdint>
#include <vector>

#include <cosaddle/models/limits.hpp>

namespace cosaddle {

/// Shares of one asset that were bought together.
struct TaxLot {
  PetscInt asset = 0;  ///< A global index.
  double shares = 0;
  double price = 0;  ///< Of one share, today,
  double basis = 0;  ///< and when it was bought.
  double age = 0;    ///< In days.
};

/// Selling a share costs its rate times (price − basis). An asset's lots go in order of least tax, and it is bought or
/// sold, never both. The account must be long-only.
struct Taxes {
  double short_term_rate = 0;
  double long_term_rate = 0;
  double long_term_days = 365;  ///< An older lot has the long-term rate.
  double wash_days = 30;        ///< A loss earns nothing if another lot of the asset is no older than this.
  double max_gain = kNoLimit;   ///< For the net realised gain, in money. A loss that earns nothing does not lower it.
  double capital = 0;           ///< The money that a weight of one stands for.
  /// The same on every rank. Those of an asset must be worth its holding, and an asset with none is untaxed.
  std::vector<TaxLot> lots;
};

struct LotSale {
  std::int64_t lot = 0;  ///< Its place in the list of lots.
  double shares = 0;
  double gain = 0;  ///< shares · (price − basis)
  double tax = 0;
};

/// In money. Losses, and the tax that they save, are negative.
struct TaxBill {
  double short_term_gain = 0;
  double long_term_gain = 0;
  double disallowed_loss = 0;  ///< The part of those that is of wash sales, and earns nothing.
  double total = 0;
  std::vector<LotSale> sales;  ///< By asset, and then in the order in which they are sold.

  /// What Taxes::max_gain limits.
  double net_gain() const { return short_term_gain + long_term_gain - disallowed_loss; }
};

}  // namespace cosaddle
