// A factor model whose tables are by date. A date's rows are a whole table, which replaces the one before it.
#include <algorithm>
#include <array>

#include "io/input/file/stop_check.hpp"
#include "io/input/file/text.hpp"
#include "io/input/plain_table.hpp"
#include "io/input/table_parts.hpp"
#include "models/risk/risk_model.hpp"
#include "parallel/exchange.hpp"
#include "parallel/parcel.hpp"

namespace cosaddle::input {
namespace {

constexpr std::array kTables{std::pair{"loadings", &FactorRequest::loadings},
                             std::pair{"factor-covariance", &FactorRequest::factor_covariance},
                             std::pair{"specific-variance", &FactorRequest::specific_variance},
                             std::pair{"specific-volatility", &FactorRequest::specific_volatility}};

/// On rank 0. It has no labels unless the table has one column of dates.
struct Dates {
  std::string column;
  std::vector<std::string> labels;
  bool has_a_name_twice = false;     ///< Otherwise each row may just have a date of its own.
  std::vector<TableInMemory> parts;  ///< If they are kept: each date's rows, without that column.
};

std::vector<std::string> cells_but(const Row& row, int left_out) {
  std::vector<std::string> cells;
  for (int column = 0; column < row.size(); ++column) {
    if (column != left_out) cells.emplace_back(row[column]);
  }
  return cells;
}

Dates split_by_date(PlainTable& table, bool keeps_rows) {
  const Row header = table.opening().front();
  std::vector<int> dated;
  std::vector<int> others;
  for (int column = 0; column < header.size(); ++column) {
    if (table.has_dates_in(column)) dated.push_back(column);
    if (!table.is_scope(column)) others.push_back(column);
  }
  if (dated.size() != 1 || others.empty()) return {};
  const auto text = std::ranges::find_if(others, [&](int column) { return table.is_text(column); });
  const int key = text != others.end() ? *text : others.front();
  Dates dates{table.header().name_of(dated[0])};
  std::unordered_map<std::string, std::size_t> places;
  std::unordered_map<std::string, std::size_t> first_places;  // Of each name.
  Row row;
  for (table.next(row); table.next(row);) {
    check_for_stop();
    if (row[dated[0]].empty()) refuse("line {} has no date; add it", row.line);
    const auto [place, is_new] = places.try_emplace(std::string(row[dated[0]]), places.size());
    if (is_new) dates.labels.push_back(place->first);
    if (is_new && keeps_rows)
      dates.parts.push_back(
          {.header = cells_but(header, dated[0]), .is_like_a_file = true, .delimiter = table.delimiter()});
    if (keeps_rows) dates.parts[place->second].rows.push_back(cells_but(row, dated[0]));
    dates.has_a_name_twice =
        dates.has_a_name_twice ||
        first_places.try_emplace(std::string(row[key]), place->second).first->second != place->second;
  }
  return dates;
}

// Standard input cannot be read twice, and a matrix has no dates.
Dates find_dates(MPI_Comm comm, const std::string& path, const TableFormat& format, bool keeps_rows) {
  Dates dates;
  if (path.empty() || path == "-") return dates;
  InputFile file(comm, path, format);
  require_names(file);
  if (file.is_matrix_in_memory()) return dates;
  file.named([&] {
    on_root(comm,
            [&] { read_plain_table(file, [&](PlainTable& table) { dates = split_by_date(table, keeps_rows); }); });
  });
  return dates;
}

std::map<std::string, TableFormat> formats_of(const FactorRequest& request) {
  std::map<std::string, TableFormat> formats;
  for (const auto& [role, path] : kTables) formats[role] = request.format.of(role);
  return formats;
}

// For each rebalance, the place of the latest date that it knows. Empty without dates. Collective.
std::vector<std::int64_t> known_dates(const Dates& dates, const std::string& path, const MarketData& data,
                                      const TableFormat& format) {
  MPI_Comm comm = data.rows().comm();
  std::vector<std::int64_t> known;
  InputFile(comm, path).named([&] {
    on_root(comm, [&] {
      if (dates.labels.empty()) return;
      for (const std::optional<std::size_t> place : latest_known(dates.labels, data, format)) {
        if (!place) {
          refuse("it begins after the first rebalance, at {}; add earlier rows, or give a longer --window",
                 quote(data.periods[data.starts.front() - 1]));
        }
        known.push_back(static_cast<std::int64_t>(*place));
      }
    });
  });
  broadcast(comm, known);
  return known;
}

// Σ's rows in the order of the data's assets. It adds the names of those that the model lacks.
RiskModel on_assets(const RiskModel& model, const AllAssets& assets, std::vector<std::string>& lacking) {
  MPI_Comm comm = assets.rows.comm();
  const Covariance& given = *model.parts().covariance;
  const std::vector<std::string> names = gather_to_root(comm, model.parts().assets.names.mine());
  const NameIndex index(names);
  std::vector<std::optional<std::int64_t>> places;
  lacking.clear();
  for (const std::string& name : assets.names) {
    const auto exact = index.find(name);
    places.push_back(exact ? exact : index.find_ticker(name));
    if (!places.back()) lacking.push_back(name);
  }
  on_root(comm, [&] {
    if (lacking.size() == assets.names.size())
      refuse("the factor model has no asset of the data, such as {}; spell them alike", quote(assets.names[0]));
  });
  const auto reordered = [&](std::span<const double> mine) {
    const std::vector<double> all = gather_to_root(comm, mine);
    std::vector<double> values(places.size());
    std::ranges::transform(places, values.begin(), [&](const auto& place) { return place ? all[*place] : 0; });
    return scatter_from_root(assets.rows, values);
  };
  auto covariance = std::make_shared<Covariance>(
      Covariance{assets.rows, Dense(assets.rows.count(), given.loadings.columns()), reordered(given.volatilities)});
  for (std::ptrdiff_t k = 0; k < given.loadings.columns(); ++k)
    std::ranges::copy(reordered(given.loadings.view().column(k)), covariance->loadings.view().column(k).begin());
  covariance->finalise();
  Assets facts(assets.rows, {});
  const std::vector<double> is_there = reordered(std::vector(given.rows.count(), 1.0));
  for (std::size_t i = 0; i < is_there.size(); ++i) facts.inactive[i] = is_there[i] == 0;
  return make_risk_model({std::move(covariance), std::move(facts)});
}

}  // namespace
}  // namespace cosaddle::input

namespace cosaddle {

using namespace input;

RiskModel read_latest_factor_model(MPI_Comm comm, const FactorRequest& request, Remarks& remarks) {
  std::map<std::string, TableFormat> formats = formats_of(request);
  for (const auto& [role, path] : kTables) {
    const Dates dates = find_dates(comm, request.*path, formats[role], false);
    RowCondition latest{dates.column};
    if (dates.has_a_name_twice) latest.text = dates_known_at_first(dates.labels, MarketData(), formats[role]).latest;
    broadcast_parcel(comm, 0, latest.column, latest.text);
    if (latest.text.empty()) continue;
    remarks.notes.push_back(fmt::format("{}: by date; the latest is {}", request.*path, quote(latest.text)));
    formats[role].where.push_back(std::move(latest));
  }
  FactorRequest of_one_date = request;
  of_one_date.format.by_role = &formats;
  return read_factor_model(comm, of_one_date, remarks);
}

std::vector<RiskModel> read_factor_models(const MarketData& data, const FactorRequest& request, Remarks& remarks) {
  const AllAssets assets(data);
  MPI_Comm comm = assets.rows.comm();
  std::map<std::string, TableFormat> formats = formats_of(request);
  std::array<Dates, kTables.size()> dates;
  std::array<std::vector<std::int64_t>, kTables.size()> known;
  InMemory parts;
  for (std::size_t t = 0; t < kTables.size(); ++t) {
    const auto& [role, path] = kTables[t];
    TableFormat& format = formats[role];
    dates[t] = find_dates(comm, request.*path, format, true);
    known[t] = known_dates(dates[t], request.*path, data, format);
    broadcast_strings(comm, dates[t].labels);
    dates[t].parts.resize(dates[t].labels.size(), {.is_like_a_file = true});
    if (known[t].empty() && !(request.*path).empty()) {
      remarks.warnings.push_back(fmt::format(
          "{}: it is the same at every rebalance; if it is today's, it looks ahead, so give it a column of dates",
          request.*path));
    }
    // What picked its rows has done so already.
    if (!known[t].empty())
      format = {.decimal = format.decimal,
                .asset = format.asset,
                .value = format.value,
                .units = format.units,
                .role = role,
                .in_memory = &parts};
  }

  std::vector<RiskModel> models;
  std::vector<std::string> lacking;
  for (std::size_t k = 0; k < data.starts.size(); ++k) {
    const auto is_new = [&](const std::vector<std::int64_t>& places) {
      return !places.empty() && places[k] != places[k - 1];
    };
    if (k > 0 && std::ranges::none_of(known, is_new)) {
      models.push_back(models.back());
      continue;
    }
    FactorRequest then = request;
    then.format.by_role = &formats;
    parts.tables.clear();
    for (std::size_t t = 0; t < kTables.size(); ++t) {
      if (known[t].empty()) continue;
      std::string& path = then.*kTables[t].second;
      path += fmt::format(", among the lines of {}", dates[t].labels[known[t][k]]);
      parts.tables[path] = dates[t].parts[known[t][k]];
    }
    // The other dates' remarks would mostly repeat the first's.
    Remarks unheard;
    models.push_back(on_assets(read_factor_model(comm, then, k == 0 ? remarks : unheard), assets, lacking));
  }
  broadcast_strings(comm, lacking);
  if (!lacking.empty()) {
    remarks.warnings.push_back(
        fmt::format("{}: no strategy holds an asset while the model lacks it, as the last does {}", request.loadings,
                    quote_some(lacking)));
  }
  return models;
}

}  // namespace cosaddle
