// Gaps, mixed-up units, and random tables that must come back as they were written.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "io/input_support.hpp"
#include "parallel/random.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

constexpr const char* kGappy =
    "week,A,B,C,D\nT1,0.01,NA,0.05,\nT2,0.02,#N/A,-99.99,null\nT3,-0.03,0.01,0.06,NaN\nT4,0.04,-0.02,0.07,-999\n";

std::string csv_of(const Rows& series) {
  std::string text = "period";
  for (std::size_t i = 0; i < series.size(); ++i) text += fmt::format(",X{}", i + 1);
  for (std::size_t t = 0; t < series[0].size(); ++t) {
    text += fmt::format("\nT{}", t + 1);
    for (const Values& values : series) text += fmt::format(",{}", values[t]);
  }
  return text;
}

Rows noise(int assets, int periods, double mean, double deviation) {
  const Rows normal = random_rows(assets, periods, 7);
  return tabulate(assets, periods, [&](int i, int t) { return mean + deviation * normal[i][t]; });
}

/// Writes a table in a dialect drawn at random.
class Dialect {
 public:
  explicit Dialect(int seed) : random_(seed, 0, 0) {}

  std::string write(const Names& assets, const Rows& returns) {
    const int periods = static_cast<int>(returns[0].size());
    std::string text = pick({"", "\ufeff", "Made-up returns" + ending_ + ending_, "# exported 2024" + ending_});
    Names header = long_form_ ? Names{"Ticker", "Return"} : assets;
    text += line("Date", header);
    for (int k = 0; k < periods; ++k) {
      const int t = newest_first_ ? periods - 1 - k : k;
      const std::string date = fmt::format(fmt::runtime(date_form_), 1990 + t / 12, 1 + t % 12);
      Names cells;
      for (std::size_t i = 0; i < assets.size(); ++i) {
        cells.push_back(number(returns[i][t]));
        if (long_form_) text += line(date, {assets[i], cells.back()});
      }
      if (!long_form_) text += line(date, cells);
    }
    return text + pick({"", ending_ + "Source: made up" + ending_});
  }

 private:
  bool coin() { return random_.uniform() < 0.5; }
  std::string pick(const Names& options) { return options[static_cast<int>(random_.uniform() * options.size())]; }

  std::string number(double value) {
    if (std::isnan(value)) return pick({"", "NA", "NaN", "#N/A", "null"});
    std::string text = exponents_ ? fmt::format("{:.16e}", value) : fmt::format("{}", value);
    if (decimal_comma_) std::replace(text.begin(), text.end(), '.', ',');
    return text;
  }

  std::string line(const std::string& label, const Names& cells) const {
    std::string text = label;
    for (const std::string& cell : cells) {
      const bool quoted = quote_all_ || cell.empty() || cell.find_first_of(" " + delimiter_) != std::string::npos;
      text += fmt::format("{0}{1}{2}{1}", delimiter_, quoted ? "\"" : "", cell);
    }
    return text + ending_;
  }

  RandomStream random_;
  std::string delimiter_ = pick({",", ";", "\t", "|", " "});
  std::string ending_ = pick({"\n", "\r\n", "\r"});
  std::string date_form_ = pick({"{0}-{1:02}-28", "28.{1:02}.{0}", "{1}/28/{0}", "{0}{1:02}", "{0}{1:02}28"});
  bool long_form_ = coin();
  bool newest_first_ = coin();
  bool decimal_comma_ = coin();
  bool exponents_ = coin();
  bool quote_all_ = coin();
};

}  // namespace

TEST_CASE("Random tables in random dialects read back exactly") {
  const Names names = {"ALFA", "Bravo, Inc.", "7203", "Łódź; SA", "=SUM(A1)", "BRK.B", "3M"};
  for (int seed = 0; seed < 300; ++seed) {
    INFO("seed " << seed);
    const int assets = 1 + seed % 7;
    const int periods = seed % 50 == 0 ? 400 : 6 + seed % 11;
    const Rows normal = random_rows(assets, periods, seed);
    const Rows returns = tabulate(
        assets, periods, [&](int i, int t) { return i > 0 && (t + i + seed) % 4 == 0 ? kGap : 0.03 * normal[i][t]; });
    const Names chosen(names.begin(), names.begin() + assets);
    const std::string text = Dialect(seed).write(chosen, returns);
    INFO(text.substr(0, 300));
    const Loaded loaded = returns_of(seed % 3 == 0 ? gzipped(text) : text);
    CHECK(loaded.assets == chosen);
    CHECK(distance(loaded.values, returns) == 0);
  }
}

TEST_CASE("A table of several batches reaches the right ranks, and a late fault stops them all") {
  const Rows returns = tabulate(701, 400, [](int i, int t) { return (i * 400 + t - 140000) / 1e7; });
  const std::string text = csv_of(returns);
  CHECK(distance(returns_of(text).values, returns) == 0);
  CHECK_THAT(refusal([&] { returns_of(text + "x"); }), mentions("line 401 (\"T400\"), asset \"X701\""));
}

TEST_CASE("Each policy for gaps") {
  const Loaded pairwise = returns_of(kGappy);
  CHECK(distance(pairwise.values, {{0.01, 0.02, -0.03, 0.04}, {kGap, kGap, 0.01, -0.02}, {0.05, kGap, 0.06, 0.07}}) ==
        0);
  CHECK_THAT(pairwise.warnings, mentions("fewer than 2 returns: \"D\"") && mentions("gaps in 2 assets: \"B\", \"C\"") &&
                                    mentions("short histories"));

  const Loaded periods = returns_of(kGappy, {.missing = MissingPolicy::drop_periods});
  CHECK(periods.values == Rows{{-0.03, 0.04}, {0.01, -0.02}, {0.06, 0.07}});
  CHECK(periods.data.periods == Names{"T3", "T4"});
  CHECK(returns_of(kGappy, {.missing = MissingPolicy::drop_assets}).assets == Names{"A"});

  const Loaded longer = returns_of(kGappy, {.min_history = 3});
  CHECK(longer.assets == Names{"A", "C"});
  CHECK(distance(longer.values[1], {0.05, kGap, 0.06, 0.07}) == 0);
  CHECK_THAT(refusal([] { returns_of(kGappy, {.min_history = 5}); }), mentions("no asset is left"));
  CHECK_THAT(refusal([] { returns_of(kGappy, {.missing = MissingPolicy::error}); }),
             mentions("line 2 (\"T1\"), asset \"B\""));
}

TEST_CASE("A missing price costs two returns, and a holiday none") {
  const Loaded loaded = prices_of("t,A,B\nT1,8,4\nT2,10,\nT3,5,6\nT4,,\nT5,10,3\nT6,15,6\n");
  CHECK(distance(loaded.values, {{0.25, -0.5, 1, 0.5}, {kGap, kGap, -0.5, 1}}) == 0);
  CHECK(loaded.data.periods == Names{"T2", "T3", "T5", "T6"});
  CHECK_THAT(load({.prices = fixture("prices-late-listing.csv")}).warnings, mentions("\"BRVO\", \"ECHO\""));
}

TEST_CASE("Prices and returns are not mistaken for each other") {
  CHECK_THAT(refusal([] { load({.returns = fixture("prices-wide.csv")}); }), mentions("--prices"));
  CHECK_THAT(refusal([] { load({.returns = fixture("prices-long.csv"), .format = {.units = StatedUnits::percent}}); }),
             mentions("--prices"));
  CHECK_THAT(refusal([] { load({.prices = fixture("clean-returns.csv")}); }), mentions("--returns"));
  CHECK_THAT(refusal([] { load({.prices = fixture("returns-utf16-tabs.txt")}); }), mentions("--returns"));
  CHECK_THAT(refusal([] { returns_of(csv_of(noise(3, 30, 1, 0.02))); }), mentions("subtract 1"));
  CHECK_THAT(refusal([] { prices_of("t,A,B\nT1,8,4\nT2,9,0\nT3,7,5\n"); }), mentions("line 3 (\"T2\"), asset \"B\""));
}

TEST_CASE("Returns of any size are read, with a warning where they are odd") {
  CHECK(returns_of(csv_of(noise(4, 40, 0, 3e-6))).warnings.empty());
  CHECK_THAT(returns_of(csv_of(noise(4, 40, 0.5, 1))).warnings, mentions("--percent"));
  CHECK_THAT(returns_of(csv_of(noise(4, 40, 5, 0.5))).warnings, mentions("--percent"));
  CHECK_THAT(returns_of(csv_of(noise(4, 40, 0, 0.02)), {.format = {.units = StatedUnits::percent}}).warnings,
             mentions("leave out --percent"));
  Rows returns = noise(4, 40, 0, 0.02);
  returns[0].assign(40, 0.001);
  CHECK(returns_of(csv_of(returns)).warnings.empty());
  returns[3][8] = 12;
  CHECK_THAT(returns_of(csv_of(returns)).warnings,
             mentions("line 10 (\"T9\"), asset \"X4\"") && !mentions("--percent"));
}
