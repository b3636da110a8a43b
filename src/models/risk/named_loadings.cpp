#include "models/risk/named_loadings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "models/risk/sample.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"
#include "spectral/least_norm.hpp"

namespace cosaddle {
namespace {

std::vector<double> inverse_variances(ConstView returns) {
  std::vector<double> counts(returns.rows);
  std::vector<double> means(returns.rows);
  std::vector<double> squares(returns.rows);
  // Welford's updates.
  for (std::ptrdiff_t t = 0; t < returns.columns; ++t) {
    for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
      if (std::isnan(returns(i, t))) continue;
      const double deviation = returns(i, t) - means[i];
      counts[i] += 1;
      means[i] += deviation / counts[i];
      squares[i] += deviation * (returns(i, t) - means[i]);
    }
  }
  for (std::size_t i = 0; i < squares.size(); ++i) {
    const bool varies = squares[i] > counts[i] * std::pow(kLastDigitsOfReturns * means[i], 2);
    squares[i] = varies ? (counts[i] - 1) / squares[i] : 0;
  }
  return squares;
}

std::vector<std::string> names_of(const NamedFactors& factors, bool has_intercept) {
  std::vector<std::string> names;
  for (const auto& [name, categories] : factors.columns) {
    if (categories.empty()) names.push_back(name);
    names.insert(names.end(), categories.begin(), categories.end());
  }
  if (has_intercept) names.insert(names.begin(), std::ranges::count(names, "Market") > 0 ? "Intercept" : "Market");
  std::set<std::string_view> seen;
  for (const std::string& name : names) {
    const bool is_new = seen.insert(name).second;
    if (!is_new) throw InputError(fmt::format("two of the named factors are called \"{}\"; rename one", name));
  }
  return names;
}

}  // namespace

void NamedLoadings::Table::add_to_normal(std::size_t asset, double weight, View lower) const {
  const std::span<const Cell> x = row(asset);
  for (std::size_t b = 0; b < x.size(); ++b) {
    for (std::size_t a = b; a < x.size(); ++a) lower(x[a].factor, x[b].factor) += weight * x[a].value * x[b].value;
  }
}

double NamedLoadings::Table::fitted(std::size_t asset, std::span<const double> factor_returns) const {
  double total = 0;
  for (const auto& [factor, value] : row(asset)) total += value * factor_returns[factor];
  return total;
}

NamedLoadings::NamedLoadings(const NamedFactors& factors, Partition rows, ConstView returns)
    : rows_(std::move(rows)), weights_(inverse_variances(returns)), has_intercept_(factors.intercept.value_or(false)) {
  require_set(!factors.columns.empty() && !factors.tables.empty(), "the named factors' columns and tables");
  take_tables(factors);
  if (factors.intercept || spans_ones()) return;
  has_intercept_ = true;
  take_tables(factors);
}

// From the last table to the first, so that an unknown value can take the next known one.
void NamedLoadings::take_tables(const NamedFactors& factors) {
  names_ = names_of(factors, has_intercept_);
  tables_.resize(factors.tables.size());
  Dense known(rows_.count(), std::ssize(factors.columns));
  std::ranges::fill(known.entries(), std::nan(""));
  for (auto k = std::ssize(tables_) - 1; k >= 0; --k) {
    const auto& [matrix, start] = factors.tables[k];
    require_set(matrix != nullptr, "each table of loadings");
    require(k == 0 || start >= factors.tables[k - 1].start, "the start of a table of loadings", start,
            "at least that of the one before it");
    const Matrix dense = as_dense(matrix);
    const ReadingRows given(dense);
    agree(rows_.comm(), [&] {
      if (given.rows != known.rows() || given.columns != known.columns())
        throw InputError("a table of loadings needs the returns' rows on each rank, and a column for each name");
      for (std::ptrdiff_t j = 0; j < given.columns; ++j) {
        for (std::ptrdiff_t i = 0; i < given.rows; ++i)
          known(i, j) = std::isnan(given(i, j)) ? known(i, j) : given(i, j);
      }
      tables_[k] = compress(factors, known, factors.tables[k].start);
    });
  }
}

NamedLoadings::Table NamedLoadings::compress(const NamedFactors& factors, ConstView values, PetscInt start) const {
  constexpr double kLargest = 1e100;  // Its square is still a number.
  Table table{start};
  for (std::ptrdiff_t i = 0; i < values.rows; ++i) {
    const bool varies = weights_[i] > 0;
    if (varies && has_intercept_) table.cells.push_back({0, 1});
    std::ptrdiff_t first = has_intercept_ ? 1 : 0;
    for (std::ptrdiff_t j = 0; varies && j < values.columns; ++j) {
      const std::ptrdiff_t categories = std::ssize(factors.columns[j].categories);
      const double value = values(i, j);
      if (categories > 0 && !std::isnan(value)) {
        require(value >= 0 && value < static_cast<double>(categories) && value == std::floor(value),
                "a category's number", value, "whole, from 0 and below their count");
        table.cells.push_back({first + static_cast<std::ptrdiff_t>(value), 1});
      } else if (std::abs(value) > 0) {
        require(std::abs(value) < kLargest, "a loading", value, "below 1e100 in size");
        table.cells.push_back({first, value});
      }
      first += std::max<std::ptrdiff_t>(categories, 1);
    }
    table.row_starts.push_back(table.cells.size());
  }
  return table;
}

bool NamedLoadings::spans_ones() const {
  constexpr double kWrittenDigits = 0.02;  // Shares of industries, in whole percent, add up to one only so nearly.
  const Table& table = tables_.back();
  Dense normal(std::ssize(names_), std::ssize(names_));
  std::vector<double> mix = exposures_at(table.start, std::vector(weights_.size(), 1.0));
  for (std::size_t i = 0; i < weights_.size(); ++i) table.add_to_normal(i, 1, normal);
  sum_all(rows_.comm(), normal.entries());
  sum_all(rows_.comm(), mix);
  LeastNormSolver(rows_.comm(), normal).solve(mix);
  bool misses = false;
  for (std::size_t i = 0; i < weights_.size(); ++i)
    misses = misses || (weights_[i] > 0 && std::abs(table.fitted(i, mix) - 1) > kWrittenDigits);
  return !any_rank(rows_.comm(), misses);
}

const NamedLoadings::Table& NamedLoadings::table_at(PetscInt period) const {
  const auto later = std::ranges::upper_bound(tables_, period, {}, &Table::start);
  return later == tables_.begin() ? *later : *(later - 1);
}

Dense NamedLoadings::at(PetscInt period) const {
  const Table& table = table_at(period);
  Dense loadings(rows_.count(), std::ssize(names_));
  for (PetscInt i = 0; i < rows_.count(); ++i) {
    for (const auto& [factor, value] : table.row(i)) loadings(i, factor) = value;
  }
  return loadings;
}

std::vector<double> NamedLoadings::column_at(PetscInt period, std::size_t factor) const {
  const Table& table = table_at(period);
  std::vector<double> unit(names_.size());
  unit[factor] = 1;
  std::vector<double> column(rows_.count());
  for (std::size_t i = 0; i < column.size(); ++i) column[i] = table.fitted(i, unit);
  return column;
}

std::vector<double> NamedLoadings::exposures_at(PetscInt period, std::span<const double> x) const {
  const Table& table = table_at(period);
  std::vector<double> exposures(names_.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    for (const auto& [factor, value] : table.row(i)) exposures[factor] += value * x[i];
  }
  return exposures;
}

Dense NamedLoadings::regress(ConstView returns, PetscInt first, const std::function<bool()>& give_up) const {
  const auto stops = [&] { return give_up && any_rank(rows_.comm(), give_up()); };
  Dense result(std::ssize(names_), returns.columns);
  for (PetscInt begin = 0, end = 0; begin < returns.columns; begin = end) {
    const Table& table = table_at(first + begin);
    while (end < returns.columns && &table_at(first + end) == &table) ++end;
    regress_on(table, returns.column_range(begin, end - begin), stops, result.view().column_range(begin, end - begin));
  }
  return result;
}

// XᵀWX f = XᵀWr, over each period's assets. Those without a gap add the same to every period's matrix.
void NamedLoadings::regress_on(const Table& table, ConstView returns, const std::function<bool()>& stops,
                               View result) const {
  std::vector<bool> has_gap(returns.rows);
  for (std::ptrdiff_t t = 0; t < returns.columns; ++t) {
    for (std::ptrdiff_t i = 0; i < returns.rows; ++i) has_gap[i] = has_gap[i] || std::isnan(returns(i, t));
  }
  Dense common(result.rows, result.rows);
  for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
    if (!has_gap[i]) table.add_to_normal(i, weights_[i], common);
  }
  std::optional<LeastNormSolver> solver;
  for (std::ptrdiff_t t = 0; t < returns.columns && !stops(); ++t) {
    const std::span<double> f = result.column(t);
    bool has_other_assets = t == 0;
    for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
      const bool is_present = !std::isnan(returns(i, t));
      has_other_assets = has_other_assets || is_present == std::isnan(returns(i, t - 1));
      if (!is_present) continue;
      for (const auto& [factor, value] : table.row(i)) f[factor] += weights_[i] * value * returns(i, t);
    }
    sum_all(rows_.comm(), f);
    if (any_rank(rows_.comm(), has_other_assets || !solver)) {
      Dense normal = common;
      for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
        if (has_gap[i] && !std::isnan(returns(i, t))) table.add_to_normal(i, weights_[i], normal);
      }
      sum_all(rows_.comm(), normal.entries());
      solver.emplace(rows_.comm(), normal);
    }
    solver->solve(f);
  }
}

void NamedLoadings::subtract(ConstView factor_returns, View returns) const {
  for (PetscInt t = 0; t < returns.columns; ++t) {
    const Table& table = table_at(t);
    for (std::ptrdiff_t i = 0; i < returns.rows; ++i) returns(i, t) -= table.fitted(i, factor_returns.column(t));
  }
}

}  // namespace cosaddle
