// The holdings of many accounts, in one file.
#include <algorithm>
#include <cmath>

#include "io/input/file/text.hpp"
#include "io/input/holdings.hpp"
#include "io/input/table/headings.hpp"
#include "io/input/table/positions.hpp"
#include "io/input/table_parts.hpp"

namespace cosaddle::input {
namespace {

// As in "Smith Total,,2000".
bool is_subtotal(const KeyedTable& whole, const KeyedTable::Part& part) {
  return heading_key(part.label).find("total") != std::string::npos &&
         std::all_of(part.rows.begin(), part.rows.end(), [&](const Row& row) { return whole.key(row).empty(); });
}

// Account numbers may differ in case alone, so they are not joined as tickers are.
void warn_of_like_names(const std::vector<Account>& accounts, Remarks& found) {
  std::map<std::string, std::string> first_spellings;
  for (const Account& account : accounts) {
    const auto [first, is_new] = first_spellings.try_emplace(loose_name(account.name), account.name);
    if (is_new) continue;
    found.warnings.push_back(fmt::format("{} and {} are taken as two accounts; if they are one, spell them alike",
                                         quote(first->second), quote(account.name)));
    return;
  }
}

}  // namespace
}  // namespace cosaddle::input

namespace cosaddle {

std::vector<Account> read_accounts(const MarketData& data, const HoldingsRequest& request, Remarks& remarks) {
  using namespace input;
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), request.path, request.format.of("holdings"));
  std::vector<Account> accounts;
  KeyedRequest wanted = positions_request(assets.index);
  wanted.by_account = true;
  assets.read(file, wanted, [&](KeyedTable& whole) {
    const int column = whole.account_column();
    if (column == KeyedTable::kNone || whole.rows().empty())
      refuse("no column names the accounts; begin with the line account,asset,weight or account,asset,value");
    PartReader reader(whole, "account", "", file.found());
    for (KeyedTable::Part& part : whole.split(column)) {
      if (is_subtotal(whole, part)) continue;
      if (part.label.empty()) refuse("line {} names no account; add the name, or remove the line", part.rows[0].line);
      Account& account = accounts.emplace_back(Account{part.label});
      reader.read(std::move(part), [&](KeyedTable& table, Remarks& found) {
        const Matched matched = read_portfolio(table, assets, request, found);
        account.capital = request.takes_capital ? matched.capital : 0;
        account.sold = matched.unmatched_size + std::abs(matched.spent_cash);
        for (PetscInt i = 0; i < assets.rows.size(); ++i) {
          if (matched.weights[i] != 0) account.holdings.push_back({i, matched.weights[i]});
        }
      });
    }
    reader.finish();
    warn_of_like_names(accounts, file.found());
  });
  file.report(count_of(std::ssize(accounts), "account"), remarks);
  return accounts;
}

}  // namespace cosaddle
