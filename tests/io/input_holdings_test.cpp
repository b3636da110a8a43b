// Holdings as funds and brokers export them, and tickers as vendors spell them.
#include <fmt/format.h>

#include "io/input_support.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

struct Read {
  Values weights;
  double sold;
  std::string notes;
  std::string warnings;
};

Read positions_of(const std::string& text, HoldingsRequest request = {}, const std::string& names = "ALFA,BRK-B,CHRL") {
  const TextFile file(text);
  request.path = file.path();
  Remarks remarks;
  const Holdings holdings =
      read_holdings(returns_of("t," + names + "\nT1,0.01,-0.02,0.03\nT2,-0.01,0.02,0.01\n").data, request, remarks);
  return {collect(holdings.weights), holdings.sold, lines_of(remarks.notes), lines_of(remarks.warnings)};
}

}  // namespace

TEST_CASE("Weights may be percentages with no sign, or amounts of money") {
  const char* broker = R"csv(Symbol,Quantity,Market Value (USD),Day change %
ALFA,9,"$5,000.00",1
BRK-B,7,"$3,000.00",2
CHRL,1,"$2,000.00",3
Account Total,,"$10,000.00",
)csv";
  for (const std::string text :
       {"Name,Ticker,Weight,Shares Held\nAlfa,ALFA,50.0,120\nBerk,BRK-B,30.0,70\nCharlie,CHRL,20.0,15\n",
        "ALFA,50\nBRK-B,30\nCHRL,20\n", broker, "Osake;Kpl;Kurssi;Arvo\nALFA;100;0,5;50\nBRK-B;10;3;30\nCHRL;4;5;20\n",
        "ticker,value\nALFA,2000\nBRK-B,3000\nALFA,3000\nCHRL,2000\n,10000\n"}) {
    INFO(text);
    const Read read = positions_of(text);
    CHECK(distance(read.weights, {0.5, 0.3, 0.2}) < 1e-15);
    CHECK(read.sold == 0);
    CHECK(read.warnings.empty() != text.starts_with("Osake"));
  }
  check_refusals({{"ticker,shares\nALFA,500\nCHRL,300\n", "there is no price for them"},
                  {"ticker,weight\nALFA,500\nCHRL,300\n", "head amounts of money \"value\""}},
                 [](const std::string& text) { positions_of(text); });
}

TEST_CASE("An empty cell is offered as a remedy only where it is accepted") {
  const auto offers_gap = mentions("leave the cell empty");
  CHECK_THAT(refusal([] { positions_of("ticker,weight\nALFA,0.5\nBRK-B,#DIV/0!\nCHRL,0.2\n"); }),
             mentions("correct it") && !offers_gap);
  CHECK_THAT(refusal([] { returns_of("t,A,B\nT1,0.01,0.02\nT2,#DIV/0!,0.01\nT3,-0.02,0.03\n"); }), offers_gap);
  CHECK(std::isnan(returns_of("t,A,B\nT1,0.01,0.02\nT2,,0.01\nT3,-0.02,0.03\n").values[0][1]));
}

TEST_CASE("Of several columns, the one for today's value in one currency is taken") {
  for (const std::string text :
       {"Symbol,Qty,Buy price,Buy value,LTP,Worth\nALFA,10,1,10,5,50\nBRK-B,10,7,70,3,30\nCHRL,4,2,8,5,20\n",
        "Symbol,Currency,Market Value,Market Value (USD)\nALFA,USD,500,500\nBRK-B,JPY,45000,300\nCHRL,USD,200,200\n",
        "Account,Symbol,Current Value,Percent Of Account\nX,ALFA,500,100%\nY,BRK-B,300,60%\nY,CHRL,200,40%\n"}) {
    INFO(text);
    CHECK(distance(positions_of(text).weights, {0.5, 0.3, 0.2}) < 1e-15);
  }
  const std::string both = "Ticker,Portfolio Weight,Benchmark Weight\nALFA,1,0.25\nCHRL,0,0.75\n";
  CHECK(positions_of(both).weights == Values{1, 0, 0});
  CHECK(positions_of(both, {.benchmark = true}).weights == Values{0.25, 0, 0.75});
  check_refusals(
      {{"Symbol,Quantity,Purchase Price,Total Cost\nALFA,10,2,20\nCHRL,5,6,30\n", "there is no price for them"},
       {"Symbol,Currency,Value\nALFA,USD,500\nCHRL,JPY,45000\n", "\"Base value\""}},
      [](const std::string& text) { positions_of(text); });
  CHECK(positions_of("Symbol,Currency,Value,Base value\nALFA,USD,750,750\nCHRL,JPY,45000,250\n").weights ==
        Values{0.75, 0, 0.25});
}

TEST_CASE("What is not in the data counts as sold, up to a tenth unless more is allowed") {
  const std::string fund =
      "Fund holdings as of,2020-01-31\n\nTicker,Name,Weight "
      "(%)\nALFA,Alfa,60\nGONE,Gone,5\nCHRL,Charlie,32\nUSD,Cash,2\n,Futures,1\n";
  const Read read = positions_of(fund);
  CHECK(distance(read.weights, {0.6, 0, 0.32}) < 1e-15);
  CHECK(read.sold == near(0.08, 1e-15));
  CHECK_THAT(read.warnings, mentions("8% in all is not in the data, and counts as sold: \"GONE\", \"USD\", line 8") &&
                                !mentions("add up"));
  CHECK(distance(positions_of(fund, {.benchmark = true}).weights, {60.0 / 92, 0, 32.0 / 92}) < 1e-15);

  const std::string misspelt = "ALFA,0.8\nCHLR,0.2\n";
  CHECK_THAT(refusal([&] { positions_of(misspelt); }),
             mentions("nearest to \"CHLR\" is \"CHRL\"") && mentions("--allow-unmatched"));
  CHECK(positions_of(misspelt, {.allow_unmatched = true}).weights == Values{0.8, 0, 0});
  CHECK_THAT(refusal([] { positions_of("asset,weight\n", {.benchmark = true}); }), mentions("none of the benchmark"));
}

TEST_CASE("Tickers join across punctuation and markets, where only one fits") {
  const auto joins = [](const std::string& in_data, const std::string& in_file) {
    const Read read =
        positions_of(fmt::format("asset,weight\n{}", in_file), {.allow_unmatched = true}, in_data + ",OTHER");
    return read.weights[0] == 1 && read.notes.find("despite") != std::string::npos;
  };
  for (const auto& [a, b] : {std::pair("BRK.B", "BRK-B"),
                             {"BRKB", "BRK/B"},
                             {"X.NS", "X"},
                             {"X US Equity", "X"},
                             {"7203.T", "7203"},
                             {"BRK/B US Equity", "BRK-B"},
                             {"X IN Equity", "X.NS"},
                             {"NYSE:X", "X"}}) {
    INFO(a << " and " << b);
    CHECK(joins(fmt::format("{},Q", a), fmt::format("{},1\n", b)));
    CHECK(joins(fmt::format("{},Q", b), fmt::format("{},1\n", a)));
  }
  CHECK_FALSE(joins("BRK.B,Q", "BRK.A,1\n"));
  CHECK_FALSE(joins("BRK,Q", "BRK.A,1\n"));
  CHECK_FALSE(joins("X.NS,Q", "X.BO,1\n"));
  CHECK_FALSE(joins("X.NS,X.BO", "X,1\n"));
  CHECK_FALSE(joins("X,Q", "X.NS,1\nX.BO,0\n"));
  CHECK(positions_of("ALFA.TO,0.05\nALFA,0.95\n").weights == Values{0.95, 0, 0});
}

TEST_CASE("A sector file is joined in the same way, and its refusal shows the nearest name") {
  const Loaded loaded = returns_of("t,ALFA.NS,BRK-B\nT1,0.01,-0.02\nT2,-0.01,0.02\n");
  const auto groups_of = [&](const std::string& text) {
    Remarks remarks;
    return read_groups(loaded.data, {.sectors = TextFile(text).path()}, remarks);
  };
  CHECK(groups_of("Company,Industry,Symbol\nAlfa Ltd,Oil,ALFA\nBerk Inc,Gas,BRK.B\n").size() == 2);
  CHECK_THAT(refusal([&] { groups_of("ALFA,Oil\nZULU,Gas\nBRK.A,Gas\n"); }),
             mentions("nearest to \"BRK-B\" is \"BRK.A\""));
}
