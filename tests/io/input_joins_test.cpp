// Covariances, and the small tables that are joined to the assets by name.
#include <fmt/format.h>

#include "io/input_support.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

constexpr const char* kMeans = "asset,mean\nC,0.03\nA,0.01\nB,0.02\n";
constexpr const char* kSectors = "A,Tech\nB,Tech\n=C,Health Care\n";

Loaded three_assets() { return returns_of("t,A,B,=C\nT1,0.01,-0.02,0.03\nT2,-0.01,0.02,0.01\n"); }

Loaded covariance_of(const std::string& text, const std::string& means = kMeans, bool allow_unknown = false) {
  const TextFile file(text);
  const TextFile mean(means);
  return load({.covariance = file.path(), .mean = mean.path(), .allow_unknown_covariances = allow_unknown});
}

/// Each group as "name min max: members".
Names groups_of(const std::string& sectors, const std::string& limits = "", GroupRequest request = {}) {
  const TextFile sector_file(sectors);
  const TextFile limit_file(limits);
  if (!sectors.empty()) request.sectors = sector_file.path();
  if (!limits.empty()) request.limits = limit_file.path();
  Remarks remarks;
  Names described;
  for (const Group& group : read_groups(three_assets().data, request, remarks)) {
    std::string text = fmt::format("{} {} {}:", group.name, group.min, group.max);
    for (const double member : gather_all(PETSC_COMM_WORLD, Values(group.members.begin(), group.members.end()))) {
      text += fmt::format(" {}", member);
    }
    described.push_back(text);
  }
  return described;
}

Values holdings_of(const std::string& text) {
  Remarks remarks;
  return collect(read_holdings(three_assets().data, {TextFile(text).path()}, remarks).weights);
}

Values means_of(const std::string& text, StatedUnits units = {}) {
  Remarks remarks;
  return collect(read_mean(three_assets().data, TextFile(text).path(), {.units = units}, remarks));
}

Rows bounds_of(const std::string& text) {
  Remarks remarks;
  const AssetBounds bounds = read_asset_bounds(three_assets().data, TextFile(text).path(), {}, remarks);
  return {collect(bounds.lower), collect(bounds.upper)};
}

}  // namespace

TEST_CASE("A covariance is matched by name, whole or as a triangle") {
  for (const std::string text :
       {",A,B,C\nA,4,1,0\nB,1,9,-2\nC,0,-2,5\n", "asset,A,B,C\nC,0,-2,5\nA,4,1,0\nB,1,9,-2\n",
        ",A,B,C\nA,4\nB,1,9\nC,0,-2,5\n", "A;B;C\n4;1;0\n;9;-2\n;;5\n", "A 4 1 0\nB 1 9 -2\nC 0 -2 5\n"}) {
    INFO(text);
    const Loaded loaded = covariance_of(text);
    CHECK(loaded.assets == Names{"A", "B", "C"});
    CHECK(loaded.values == Rows{{4, 1, 0}, {1, 9, -2}, {0, -2, 5}});
    CHECK(collect(loaded.data.mean) == Values{0.01, 0.02, 0.03});
  }
}

TEST_CASE("Matrix Market comes in four forms") {
  for (const std::string text :
       {"array real general\n3 3\n4\n1\n0\n1\n9\n-2\n0\n-2\n5\n",
        "array real symmetric\n% note\n3 3\n4\n1\n0\n9\n-2\n5\n",
        "coordinate integer symmetric\n3 3 5\n1 1 4\n2 1 1\n2 2 9\n3 2 -2\n3 3 5\n",
        "coordinate real general\n3 3 7\n3 3 5\n1 1 4\n2 1 1\n1 2 1\n2 2 9\n3 2 -2\n2 3 -2\n"}) {
    INFO(text);
    const Loaded loaded =
        covariance_of("%%MatrixMarket matrix " + text, "%%MatrixMarket matrix array real general\n3 1\n.1\n.2\n.3\n");
    CHECK(loaded.values == Rows{{4, 1, 0}, {1, 9, -2}, {0, -2, 5}});
    CHECK(collect(loaded.data.mean) == Values{0.1, 0.2, 0.3});
  }
  CHECK(covariance_of("4 1 0\n1 9 -2\n0 -2 5\n").assets == Names{"C", "A", "B"});
}

TEST_CASE("Round-off in a covariance is evened out, and worse is refused") {
  const Rows even = covariance_of(",A,B,C\nA,4,1,1.00000002\nB,1,9,-2\nC,1,-2,5\n").values;
  CHECK(even == transposed(even));
  CHECK(even[0][2] == near(1.00000001, 1e-15));
  const std::string unknown = ",A,B,C\nA,4,1,\nB,1,9,-2\nC,,-2,5\n";
  CHECK(distance(covariance_of(unknown, kMeans, true).values, {{4, 1, kGap}, {1, 9, -2}, {kGap, -2, 5}}) == 0);
  const std::string banner = "%%MatrixMarket matrix coordinate real symmetric\n";
  check_refusals({{unknown, "cosaddle worst-case"},
                  {",A,B,C\nA,4,1,0.1\nB,1,9,-2\nC,0,-2,5\n", "not symmetric"},
                  {",A,B,C\nA,4,1,0\nB,1,9,-2\n", "must be square"},
                  {",A,B\nA,4,1\nZ,1,9\n", "\"B\" has a column but no row"},
                  {",A,B\nA,4,1\nB,1,-9\n", "negative"},
                  {",A,Z\nA,4,1\nZ,1,9\n", "no mean for \"Z\""},
                  {banner + "2 2 3\n1 1 4\n2 2 9\n", "ends after 2 of its 3"},
                  {banner + "2 2 2\n1 1 4\n3 1 9\n", "line 4"},
                  {banner + "2 2 2\n1 1 4\n1 1 9\n", "appears twice"}},
                 [](const std::string& text) { covariance_of(text); });
}

TEST_CASE("Sectors may overlap, and come with other columns and other assets") {
  const Names plain = {"Tech 0 1: 0 1", "Health Care 0 1: 2"};
  CHECK(groups_of(kSectors) == plain);
  CHECK(groups_of("My list\n\nName;Symbol;GICS Sector\nZulu;Z;Oil\nAlfa;a;Tech\nBravo;B;tech\nCo;'=C;Health Care\n") ==
        plain);
  CHECK(groups_of(kSectors + std::string("B,NA\nA,Tech\n")) == Names{plain[0], plain[1], "NA 0 1: 1"});
  const std::string regions = "id,size,region\nA,big,East\nB,big,West\n=C,small,East\n";
  CHECK_THAT(refusal([&] { groups_of(regions); }), mentions("sectors:value=size or --read sectors:value=region"));
  CHECK(groups_of(regions, "", {.format = {.value = "Region"}}) == Names{"East 0 1: 0 2", "West 0 1: 1"});
  CHECK_THAT(refusal([] { groups_of("A,Tech\nB,\n=C,Tech\n"); }), mentions("\"B\"") && mentions("--allow-unassigned"));
  CHECK(groups_of("A,Tech\n", "", {.allow_unassigned = true}) == Names{"Tech 0 1: 0"});
  CHECK(groups_of("", "", {.cap = 0.7, .consecutive = 2}) == Names{"G1 0 0.7: 0 1", "G2 0 0.7: 2"});
  CHECK(groups_of("").empty());
}

TEST_CASE("The cap fills in the maxima that the limits leave out") {
  for (const std::string limits : {"sector,min,max\nTech,0.1,\nHealth Care,,0.4\n", "Tech,10%,\nHealth Care,,40%\n",
                                   "Max (%);Min (%);Sector\n40;;Health Care\n;10;Tech\n"}) {
    CHECK(groups_of(kSectors, limits, {.cap = 0.8}) == Names{"Tech 0.1 0.8: 0 1", "Health Care 0 0.4: 2"});
  }
  check_refusals({{"sector,min,max\nTehc,0,0.5\nTech,0,1\n", "line 2: there is no sector \"Tehc\""},
                  {"sector,max\nTech,40\n", "13%"},
                  {"sector,min,max\nTech,0.5,0.4\n", "above the maximum"},
                  {"sector,max\nTech,0.5\nTech,0.4\n", "appears twice"},
                  {"Tech,0.5\n", "headed min and max"}},
                 [](const std::string& limits) { groups_of(kSectors, limits); });
}

TEST_CASE("Holdings, bounds and means are joined by name") {
  CHECK(holdings_of("asset,weight\n'=C,0.75\nA,0.25\nZ,0\nTotal,1\n") == Values{0.25, 0, 0.75});
  CHECK(bounds_of("asset,min,max\n=C,0.1,\nB,,0.5\n") == Rows{{0, 0, 0.1}, {1, 0.5, 1}});
  for (const std::string text : {",0\nB,0.02\n=C,-0.03\nA,0.01\nZ,0.5\n", "B,A,=C\n2%,1%,-3%\n",
                                 "id,sd,mean\nA,9,0.01\nB,9,0.02\n=C,9,-0.03\n"}) {
    CHECK(means_of(text) == Values{0.01, 0.02, -0.03});
  }
  CHECK(means_of("A 1\nB 2\n=C -3\n", StatedUnits::percent) == Values{0.01, 0.02, -0.03});
  CHECK_THAT(refusal([] { means_of("0.01\n0.02\n0.03\n"); }), mentions("no column names the assets"));
  CHECK_THAT(refusal([] { bounds_of("asset,min,max\nZ,0.1,0.2\nA,0,1\n"); }), mentions("\"Z\" has a minimum"));
  check_refusals({{"asset,weight\nZ,0.5\nA,0.5\n", "50% is held but is not in the data, or was dropped from it: \"Z\""},
                  {"A,0.5\nA,0.5\n", "lines 1 and 2"},
                  {"A,half\nB,0.5\n", "line 1, \"A\": \"half\""},
                  {"A,-0.5\nB,0.5\n", "long-only"},
                  {"asset,weight\nA,0,5\nB,0,5\n", "more cells than the header"},
                  {"A,0.9\nB,0.9\n", "add up to 1.8"}},
                 holdings_of);
}
