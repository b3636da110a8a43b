// Tables of returns and prices as people save them.
#include <fmt/format.h>

#include <algorithm>
#include <iostream>
#include <sstream>

#include "io/input_support.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

Rows two_assets() { return {{0.01, 0.03, -0.05, 0.07}, {-0.02, 0.04, 0.06, -0.08}}; }
Names month_ends() { return {"2020-01-31", "2020-02-29", "2020-03-31", "2020-04-30"}; }

/// The rows of `two_assets`. In `form`, {0} is the label, {1} and {2} the returns, and {3} the row's number.
std::string rows(const std::string& form = "{0},{1},{2}\n", const Names& labels = month_ends()) {
  std::string text;
  for (std::size_t t = 0; t < labels.size(); ++t) {
    text += fmt::format(fmt::runtime(form), labels[t], two_assets()[0][t], two_assets()[1][t], t + 1);
  }
  return text;
}

std::string dated(const Names& labels) { return "date,A,B\n" + rows("\"{0}\",{1},{2}\n", labels); }

std::string replaced(std::string text, const std::string& old, const std::string& with) {
  return text.replace(text.find(old), old.size(), with);
}

// Read with the standard library alone.
Rows clean_returns() {
  std::ifstream file(fixture("clean-returns.csv"));
  Rows returns(5);
  std::string line;
  for (std::getline(file, line); std::getline(file, line);) {
    std::replace(line.begin(), line.end(), ',', ' ');
    std::istringstream cells(line.substr(line.find(' ')));
    for (Values& series : returns) cells >> series.emplace_back();
  }
  return returns;
}

}  // namespace

TEST_CASE("Every sample layout gives the clean returns") {
  for (const std::string name :
       {"clean-returns.csv", "prices-wide.csv", "prices-newest-first.csv", "prices-long.csv",
        "prices-three-header-rows.csv", "prices-european.csv", "returns-percent-two-tables.csv",
        "returns-utf16-tabs.txt", "returns-bare.txt", "returns-c-f8.npy", "returns-fortran-f4.npy"}) {
    INFO(name);
    DataRequest request{
        .format = {.units = name.starts_with("returns-percent") ? StatedUnits::percent : StatedUnits::unstated}};
    (name.starts_with("prices") ? request.prices : request.returns) = fixture(name);
    const Loaded loaded = load(request);
    const bool bare = name == "returns-bare.txt" || name.ends_with(".npy");
    CHECK(distance(loaded.values, clean_returns()) < 1e-8);
    CHECK(loaded.assets ==
          (bare ? Names{"S1", "S2", "S3", "S4", "S5"} : Names{"ALFA", "BRVO", "CHRL", "DLTA", "ECHO"}));
    CHECK(loaded.data.periods_per_year.value_or(0) == (bare ? 0 : 12));
    CHECK(loaded.warnings.empty());
  }
}

TEST_CASE("Titles, indexes, footers and other shapes leave the same table") {
  const std::string plain = "date,A,B\n" + rows();
  const Names layouts = {
      "\ufeff" + replaced(plain, "\n", "\r"),
      "sep=;\n" + ("date;A;B\n" + rows("{0};{1};{2}\n")),
      "Made from the 202312 database.\nThe 1-month rate is left out.\n\n" + plain + "\nCopyright 2024 Someone\n",
      "Assets,2,\nPeriods,4,\n,,\nweek,A,B\n" + rows("T{3},{1},{2}\n") + "Average,0.1,0.2\n",
      "Name,Alpha Inc,Beta Inc\nTicker,A,B\nCurrency,USD,USD\n" + rows(),
      replaced(plain, "B\n", "B\n,%,%\n") + "Total,0.06,0\n",
      replaced(plain, "B\n", "B\n2019-12-31,,\n"),
      replaced(plain, "2020-03-31", "# a comment\n\ndate,A,B\n2020-03-31"),
      plain + "\n" + plain,
      ",Date,A,B\n" + rows("{3},{0},{1},{2}\n"),
      "B remarks,A,B,Date\n" + rows("checked,{1},{2},{0}\n"),
      "\"A\" \"B\"\n" + rows("\"{3}\" {1} {2}\n"),
      "# A B\n" + rows("{1} {2}\n"),
      "Date A B\n" + rows("{0} {1} {2}\n", {"31 Jan 2020", "29 Feb 2020", "31 Mar 2020", "30 Apr 2020"}),
      "| date | A | B |\n|---|---|---|\n" + rows("| {0} | {1} | {2} |\n"),
      "Year,Month,A,B\n" + rows("2020,{3},{1},{2}\n"),
      "Date,Time,A,B\n" + rows("2020-01-31,1{3}:00,{1},{2}\n"),
      "Date,A,Date,B\n" + rows("{0},{1},{0},{2}\n"),
      "Date,A.Volume,A.Return,B.Volume,B.Return\n" + rows("{0},5,{1},6,{2}\n"),
      ",A,,B,\nDate,Volume,Return,Volume,Return\n" + rows("{0},5,{1},6,{2}\n"),
      "ticker,2020-04,2020-03,2020-02,2020-01\nA,0.07,-0.05,0.03,0.01\nB,-0.08,0.06,0.04,-0.02\n",
      rows("{0},A,{1}\n{0},B,{2}\n"),
      "asset,period,value\n" + rows("A,T{3},{1}\n") + rows("B,T{3},{2}\n"),
      ",date,name,symbol,close,return\n" + rows("{3},{0},Alpha Co,A,9.5,{1}\n{3},{0},Beta,B,8.5,{2}\n"),
      "d\tA\tB\nT1\t1%\t(2%)\nT2\t+3 %\t4e-2\nT3\t\u22120.05\t.06\nT4\t 0.07\u00a0\t0.08-\n"};
  for (const std::string& text : layouts) {
    INFO(text);
    const Loaded loaded = returns_of(text);
    CHECK(loaded.assets == Names{"A", "B"});
    CHECK(distance(loaded.values, two_assets()) < 1e-15);
  }
}

TEST_CASE("Names that look like numbers, gaps or headings are names") {
  for (const Names& names : {Names{"7203", "6758"}, {"NA", "INF"}, {"T", "DAY"}, {"LOW", "OPEN"}, {"ID", "0005"}}) {
    for (const std::string& body : {rows(), rows("T{3},{1},{2}\n")}) {
      const Loaded loaded = returns_of(fmt::format("date,{},{}\n{}", names[0], names[1], body));
      CHECK(loaded.assets == names);
      CHECK(loaded.values == two_assets());
    }
  }
  CHECK(returns_of("date,Soci\xe9t\xe9,\"B, \"\"C\"\"\"\n" + rows()).assets == Names{"Société", "B, \"C\""});
  CHECK(returns_of("date,\xe0,B\n" + rows(), {.format = {.encoding = "CP1251"}}).assets == Names{"а", "B"});
}

TEST_CASE("Dates are ordered, and give the frequency") {
  const std::vector<std::pair<Names, double>> newest_first = {
      {{"1/6/2020", "1/3/2020", "1/2/2020", "12/31/2019"}, 252},
      {{"07.02.20", "31.01.20", "24.01.20", "17.01.20"}, 52},
      {{"2020-W04", "2020-W03", "2020-W02", "2020-W01"}, 52},
      {{"Feb-20", "Jan-20", "Dec-19", "Nov-19"}, 12},
      {{"1. März 2020", "1 févr. 2020", "January 1st, 2020", "2019年12月1日"}, 12},
      {{"43951", "43921", "43890", "43861"}, 12},
      {{"1588204800", "1585612800", "1582934400", "1580428800"}, 12},
      {{"2020-04-30T16:00:00Z", "2020-03-31 16:00:00-04:00", "2020/02/29 4:00 PM", "20200131"}, 12},
      {{"2020Q2", "2020Q1", "Q4 2019", "2019-Q3"}, 4},
      {{"2020", "2019", "2018", "2017"}, 1}};
  for (const auto& [labels, per_year] : newest_first) {
    INFO(labels.front());
    const Loaded loaded = returns_of(dated(labels));
    CHECK(loaded.data.periods == Names(labels.rbegin(), labels.rend()));
    CHECK(loaded.values[0] == Values{0.07, -0.05, 0.03, 0.01});
    CHECK(loaded.data.periods_per_year.value_or(0) == per_year);
  }
}

TEST_CASE("A flag settles what a file leaves open") {
  const std::string dates = dated({"01/02/2020", "02/01/2020", "03/04/2020", "04/03/2020"});
  CHECK_THAT(refusal([&] { returns_of(dates); }), mentions("--date-order"));
  CHECK(returns_of(dates, {.format = {.date_order = DateOrder::month_first}}).values == two_assets());
  CHECK(returns_of(dates, {.format = {.date_order = DateOrder::day_first}}).values[0] ==
        Values{0.03, 0.01, 0.07, -0.05});

  const std::string marks = "t;A\n1;800\n2;1.000\n3;1.500\n";
  CHECK_THAT(refusal([&] { prices_of(marks); }), mentions("--decimal"));
  CHECK(prices_of(marks, {.format = {.decimal = DecimalMark::comma}}).values == Rows{{0.25, 0.5}});

  const std::string fields = "date,ticker,x,y\n" + rows("{0},A,{1},{2}\n");
  CHECK_THAT(refusal([&] { returns_of(fields); }), mentions("--read returns:value=x or --read returns:value=y"));
  CHECK(returns_of(fields, {.format = {.value = "Y"}}).values == Rows{two_assets()[1]});
  CHECK(returns_of("d:A:B\n" + rows("T{3}:{1}:{2}\n"), {.format = {.delimiter = ":"}}).values == two_assets());
}

TEST_CASE("Whole numbers are prices or codes, as the rest of the table shows") {
  const Rows expected = {{0, 0, 0.25}, {1, -0.5, 0}};
  CHECK(prices_of("Stock,Bond\n80,4\n80,8\n80,4\n100,4\n").values == expected);
  CHECK(prices_of("date,Fund,Bond\n2017,80,4\n2018,80,8\n2019,80,4\n2020,100,4\n").values == expected);
  const Loaded coded = returns_of("PERMNO,date,RET\n" + rows("10001,{0},{1}\n") + rows("10002,{0},{2}\n"));
  CHECK(coded.assets == Names{"10001", "10002"});
  CHECK(coded.values == two_assets());
}

TEST_CASE("One asset is one asset") {
  CHECK(returns_of("0,01\n0,03\n-0,05\n0,07\n").values == Rows{two_assets()[0]});
  const Loaded download = prices_of(
      "Date,Open,High,Low,Close,Adj Close,Volume\n2020-01-02,9,9,9,9,\"$1,000.00\",7\n"
      "2020-01-03,9,9,9,9,\"$1,250.00\",7\n2020-01-06,9,9,9,9,$625.00,7\n");
  CHECK(download.values == Rows{{0.25, -0.5}});
}

TEST_CASE("A damaged table is refused, naming the place") {
  const std::string plain = "date,A,B\n" + rows();
  const std::string undated = "week,A,B\n" + rows("T{3},{1},{2}\n");
  check_refusals({{"", "empty"},
                  {"date,A,B\n", "no row of numbers"},
                  {"<!DOCTYPE html>", "web page"},
                  {replaced(plain, "0.04", "n.d."), "line 3 (\"2020-02-29\"), asset \"B\": \"n.d.\""},
                  {replaced(plain, "0.04", "inf"), "asset \"B\": \"inf\" is not a finite number"},
                  {replaced(plain, "0.04", "1e200"), "too large"},
                  {replaced(plain, "0.04", "\"0,04\""), "write it like the other numbers"},
                  {replaced(plain, "0.04", "0,04"), "line 3 has a value in column 4"},
                  {replaced(plain, "0.04", "\"0.04"), "line 3 opens a quotation mark"},
                  {replaced(plain, ",-0.08\n", ""), "line 5 has 2 cells"},
                  {replaced(plain, "02-29", "02-30"), "line 3: \"2020-02-30\" is not a date"},
                  {replaced(plain, "2020-01-31", "first"), "line 2: \"first\" is not a date"},
                  {replaced(plain, "02-29", "01-31"), "\"2020-01-31\" appears twice, in lines 2 and 3"},
                  {replaced(plain, "2020-02-29", "31 Jan 2020"), "appears twice"},
                  {replaced(plain, "B", "A"), "the asset \"A\" appears twice"},
                  {replaced(undated, "0.01,-0.02", "x,y"), "line 2 (\"T1\"), asset \"A\""},
                  {replaced(undated, "0.07,-0.08", "x,y"), "line 5 (\"T4\"), asset \"A\""},
                  {dated({"13/01/2020", "01/14/2020"}), "spell all dates one way"},
                  {rows("{0},A,{1}\n{0},B,{2}\n") + "2020-02-29,B,0.5\n", "\"2020-02-29\", asset \"B\" appears twice"},
                  {"Date,A,Date,B\n" + rows("{0},{1},2021-01-0{3},{2}\n"), "align the assets"}},
                 [](const std::string& text) { returns_of(text); });
  CHECK_THAT(refusal([] { load({.returns = fixture("absent.csv")}); }), mentions("absent.csv: cannot open"));
}

TEST_CASE("The public data reads alike from its CSV file and its workbook") {
  const char* const folder = std::getenv("COSADDLE_DATA");
  if (folder == nullptr) {
    std::cout << "skipped: reading the public data needs COSADDLE_DATA\n";
    return;
  }
  const Loaded text = load({.returns = fmt::format("{}/DowJones.csv", folder)});
  CHECK(text.assets.size() == 28);
  CHECK(text.data.periods.size() == 1363);
  CHECK(distance(load({.returns = fmt::format("{}/DowJones.xlsx", folder)}).values, text.values) < 1e-14);
  Remarks remarks;
  const auto listed = read_groups(text.data, {.sectors = fmt::format("{}/DowJones-sectors.csv", folder)}, remarks);
  const auto counted = read_groups(text.data, {.consecutive = 10}, remarks);
  CHECK(std::equal(listed.begin(), listed.end(), counted.begin(), counted.end(),
                   [](const Group& a, const Group& b) { return a.name == b.name && a.members == b.members; }));
}
