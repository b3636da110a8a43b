// The part of the inputs that gives each account its holdings, and its own rows of the other tables.
#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "io/input/file/text.hpp"
#include "jobs/inputs.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

// Stored journals know an account's bounds in this form.
void move_bounds(Account& account) {
  auto lower = account.amendment.values.extract("lower");
  auto upper = account.amendment.values.extract("upper");
  for (std::size_t k = 0; lower && k < lower.mapped().size(); ++k)
    account.bounds.push_back({lower.mapped()[k].asset, lower.mapped()[k].weight, upper.mapped()[k].weight});
}

}  // namespace

void Inputs::load_accounts(const HoldingsRequest& wanted, Remarks& remarks) {
  AccountsHoldings holdings = read_accounts(data, wanted, remarks);
  accounts = std::move(holdings.accounts);
  empty_accounts_ = std::move(holdings.empty);
  orders_.take_holdings(0, {}, std::move(holdings.prices));
}

void Inputs::amend_accounts() {
  on_root(data.rows().comm(), [&] {
    std::set<std::string> known(empty_accounts_.begin(), empty_accounts_.end());
    for (const Account& account : accounts) known.insert(account.name);
    const bool has_only_some = !request.format.of("holdings").where.empty();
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
                      input::quote(name), holdings_path_,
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
