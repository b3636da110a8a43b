// Workbooks: what a cell's style and formula mean, and which sheet and which part of it is the table.
#include <fmt/format.h>

#include "io/input_support.hpp"
#include "io/input_zip.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

/// A cell is text, a number, @ and a date's serial number, $ and an amount of money, or = and a formula's result.
std::string sheet_of(const std::vector<Names>& rows) {
  std::string xml;
  for (const Names& row : rows) {
    xml += "<row>";
    for (const std::string& cell : row) {
      const bool number = cell.find_first_not_of("-.0123456789") == std::string::npos;
      xml += cell.empty()     ? "<c/>"
             : number         ? fmt::format("<c><v>{}</v></c>", cell)
             : cell[0] == '@' ? fmt::format(R"(<c s="1"><v>{}</v></c>)", cell.substr(1))
             : cell[0] == '$' ? fmt::format(R"(<c s="2"><v>{}</v></c>)", cell.substr(1))
             : cell[0] == '=' ? fmt::format("<c><f>A1</f><v>{}</v></c>", cell.substr(1))
                              : fmt::format(R"(<c t="inlineStr"><is><t>{}</t></is></c>)", cell);
    }
    xml += "</row>";
  }
  return xml;
}

/// As a library writes it, which asks for a full calculation on loading.
std::string book_of(const std::vector<Names>& data, const std::vector<Names>& cover = {{"Report"}},
                    const std::string& money = "0.00") {
  Parts parts = workbook_parts(sheet_of(data));
  parts["xl/one.xml"] = "<worksheet>" + sheet_of(cover) + "</worksheet>";
  std::string& book = parts["xl/workbook.xml"];
  book.insert(book.rfind('<'), R"(<calcPr fullCalcOnLoad="1"/>)");
  parts["xl/styles.xml"] = fmt::format(
      R"(<styleSheet><numFmts><numFmt numFmtId="164" formatCode="{}"/></numFmts><cellXfs><xf/><xf numFmtId="14"/>)"
      R"(<xf numFmtId="164"/></cellXfs><dxfs><dxf><numFmt numFmtId="14" formatCode="0.00%"/></dxf></dxfs></styleSheet>)",
      money);
  return zipped(parts);
}

std::vector<Names> prices() {
  return {{"Date", "A", "B"}, {"@43861", "8", "$4"}, {"@43890", "10", "$2"}, {"@43921", "5", "$3"}};
}

void check_prices(const Loaded& loaded) {
  CHECK(loaded.assets == Names{"A", "B"});
  CHECK(loaded.data.periods == Names{"2020-02-29", "2020-03-31"});
  CHECK(loaded.values == Rows{{0.25, -0.5}, {-0.5, 0.5}});
}

}  // namespace

TEST_CASE("A table style's formats and a currency's padding do not make or unmake dates") {
  for (const std::string money : {"0.00", R"(#,##0.00\ _D_M)", "*d0.0", "0.0&quot; days&quot;", "[$DKK] 0"})
    check_prices(prices_of(book_of(prices(), {{"Report"}}, money)));
}

TEST_CASE("Formulas that were never calculated are refused where they are read") {
  std::vector<Names> rows = prices();
  rows.push_back({"Total", "=0", "=0"});
  check_prices(prices_of(book_of(rows)));

  const std::vector<Names> calculated{{"Date", "A", "B"}, {"@43861", "0.1", "=0"}, {"@43890", "0.2", "=0.3"}};
  CHECK(returns_of(book_of(calculated)).values == Rows{{0.1, 0.2}, {0, 0.3}});
  check_refusals(
      {{book_of({{"Date", "A", "B"}, {"@43861", "0.1", "=0"}, {"@43890", "0.2", "=0"}}),
        "line 2 has a formula that was never calculated"},
       {book_of({{"Date", "A"}, {"@43861", "=0"}, {"@43890", "=0"}}), "open the workbook"},
       {book_of({{"Date", "A", "B"}, {"@43861", "=0.1", "=0"}, {"@43890", "=0.2", "=0"}, {"@43921", "=0.1", "=0"}}),
        "never calculated"}},
      [](const std::string& book) { returns_of(book); });
}

TEST_CASE("One workbook can hold everything, and each file chooses its sheet") {
  const TextFile book(book_of(
      prices(), {{"Ticker", "Name", "Sector", "Staff"}, {"A", "Alfa", "Oil", "70"}, {"B", "Bravo", "Gas", "90"}}));
  const Loaded loaded = load({.prices = book.path()});
  check_prices(loaded);
  check_prices(load({.prices = book.path() + ":data", .format = {.sheet = "Cover"}}));
  Remarks remarks;
  CHECK(read_groups(loaded.data, {.sectors = book.path() + ":Cover", .format = {.sheet = "Data"}}, remarks).size() ==
        2);
  CHECK_THAT(refusal([&] { load({.prices = book.path() + ":Prices"}); }),
             mentions(":sheet=Cover or") && mentions(":sheet=Data"));
  CHECK_THAT(refusal([&] { load({.prices = TextFile("a,b\n").path() + ":Data"}); }),
             mentions("only an .xlsx file has sheets"));
}

TEST_CASE("What stands beside the table is skipped") {
  for (const std::vector<Names>& beside :
       {std::vector<Names>{
            {"", "Date", "A", "B"}, {"", "@43861", "0", "0"}, {"", "@43890", "0.25", "-0.5", "", "Mean", "1"}, {}},
        std::vector<Names>{{}, {}, {"", "Variance", "0.04"}, {}}}) {
    std::vector<Names> rows = prices();
    for (std::size_t k = 0; k < rows.size(); ++k) rows[k].insert(rows[k].end(), beside[k].begin(), beside[k].end());
    const Loaded loaded = prices_of(book_of(rows));
    check_prices(loaded);
    CHECK_THAT(loaded.notes, mentions("beside the table"));
  }
}

TEST_CASE("The East Asian built-in formats are dates") {
  for (const int id : {27, 31, 34, 35, 36, 58}) {
    Parts parts = workbook_parts(sheet_of(prices()));
    parts["xl/styles.xml"] =
        fmt::format(R"(<styleSheet><cellXfs><xf/><xf numFmtId="{}"/><xf/></cellXfs></styleSheet>)", id);
    CHECK(prices_of(zipped(parts)).data.periods == Names{"2020-02-29", "2020-03-31"});
  }
}

TEST_CASE("A second sheet with such a table is not passed over in silence") {
  const std::string book = book_of(prices(), prices());
  CHECK_THAT(prices_of(book).warnings, mentions("--read prices:sheet=Cover or --read prices:sheet=Data"));
  CHECK_THAT(prices_of(book, {.format = {.sheet = "Data"}}).warnings, !mentions("sheet"));
}
