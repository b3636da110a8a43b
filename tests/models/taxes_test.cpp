#include "support/catch.hpp"
#include "support/given_market.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

// Half the capital is in each of two assets, and a short-term lot of the first has lost a third of its price.
const Taxes kTaxes{.short_term_rate = 0.4,
                   .long_term_rate = 0.2,
                   .capital = 1e4,
                   .lots = {{0, 10, 100, 100, 900}, {0, 40, 100, 150, 100}, {1, 50, 100, 100, 900}}};

}  // namespace

TEST_CASE("a loss is harvested only if that beats buying the asset") {
  // A unit sold saves 0.2. From the benchmark b, selling s has the objective 0.01 (0.5 − s − b)² − 0.002 s, whose least
  // is 0.002 b − 0.0011, against 0 for buying up to b.
  const auto [wanted, expected] = GENERATE(std::pair(0.54, 0.44), std::pair(0.56, 0.56));
  const GivenMarket market(diagonal({0.01, 0.01}), {0, 0});
  const Vector holdings = distribute({0.5, 0.5});
  const Vector benchmark = distribute({wanted, 1 - wanted});
  const PortfolioResult result = market.solve(
      {.goal = TradeOff{0.01}, .trading = {.holdings = holdings, .taxes = kTaxes}, .benchmark = benchmark});
  REQUIRE(result.status == Status::converged);
  CHECK(distance(collect(result.portfolio.weights), {expected, 1 - expected}) < 1e-9);
  CHECK(result.portfolio.tax.total == near(wanted < 0.55 ? -120 : 0, 1e-6));
  REQUIRE(result.portfolio.tax.sales.size() == 1);
  CHECK(result.portfolio.tax.sales[0].lot == (wanted < 0.55 ? 1 : 2));
}

TEST_CASE("an account without lots is untaxed, and lots must be worth their holding") {
  const GivenMarket market(diagonal({0.01, 0.01}), {0, 0});
  Taxes rates = kTaxes;
  rates.lots.clear();
  const PortfolioOptions options{.goal = TradeOff{0.01}, .trading = {.taxes = rates}};
  const Account untaxed{.name = "untaxed", .holdings = {{0, 0.5}, {1, 0.5}}};
  Account taxed = untaxed;
  taxed.lots = kTaxes.lots;
  const Market both{.covariance = market.covariance, .mean = market.mean};
  const AccountsResult result = solve_accounts(both, {untaxed, taxed}, options);
  CHECK(result.accounts[0].tax.total == 0);
  CHECK(result.accounts[1].tax.total == Approx(-200));
  taxed.lots.pop_back();
  taxed.lots[0].shares = 11;
  CHECK_THROWS_AS(solve_accounts(both, {taxed}, options), InputError);
}
