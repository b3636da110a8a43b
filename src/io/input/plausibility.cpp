// Catches the usual mix-ups between prices, returns and percentages.
#include <algorithm>
#include <array>
#include <cmath>

#include "io/input/file/text.hpp"
#include "io/input/history.hpp"
#include "io/input/quick_scans.hpp"
#include "io/input/scatter.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "spectral/vectorised.hpp"

namespace cosaddle::input {
namespace {

/// Running sums over one asset's values.
struct Series {
  double count = 0;
  double not_positive = 0;
  double mean = 0;
  double deviations = 0;  // Squared, about the mean.
  double steps = 0;       // Squared, from each value to the next.
  double last = 0;

  void add(double value) {
    if (count > 0) steps += (value - last) * (value - last);
    last = value;
    not_positive += value <= 0 ? 1 : 0;
    const double shift = value - mean;
    mean += shift / ++count;
    deviations += shift * (value - mean);
  }

  // Independent returns step by twice their variance, and a price by far less. A short series is judged by its level.
  bool wanders() const {
    const bool calm = steps < 0.05 * count * mean * mean;
    return not_positive == 0 && (count >= 20 ? steps < deviations : calm && (count >= 8 || mean > 5));
  }
  bool is_like_prices() const { return not_positive == 0 && (mean > 20 || (mean > 0.5 && wanders())); }
  bool is_like_gross_returns() const {
    return not_positive == 0 && count >= 8 && std::abs(mean - 1) < 0.05 && deviations < 0.04 * count;
  }
};

std::vector<Series> summarise(Mat values, double scale) {
  const ReadingRows entries(values);
  std::vector<Series> series(entries.rows);
  for (std::int64_t j = 0; j < entries.columns; ++j) {
    for (std::int64_t i = 0; i < entries.rows; ++i) {
      if (!std::isnan(entries(i, j))) series[i].add(scale * entries(i, j));
    }
  }
  return series;
}

struct Magnitudes {
  double mean = 0;
  double share_large = 0;
};

// How many values are neither zero nor a gap, the total of their sizes, and how many are large.
COSADDLE_VECTORISED std::array<double, 3> add_up_sizes(ConstView entries, double large) {
  double count = 0;
  double total = 0;
  double count_large = 0;
  for (std::int64_t j = 0; j < entries.columns; ++j) {
    const double* values = entries.column(j).data();
#pragma omp simd reduction(+ : count, total, count_large)
    for (std::int64_t i = 0; i < entries.rows; ++i) {
      const double size = std::abs(values[i]);
      count += size > 0 ? 1.0 : 0.0;
      total += size > 0 ? size : 0.0;
      count_large += size > large ? 1.0 : 0.0;
    }
  }
  return {count, total, count_large};
}

// Zeros are left out, because cash and stale prices say nothing about units.
Magnitudes magnitudes_of(Mat values, double large) {
  std::array<double, 3> sums = add_up_sizes(ReadingRows(values), large);
  sum_all(comm_of(values), sums);
  const auto [count, total, count_large] = sums;
  return {total / std::max(count, 1.0), count_large / std::max(count, 1.0)};
}

Matrix latest_values(Mat values) {
  const ReadingRows entries(values);
  Matrix latest = Partition::of_rows(values).dense_matrix(1);
  const WritingRows column(latest);
  for (std::int64_t j = 0; j < entries.columns; ++j) {
    for (std::int64_t i = 0; i < entries.rows; ++i)
      column(i, 0) = std::isnan(entries(i, j)) ? column(i, 0) : entries(i, j);
  }
  return latest;
}

}  // namespace

void convert_prices(LabelledMatrix& table, const TableFormat& format) {
  const auto rows = Partition::of_rows(table.values);
  const std::int64_t periods = std::ssize(table.labels.periods);
  double values = 0;
  double not_positive = 0;
  double positive_throughout = 0;
  for (const Series& series : summarise(table.values, 1)) {
    values += series.count;
    not_positive += series.not_positive;
    positive_throughout += series.not_positive == 0 && series.count > 0 ? 1 : 0;
  }
  // Returns are often negative in nearly every column, and one asset's changes in one column beside its prices.
  const bool often = sum_over(rows.comm(), not_positive) > 1 + 0.15 * sum_over(rows.comm(), values);
  const bool beside_prices = 2 * sum_over(rows.comm(), positive_throughout) >= rows.size();
  const std::string remedy = often && !beside_prices
                                 ? "many are not, so if the file holds returns, give it as --returns"
                                 : "correct it or leave the cell empty; or if the columns are one "
                                   "asset's fields, name its price with " +
                                       format.words("value", "COLUMN") + " (or --field)";
  table.last_prices = latest_values(table.values);
  if (has_inner_gaps(table)) {
    table.prices = empty_rows(rows, periods);
    check(MatCopy(table.values, table.prices, SAME_NONZERO_PATTERN));
  }
  agree(rows.comm(), [&] {
    const WritingRows entries(table.values);
    for (std::int64_t i = 0; not_positive > 0 && i < entries.rows; ++i) {
      for (std::int64_t j = 0; j < periods; ++j) {
        if (!(entries(i, j) <= 0)) continue;
        refuse("{}: the price {} is not above zero; {}", table.place(rows.first() + i, j), entries(i, j), remedy);
      }
    }
    for (std::int64_t j = periods - 1; j > 0; --j) {
      for (std::int64_t i = 0; i < entries.rows; ++i) {
        entries(i, j) = entries(i, j) / entries(i, j - 1) - 1;
        if (entries(i, j) > 1e100)
          refuse("{}: the price before is too small to use; correct it", table.place(rows.first() + i, j));
      }
    }
  });
  if (periods < 3) refuse("at least 3 periods of prices are needed, but the table has {}", periods);
  std::vector<bool> later(periods, true);
  later.front() = false;
  table.keep(std::vector<bool>(rows.count(), true), later);
}

bool looks_like_prices(const LabelledMatrix& table) {
  constexpr double kSlips = 0.02;  // Of the values, which may be zero by mistake.
  const auto is_like_returns = [](Series series) {
    if (series.not_positive < kSlips * series.count) series.not_positive = 0;
    return !series.is_like_prices();
  };
  return !any_rank(table.rows().comm(),
                   std::ranges::any_of(summarise(table.values, table.labels.in_percent ? 100 : 1), is_like_returns));
}

void check_not_prices(const LabelledMatrix& table, Remarks& found) {
  const bool percent = table.labels.in_percent;
  const auto rows = Partition::of_rows(table.values);
  const std::vector<Series> all = summarise(table.values, percent ? 100 : 1);
  std::array<double, 5> sums{};
  auto& [varying, prices, gross, values, not_positive] = sums;
  std::vector<bool> suspects(all.size());
  for (std::int64_t i = 0; i < std::ssize(all); ++i) {
    const Series& series = all[i];
    values += series.count;
    not_positive += series.not_positive;
    if (series.steps == 0) continue;
    varying += 1;
    prices += series.is_like_prices() ? 1 : 0;
    gross += series.is_like_gross_returns() ? 1 : 0;
    // A cash rate also wanders, but at a level far below that of any price.
    suspects[i] = series.count >= 20 && series.wanders() && series.mean > (percent ? 2 : 0.02);
  }
  sum_all(rows.comm(), sums);
  if (not_positive < 0.02 * values && 2 * std::max(prices, gross) > varying) {
    refuse("the values {}{}",
           prices >= gross ? "look like prices, not returns; give the file as --prices"
                           : "all lie near 1; subtract 1 from gross returns, or give prices as --prices",
           percent ? ", without --percent" : "");
  }
  if (const NamedAssets named = table.name(suspects); named.count > 0) {
    found.warnings.push_back(fmt::format("the values of {} look like prices, not returns; see --prices", named.text));
  }
}

void check_magnitudes(const LabelledMatrix& table, bool prices, const TableFormat& format, Remarks& found) {
  const auto rows = Partition::of_rows(table.values);
  // A return that even coins and penny stocks pass on few days, and the same for any period at all.
  constexpr double kLargeInADay = 0.08;
  constexpr double kLargeInAnyPeriod = 0.3;
  constexpr double kTooMany = 0.4;
  const double days = 252 / table.labels.periods_per_year.value_or(1);
  const Magnitudes usual = magnitudes_of(
      table.values, !prices ? std::min(kLargeInADay * std::sqrt(days), kLargeInAnyPeriod) : kLargeInAnyPeriod);
  const bool large = usual.share_large > kTooMany;
  if (large && prices) {
    found.warnings.emplace_back(
        "the prices jump about like returns; if that is what they are, give the file as --returns");
  } else if (large && !table.labels.in_percent && format.units == StatedUnits::unstated) {
    found.warnings.push_back(fmt::format(
        "the returns average {:.3g} in size; if they are percentages, give --percent, or for this file alone {}",
        usual.mean, format.words("units", "percent")));
  } else if (table.labels.in_percent && !prices && usual.mean < 1e-3) {
    found.warnings.push_back(
        fmt::format("the returns average {:.2g}% in size; if they are fractions, leave out --percent, or give {}",
                    100 * usual.mean, format.words("units", "fraction")));
  }

  constexpr double kNearlyAll = 0.9;  // Of the price, lost in one period.
  const double outlying = std::max(1.5, 30 * usual.mean);
  double count = 0;
  double worst = 0;
  std::vector<std::string> example;
  const ReadingRows entries(table.values);
  for (std::int64_t j = 0; j < entries.columns; ++j) {
    if (largest_size(entries.column(j)) <= kNearlyAll) continue;
    for (std::int64_t i = 0; i < entries.rows; ++i) {
      const double value = entries(i, j);
      if (!(std::abs(value) > outlying || (!large && (value < -kNearlyAll || value > 2)))) continue;
      count += 1;
      if (std::abs(value) <= worst) continue;
      worst = std::abs(value);
      example = {fmt::format("{}: a return of {:.4g} ({:.0f}%)", table.place(rows.first() + i, j), value, 100 * value)};
    }
  }
  if (worst < max_over(rows.comm(), worst)) example.clear();
  example = gather_all(rows.comm(), example);
  count = sum_over(rows.comm(), count);
  if (count == 0) return;
  found.warnings.push_back(fmt::format("{} is far out of line{}; check for a typing error or a split", example.front(),
                                       count > 1 ? fmt::format(", the worst of {}", count) : ""));
}

}  // namespace cosaddle::input
