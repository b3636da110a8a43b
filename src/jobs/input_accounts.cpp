// The part of the inputs that gives each account its holdings, and its own rows of the other tables.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "io/input/file/text.hpp"
#include "jobs/inputs.hpp"
#include "parallel/parcel.hpp"

namespace cosaddle {
namespace {

// Stored journals know an account's bounds in this form.
void move_bounds(Account& account) {
  auto lower = account.amendment.values.extract("lower");
  auto upper = account.amendment.values.extract("upper");
  for (std::size_t k = 0; lower && k < lower.mapped().size(); ++k)
    account.bounds.push_back({lower.mapped()[k].asset, lower.mapped()[k].weight, upper.mapped()[k].weight});
}

double largest_difference(const std::vector<Holding>& a, const std::vector<Holding>& b) {
  std::map<PetscInt, double> differences;
  for (const auto& [asset, weight] : a) differences[asset] += weight;
  for (const auto& [asset, weight] : b) differences[asset] -= weight;
  double largest = 0;
  for (const auto& [asset, difference] : differences) largest = std::max(largest, std::abs(difference));
  return largest;
}

}  // namespace

void Inputs::load_accounts(const HoldingsRequest& wanted, Remarks& remarks) {
  if (!holdings_path_.empty()) {
    AccountsHoldings holdings = read_accounts(data, wanted, remarks);
    accounts = std::move(holdings.accounts);
    empty_accounts_ = std::move(holdings.empty);
    if (holdings.prices != nullptr || !tax.has_lots()) orders_.take_holdings(0, {}, std::move(holdings.prices));
  }
  if (tax.has_lots()) add_taxed_accounts(wanted, remarks);
}

// Lots take the place of an account's holdings, which must then be the same portfolio.
void Inputs::add_taxed_accounts(const HoldingsRequest& wanted, Remarks& remarks) {
  constexpr double kNoticeable = 1e-3;  // Of the account. Prices move that much within minutes.
  MPI_Comm comm = data.rows().comm();
  AccountsHoldings taxed = tax.load(data, wanted, true, remarks);
  orders_.take_holdings(0, {}, std::move(taxed.prices));
  doubts_by_account = std::move(taxed.doubts);
  std::map<std::string, std::size_t> places;
  for (std::size_t k = 0; k < accounts.size(); ++k) places[accounts[k].name] = k;
  std::vector<std::string> differing;
  for (Account& account : taxed.accounts) {
    const auto listed = places.extract(account.name);
    if (listed && largest_difference(accounts[listed.mapped()].holdings, account.holdings) > kNoticeable)
      differing.push_back(account.name);
    (listed ? accounts[listed.mapped()] : accounts.emplace_back()) = std::move(account);
  }
  empty_accounts_.insert(empty_accounts_.end(), taxed.empty.begin(), taxed.empty.end());
  Remarks own;
  if (!differing.empty()) {
    own.warnings.push_back(
        fmt::format("{}: the lots and the cash of {} are not the portfolio in {}, and are used in its place",
                    tax.lots_path(), input::quote_some(differing), holdings_path_));
  }
  if (!places.empty())
    own.notes.push_back(fmt::format("{}: {} without lots, and so untaxed", holdings_path_,
                                    input::count_of(std::ssize(places), "account")));
  broadcast_parcel(comm, 0, own.warnings, own.notes);
  remarks.warnings.insert(remarks.warnings.end(), own.warnings.begin(), own.warnings.end());
  remarks.notes.insert(remarks.notes.end(), own.notes.begin(), own.notes.end());
  tax.load_gain_limits(comm, request.format, accounts, remarks);
}

void Inputs::amend_accounts() {
  on_root(data.rows().comm(), [&] {
    std::set<std::string> known(empty_accounts_.begin(), empty_accounts_.end());
    for (const Account& account : accounts) known.insert(account.name);
    const bool has_only_some = !request.format.of("holdings").where.empty() || !request.format.of("lots").where.empty();
    for (const auto& [path, role, named, ignore_words, needs_own_rows] : amendments.sources) {
      // An index's file may give its own name as that of the portfolio.
      if (role == "benchmark" && needs_own_rows && named.size() == 1 && !known.contains(named[0])) continue;
      if (has("views") && !named.empty() && (role == "benchmark" || role == "sectors" || role == "mean"))
        input::refuse("{}: --views give one set of means, so --{} cannot differ by account; solve each by itself", path,
                      role);
      const std::set<std::string> own(named.begin(), named.end());
      for (const std::string& name : named) {
        if (known.contains(name) || has_only_some) continue;
        input::refuse("{}: the account {} is not in {}; spell it as that file does, or remove its lines{}", path,
                      input::quote(name), holdings_source(),
                      named.size() == 1 ? "; or if they are for every account, give " + ignore_words : "");
      }
      for (const Account& account : accounts) {
        if (!needs_own_rows || own.contains(account.name)) continue;
        input::refuse(
            "{}: it has no line for the account {}, and none for all; add lines for it, or with a blank account{}",
            path, input::quote(account.name),
            named.size() == 1 ? "; or if these are for every account, give " + ignore_words : "");
      }
    }
    for (Account& account : accounts) {
      if (auto own = amendments.by_account.extract(account.name)) account.amendment = std::move(own.mapped());
      move_bounds(account);
    }
  });
}

void Inputs::refuse_files_of_one_account(const Remarks& remarks) const {
  on_root(data.rows().comm(), [&] {
    for (const auto& [name, role, fault] : remarks.single_accounts) {
      const auto holders = std::ranges::count(accounts, name, &Account::name);
      const bool is_for_all = holders == std::ssize(accounts) || (holders == 0 && role == "benchmark");
      if (!is_for_all) throw InputError(fault);
    }
  });
}

}  // namespace cosaddle
