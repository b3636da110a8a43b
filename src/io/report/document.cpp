#include "io/report/document.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <span>

#include "io/output/text.hpp"

namespace cosaddle {
namespace {

constexpr const char* kStyle = R"(
body{font:15px/1.45 system-ui,sans-serif;color:#1c2430;background:#f3f5f8;margin:0}
main{max-width:1240px;margin:0 auto;padding:20px 24px 40px}
h1{font-size:24px;margin:0 0 12px}h2{font-size:16px;margin:0 0 8px}
.verdict,.warning{padding:10px 14px;border-radius:6px;margin:0 0 10px;border-left:5px solid;overflow-wrap:anywhere}
.good{background:#e3f4e8;border-color:#1a7f43}.bad{background:#fde8e6;border-color:#c0392b}
.warning{background:#fff5dc;border-color:#d99a00}summary{cursor:pointer;font-weight:600}
.cards{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(480px,100%),1fr));gap:14px;margin-top:14px}
section{background:#fff;border-radius:8px;padding:14px 18px;box-shadow:0 1px 2px #0002;overflow-x:auto}
section.wide{grid-column:1/-1}
table{border-collapse:collapse;width:100%;font-variant-numeric:tabular-nums;font-size:14px}
th,td{padding:3px 8px;text-align:right;border-bottom:1px solid #e6e9ee}th{color:#556070;font-weight:600}
th:first-child,td:first-child{text-align:left}
svg{width:100%;height:auto;font-size:12px;fill:#1c2430}
.note{color:#556070;font-size:13px;margin:8px 0 0}
)";

constexpr std::size_t kWidestCell = 60;

std::string terminal_table(const Table& table) {
  auto lines = table.rows;
  if (!table.header.empty()) lines.insert(lines.begin(), table.header);
  std::vector<std::size_t> widths;
  for (auto& line : lines) {
    widths.resize(std::max(widths.size(), line.size()));
    for (std::size_t j = 0; j < line.size(); ++j) {
      line[j] = shortened(printable(line[j]), kWidestCell);
      widths[j] = std::max(widths[j], display_width(line[j]));
    }
  }
  std::string text = fmt::format("\n{}\n", table.title);
  for (const auto& line : lines) {
    for (std::size_t j = 0; j < line.size(); ++j) {
      const std::string padding(widths[j] - display_width(line[j]), ' ');
      text += "  ";
      text += j == 0 || table.header.empty() ? line[j] + padding : padding + line[j];
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return table.note.empty() ? text : fmt::format("{}  {}\n", text, printable(table.note));
}

std::string card(const std::string& title, const std::string& body, const std::string& note, bool wide) {
  return fmt::format("<section{}><h2>{}</h2>{}{}</section>\n", wide ? " class=\"wide\"" : "", html_text(title), body,
                     note.empty() ? "" : fmt::format("<p class=\"note\">{}</p>", html_text(note)));
}

std::string html_tables(std::span<const Table> tables) {
  const auto row = [](const std::vector<std::string>& cells, std::string_view tag) {
    std::string text = "<tr>";
    for (const std::string& cell : cells)
      text += fmt::format("<{0}>{1}</{0}>", tag, html_text(shortened(cell, kWidestCell)));
    return text + "</tr>";
  };
  std::string cards;
  for (const Table& table : tables) {
    std::string body = table.header.empty() ? "" : row(table.header, "th");
    for (const auto& cells : table.rows) body += row(cells, "td");
    cards += card(table.title, fmt::format("<table>{}</table>", body), table.note, table.header.size() > 6);
  }
  return cards;
}

// A long list is folded, so that the results stay on the first screen.
std::string html_warnings(const std::vector<std::string>& warnings) {
  constexpr std::size_t kMostShown = 3;
  const std::size_t shown = warnings.size() > kMostShown ? kMostShown - 1 : warnings.size();
  std::string text;
  for (std::size_t k = 0; k < warnings.size(); ++k) {
    if (k == shown)
      text += fmt::format("<details><summary class=\"warning\">{} more warnings</summary>\n", warnings.size() - shown);
    text += fmt::format("<p class=\"warning\">Warning: {}</p>\n", html_text(warnings[k]));
  }
  return shown < warnings.size() ? text + "</details>\n" : text;
}

}  // namespace

std::string to_terminal(const Document& document) {
  std::string text = printable(document.verdict) + '\n';
  for (const Table& table : document.tables) text += terminal_table(table);
  if (!document.remarks.empty()) text += '\n';
  for (const std::string& remark : document.remarks) text += remark + '\n';
  return text;
}

void draw_figures(Document& document) {
  for (Figure& figure : document.figures) {
    if (figure.draw) figure.svg = figure.draw();
    figure.draw = nullptr;
  }
}

std::string to_html(const Document& document) {
  std::string page = fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">"
      "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\"><link rel=\"icon\" href=\"data:,\">"
      "<title>{0}</title><style>{1}</style></head>\n<body><main><h1>{0}</h1><p class=\"verdict {2}\">{3}</p>\n",
      html_text(document.title), kStyle, document.succeeded ? "good" : "bad", html_text(document.verdict));
  page += html_warnings(document.warnings);
  for (const std::string& remark : document.remarks) page += fmt::format("<p>{}</p>\n", html_text(remark));
  std::string figures;
  for (const Figure& figure : document.figures) figures += card(figure.title, figure.svg, figure.caption, false);
  // The first table has the headline figures. Pictures follow it, and then the details.
  const auto headline = std::span(document.tables).first(document.tables.empty() ? 0 : 1);
  return fmt::format("{}<div class=\"cards\">{}{}{}{}</div></main></body></html>\n", page, html_tables(headline),
                     figures, html_tables(std::span(document.tables).subspan(headline.size())),
                     html_tables(document.appendix));
}

}  // namespace cosaddle
