// The rows of one sheet of an .xlsx workbook, with dates spelled out.
#include <algorithm>
#include <map>
#include <optional>
#include <set>

#include "io/input/file/cell_styles.hpp"
#include "io/input/file/date.hpp"
#include "io/input/file/number.hpp"
#include "io/input/file/rows.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

constexpr int kSheetColumns = 16384;
constexpr std::size_t kMostSheets = 10000;
constexpr int kDaysFrom1900To1904 = 1462;
constexpr const char* kBook = "xl/workbook.xml";

struct Sheet {
  std::string name;
  std::string part;
  bool hidden = false;
};

std::vector<Sheet> list_sheets(const Archive& archive) {
  std::map<std::string, std::string> parts;
  Elements links(archive, "xl/_rels/workbook.xml.rels", "Relationship");
  while (const auto link = links.next()) {
    const std::string target = link.attribute("Target").value();
    parts[link.attribute("Id").value()] = target.starts_with('/') ? target.substr(1) : "xl/" + target;
  }
  std::vector<Sheet> sheets;
  Elements entries(archive, kBook, "sheet");
  while (const auto entry = entries.next()) {
    const auto id = entry.find_attribute([](pugi::xml_attribute a) { return local_name(a.name()) == "id"; });
    const bool hidden = std::string_view(entry.attribute("state").as_string("visible")) != "visible";
    sheets.push_back({entry.attribute("name").value(), parts[id.value()], hidden});
    if (sheets.size() > kMostSheets) refuse("the workbook is past the limit of {} sheets", kMostSheets);
  }
  if (sheets.empty() && archive.has("content.xml"))
    refuse("this is an OpenDocument (.ods) file; save it as CSV or .xlsx");
  if (sheets.empty() && archive.has("xl/workbook.bin"))
    refuse("this is a binary (.xlsb) workbook; save it as CSV or .xlsx");
  if (sheets.empty()) refuse("this zip archive is not an .xlsx workbook; unpack it, and name the file or the folder");
  return sheets;
}

pugi::xml_node child_named(pugi::xml_node parent, std::string_view name) {
  return parent.find_child([&](pugi::xml_node child) { return local_name(child.name()) == name; });
}

// Text is stored whole, or as runs in different fonts.
std::string text_of(pugi::xml_node item) {
  std::string text = child_named(item, "t").child_value();
  for (const auto run : item) {
    if (local_name(run.name()) == "r") text += child_named(run, "t").child_value();
  }
  if (!is_utf8(text)) refuse("the workbook holds text that is not UTF-8; save it again, or as CSV");
  return text;
}

// "AB12" is column 27. A cell without a reference follows its neighbour.
int column_of(std::string_view reference, int following) {
  int number = 0;
  for (const char c : reference.substr(0, 4)) {
    if (c >= 'A' && c <= 'Z') number = 26 * number + (c - 'A' + 1);
  }
  return number > 0 ? number - 1 : following;
}

bool stores_zero(pugi::xml_node cell) { return std::string_view(child_named(cell, "v").child_value()) == "0"; }

// Libraries that write formulas without working them out store 0 for each, and ask for a full calculation on loading.
// Some are given true results too, of which a few may be 0. So a column counts when it has no other result, and that is
// no chance.
std::set<int> uncalculated_columns(const Archive& archive, const std::string& part) {
  constexpr int kBeyondChance = 3;
  std::map<int, int> zeros;
  std::set<int> calculated;
  Elements rows(archive, part, "row");
  while (const auto row = rows.next()) {
    int column = -1;
    for (const auto cell : row) {
      if (local_name(cell.name()) != "c") continue;
      column = column_of(cell.attribute("r").value(), column + 1);
      if (!child_named(cell, "f")) continue;
      if (stores_zero(cell)) {
        ++zeros[column];
      } else {
        calculated.insert(column);
      }
    }
  }
  std::set<int> columns;
  for (const auto& [column, count] : zeros) {
    if (calculated.empty() || (!calculated.contains(column) && count >= kBeyondChance)) columns.insert(column);
  }
  return columns;
}

class SheetRows final : public RowSource {
 public:
  SheetRows(ByteStream& bytes, const TableFormat& format, const SheetTest& is_wanted, Remarks& found)
      : archive_(bytes, format.limits),
        date_styles_(date_styles(archive_)),
        longest_(format.limits.line_bytes),
        decimal_comma_(format.decimal == DecimalMark::comma) {
    const std::vector<Sheet> sheets = list_sheets(archive_);
    from_1904_ = Elements(archive_, kBook, "workbookPr").next().attribute("date1904").as_bool();
    awaits_calculation_ = Elements(archive_, kBook, "calcPr").next().attribute("fullCalcOnLoad").as_bool();
    Elements strings(archive_, "xl/sharedStrings.xml", "si");
    while (const auto item = strings.next()) strings_.add(text_of(item));

    std::vector<std::string> names(sheets.size());
    std::transform(sheets.begin(), sheets.end(), names.begin(), [](const Sheet& sheet) { return sheet.name; });
    std::vector<std::size_t> places = stated_sheet(format, names);
    if (places.empty()) places = sheets_with_tables(sheets, is_wanted);
    open(sheets[places[0]]);
    const std::string chosen = "sheet " + quote(names[places[0]]);
    found.notes.push_back(chosen + (sheets.size() > 1 ? " of " + quote_some(names) : ""));
    if (format.sheet.empty() && sheets.size() > 1)
      other_sheets_ = fmt::format("; that is in {}, and for another, {}", chosen, format.offer("sheet", names));
    if (places.size() > 1) {
      found.warnings.push_back(fmt::format("{} is read, but {} has such a table too; {}", chosen,
                                           quote(names[places[1]]),
                                           format.offer("sheet", {names[places[0]], names[places[1]]})));
    }
  }

  char delimiter() const override { return 0; }
  std::string explain(std::string fault) const override {
    if (first_uncalculated_ == 0) return fault + other_sheets_;
    return fmt::format(
        "line {} has a formula that was never calculated; open the workbook in a spreadsheet and save it",
        first_uncalculated_);
  }

 private:
  // One place, or none.
  static std::vector<std::size_t> stated_sheet(const TableFormat& format, const std::vector<std::string>& names) {
    if (format.sheet.empty()) return {};
    for (std::size_t i = 0; i < names.size(); ++i) {
      if (fold(trim(names[i])) == fold(trim(format.sheet))) return {i};
    }
    const std::int64_t number = parse_count(format.sheet).value_or(0);
    if (number >= 1 && number <= std::ssize(names)) return {static_cast<std::size_t>(number - 1)};
    if (format.yielding.contains("sheet") && names.size() == 1) return {};
    refuse("there is no sheet {}; {}", quote(format.sheet), format.offer("sheet", names));
  }

  // Empty unless the sheet has a table. The rows of a cover sheet hold one cell each.
  std::vector<Row> first_rows(const Sheet& sheet) {
    constexpr std::size_t kRowsInspected = 50;
    open(sheet);
    std::vector<Row> rows;
    for (Row row; rows.size() < kRowsInspected && read(row);) rows.push_back(row);
    const auto is_of_table = [](const Row& row) { return row.filled() > 1 || is_number(row[0]); };
    return std::count_if(rows.begin(), rows.end(), is_of_table) > 2 ? rows : std::vector<Row>();
  }

  // The first two that are wanted; or else the first with any table, or the first of all.
  std::vector<std::size_t> sheets_with_tables(const std::vector<Sheet>& sheets, const SheetTest& is_wanted) {
    std::vector<std::size_t> wanted;
    std::optional<std::size_t> with_any_table;
    for (std::size_t k = 0; sheets.size() > 1 && k < sheets.size() && wanted.size() < 2; ++k) {
      std::vector<Row> rows;
      try {
        if (!sheets[k].hidden) rows = first_rows(sheets[k]);
      } catch (const InputError&) {
        if (wanted.empty()) throw;  // A later sheet is not read, so its faults do not matter.
      }
      if (rows.empty()) continue;
      if (!is_wanted || (wanted.empty() && first_uncalculated_ > 0) || is_wanted(rows)) wanted.push_back(k);
      with_any_table = with_any_table.value_or(k);
    }
    return wanted.empty() ? std::vector{with_any_table.value_or(0)} : wanted;
  }

  void open(const Sheet& sheet) {
    rows_.emplace(archive_, sheet.part, "row");
    part_ = sheet.part;
    line_ = 0;
    width_ = 0;
    uncalculated_.reset();
    first_uncalculated_ = 0;
  }

  bool is_uncalculated(pugi::xml_node cell, int column) {
    if (!awaits_calculation_ || !child_named(cell, "f") || !stores_zero(cell)) return false;
    if (!uncalculated_) uncalculated_ = uncalculated_columns(archive_, part_);
    return uncalculated_->contains(column);
  }

  std::string value_of(pugi::xml_node cell) const {
    const std::string_view type = cell.attribute("t").as_string("n");
    if (type == "inlineStr") return text_of(child_named(cell, "is"));
    std::string value = child_named(cell, "v").child_value();
    if (type == "b") return value == "0" ? "FALSE" : "TRUE";
    if (type == "s") {
      const std::int64_t index = parse_count(value).value_or(strings_.size());
      if (index >= strings_.size()) refuse("line {} refers to text that the workbook lacks; save it again", line_);
      return std::string(strings_[static_cast<int>(index)]);
    }
    if (type != "n") return value;
    if (value.empty() && child_named(cell, "f")) {
      refuse("line {} has a formula with no stored result; open the workbook in a spreadsheet and save it", line_);
    }
    const unsigned style = cell.attribute("s").as_uint();
    if (style < date_styles_.size() && date_styles_[style]) {
      const auto serial = parse_number(value, '.');
      if (serial) return format_serial_date(serial->value + (from_1904_ ? kDaysFrom1900To1904 : 0)).value_or(value);
    }
    // --decimal is meant for numbers stored as text, and true numbers must agree with them.
    if (decimal_comma_) std::replace(value.begin(), value.end(), '.', ',');
    return value;
  }

  bool read(Row& row) override {
    const pugi::xml_node element = rows_->next();
    if (!element) return false;
    row.clear();
    row.line = line_ = std::max<std::int64_t>(element.attribute("r").as_int(), line_ + 1);
    for (const auto cell : element) {
      if (local_name(cell.name()) != "c") continue;
      const int column = column_of(cell.attribute("r").value(), row.size());
      if (column < row.size() || column >= kSheetColumns || row.bytes() > longest_) {
        refuse("line {} of the sheet is damaged; save the workbook again, or as CSV", line_);
      }
      while (row.size() < column) row.add("");
      // Such a cell is no fault in a row of totals, so only what reads it refuses it.
      const bool unknown = is_uncalculated(cell, column);
      if (unknown && first_uncalculated_ == 0) first_uncalculated_ = line_;
      row.add(unknown ? kUncalculated : trim(value_of(cell)));
    }
    // A sheet leaves out the empty cells at the end of a row.
    width_ = std::max(width_, row.size());
    while (!row.blank() && row.size() < width_) row.add("");
    return true;
  }

  Archive archive_;
  std::vector<bool> date_styles_;
  Row strings_;
  std::string part_;
  std::string other_sheets_;  // Ends a refusal.
  std::optional<Elements> rows_;
  bool awaits_calculation_ = false;
  std::optional<std::set<int>> uncalculated_;  // Columns. Sought when the first may have turned up.
  std::int64_t first_uncalculated_ = 0;        // A line.
  std::int64_t longest_;
  std::int64_t line_ = 0;
  int width_ = 0;
  bool decimal_comma_;
  bool from_1904_ = false;
};

}  // namespace

std::unique_ptr<RowSource> open_workbook(ByteStream& bytes, const TableFormat& format, const SheetTest& is_wanted,
                                         Remarks& found) {
  return std::make_unique<SheetRows>(bytes, format, is_wanted, found);
}

}  // namespace cosaddle::input
