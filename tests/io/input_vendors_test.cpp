// Downloads as vendors make them: one asset's fields, a file for each ticker, and long tables with codes.
#include <fmt/format.h>

#include <chrono>
#include <cmath>

#include "io/input_support.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

constexpr int kDays = 40;

/// The t-th day from Monday 6 January 2020, in weeks of so many days.
std::string day(int t, int days_in_week = 5) {
  using namespace std::chrono;
  const year_month_day date = sys_days(2020y / 1 / 6) + days(t / days_in_week * 7 + t % days_in_week);
  return fmt::format("{}-{:02}-{:02}", int(date.year()), unsigned(date.month()), unsigned(date.day()));
}

Values walk(int seed, double start = 50) {
  Values prices{start};
  const Values shocks = random_rows(1, kDays - 1, seed)[0];
  for (const double shock : shocks) prices.push_back(prices.back() * (1 + 0.02 * shock));
  return prices;
}

Values returns_from(const Values& prices) {
  return tabulate(1, std::ssize(prices) - 1, [&](int, int t) { return prices[t + 1] / prices[t] - 1; })[0];
}

/// In `form`, {0} is the date, {1} to {4} the open, high, low and close, {5} the volume and {6} the change. The open is
/// near the last close, or else near its own.
std::string bars(const std::string& form, int seed = 1, bool opens_near_last = true, bool newest_first = false) {
  const Values close = walk(seed);
  const Rows noise = random_rows(4, kDays, seed + 100);
  std::string text;
  for (int k = 0; k < kDays; ++k) {
    const int t = newest_first ? kDays - 1 - k : k;
    const double last = close[std::max(t - 1, 0)];
    const double open = (opens_near_last ? last : close[t]) * (1 + 0.004 * noise[0][t]);
    text +=
        fmt::format(fmt::runtime(form), day(t), open, std::max(open, close[t]) * (1 + 0.005 * std::abs(noise[1][t])),
                    std::min(open, close[t]) * (1 - 0.005 * std::abs(noise[2][t])), close[t],
                    std::lround(1e5 * std::exp(0.4 * noise[3][t])), close[t] - last);
  }
  return text;
}

std::string table_of(const std::string& header, const Rows& columns, int days_in_week = 5) {
  std::string text = header;
  for (std::size_t t = 0; t < columns[0].size(); ++t) {
    text += '\n' + day(static_cast<int>(t), days_in_week);
    for (const Values& column : columns) text += fmt::format(",{}", column[t]);
  }
  return text;
}

}  // namespace

TEST_CASE("One asset's fields are told by their values, in any language and order") {
  const int seed = GENERATE(range(1, 9));
  for (const std::string& text :
       {"Päivä,Avaus,Ylin,Alin,Päätös,Vaihto\n" + bars("{0},{1},{2},{3},{4},{5}\n", seed),
        "d,q,r,s,u,v,w,code\n" + bars("{0},{4},{6},{5},{3},{1},{2},600001\n", seed, true, true),
        "d,x,y,z\n" + bars("{0},{2},{3},{4}\n", seed), bars("{0},{1},{2},{3},{4},{5},0\n", seed),
        "Data,Otwarcie,Najwyższy,Najniższy,Zamknięcie\n" + bars("{0},{1},{2},{3},{4}\n", seed, false),
        "Date,PX_LAST,TURNOVER,CHG_NET,CUR_MKT_CAP\n" + bars("{0},{4},{5},{6},{4}e3\n", seed)}) {
    INFO(text.substr(0, 200));
    const Loaded loaded = prices_of(text);
    CHECK(distance(loaded.values, {returns_from(walk(seed))}) < 1e-14);
    CHECK_THAT(loaded.notes, mentions("one asset"));
  }
}

TEST_CASE("Where the close cannot be told, each choice that is offered works") {
  const std::string body = bars("{0},{1},{2},{3},{4},{5}\n", 1, false);
  const std::string headed = "d,a,b,c,e,f\n" + body;
  CHECK_THAT(refusal([&] { prices_of(headed); }),
             mentions("prices:value=a or --read prices:value=e") && mentions("prices:value=none"));
  CHECK_THAT(refusal([&] { prices_of(body); }), mentions("prices:value=2 or --read prices:value=5"));
  const Rows expected{returns_from(walk(1))};
  CHECK(prices_of(headed, {.format = {.value = "e"}}).values == expected);
  CHECK(prices_of(headed, {.format = {.value = "5"}}).values == expected);
  CHECK(prices_of(body, {.format = {.value = "5"}}).values == expected);
  CHECK(prices_of(headed, {.format = {.value = "none"}}).assets.size() == 5);

  const std::string gbk = "\xc8\xd5\xc6\xda,\xbf\xaa\xc5\xcc,b,c,\xca\xd5\xc5\xcc,f\n" + body;
  CHECK_THAT(refusal([&] { prices_of(gbk); }), mentions("--read prices:encoding=GBK"));
  CHECK(prices_of(gbk, {.format = {.encoding = "GBK"}}).values == expected);
}

TEST_CASE("Assets that keep their order are still several assets") {
  const int seed = GENERATE(range(1, 41));
  const Values index = walk(seed, 100);
  const auto fund = [&](double fee) {
    return tabulate(1, kDays, [&](int, int t) { return index[t] * (1 - fee * t); })[0];
  };
  CHECK(
      prices_of(table_of("date,A,B,C", {walk(seed, 108), walk(seed + 50, 100), walk(seed + 100, 92)})).assets.size() ==
      3);
  CHECK(prices_of(table_of("date,Index,Cheap,Dear", {index, fund(1e-5 * seed), fund(1e-3)}), {}).assets.size() == 3);
  const Rows noise = random_rows(3, kDays, seed + 200);
  const Rows trackers =
      tabulate(3, kDays, [&](int i, int t) { return index[t] * (1 + 0.004 * i + 2e-4 * noise[i][t]); });
  CHECK(prices_of(table_of("date,SPY,IVV,VOO", trackers)).assets.size() == 3);
  CHECK(prices_of(table_of("date,Price,Benchmark", {index, walk(seed + 50)})).assets.size() == 2);
}

TEST_CASE("A fund's size is no asset, and a name may stand above an asset's dates") {
  CHECK(prices_of(table_of("Date,NAV,Shares Outstanding", {walk(1), walk(2, 1e6)})).values ==
        Rows{returns_from(walk(1))});
  CHECK(prices_of(table_of("Date,NAV per Share,Shares Outstanding", {walk(1), walk(2, 1e6)})).values ==
        Rows{returns_from(walk(1))});
  CHECK(prices_of("Date,NAV,Accumulated,Growth\n" + bars("{0},{4},1{1},0.5%\n")).values ==
        prices_of("Date,NAV\n" + bars("{0},{4}\n")).values);
  CHECK(prices_of("A US Equity,,,B US Equity,\nDate,PX_LAST,,Date,PX_LAST\n" + bars("{0},{4},,{0},{1}\n")).assets ==
        Names{"A US Equity", "B US Equity"});
}

TEST_CASE("A file for each ticker is joined by date, and named by its file") {
  const std::string header = "Date,Open,High,Low,Close,Volume\n";
  const std::string late = bars("{0} 16:00:00,{4}\n", 3);
  const Folder folder({{"ALFA.csv", header + bars("{0},{1},{2},{3},{4},{5}\n", 1)},
                       {"BRK.B.csv.gz", gzipped(header + bars("{0},{1},{2},{3},{4},{5}\n", 2, true, true))},
                       {"CHRL.txt", "time,x\n" + late.substr(late.find(day(10)))},
                       {"README.md", "Prices"},
                       {".hidden.csv", "?"}});
  Rows expected{returns_from(walk(1)), returns_from(walk(2)), returns_from(walk(3))};
  std::fill_n(expected[2].begin(), 10, kGap);
  const Loaded loaded = load({.prices = folder.path()});
  CHECK(loaded.assets == Names{"ALFA", "BRK.B", "CHRL"});
  CHECK(distance(loaded.values, expected) == 0);
  CHECK(loaded.data.periods_per_year.value_or(0) == 252);
  const Loaded listed = load({.prices = folder.path("CHRL.txt"), .more_files = {folder.path("ALFA.csv")}});
  CHECK(distance(listed.values, {expected[2], expected[0]}) == 0);
}

TEST_CASE("Files join across years, and across ways of dating a month") {
  const Folder years(
      {{"2019.csv", "date,A,B\n2019-10-31,0.01,0.02\n2019-11-30,0.03,-0.04\n2019-12-31,0.05,0.06\n"},
       {"2020.csv", "date,B,A\n2020-01-31,-0.07,0.08\n2020-02-29,0.09,0.1\n"},
       {"C.csv", "date,r\n2019-10-01,0.1\n2019-11-01,0.2\n2019-12-01,-0.1\n2020-01-01,0\n2020-02-01,0.01\n"}});
  CHECK(load({.returns = years.path()}).values ==
        Rows{{0.01, 0.03, 0.05, 0.08, 0.1}, {0.02, -0.04, 0.06, -0.07, 0.09}, {0.1, 0.2, -0.1, 0, 0.01}});
}

TEST_CASE("An error among many files names its file") {
  const std::string sound = table_of("date,close", {walk(1)});
  check_refusals({{"", "BAD.csv: the file is empty"},
                  {sound + "\n2021-01-04,0", "BAD.csv: line 42 (\"2021-01-04\"), asset \"BAD\": the price 0"},
                  {sound + "\n2021-01-04,x", "BAD.csv: line 42"},
                  {"5.5\n6.5\n7.5\n", "BAD.csv: it has no dates"},
                  {table_of("date,close", {walk(2)}, 1), "BAD.csv: it has 52 periods a year, but"},
                  {table_of("date,ALFA,X", {walk(2), walk(3)}), "BAD.csv: the asset \"ALFA\" is in"}},
                 [&](const std::string& text) {
                   load({.prices = Folder({{"ALFA.csv", sound}, {"BAD.csv", text}}).path()});
                 });
  CHECK_THAT(refusal([] {
               load({.prices = Folder({{"notes.md", "?"}, {"README.txt", "?"}}).path()});
             }),
             mentions("holds no file"));
}

TEST_CASE("CRSP's codes are gaps, and its negative prices positive") {
  const std::string text =
      "PERMNO,date,TICKER,PRC,RET\n7,20200131,A,8,C\n7,20200228,A,-10,0.25\n7,20200331,A,5,-0.5\n7,20200430,A,0,-66.0\n"
      "9,20200131,B,4,0.01\n9,20200228,B,-2,-0.5\n9,20200331,B,-3,0.5\n9,20200430,B,6,T\n";
  const Loaded returns = returns_of(text);
  CHECK(distance(returns.values, {{kGap, 0.25, -0.5}, {0.01, -0.5, 0.5}}) == 0);
  CHECK_THAT(returns.notes, mentions("2 letter codes") && mentions("-66"));
  const Loaded prices = prices_of(text);
  CHECK(distance(prices.values, {{0.25, -0.5, kGap}, {-0.5, 0.5, 1}}) == 0);
  CHECK_THAT(prices.notes, mentions("3 negative prices"));
  CHECK(returns_of("t,A\nT1,-66\nT2,5\n", {.format = {.units = StatedUnits::percent}}).values == Rows{{-0.66, 0.05}});

  const TextFile sectors("Symbol,Sector\nA,Oil\nB,Gas\n");
  Remarks remarks;
  CHECK_THAT(refusal([&] { read_groups(returns.data, {.sectors = sectors.path()}, remarks); }),
             mentions("give --read returns:asset=TICKER"));
  CHECK(read_groups(returns_of(text, {.format = {.asset = "TICKER"}}).data, {.sectors = sectors.path()}, remarks)
            .size() == 2);
}

TEST_CASE("Long tables may have codes for names, and rows for assets several labels") {
  const Rows expected{{0.01, 0.02, -0.03}, {0.04, -0.05, 0.06}};
  const Loaded coded = returns_of(
      "Stkcd,Trdmnt,Mretwd\n代码,月份,回报\n无,无,无\n000002,2020-01,0.01\n000002,2020-02,0.02\n000002,2020-03,-0.03\n"
      "600001,2020-01,0.04\n600001,2020-02,-0.05\n600001,2020-03,0.06\n");
  CHECK(coded.assets == Names{"000002", "600001"});
  CHECK(coded.values == expected);

  const std::string labelled =
      "NAME,SIC,ISIN,2020-01,2020-02,2020-03\nAlfa Co,10,X1,0.01,0.02,-0.03\nBravo Co,10,X2,0.04,-0.05,0.06\n";
  CHECK(returns_of(labelled).assets == Names{"X1", "X2"});
  CHECK(returns_of(labelled).values == expected);
  CHECK(returns_of(labelled, {.format = {.asset = "name"}}).assets == Names{"Alfa Co", "Bravo Co"});
}

TEST_CASE("A market beside the codes does not name the assets, even where the sample shows one code") {
  for (const int periods : {3, 400}) {
    std::string text = "k,when,y,market\n";
    for (const int code : {7001, 7002}) {
      for (int t = 0; t < periods; ++t) text += fmt::format("{},{},{},Main\n", code, day(t), t % 2 == 0 ? 0.01 : -0.02);
    }
    const Loaded loaded = returns_of(text);
    CHECK(loaded.assets == Names{"7001", "7002"});
    CHECK(loaded.values == tabulate(2, periods, [](int, int t) { return t % 2 == 0 ? 0.01 : -0.02; }));
  }
}

TEST_CASE("Three flags read a long table that cannot be guessed, and its refusal offers them") {
  std::string text = "loaded,x,y,k,when\n";
  for (int t = 0; t < 3; ++t)
    text += fmt::format("2024-05-01,0.5,0.0{0},1,{1}\n2024-05-01,0.7,-0.0{0},2,{1}\n", t + 1, day(t));
  CHECK_THAT(refusal([&] { returns_of(text); }), mentions("--date-column, --asset-column and --field"));
  for (const Names& flags : {Names{"y", "when", "k"}, Names{"3", "5", "4"}}) {
    const Loaded loaded = returns_of(text, {.format = {.asset = flags[2], .date = flags[1], .value = flags[0]}});
    CHECK(loaded.assets == Names{"1", "2"});
    CHECK(loaded.values == Rows{{0.01, 0.02, 0.03}, {-0.01, -0.02, -0.03}});
  }
  CHECK_THAT(refusal([&] { returns_of(text, {.format = {.date = "day"}}); }),
             mentions("no column \"day\"") && mentions("\"when\""));
}

TEST_CASE("Seven rows a week are 365 a year, and small daily percentages are noticed") {
  for (const auto& [days_in_week, per_year] : {std::pair(5, 252), {6, 252}, {7, 365}})
    CHECK(prices_of(table_of("date,A", {walk(1)}, days_in_week)).data.periods_per_year.value_or(0) == per_year);
  const auto scaled = [](double size) {
    return tabulate(1, kDays, [&](int, int t) { return size * random_rows(1, kDays, 5)[0][t]; });
  };
  const std::string percentages = table_of("date,A", scaled(0.25));
  CHECK_THAT(returns_of(percentages).warnings, mentions("give --percent"));
  CHECK(returns_of(percentages, {.format = {.units = StatedUnits::percent}}).warnings.empty());
  CHECK(returns_of(table_of("date,COIN", scaled(0.06), 7)).warnings.empty());
}
