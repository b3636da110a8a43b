#pragma once
// The rules of the tax: which rate a lot has, and in which order lots are sold.

#include <span>

#include <cosaddle/models/taxes.hpp>

#include "parallel/partition.hpp"

namespace cosaddle {

/// What comes of selling from one lot, for each unit of money that is raised.
struct RatedLot {
  std::size_t asset;  ///< A local index.
  std::size_t place;  ///< In Taxes::lots.
  double tax;
  double gain;  ///< As far as it counts, so zero for a wash sale.
  bool is_long_term;
  bool is_washed;
};

/// Throws InputError for a number that makes no sense. Not collective.
void validate(const Taxes& taxes, PetscInt assets);

/// This rank's lots, by asset and then in order of least tax. Not collective.
std::vector<RatedLot> in_order_of_sale(const Taxes& taxes, const Partition& assets);

/// For these numbers of shares sold of each local asset. Collective.
TaxBill bill_for_shares(const Taxes& taxes, const Partition& assets, std::vector<double> sold);
/// For a move from the holdings to these weights. Collective.
TaxBill bill_for_weights(const Taxes& taxes, const Partition& assets, std::span<const double> holdings,
                         std::span<const double> weights);

}  // namespace cosaddle
