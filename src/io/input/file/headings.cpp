#include "io/input/file/headings.hpp"

#include <algorithm>

#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

constexpr std::size_t kLongestHeading = 64;

constexpr std::string_view kPeriods =
    "date dates datetime timestamp time period periods day week month quarter year yearmonth yyyymm yyyymmdd t "
    "tradedate pricedate caldt datadate observationdate asof asofdate datum fecha data periode mthcaldt dlycaldt";
constexpr std::string_view kAssets =
    "asset assets assetid assetname ticker tickers tic symbol symbols stock security instrument fund name id code "
    "isin cusip sedol ric permno gvkey schemecode";
constexpr std::string_view kSummaries =
    "total totals grandtotal subtotal sum mean average avg median std stdev stddev sd standarddeviation variance "
    "volatility min max minimum maximum count summe gesamt mittelwert moyenne";
constexpr std::string_view kReturns =
    "return returns ret simplereturn totalreturn dailyreturn weeklyreturn monthlyreturn pctchange rendite mthret "
    "dlyret";
constexpr std::string_view kAdjustedPrices =
    "adjclose adjustedclose adjusted closeadj closeadjusted adjprice adjustedprice adjustmentclose totalreturnindex";
constexpr std::string_view kPrices =
    "close closeprice closingprice closelast price prices prc mthprc dlyprc nav navpershare netassetvalue kurs "
    "schlusskurs schluss cloture cierre fechamento chiusura slot slotkoers zamkniecie kapanis закрытие Закрытие 終値 "
    "收盘 "
    "收盘价 收盤價 单位净值 종가";
// An exchange's close is often an auction or an average, and then not the last trade.
constexpr std::string_view kLastPrices = "last lastprice pxlast zuletzt dernier ultimo";
constexpr std::string_view kOtherFields =
    "open high low volume vol adjopen adjhigh adjlow adjvolume dividends dividend stocksplits capitalgains change "
    "bid ask vwap openint pxopen pxhigh pxlow pxvolume pxbid pxask pxmid marketcap openinterest turnover "
    "sharesoutstanding totalnetassets netassets";

}  // namespace

std::string heading_key(std::string_view heading) {
  std::string key = fold(heading.substr(0, kLongestHeading));
  std::erase_if(key, [](char c) { return is_ascii(c) && !is_letter(c) && !is_digit(c); });
  return key;
}

bool is_period_heading(std::string_view heading) { return is_among(heading_key(heading), kPeriods); }
bool is_asset_heading(std::string_view heading) { return is_among(heading_key(heading), kAssets); }
bool is_summary_label(std::string_view label) { return is_among(heading_key(label), kSummaries); }

int account_merit(std::string_view heading) {
  constexpr std::string_view kBestLast =
      " konto client portfolioid portfolio accountname accountnumber accountid account ";
  const std::string key = heading_key(heading);
  if (const std::size_t place = kBestLast.find(' ' + key + ' '); place != std::string_view::npos)
    return static_cast<int>(place) + 2;
  const bool is_a_figure = key.ends_with("value") || key.ends_with("weight") || key.ends_with("type");
  return (key.starts_with("account") || key.starts_with("acct")) && !is_a_figure ? 1 : 0;
}

bool heads_account_numbers(std::string_view heading) {
  return is_among(heading_key(heading), "account accountid accountnumber accountno acctid acctno portfolioid konto");
}

// CRSP's.
bool has_coded_returns(std::string_view field) {
  return is_among(heading_key(field), "ret retx dlret dlretx mthret dlyret");
}
bool has_signed_prices(std::string_view field) { return is_among(heading_key(field), "prc altprc mthprc dlyprc"); }

bool is_field(std::string_view heading) {
  return field_merit(heading, Quantity::prices) > 0 || is_among(heading_key(heading), kOtherFields);
}

// A field of the wrong quantity still counts, so that the checks on its values can name the right flag.
int field_merit(std::string_view heading, Quantity quantity) {
  const std::string key = heading_key(heading);
  if (is_among(key, kReturns)) return quantity == Quantity::returns ? 6 : 1;
  if (is_among(key, kAdjustedPrices)) return 5;
  if (is_among(key, kPrices)) return 4;
  if (is_among(key, kLastPrices)) return 3;
  return key == "value" ? 2 : 0;
}

// In "Gilt 4% 2030" the sign is part of a name.
bool says_percent(std::string_view heading) {
  const std::size_t sign = heading.find('%');
  const std::string_view before = trim(heading.substr(0, sign));
  return sign != std::string_view::npos && (before.empty() || !is_digit(before.back()));
}

bool says_basis_points(std::string_view heading) {
  const std::string key = heading_key(heading);
  return key.ends_with("bps") || key.ends_with("bp") || key.ends_with("basispoints");
}

bool says_cash(std::string_view cell) {
  const std::string key = heading_key(cell);
  return key.find("cash") != std::string::npos || key.find("moneymarket") != std::string::npos ||
         is_among(key, "liquidity liquiditat liquidites bargeld kasse efectivo");
}

bool is_like_ticker(std::string_view name) {
  constexpr std::size_t kLongest = 5;
  const std::string_view symbol = name.substr(0, name.find_first_of(". "));
  return symbol.size() <= kLongest &&
         std::all_of(symbol.begin(), symbol.end(), [](char c) { return is_ascii(c) && !(c >= 'a' && c <= 'z'); });
}

}  // namespace cosaddle::input
