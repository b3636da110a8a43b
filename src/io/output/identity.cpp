#include "io/output/identity.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>

#include "models/portfolio/checked_limits.hpp"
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
  const CheckedLimits checked(rows, limits);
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

std::string of_goal(const Goal& goal) {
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
  return {
      {"data are", (from_returns ? "returns " : "covariance ") + Fingerprint(rows).add(ReadingRows(table)).text()},
      {"means are", of_vector(rows, market.mean)},
      {"scale is", model.scale == Scale::correlation ? "correlation" : "covariance"},
      {"number of factors is", number(model.factors.value_or(from_returns ? 1 : 0))},
      {"penalty is", model.cross_validate ? "cv" : number(model.penalty)},
      {"floor is", number(model.floor)},
      {"least overlap is", number(model.min_overlap)},
      {"limits are", of_limits(rows, options.limits)},
      {"goal is", of_goal(options.goal)},
      {"holdings are", of_vector(rows, options.trading.holdings)},
      {"trading cost is", number(options.trading.cost)},
  };
}

}  // namespace cosaddle
