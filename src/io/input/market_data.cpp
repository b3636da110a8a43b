// From a request to a data set.

#include <filesystem>

#include "io/input/covariance.hpp"
#include "io/input/file/text.hpp"
#include "io/input/history.hpp"
#include "io/input/index.hpp"
#include "io/input/means.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"

namespace cosaddle::input {
namespace {

void check_request(const DataRequest& request) {
  const int sources =
      (request.returns.empty() ? 0 : 1) + (request.prices.empty() ? 0 : 1) + (request.covariance.empty() ? 0 : 1);
  if (sources != 1) refuse("give exactly one of --returns, --prices and --covariance");
  if (!request.covariance.empty() && request.mean.empty() && request.needs_mean)
    refuse("--covariance needs the expected returns; give --mean FILE");
}

void prepare_returns(LabelledMatrix& table, const DataRequest& request, const TableFormat& format,
                     std::optional<IndexSeries>& index, Remarks& found) {
  const bool prices = !request.prices.empty();
  // Checked before prices become returns, to name the very cell; but an asset that --min-history drops is no error.
  const bool strict = request.missing == MissingPolicy::error;
  if (!strict || request.common_dates) drop_empty_periods(table, found);
  if (!prices) check_not_prices(table, found);
  if (request.common_dates) keep_common_dates(table, prices, found);
  if (strict && request.min_history == 0) refuse_gaps(table);
  if (!strict && !request.common_dates) warn_of_calendars(table, prices, found);
  if (index) align_index(*index, prices, table);
  if (prices && request.show_prices) {
    request.show_prices({.returns = share(table.values),
                         .assets = table.labels.assets,
                         .periods = table.labels.periods,
                         .days = table.labels.days});
  }
  if (prices) convert_prices(table, format);
  apply_gap_policy(table, request, found);
  check_magnitudes(table, prices, format, found);
  check_splits(table, found);
}

std::string frequency_of(double periods_per_year) {
  if (periods_per_year > 52) return "daily ";
  if (periods_per_year > 12) return "weekly ";
  if (periods_per_year > 4) return "monthly ";
  return periods_per_year > 1 ? "quarterly " : "yearly ";
}

std::string summary_of(const LabelledMatrix& table, const DataRequest& request) {
  const TableLabels& labels = table.labels;
  const std::string assets =
      count_of(table.rows().size(), "asset") +
      (labels.named || labels.assets.empty() ? ""
                                             : fmt::format(" without names, called {} and so on", labels.assets[0]));
  if (!request.covariance.empty())
    return fmt::format("covariance of {}{}", assets, labels.in_percent ? ", from percent squared" : "");
  const std::string_view units = !request.prices.empty() ? "from prices"
                                 : labels.in_percent     ? "from percentages"
                                                         : "as fractions";
  return fmt::format("{}, {} {}periods from {} to {}, returns {}", assets, labels.periods.size(),
                     labels.periods_per_year ? frequency_of(*labels.periods_per_year) : "",
                     quote(labels.periods.front()), quote(labels.periods.back()), units);
}

}  // namespace
}  // namespace cosaddle::input

namespace cosaddle {

MarketData read_market_data(MPI_Comm comm, const DataRequest& request, Remarks& remarks) {
  using namespace input;
  check_request(request);
  const bool covariance = !request.covariance.empty();
  const Quantity quantity = covariance               ? Quantity::covariance
                            : request.prices.empty() ? Quantity::returns
                                                     : Quantity::prices;
  std::vector<std::string> paths{request.returns + request.prices + request.covariance};
  paths.insert(paths.end(), request.more_files.begin(), request.more_files.end());
  const TableFormat format = request.format.of(covariance               ? "covariance"
                                               : request.prices.empty() ? "returns"
                                                                        : "prices");
  const InMemory* memory = format.in_memory;
  const bool has_several_tables =
      format.table == TableFormat::kAllTables && (memory == nullptr || memory->matrix_name != paths[0]);
  std::error_code unseen;
  bool joined =
      !covariance && (paths.size() > 1 || has_several_tables || std::filesystem::is_directory(paths[0], unseen));
  broadcast_value(comm, joined);
  InputFile file =
      joined ? InputFile(comm, paths.size() > 1 ? fmt::format("{} and {} more", paths[0], paths.size() - 1) : paths[0])
             : InputFile(comm, paths[0], format);
  LabelledMatrix table = joined ? read_matrix(file, paths, {quantity, format}) : read_matrix(file, quantity);
  auto index = request.index.empty() ? std::nullopt : std::optional(take_index(table, request, remarks));
  file.named([&] {
    if (covariance) {
      if (file.kind() == FileKind::petsc) open_empty_triangle(table, file.found());
      complete_covariance(table, request.allow_unknown_covariances, file.found());
    } else {
      prepare_returns(table, request, format, index, file.found());
    }
  });
  file.report(summary_of(table, request), remarks);
  if (index) review_index(*index, table, remarks);

  MarketData data;
  data.index = std::move(table.index);
  (covariance ? data.covariance : data.returns) = std::move(table.values);
  data.prices = std::move(table.prices);
  if (table.last_prices != nullptr) {
    const ReadingRows latest(table.last_prices);
    data.last_prices.assign(latest.data, latest.data + latest.rows);
  }
  data.assets = std::move(table.labels.assets);
  if (!covariance) data.periods = std::move(table.labels.periods);
  data.days = std::move(table.labels.days);
  data.other_names = std::move(table.labels.other_names);
  data.periods_per_year = table.labels.periods_per_year;
  // Other tables in memory already refer to the made-up names.
  const bool may_rename = !table.labels.named && !file.is_matrix_in_memory();
  if (!request.mean.empty() && !request.walk_forward) data.mean = read_mean_naming(data, may_rename, request, remarks);
  return data;
}

}  // namespace cosaddle
