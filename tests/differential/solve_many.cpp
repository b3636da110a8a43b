// Solves the portfolio problems in a file through the public interface, for tests/cli/test_differential.py, which
// describes the layout. One launch for many problems makes thousands of them affordable.
#include <algorithm>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <sstream>

#include <cosaddle/cosaddle.hpp>

#include "parallel/collective.hpp"
#include "support/dense.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

double number(std::istream& in) {
  std::string word;
  in >> word;
  return std::stod(word);
}

Values numbers(std::istream& in, int count) {
  Values values(count);
  for (double& value : values) value = number(in);
  return values;
}

PortfolioResult solve_next(std::istream& in) {
  const int n = static_cast<int>(number(in));
  std::vector<Vector> vectors;
  const auto vector = [&]() -> Vec { return vectors.emplace_back(distribute(numbers(in, n))); };
  // Loadings on so many factors and specific variances, or else a dense covariance.
  const int factors = static_cast<int>(number(in));
  Rows table(n);
  for (Values& row : table) row = numbers(in, factors >= 0 ? factors : n);
  const Matrix matrix = distribute_rows(table);
  const RiskModel model =
      factors >= 0 ? RiskModel::from_factors({.loadings = matrix, .specific_variance = vector()}) : RiskModel();
  const Market market =
      model ? Market{.mean = vector(), .risk_model = &model} : Market{.covariance = matrix, .mean = vector()};

  PortfolioOptions options{.limits = {.max_weight = kNoLimit, .lower = vector(), .upper = vector()}};
  options.limits.budget = number(in);
  options.limits.max_gross = number(in);
  options.trading = {vector(), number(in), number(in)};
  if (number(in) != 0) options.benchmark = vector();
  for (auto rows = static_cast<int>(number(in)); rows > 0; --rows) {
    const double min = number(in);
    const double max = number(in);
    if (number(in) == 0) {
      options.limits.exposures.push_back({"attribute", vector(), min, max});
      continue;
    }
    Group& group = options.limits.groups.emplace_back(Group{"group", {}, min, max, true});
    for (int i = 0; i < n; ++i) {
      if (number(in) != 0) group.members.push_back(i);
    }
  }

  std::string goal;
  in >> goal;
  const double value = number(in);
  if (goal == "kappa") options.goal = TradeOff{value};
  if (goal == "return") options.goal = TargetReturn{value};
  if (goal == "sharpe") options.goal = MaxSharpe{value};
  if (goal == "volatility") options.target_volatility = value;
  options.solver.method = static_cast<Algorithm>(number(in));
  options.solver.time_limit = 20;
  return solve_portfolio(market, options);
}

}  // namespace

int main(int argc, char** argv) try {
  const Session session(1, argv);
  std::ifstream problems(argc > 1 ? argv[1] : "");
  std::ostringstream answers;
  answers << std::setprecision(17);
  for (auto count = static_cast<int>(number(problems)); count > 0; --count) {
    try {
      const PortfolioResult result = solve_next(problems);
      answers << to_string(result.status) << ' ' << result.iterations << ' ' << result.seconds << ' '
              << result.portfolio.kappa;
      if (result.status != Status::infeasible) {
        for (const double weight : collect(result.portfolio.weights)) answers << ' ' << weight;
      }
    } catch (const Error& error) {
      std::string message = error.what();
      std::replace(message.begin(), message.end(), ' ', '_');
      answers << message << " 0 0 0";
    }
    answers << '\n';
  }
  if (is_root(PETSC_COMM_WORLD)) std::cout << answers.str();
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
