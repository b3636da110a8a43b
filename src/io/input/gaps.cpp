// What becomes of missing values.
#include <algorithm>
#include <cmath>

#include "io/input/file/text.hpp"
#include "io/input/history.hpp"
#include "io/input/quick_scans.hpp"
#include "models/risk/history.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"

namespace cosaddle::input {
namespace {

constexpr int kFewestReturns = 2;
constexpr int kFewPeriods = 12;

/// How many values each asset and each period has, on every rank.
struct Coverage {
  std::vector<double> of_asset;  // This rank's.
  std::vector<double> of_period;

  explicit Coverage(Mat values) {
    const ReadingRows entries(values);
    of_asset.assign(entries.rows, static_cast<double>(entries.columns));
    of_period.assign(entries.columns, static_cast<double>(entries.rows));
    for (std::int64_t j = 0; j < entries.columns; ++j) {
      if (!has_gap(entries.column(j))) continue;
      for (std::int64_t i = 0; i < entries.rows; ++i) {
        if (!std::isnan(entries(i, j))) continue;
        of_asset[i] -= 1;
        of_period[j] -= 1;
      }
    }
    sum_all(comm_of(values), of_period);
  }
};

std::vector<bool> reaching(const std::vector<double>& counts, double least) {
  std::vector<bool> flags(counts.size());
  std::transform(counts.begin(), counts.end(), flags.begin(), [&](double count) { return count >= least; });
  return flags;
}

std::vector<std::string> short_of(const std::vector<std::string>& labels, const std::vector<double>& counts,
                                  double least) {
  std::vector<std::string> chosen;
  for (std::size_t i = 0; i < labels.size(); ++i) {
    if (counts[i] < least) chosen.push_back(labels[i]);
  }
  return chosen;
}

NamedAssets assets_short_of(const LabelledMatrix& table, const Coverage& coverage, std::int64_t least) {
  std::vector<bool> flags = reaching(coverage.of_asset, static_cast<double>(least));
  flags.flip();
  return table.name(flags);
}

void drop_assets(LabelledMatrix& table, std::int64_t least, const std::string& reason, Remarks& found) {
  const Coverage coverage(table.values);
  const NamedAssets dropped = assets_short_of(table, coverage, least);
  if (dropped.count == 0) return;
  if (dropped.count == table.rows().size()) refuse("no asset is left after dropping those with {}", reason);
  found.warnings.push_back(
      fmt::format("dropped {} with {}: {}", count_of(dropped.count, "asset"), reason, dropped.text));
  table.keep(reaching(coverage.of_asset, static_cast<double>(least)),
             std::vector<bool>(coverage.of_period.size(), true));
}

void warn_of_short_histories(const LabelledMatrix& table, const Coverage& coverage, Remarks& found) {
  const PetscInt enough = reliable_history(table.labels.periods.size());
  const NamedAssets brief = assets_short_of(table, coverage, enough);
  if (brief.count == 0) return;
  found.warnings.push_back(fmt::format(
      "short histories of fewer than {} returns give unreliable estimates: {}; --min-history drops such assets", enough,
      brief.text));
}

}  // namespace

void drop_empty_periods(LabelledMatrix& table, Remarks& found) {
  const Coverage coverage(table.values);
  const auto empty = short_of(table.labels.periods, coverage.of_period, 1);
  if (empty.empty()) return;
  if (empty.size() == table.labels.periods.size()) refuse("every value is missing");
  // Returns worked out from prices begin with an empty row.
  const bool expected = empty.size() == 1 && coverage.of_period.front() == 0;
  (expected ? found.notes : found.warnings)
      .push_back(
          fmt::format("dropped {} with no values: {}", count_of(std::ssize(empty), "period"), quote_some(empty)));
  table.keep(std::vector<bool>(coverage.of_asset.size(), true), reaching(coverage.of_period, 1));
  if (!expected) recount_frequency(table);
}

void refuse_gaps(const LabelledMatrix& table) {
  const auto rows = Partition::of_rows(table.values);
  const std::int64_t periods = std::ssize(table.labels.periods);
  const Coverage coverage(table.values);
  const NamedAssets gappy = assets_short_of(table, coverage, periods);
  const ReadingRows entries(table.values);
  agree(rows.comm(), [&] {
    for (std::int64_t i = 0; i < entries.rows; ++i) {
      for (std::int64_t j = 0; coverage.of_asset[i] < static_cast<double>(periods) && j < entries.columns; ++j) {
        if (!std::isnan(entries(i, j))) continue;
        refuse(
            "{}: the value is missing, and --missing is error; fill the gaps of {}, or give --missing pairwise, "
            "drop-periods or drop-assets",
            table.place(rows.first() + i, j), gappy.text);
      }
    }
  });
}

void apply_gap_policy(LabelledMatrix& table, const DataRequest& request, Remarks& found) {
  const std::int64_t periods = std::ssize(table.labels.periods);
  if (periods < kFewestReturns)
    refuse("at least {} periods of returns are needed, but the table has {}", kFewestReturns, periods);
  const int least = std::max(request.min_history, kFewestReturns);
  if (!(request.walk_forward && keeps_gaps(request.missing))) {
    drop_assets(table, least,
                fmt::format("fewer than {} returns{}", least, least == request.min_history ? " (--min-history)" : ""),
                found);
  }
  if (request.missing == MissingPolicy::error) refuse_gaps(table);
  if (request.missing == MissingPolicy::drop_assets) {
    drop_assets(table, periods,
                request.walk_forward ? "gaps (--missing drop-assets, which lets the backtest know who survives)"
                                     : "gaps (--missing drop-assets)",
                found);
  }

  const Coverage coverage(table.values);
  const NamedAssets gappy = assets_short_of(table, coverage, periods);
  if (gappy.count > 0 && keeps_gaps(request.missing)) {
    const bool pairwise = request.missing == MissingPolicy::pairwise && !request.fills_gaps;
    const char* treatment = request.fills_gaps ? "a gap takes the asset's mean and its factor part"
                            : pairwise         ? "each pair of assets uses its common periods"
                                               : "each is regressed on the factors";
    (pairwise ? found.warnings : found.notes)
        .push_back(
            fmt::format("gaps in {}: {}; {} (see --missing)", count_of(gappy.count, "asset"), gappy.text, treatment));
    if (!request.walk_forward) warn_of_short_histories(table, coverage, found);
  } else if (gappy.count > 0) {
    const auto complete = reaching(coverage.of_period, table.rows().size());
    const std::int64_t left = std::count(complete.begin(), complete.end(), true);
    if (left < kFewestReturns) {
      refuse("--missing drop-periods leaves {} because of the gaps in {}; give --missing pairwise or --min-history",
             count_of(left, "period"), gappy.text);
    }
    found.warnings.push_back(
        fmt::format("dropped {} of {} periods for the gaps in {}", periods - left, periods, gappy.text));
    table.keep(std::vector<bool>(coverage.of_asset.size(), true), complete);
  }
  if (std::ssize(table.labels.periods) < kFewPeriods) {
    found.warnings.push_back(
        fmt::format("a short history of {} periods gives unreliable estimates", table.labels.periods.size()));
  }
}

}  // namespace cosaddle::input
