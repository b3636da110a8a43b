#include "io/output/identity.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>

#include "models/portfolio/goals.hpp"
#include "parallel/collective.hpp"
#include "parallel/random.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {
namespace {

// A sum of scrambled (position, value) pairs, so the order of adding them does not matter.
class Fingerprint {
 public:
  explicit Fingerprint(const Partition& rows) : rows_(rows) {}

  void add(std::uint64_t row, std::uint64_t column, double value) {
    const std::uint64_t bits = std::isnan(value) ? 1 : std::bit_cast<std::uint64_t>(value + 0.0);
    sum_ += scramble(scramble(row << 32U | column) + bits);
  }
  Fingerprint& add(ConstView my_rows, std::uint64_t first_column = 0) {
    for (std::ptrdiff_t j = 0; j < my_rows.columns; ++j) {
      for (std::ptrdiff_t i = 0; i < my_rows.rows; ++i) add(rows_.first() + i, first_column + j, my_rows(i, j));
    }
    return *this;
  }
  std::string text() const {
    std::uint64_t total = 0;
    check_mpi(MPI_Allreduce(&sum_, &total, 1, MPI_UINT64_T, MPI_SUM, rows_.comm()));
    return fmt::format("{:016x}", total);
  }

 private:
  const Partition& rows_;
  std::uint64_t sum_ = 0;
};

std::string of_vector(const Partition& rows, Vec vector) {
  return vector != nullptr ? Fingerprint(rows).add(as_column<const double>(Reading(vector))).text() : "none";
}

std::string of_limits(const Partition& rows, const Limits& limits) {
  const CheckedLimits checked(rows, limits, {});
  Fingerprint print(rows);
  print.add(as_column<const double>(checked.lower), 0).add(as_column<const double>(checked.upper), 1);
  for (PetscInt i = 0; i < rows.count(); ++i) {
    for (const auto& [row, value] : checked.coefficients[i]) print.add(rows.first() + i, 2 + row, value);
  }
  for (std::size_t j = 0; rows.rank() == 0 && j < checked.linear.size(); ++j) {
    print.add(rows.size() + j, 0, checked.linear[j].min);
    print.add(rows.size() + j, 1, checked.linear[j].max);
  }
  return print.text();
}

std::string number(double value) { return fmt::format("{:.17g}", value); }

template <class Number>
std::string number(std::optional<Number> value) {
  return value ? number(static_cast<double>(*value)) : "default";
}

std::string of_goal(const PortfolioGoal& goal) {
  if (const auto* target = std::get_if<TargetVolatility>(&goal)) return "volatility " + number(target->value);
  if (const auto* trade_off = std::get_if<TradeOff>(&goal)) return "kappa " + number(trade_off->kappa);
  if (const auto* target = std::get_if<TargetReturn>(&goal)) return "return " + number(target->value);
  return "sharpe " + number(std::get<MaxSharpe>(goal).risk_free);
}

}  // namespace

std::map<std::string, std::string> identify(const Market& market, const PortfolioOptions& options) {
  const bool from_returns = market.returns != nullptr;
  Mat table = from_returns ? market.returns : market.covariance;
  const Partition rows = Partition::of_rows(table);
  const CovarianceOptions& model = options.covariance;
  std::map<std::string, std::string> identity{
      {"data are", (from_returns ? "returns " : "covariance ") + Fingerprint(rows).add(ReadingRows(table)).text()},
      {"means are", of_vector(rows, market.mean)},
      {"scale is", model.scale == Scale::correlation ? "correlation" : "covariance"},
      {"number of factors is",
       model.automatic_factors && !model.factors ? "auto" : number(model.factors.value_or(from_returns ? 1 : 0))},
      {"penalty is", model.cross_validate ? "cv" : number(model.penalty)},
      {"floor is", number(model.floor)},
      {"least overlap is", number(model.min_overlap)},
      {"limits are", of_limits(rows, options.limits)},
      {"goal is", of_goal(goal_of(options))},
      {"holdings are", of_vector(rows, options.trading.holdings)},
      {"trading cost is", number(options.trading.cost)},
  };
  // A checkpoint without one of these keys has the default.
  const auto add_if = [&](bool unusual, const char* key, const std::string& text) {
    if (unusual) identity[key] = text;
  };
  add_if(model.clip > 0, "clipping is", number(model.clip));
  add_if(model.gaps == Gaps::regress, "treatment of gaps is", "regress");
  add_if(model.shrinkage.has_value(), "shrinkage is", number(model.shrinkage));
  add_if(model.half_life || model.automatic_half_life, "half-life is",
         model.half_life ? number(model.half_life) : "auto");
  add_if(model.inactive == Inactive::skip, "treatment of inactive assets is", "skip");
  add_if(options.limits.budget != 1, "budget is", number(options.limits.budget));
  add_if(options.limits.max_gross < kNoLimit, "greatest gross exposure is", number(options.limits.max_gross));
  add_if(options.trading.max_turnover < kNoLimit, "greatest turnover is", number(options.trading.max_turnover));
  add_if(options.benchmark != nullptr, "benchmark is", of_vector(rows, options.benchmark));
  return identity;
}

}  // namespace cosaddle
