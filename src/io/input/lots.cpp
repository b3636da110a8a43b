// Tax lots, which stand for the holdings.
#include <algorithm>
#include <cmath>
#include <set>

#include "io/input/file/date.hpp"
#include "io/input/file/headings.hpp"
#include "io/input/file/text.hpp"
#include "io/input/fixed_table.hpp"
#include "io/input/holdings.hpp"
#include "io/input/lot_dates.hpp"
#include "models/problem/round_off.hpp"
#include "models/problem/share_arithmetic.hpp"
#include "parallel/collective.hpp"

namespace cosaddle::input {
namespace {

// Times the price. Few lots have lost so much, but a split or a whole lot's cost looks so.
constexpr double kFarBasis = 5;

/// An account's lines, as they are read. Until the dates are settled, a lot's age is its date's number.
struct Book {
  std::string name;
  std::vector<TaxLot> lots;
  std::vector<Holding> untaxed;  // In shares.
  double cash = 0;
  std::int64_t line_without_basis = 0;  // The first that is not for cash.
  std::set<std::string> strangers;
  std::set<std::string> far_below_basis;
};

struct Columns {
  std::optional<int> account;
  int asset;
  int shares;
  int basis;
  int date;
};

class LotReader {
 public:
  LotReader(const AllAssets& assets, const HoldingsRequest& request, LotsRequest wanted, const TableFormat& format,
            std::vector<double>& prices, Remarks& found)
      : assets_(assets), request_(request), wanted_(wanted), format_(format), prices_(prices), found_(found) {}

  void read(RowSource& source) {
    FixedTable table(source, format_, fmt::format("{}asset,shares,basis,date", wanted_.by_account ? "account," : ""),
                     found_);
    const std::optional<int> account = table.optional_column("account", format_.account);
    if (wanted_.by_account && !account && table.optional_column("asset", format_.asset))
      refuse(
          "no column names the accounts; add one headed \"account\", or give {}; or for a single account, use `solve`",
          format_.words("account", "COLUMN"));
    const Columns columns{wanted_.by_account ? table.column("account", format_.account) : account,
                          table.column("asset", format_.asset), table.column("shares", format_.shares),
                          table.column("basis", format_.basis), table.column("date", format_.date)};
    for (Row row; table.next(row);) add_line(table, row, columns, book_of(row, columns.account));
    refuse_strangers();
    if (!unpriced_.empty())
      refuse("there is no price for the lots of {}; give today's prices as --last-prices", list_all(unpriced_));
    const std::vector<double> ages = dates_.ages(wanted_.as_of, format_, found_);
    for (Book& book : books_) {
      for (TaxLot& lot : book.lots) lot.age = ages[static_cast<std::size_t>(lot.age)];
    }
    warn_of_bases();
  }

  void finish(AccountsHoldings& result) {
    std::vector<std::string> untaxed;
    for (Book& book : books_) {
      if (book.line_without_basis > 0 && (!book.lots.empty() || !wanted_.by_account)) {
        refuse("line {} has no basis and no date; fill them in{}", book.line_without_basis,
               wanted_.by_account ? ", or leave them out of all the account's lines to have it untaxed" : "");
      }
      if (book.line_without_basis > 0) untaxed.push_back(book.name);
      if (std::vector<std::string> doubts = doubts_of(book); !doubts.empty())
        result.doubts[book.name] = std::move(doubts);
      Account account = account_of(std::move(book));
      if (account.capital > 0) {
        result.accounts.push_back(std::move(account));
      } else {
        result.empty.push_back(account.name);
      }
    }
    if (result.accounts.empty())
      refuse("it holds nothing of any value; add a lot, or a line \"Cash\" with its amount under shares");
    if (!result.empty.empty())
      found_.warnings.push_back("these accounts have no value, and are left out: " + quote_all(result.empty));
    if (!untaxed.empty())
      found_.warnings.push_back("these accounts have no basis and no date, and are untaxed: " + quote_some(untaxed));
  }

 private:
  Book& book_of(const Row& row, std::optional<int> column) {
    const std::string_view name = column ? row[*column] : "";
    if (latest_ < books_.size() && books_[latest_].name == name) return books_[latest_];
    if (wanted_.by_account && name.empty())
      refuse("line {} names no account; add the name, or remove the line", row.line);
    if (!wanted_.by_account && !books_.empty()) {
      refuse("line {} is for a second account, {}; solve them all with `accounts`, or pick one, as with {}", row.line,
             quote(name),
             format_.words(
                 "where", fmt::format("{}={}", format_.account.empty() ? "account" : format_.account, books_[0].name)));
    }
    latest_ = places_.try_emplace(std::string(name), books_.size()).first->second;
    if (latest_ == books_.size()) books_.push_back({std::string(name)});
    return books_[latest_];
  }

  std::optional<std::int64_t> asset_named(std::string_view name) {
    if (const std::optional<std::int64_t> asset = assets_.index.find(name)) return asset;
    const std::optional<std::int64_t> asset = assets_.index.find_ticker(name);
    if (asset && noted_.emplace(name).second)
      found_.notes.push_back(fmt::format("{} is taken as {}", quote(name), quote(assets_.names[*asset])));
    return asset;
  }

  void add_line(FixedTable& table, const Row& row, const Columns& columns, Book& book) {
    const std::string_view name = row[columns.asset];
    const double shares = table.number(row, columns.shares);
    const double basis = table.number(row, columns.basis);
    const bool has_date = !is_gap(row[columns.date]);
    if (says_cash(name) && std::isnan(shares))
      refuse("line {}: the cash has no amount; put that in column {}, with the numbers of shares", row.line,
             columns.shares + 1);
    if (name.empty() || std::isnan(shares))
      refuse("line {} has no {}; fill it in, or remove the line", row.line,
             name.empty() ? "asset" : "number of shares");
    const std::optional<std::int64_t> asset = asset_named(name);
    const bool is_bare = std::isnan(basis) && !has_date;
    const bool may_be_cash = is_bare || (!asset && (std::isnan(basis) || basis == 0 || basis == 1 || basis == shares));
    if (may_be_cash && (says_cash(name) || is_among(heading_key(name), kCurrencies)))
      return add_cash(row, name, asset, shares, book);
    if (!asset) {
      book.strangers.emplace(name);
      if (strangers_.empty()) first_stranger_ = name;
      return note_once(name, row, strangers_);
    }
    if (shares < 0)
      refuse("line {}, {}: the shares are negative, but an account with lots is long-only; remove the line", row.line,
             quote(name));
    if (shares == 0) return;
    if (!(prices_[*asset] > 0)) return note_once(name, row, unpriced_);
    if (is_bare) {
      if (book.line_without_basis == 0) book.line_without_basis = row.line;
      return book.untaxed.push_back({static_cast<PetscInt>(*asset), shares});
    }
    if (!has_date || !(basis >= 0))
      refuse("line {}, {}: the {}; correct it", row.line, quote(name),
             !has_date   ? "date is missing"
             : basis < 0 ? "basis is negative"
                         : "basis is missing");
    book.lots.push_back({static_cast<PetscInt>(*asset), shares, prices_[*asset],
                         format_.per_lot ? basis / shares : basis,
                         static_cast<double>(dates_.number_of(row[columns.date], row.line))});
    review_basis(book.lots.back(), row, book);
  }

  // Cash may be an asset of the data, with a return of its own.
  void add_cash(const Row& row, std::string_view name, std::optional<std::int64_t> asset, double amount, Book& book) {
    if (!asset) {
      const std::string key = heading_key(name);
      if (is_among(key, kCurrencies) && currency_.empty()) currency_ = key;
      if (is_among(key, kCurrencies) && key != currency_)
        refuse("line {}: the cash is in two currencies; give all of it in that of the prices", row.line);
      book.cash += amount;
      return;
    }
    double& price = prices_[*asset];
    if (std::isnan(price)) price = 1;
    if (amount < 0)
      refuse("line {}: {} is an asset of the data, and cannot be negative; call a withdrawal \"Cash balance\"",
             row.line, quote(name));
    if (price != 1 && noted_.emplace(name).second) {
      found_.warnings.push_back(
          fmt::format("line {} is taken as money in the data's asset {}, whose price is {:g}; if it is plain cash, "
                      "call it \"Cash balance\"",
                      row.line, quote(name), price));
    }
    if (amount > 0) book.untaxed.push_back({static_cast<PetscInt>(*asset), amount / price});
  }

  void note_once(std::string_view name, const Row& row, std::vector<std::string>& list) {
    if (!refused_.emplace(name).second) return;
    list.push_back(fmt::format("{} (line {})", quote(name), row.line));
  }

  // Their sale would be taxed too, so unlike holdings they do not count as sold.
  void refuse_strangers() const {
    if (strangers_.empty()) return;
    if (!request_.allow_unmatched) {
      refuse(
          "these are not in the data, or were dropped from it, so their lots have no price and no risk: {}{}; correct "
          "the names, "
          "call a money-market fund \"Cash\", or give --allow-unmatched to leave them untouched and out of the capital",
          list_all(strangers_), nearest_among(first_stranger_, assets_.names));
    }
    found_.warnings.push_back("these are not in the data, and stay untouched and out of the capital: " +
                              list_all(strangers_));
  }

  void review_basis(const TaxLot& lot, const Row& row, Book& book) {
    if (lot.basis <= kFarBasis * lot.price) return;
    book.far_below_basis.insert(assets_.names[lot.asset]);
    if (far_lines_.size() < kMostQuoted) far_lines_.push_back(std::to_string(row.line));
    ++far_count_;
  }

  void warn_of_bases() const {
    if (far_count_ == 0) return;
    found_.warnings.push_back(fmt::format(
        "the basis of {} is over {:g} times today's price, as on line {}; check for a split{}",
        count_of(far_count_, "lot"), kFarBasis, join(far_lines_, ", "),
        format_.per_lot ? "" : ", or if the bases are for the whole lot, give " + format_.words("units", "per-lot")));
  }

  static std::vector<std::string> doubts_of(const Book& book) {
    std::vector<std::string> doubts;
    const auto some = [](const std::set<std::string>& names) {
      return quote_some(std::vector(names.begin(), names.end()));
    };
    if (!book.strangers.empty())
      doubts.push_back("these have no prices in the data, and are left out of the value and the orders: " +
                       some(book.strangers));
    if (!book.far_below_basis.empty())
      doubts.push_back(
          fmt::format("some lots of {} cost over {:g} times today's price; if that is wrong, so is the tax",
                      some(book.far_below_basis), kFarBasis));
    return doubts;
  }

  // The budget leaves 1 − budget in cash, or borrows that much. Spending the rest uses up turnover.
  Account account_of(Book book) {
    std::map<PetscInt, double> counts;
    const auto add = [&](PetscInt asset, double shares) {
      counts[asset] = holdings::add_shares(counts[asset], shares);
    };
    for (const TaxLot& lot : book.lots) add(lot.asset, lot.shares);
    for (const auto& [asset, shares] : book.untaxed) add(asset, shares);
    double invested = 0;
    for (const auto& [asset, shares] : counts) invested += shares * prices_[asset];
    const double worth = invested + book.cash;
    Account account{.name = std::move(book.name), .capital = request_.capital > 0 ? request_.capital : worth};
    if (account.capital < 0 && !wanted_.by_account)
      refuse("the withdrawal of {:.2f} is more than the {:.2f} that the lots are worth; lower it", -book.cash,
             invested);
    if (!(account.capital > 0)) return account;
    if (std::abs(account.capital - worth) > holdings::kCent / 2 && !std::exchange(has_warned_of_deposit_, true)) {
      found_.warnings.push_back(
          fmt::format("the lots and the cash{} are worth {:.2f}, so --capital takes {:.2f} as a {}; if there is none, "
                      "give --capital auto",
                      wanted_.by_account ? " of " + quote(account.name) + ", for one," : "", worth,
                      std::abs(account.capital - worth), account.capital > worth ? "deposit" : "withdrawal"));
    }
    for (const auto& [asset, shares] : counts) {
      account.shares.push_back({asset, shares});
      account.holdings.push_back({asset, shares * prices_[asset] / account.capital});
    }
    const double cash = 1 - invested / account.capital;
    const double outside = 1 - request_.rules.budget;
    account.sold = snapped(std::abs(cash - std::clamp(cash, std::min(outside, 0.0), std::max(outside, 0.0))), {0});
    account.lots = std::move(book.lots);
    account.lots.shrink_to_fit();
    return account;
  }

  const AllAssets& assets_;
  const HoldingsRequest& request_;
  LotsRequest wanted_;
  const TableFormat& format_;
  std::vector<double>& prices_;
  Remarks& found_;
  std::vector<Book> books_;
  std::unordered_map<std::string, std::size_t> places_;  // Of the books, by name.
  std::size_t latest_ = 0;                               // The place of the last line's.
  LotDates dates_;
  std::string currency_;
  std::set<std::string> noted_;
  std::set<std::string> refused_;
  std::vector<std::string> strangers_;
  std::string first_stranger_;
  std::vector<std::string> unpriced_;
  std::vector<std::string> far_lines_;
  std::int64_t far_count_ = 0;
  bool has_warned_of_deposit_ = false;
};

}  // namespace
}  // namespace cosaddle::input

namespace cosaddle {

AccountsHoldings read_lots(const MarketData& data, const HoldingsRequest& request, LotsRequest lots, Remarks& remarks) {
  using namespace input;
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), request.path, request.format.of("lots"));
  const Quotes quotes = gather_quotes(assets, request);
  std::vector<double> prices = quotes.of_assets;
  for (std::size_t i = 0; i < quotes.of_data.size(); ++i)
    prices[i] = std::isnan(prices[i]) ? quotes.of_data[i] : prices[i];
  AccountsHoldings result;
  read_fixed(file, [&](RowSource& source) {
    LotReader reader(assets, request, lots, file.format(), prices, file.found());
    reader.read(source);
    reader.finish(result);
  });
  std::int64_t count = 0;
  double capital = 0;
  for (const Account& account : result.accounts) {
    count += std::ssize(account.lots);
    capital += account.capital;
  }
  file.report(fmt::format("{}{}, with a capital of {:.2f} as of {}", count_of(count, "lot"),
                          lots.by_account ? " in " + count_of(std::ssize(result.accounts), "account") : "", capital,
                          format_day(lots.as_of)),
              remarks);
  result.prices = assets.distribute(prices);
  return result;
}

}  // namespace cosaddle
