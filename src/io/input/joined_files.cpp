#include "io/input/joined_files.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <filesystem>
#include <map>

#include "io/input/file/text.hpp"
#include "io/input/matrix_file.hpp"
#include "io/input/table/timeline.hpp"

namespace cosaddle::input {
namespace {

namespace fs = std::filesystem;

// A download's folder often has a description, a licence or an archive beside the tables.
bool may_be_table(const fs::directory_entry& entry) {
  const std::string extension = fold(entry.path().extension().string());
  return entry.is_regular_file() &&
         is_among(extension, ".csv .tsv .txt .dat .prn .gz .xlsx .xlsm .xls .ods .parquet .feather") &&
         !is_among(fold(entry.path().stem().string()), "readme license licence");
}

std::vector<std::string> list_files(const std::vector<std::string>& paths, Remarks& found) {
  std::vector<std::string> files;
  std::vector<std::string> skipped;
  for (const std::string& path : paths) {
    std::error_code error;
    if (!fs::is_directory(path, error)) {
      files.push_back(path);
      continue;
    }
    const auto first = std::ssize(files);
    for (const fs::directory_entry& entry : fs::directory_iterator(path, error)) {
      const std::string name = entry.path().filename().string();
      // Excel keeps a lock file beside an open workbook.
      if (name.starts_with('.') || name.starts_with("~$")) continue;
      if (may_be_table(entry)) {
        files.push_back(entry.path().string());
      } else {
        skipped.push_back(name);
      }
    }
    if (error) refuse("{}: cannot read the folder: {}", path, error.message());
    if (std::ssize(files) == first)
      refuse("{}: the folder holds no file such as .csv, .txt or .xlsx; name the one that does", path);
    std::sort(files.begin() + first, files.end());
  }
  std::sort(skipped.begin(), skipped.end());
  if (!skipped.empty()) found.notes.push_back("skipped " + quote_some(skipped));
  return files;
}

std::string asset_name_of(const std::string& path, const TableFormat& format, const TableFormat& requested) {
  if (format.sheet != requested.sheet) return format.sheet;
  const fs::path name =
      fold(fs::path(path).extension().string()) == ".gz" ? fs::path(path).stem() : fs::path(path).filename();
  return name.stem().string();
}

// Vendors stamp a day with any time, and a week or a month with its first day or its last.
double period_of(double day, std::optional<double> periods_per_year) {
  constexpr double kEpochWeekday = 3;  // 1 January 1970 was a Thursday, and weeks start on Monday.
  if (!periods_per_year) return day;
  if (*periods_per_year > 52) return std::floor(day);
  if (*periods_per_year == 52) return std::floor((day + kEpochWeekday) / 7);
  const std::chrono::year_month_day date(std::chrono::sys_days(std::chrono::days(static_cast<int>(std::floor(day)))));
  return std::floor((12.0 * static_cast<int>(date.year()) + static_cast<unsigned>(date.month()) - 1) *
                    *periods_per_year / 12);
}

// Nothing for times within a day. A ticker that seldom trades has long steps too, but uneven ones, and counts as daily.
std::optional<double> frequency_of(const TableLabels& labels) {
  constexpr double kDaily = 252;
  constexpr double kMostlyEven = 0.7;
  constexpr double kLeeway = 0.2;  // Of a step, for holidays and the lengths of months.
  const std::vector<double>& days = labels.days;
  const double usual = 365 / labels.periods_per_year.value_or(kDaily);
  double even = 0;
  for (std::size_t t = 1; t < days.size(); ++t) {
    if (std::floor(days[t]) == std::floor(days[t - 1])) return std::nullopt;
    even += std::abs(days[t] - days[t - 1] - usual) <= kLeeway * usual ? 1 : 0;
  }
  return even >= kMostlyEven * static_cast<double>(days.size() - 1)
             ? std::min(labels.periods_per_year.value_or(kDaily), kDaily)
             : kDaily;
}

/// One file, in memory.
struct Table {
  TableLabels labels;
  std::vector<std::vector<double>> values;  ///< By asset, and then by the period that the sink was given. NaN is a gap.
};

Table read_table(ValueTables& tables, const TableFormat& format, const std::string& name) {
  Table table;
  table.labels = tables.read([&](std::int64_t asset, std::int64_t period, double value) {
    if (asset >= std::ssize(table.values)) table.values.resize(asset + 1);
    std::vector<double>& series = table.values[asset];
    if (period >= std::ssize(series)) series.resize(period + 1, std::numeric_limits<double>::quiet_NaN());
    series[period] = value;
  });
  if (table.labels.days.empty())
    refuse("it has no dates by which to join it to the others; name their column with {}",
           format.words("date", "COLUMN"));
  const bool keeps_name =
      format.table == TableFormat::kAllTables && table.labels.named && !is_field(table.labels.assets[0]);
  if (table.labels.assets.size() == 1 && !keeps_name) table.labels.assets = {name};
  if (table.labels.assets.size() > 1 && !table.labels.named)
    refuse("its columns have no names; give {} the number of the one to read", format.words("value", "COLUMN"));
  for (std::vector<double>& series : table.values)
    series.resize(table.labels.periods.size(), std::numeric_limits<double>::quiet_NaN());
  return table;
}

/// Numbers the assets and the periods of all the files, and passes their values on.
class DateJoin {
 public:
  DateJoin(const TableRequest& request, const CellSink& sink) : request_(request), sink_(sink) {}

  void add(const std::string& path, const Table& table) {
    check_frequency(path, table.labels);
    in_percent_ = in_percent_ || table.labels.in_percent;
    const std::vector<std::int64_t> periods = number_periods(table.labels);
    for (std::size_t i = 0; i < table.values.size(); ++i) {
      const std::int64_t asset = number_asset(path, table.labels.assets[i], table.labels.days);
      for (std::size_t t = 0; t < periods.size(); ++t) {
        const double value = table.values[i][table.labels.order[t]];
        if (request_.quantity == Quantity::prices && value <= 0) {
          refuse("{}: the price {} is not above zero; correct it, or leave the cell empty if it has no value",
                 place_of(table.labels, table.labels.assets[i], static_cast<std::int64_t>(t)), value);
        }
        sink_(asset, periods[t], value);
      }
    }
    const SizeLimits& limits = request_.format.limits;
    if (std::ssize(stretches_) > limits.columns || std::ssize(periods_) > limits.periods)
      refuse("the files are past the limit of {} assets or {} periods", limits.columns, limits.periods);
  }

  TableLabels labels() const {
    TableLabels labels{.assets = assets_.names(), .named = true, .in_percent = in_percent_};
    for (const auto& [key, period] : periods_) {
      labels.periods.push_back(period.label);
      labels.order.push_back(period.number);
      labels.days.push_back(period.day);
    }
    labels.periods_per_year = periods_per_year(labels.days);
    return labels;
  }

 private:
  struct Period {
    std::int64_t number;
    std::string label;
    double day;
  };
  /// The days for which one file gives an asset.
  struct Stretch {
    double first;
    double last;
    std::string path;
  };

  // A ticker with a few rows takes the others' frequency.
  void check_frequency(const std::string& path, const TableLabels& labels) {
    constexpr std::size_t kFewestToTell = 6;
    const std::optional<double> frequency = frequency_of(labels);
    if (periods_.empty()) {
      frequency_ = frequency;
      frequency_from_ = path;
    }
    if (!frequency_ || labels.days.size() < kFewestToTell || frequency.value_or(*frequency_) == *frequency_) return;
    refuse("it has {:g} periods a year, but {} has {:g}; fetch all the files at one frequency", *frequency,
           frequency_from_, *frequency_);
  }

  std::vector<std::int64_t> number_periods(const TableLabels& labels) {
    std::vector<std::int64_t> numbers;
    for (std::size_t t = 0; t < labels.days.size(); ++t) {
      const Period fresh{std::ssize(periods_), labels.periods[t], labels.days[t]};
      numbers.push_back(periods_.try_emplace(period_of(labels.days[t], frequency_), fresh).first->second.number);
      if (t > 0 && numbers[t] == numbers[t - 1])
        refuse("{} and {} fall in one period of {}; remove one of the rows", quote(labels.periods[t - 1]),
               quote(labels.periods[t]), frequency_from_);
    }
    return numbers;
  }

  // Files for different years may have the same assets.
  std::int64_t number_asset(const std::string& path, const std::string& name, const std::vector<double>& days) {
    const std::int64_t asset = assets_.number_of(name);
    stretches_.resize(assets_.names().size());
    const Stretch mine{period_of(days.front(), frequency_), period_of(days.back(), frequency_), path};
    for (const Stretch& earlier : stretches_[asset]) {
      if (earlier.first > mine.last || mine.first > earlier.last) continue;
      if (earlier.path == path && request_.format.table == TableFormat::kAllTables)
        refuse("two of its tables have {} for the same dates; in place of all, {}", quote(name),
               request_.format.offer("table", {"1", "2"}));
      refuse("the asset {} is in {} too, for some of the same dates; if that is a field of each, {}", quote(name),
             earlier.path, request_.format.offer("value", {as_word(name)}));
    }
    stretches_[asset].push_back(mine);
    return asset;
  }

  const TableRequest& request_;
  const CellSink& sink_;
  std::optional<double> frequency_;
  std::string frequency_from_;
  bool in_percent_ = false;
  std::map<double, Period> periods_;
  NameRegister assets_;
  std::vector<std::vector<Stretch>> stretches_;
};

/// What many files have to say, in a few lines.
class Digest {
 public:
  void add(const std::string& path, const Remarks& remarks) {
    for (const std::string& note : remarks.notes) {
      if (notes_.size() < kMostLines && std::find(notes_.begin(), notes_.end(), note) == notes_.end())
        notes_.push_back(note);
    }
    if (remarks.warnings.empty()) return;
    if (warnings_.size() < kMostLines) {
      warnings_.push_back(fmt::format("{}: {}", path, join(remarks.warnings, "; ")));
    } else {
      unheard_.push_back(fs::path(path).filename().string());
    }
  }

  void report(Remarks& found) const {
    found.notes.insert(found.notes.end(), notes_.begin(), notes_.end());
    found.warnings.insert(found.warnings.end(), warnings_.begin(), warnings_.end());
    if (!unheard_.empty())
      found.warnings.push_back(
          fmt::format("there are warnings for {} too; give one alone to see them", quote_some(unheard_)));
  }

 private:
  static constexpr std::size_t kMostLines = 5;
  std::vector<std::string> notes_;
  std::vector<std::string> warnings_;
  std::vector<std::string> unheard_;
};

}  // namespace

TableLabels read_joined_files(const std::vector<std::string>& paths, const TableRequest& request, const CellSink& sink,
                              Remarks& found) {
  const std::vector<std::string> files = list_files(paths, found);
  found.notes.push_back((request.format.table == TableFormat::kAllTables ? "the tables of " : "") +
                        count_of(std::ssize(files), "file") + " joined by date");
  DateJoin joined(request, sink);
  Digest digest;
  for (const std::string& path : files) {
    try {
      Remarks remarks;
      TableRequest own = request;
      ByteStream bytes = open_bytes(path, own.format);
      read_rows(bytes, own.format, looks_like_values, remarks, [&](RowSource& rows) {
        ValueTables tables(rows, own, remarks);
        for (bool more = true; more; more = tables.has_more())
          joined.add(path, read_table(tables, own.format, asset_name_of(path, own.format, request.format)));
      });
      digest.add(path, remarks);
    } catch (const InputError& error) {
      refuse("{}: {}{}", path, error.what(), files.size() > 1 ? "; or leave this file out" : "");
    }
  }
  digest.report(found);
  return joined.labels();
}

}  // namespace cosaddle::input
