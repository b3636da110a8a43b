#include "python/binding/covariance_job.hpp"

#include <fmt/format.h>

#include "models/risk/covariance.hpp"
#include "parallel/exchange.hpp"
#include "parallel/memory.hpp"

namespace cosaddle::python {
namespace {

void require_room(const Partition& rows) {
  const auto n = static_cast<double>(rows.size());
  const double rows_held = n + (rows.ranks() > 1 ? rows.largest_count() : 0);
  require_memory(rows.comm(), sizeof(double) * rows_held * n,
                 fmt::format("covariance_, a dense matrix of {0} by {0},", rows.size()),
                 "Use fewer assets, or cosaddle.solve, which never forms it.");
}

std::vector<double> whole_matrix(const Covariance& covariance) {
  const Partition& rows = covariance.rows;
  const std::ptrdiff_t n = rows.size();
  const CovarianceRows source(covariance);
  std::vector<double> matrix(n * rows.count());
  RowEntries entries;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    source.lower_row(i, entries);
    for (const auto& [column, value] : entries) matrix[n * i + column] = value;
  }
  if (rows.ranks() > 1) {
    const std::vector<double> mine = std::exchange(matrix, std::vector<double>(n * n));
    gather_rows(rows, mine.data(), n, matrix.data());
  }
  for (std::ptrdiff_t i = 0; i < n; ++i) {
    for (std::ptrdiff_t j = 0; j < i; ++j) matrix[n * j + i] = matrix[n * i + j];
  }
  return matrix;
}

}  // namespace

CovarianceJob::CovarianceJob() : Job("covariance", "Learn the covariance", "") {
  inputs_.declare_data(flags);
  model_.declare(flags);
  declare_run(false);
}

// The library learns Σ beside a portfolio. That of least variance, with no limits, costs little and always exists.
PortfolioResult CovarianceJob::solve() {
  require_room(inputs_.data.rows());
  PortfolioOptions settings = options();
  settings.goal = TradeOff{0};
  settings.covariance.inactive = Inactive::warn;
  PortfolioResult result = solve_portfolio(inputs_.market(), settings);
  summarise_learning(summary_, result.learning);
  if (result.status == Status::interrupted) return result;
  require_room(inputs_.data.rows());
  matrix = whole_matrix(covariance_of(result.covariance));
  return result;
}

}  // namespace cosaddle::python
