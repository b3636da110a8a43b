#pragma once

#include "io/input/input.hpp"
#include "jobs/flags.hpp"

namespace cosaddle {

/// The flags of taxable accounts, and the files that they name.
class TaxFlags {
 public:
  void declare(Flags& flags);
  /// Throws InputError for flags that do not fit together.
  void validate(const Flags& flags, bool has_accounts) const;

  bool has_lots() const { return !lots_path_.empty(); }
  const std::string& lots_path() const { return lots_path_; }
  /// Whether --max-gain names a file.
  bool has_gain_table() const { return !max_gain_.empty() && taxes_.max_gain == kNoLimit; }
  /// In days since 1970, once the lots are loaded.
  double as_of() const { return *as_of_; }

  // These are collective.
  AccountsHoldings load(const MarketData& data, HoldingsRequest request, bool has_accounts, Remarks& remarks);
  /// After every account is known.
  void load_gain_limits(MPI_Comm comm, const TableFormat& format, std::vector<Account>& accounts,
                        Remarks& remarks) const;

  /// For a run of one account, which is the same on every rank.
  void take_account(const Account& account);
  std::optional<Taxes> taxes() const { return has_lots() ? std::optional(taxes_) : std::nullopt; }

 private:
  void settle_as_of(const MarketData& data, bool has_own_prices, Remarks& remarks);

  std::string lots_path_;
  std::vector<double> rates_;
  std::string max_gain_;
  std::optional<double> as_of_;
  Taxes taxes_;
};

/// Whether the holdings are given, by themselves or as lots.
inline bool has_holdings(const Flags& flags) { return flags.given("--holdings") || flags.given("--lots"); }

}  // namespace cosaddle
