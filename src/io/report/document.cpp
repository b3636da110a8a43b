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
th:first-child,td:first-child{text-align:left}thead+tbody td+td{white-space:nowrap}
svg{width:100%;height:auto;font-size:12px;fill:#1c2430}
.note{color:#556070;font-size:13px;margin:8px 0 0}
.facts{display:flex;flex-wrap:wrap;gap:6px 36px;margin:0 0 14px}.facts dt{color:#556070;font-size:13px}
.facts dd{margin:0;font-size:19px;font-weight:600;overflow-wrap:anywhere}
.details{margin-top:22px}.details>summary{color:#556070}
@media print{body{background:none;font-size:12px}main{padding:0;max-width:none}table{font-size:11px}h2{font-size:13px}
.cards{grid-template-columns:1fr 1fr;gap:10px}.note{font-size:10px}th,td{padding:2px 5px}
section{box-shadow:none;border:1px solid #d5d9e0;padding:8px 10px;overflow:visible;break-inside:avoid}
section.wide{break-inside:auto}tr{break-inside:avoid}h2{break-after:avoid}.details:not([open]){display:none}
.verdict,.warning,svg{print-color-adjust:exact}}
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

// Orders and lots need the whole width of a sheet of paper, and may run over several.
bool is_wide(const Table& table) {
  const std::size_t most_columns = table.place == Place::lead ? 4 : 6;
  return table.header.size() > most_columns;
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
    std::string body = table.header.empty() ? "" : fmt::format("<thead>{}</thead>", row(table.header, "th"));
    for (const auto& cells : table.rows) body += row(cells, "td");
    cards += card(table.title, fmt::format("<table>{}</table>", body), table.note, is_wide(table));
  }
  return cards;
}

// The first table has the headline figures. Pictures follow it, and then the other tables.
std::string html_cards(const Document& document, Place place) {
  std::vector<Table> tables = document.tables;
  tables.insert(tables.end(), document.appendix.begin(), document.appendix.end());
  std::erase_if(tables, [&](const Table& table) { return table.place != place; });
  const auto headline = std::span(tables).first(tables.empty() ? 0 : 1);
  std::string cards = html_tables(headline);
  for (const Figure& figure : document.figures) {
    if (figure.place == place) cards += card(figure.title, figure.svg, figure.caption, false);
  }
  cards += html_tables(std::span(tables).subspan(headline.size()));
  return cards.empty() ? cards : fmt::format("<div class=\"cards\">{}</div>\n", cards);
}

std::string html_facts(const Document& document) {
  std::string text;
  for (const auto& [label, value] : document.facts)
    text += fmt::format("<div><dt>{}</dt><dd>{}</dd></div>", html_text(label), html_text(value));
  return text.empty() ? text : fmt::format("<dl class=\"facts\">{}</dl>\n", text);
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
  const bool is_for_owner = document.succeeded && !document.outcome.empty();
  std::string page = fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">"
      "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\"><link rel=\"icon\" href=\"data:,\">"
      "<title>{0}</title><style>{1}</style></head>\n<body><main><h1>{0}</h1>{2}<p class=\"verdict {3}\">{4}</p>\n",
      html_text(document.heading.empty() ? document.title : document.heading), kStyle, html_facts(document),
      document.succeeded ? "good" : "bad", html_text(is_for_owner ? document.outcome : document.verdict));
  page += html_warnings(document.warnings);
  page += html_cards(document, Place::lead);
  page += html_cards(document, Place::body);
  for (const std::string& remark : document.remarks) page += fmt::format("<p>{}</p>\n", html_text(remark));
  const bool has_only_details =
      std::ranges::count(document.tables, Place::details, &Table::place) == std::ssize(document.tables) &&
      !is_for_owner;
  return fmt::format(
      "{}<details class=\"details\"{}><summary>How it was worked out</summary>{}{}</details></main></body></html>\n",
      page, has_only_details ? " open" : "",
      is_for_owner ? fmt::format("<p>{}: {}</p>", html_text(document.title), html_text(document.verdict)) : "",
      html_cards(document, Place::details));
}

}  // namespace cosaddle
