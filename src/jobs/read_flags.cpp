#include "jobs/read_flags.hpp"

#include <algorithm>

#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"
#include "jobs/input_kinds.hpp"

namespace cosaddle {
namespace {

using input::is_among;
using input::refuse;

constexpr std::string_view kKeysOfEveryFile = "header where decimal delimiter encoding sheet";

// The words stand for the enumerators, in order.
template <class Enum>
Enum chosen(const std::string& word, const std::vector<std::string>& words) {
  const auto found = std::ranges::find(words, word);
  if (found == words.end()) refuse("its value must be one of {}", input::join(words, ", "));
  return static_cast<Enum>(found - words.begin());
}

std::int64_t count_or(const std::string& word, std::string_view other, std::int64_t its_meaning) {
  const std::int64_t count = input::parse_count(word).value_or(0);
  if (count == 0 && word != other) refuse("its value must be a number from 1, or {}", other);
  return count > 0 ? count : its_meaning;
}

RowCondition condition_of(const std::string& text) {
  const std::size_t equals = text.find('=');
  if (equals == 0 || equals == std::string::npos || text.starts_with("!="))
    refuse("its value must be COLUMN=TEXT, or COLUMN!=TEXT");
  const bool is_negated = text[equals - 1] == '!';
  return {text.substr(0, equals - (is_negated ? 1 : 0)),
          std::string(input::trim(std::string_view(text).substr(equals + 1))), is_negated};
}

void apply(const InputKind& kind, const std::string& key, const std::string& value, TableFormat& format) {
  if (!is_among(key, kind.read_keys) && !is_among(key, kKeysOfEveryFile))
    refuse("for --{} its key must be one of: {} {}", kind.role, kind.read_keys, kKeysOfEveryFile);
  if (key == "units" && !is_among(value, kind.units))
    refuse("for --{} the units must be one of: {}", kind.role, kind.units);
  if (key == "table" && value == "all" && is_among(kind.role, "covariance index"))
    refuse("--{} must be a single table; give its number", kind.role);
  const std::map<std::string_view, std::string*> texts{
      {"asset", &format.asset},       {"date", &format.date},           {"value", &format.value},
      {"weight", &format.weight},     {"view", &format.view},           {"sheet", &format.sheet},
      {"encoding", &format.encoding}, {"delimiter", &format.delimiter}, {"account", &format.account},
      {"shares", &format.shares},     {"basis", &format.basis}};
  if (texts.contains(key)) *texts.at(key) = value;
  if (key == "decimal") format.decimal = chosen<DecimalMark>(value, {"auto", "point", "comma"});
  if (key == "date-order") format.date_order = chosen<DateOrder>(value, {"auto", "day-first", "month-first"});
  if (key == "names") format.names = chosen<NameMatching>(value, {"auto", "exact", "loose"});
  if (key == "units" && value == "yearly") format.yearly = true;
  if (key == "units" && value == "per-lot") format.per_lot = true;
  if (key == "units" && !is_among(value, "yearly per-lot per-share"))
    format.units = chosen<StatedUnits>(value, {"auto", "fraction", "percent", "money", "shares", "bps"});
  if (key == "header") format.header = count_or(value, "none", 0);
  if (key == "table") format.table = count_or(value, "all", TableFormat::kAllTables);
  if (key == "where") format.where.push_back(condition_of(value));
  if (key == "ignore") format.ignore.push_back(value);
  format.yielding.erase(key);
}

}  // namespace

void ReadFlags::declare(Flags& flags) {
  flags.add({.name = "--read",
             .value_name = "ROLE:KEY=VALUE",
             .help =
                 "Settles one point for one file, as in holdings:value=Weight. The keys are asset, date, value, units, "
                 "header, table, where, ignore, names, weight, view, account, shares, basis, and the next five flags",
             .parse = [this](const std::string& word) { take(word); },
             .setting = [this] { return words_.empty() ? Setting() : Setting(words_); },
             .takes_several = true});
  flags.text("--sheet", "NAME", common_.sheet,
             "Which sheet of .xlsx files, by name or number; FILE:SHEET chooses for one");
  flags.text("--encoding", "NAME", common_.encoding, "The text encoding [default: detected]");
  flags.text("--delimiter", "NAME", common_.delimiter,
             "comma, semicolon, tab, space, pipe or one character [default: detected]");
  flags.choice("--decimal", common_.decimal, {"auto", "point", "comma"}, "The decimal mark");
  flags.choice("--date-order", common_.date_order, {"auto", "day-first", "month-first"}, "How to read 01/02/2024");
  flags.toggle("--percent", percent_, "Returns and means are percentages");
  flags.text("--field", "NAME", field_,
             "Which of the data's values to read, by heading or column number; none makes each column an asset");
  flags.text("--date-column", "NAME", date_column_, "Which of its columns has the dates, by heading or number");
  flags.text("--asset-column", "NAME", asset_column_, "Which names the assets, likewise");
}

void ReadFlags::declare_sector_column(Flags& flags) {
  flags.text("--sector-column", "NAME", sector_column_, "Which column of the sector file, by name or number");
}

void ReadFlags::take(const std::string& word) try {
  const std::size_t colon = word.find(':');
  const std::size_t equals = word.find('=');
  if (colon > equals || equals == std::string::npos || equals + 1 == word.size())
    refuse("it must be ROLE:KEY=VALUE, as in holdings:units=percent");
  Statement statement{word.substr(0, colon), word.substr(colon + 1, equals - colon - 1), word.substr(equals + 1)};
  for (std::string* name : {&statement.role, &statement.key})
    std::ranges::replace(*name, '_', '-');  // As Python spells them.
  TableFormat trial;
  apply(input_kind(statement.role), statement.key, statement.value, trial);
  const auto contradicts = [&](const Statement& earlier) {
    const bool may_be_two = is_among(statement.key, "where ignore") ||
                            (statement.key == "units" && (trial.yearly || earlier.value == "yearly"));
    return earlier.role == statement.role && earlier.key == statement.key && earlier.value != statement.value &&
           !may_be_two;
  };
  if (std::ranges::any_of(statements_, contradicts))
    refuse("that gives the {} of --{} twice; keep one", statement.key, statement.role);
  statements_.push_back(std::move(statement));
  words_ += words_.empty() ? word : ' ' + word;
} catch (const InputError& error) {
  refuse("--read is '{}', but {}", word, error.what());
}

void ReadFlags::validate(const Flags& flags) const {
  for (const Statement& statement : statements_) {
    if (!flags.given("--" + statement.role)) refuse("--read {0}: needs --{0} as well", statement.role);
  }
  const auto takes_percent = [&](const InputKind& kind) { return kind.takes_percent_flag && flags.given(kind.flag()); };
  if (percent_ && flags.given("--prices") && std::ranges::none_of(input_kinds(), takes_percent))
    refuse("--percent does not apply to --prices; give percentage changes as --returns");
}

TableFormat ReadFlags::resolve(const Flags& flags, bool has_several_files, bool is_for_accounts,
                               const InMemory* in_memory, Amendments* amendments) {
  TableFormat common = common_;
  common.in_memory = in_memory;
  common.amendments = amendments;
  common.is_for_accounts = is_for_accounts;
  common.by_role = &by_role_;
  for (const std::string key : {"sheet", "encoding", "delimiter", "decimal", "date-order"}) {
    if (has_several_files && flags.given("--" + key)) common.yielding.insert(key);
  }
  for (const InputKind& kind : input_kinds()) {
    TableFormat& format = by_role_[std::string(kind.role)] = common;
    if (percent_ && kind.takes_percent_flag) format.units = StatedUnits::percent;
    if (kind.role == "sectors") format.value = sector_column_;
    if (is_among(kind.role, "returns prices"))
      std::tie(format.value, format.date, format.asset) = std::tie(field_, date_column_, asset_column_);
    for (const Statement& statement : statements_) {
      if (statement.role == kind.role) apply(kind, statement.key, statement.value, format);
    }
  }
  return common;
}

}  // namespace cosaddle
