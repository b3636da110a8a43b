#include "io/input/file/comments.hpp"

#include <algorithm>

#include "io/input/file/date.hpp"
#include "io/input/file/headings.hpp"
#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

std::string lines_named(const std::vector<std::string>& lines) {
  const std::size_t shown = std::min(lines.size(), kMostQuoted);
  return fmt::format("line{} {}{}", lines.size() > 1 ? "s" : "", join(std::span(lines).first(shown), ", "),
                     shown < lines.size() ? fmt::format(" and {} more", lines.size() - shown) : "");
}

}  // namespace

bool CommentFilter::read_and_observe(Line& line) {
  constexpr std::int64_t kOpeningRows = 50;     // The header is among them.
  constexpr std::size_t kMostKept = 1U << 18U;  // More names than a person would comment one out among.
  if (!read_(line)) return false;
  const Row& row = line.row;
  if (row.comment || row.blank()) return true;
  widths_.insert(row.size());
  if (first_cells_.size() < kMostKept) first_cells_.emplace(row[0]);
  ++rows_;
  if (rows_ > kOpeningRows || row.has_number()) return true;
  starts_with_accounts_ = starts_with_accounts_ || is_account_heading(row[0]);
  for (int column = 0; column < row.size(); ++column) {
    if (row[column].starts_with('#')) marked_headings_.emplace(row[column]);
  }
  return true;
}

// A row that is commented out may be the first of its account.
void CommentFilter::look_ahead() {
  constexpr std::int64_t kMostBytes = 1 << 20;  // Tens of thousands of positions, in little memory.
  while (bytes_ahead_ < kMostBytes) {
    Line line;
    if (!read_and_observe(line)) return;
    bytes_ahead_ += line.row.bytes() + line.row.size() + 1;
    ahead_.push_back(std::move(line));
  }
}

bool CommentFilter::is_known(const std::string& name) const {
  return marked_headings_.contains(name) || (is_name_ && is_name_(name));
}

bool CommentFilter::are_first_cells_figures() const {
  constexpr int kSample = 100;  // Enough to outvote the header and the titles.
  int balance = 0;
  auto cell = first_cells_.begin();
  for (int k = 0; k < kSample && cell != first_cells_.end(); ++k, ++cell)
    balance += is_number(*cell) || parse_date(*cell) ? 1 : -1;
  return balance >= 0;
}

CommentFilter::Verdict CommentFilter::judge(const Line& line) {
  const Row& row = line.row;
  const std::string unmarked(row[0]);
  if (row.size() < 2 || unmarked.empty()) return Verdict::comment;
  if (is_known((line.has_space_after_mark ? "# " : "#") + unmarked)) return Verdict::row;
  if (line.has_space_after_mark) return Verdict::comment;
  look_ahead();
  const bool is_another_rows = is_known(unmarked) || first_cells_.contains(unmarked);
  const bool is_header = !row.has_number() && (is_asset_heading(unmarked) || is_account_heading(unmarked));
  if (is_another_rows || is_header || !widths_.contains(row.size())) return Verdict::comment;
  if (starts_with_accounts_) return Verdict::likely_row;
  const bool is_a_date = parse_date(unmarked) && !is_number(unmarked);
  if (is_a_date || is_period_heading(unmarked) || are_first_cells_figures()) return Verdict::comment;
  return is_digit(unmarked[0]) ? Verdict::likely_row : Verdict::likely_comment;
}

bool CommentFilter::next(Row& row) {
  if (!ahead_.empty()) {
    line_ = std::move(ahead_.front());
    ahead_.pop_front();
    bytes_ahead_ -= line_.row.bytes() + line_.row.size() + 1;
  } else if (!read_and_observe(line_)) {
    return false;
  }
  const Verdict verdict = line_.row.comment ? judge(line_) : Verdict::row;
  std::swap(row, line_.row);
  if (!row.comment) return true;
  if (verdict == Verdict::likely_row) likely_rows_.push_back(std::to_string(row.line));
  if (verdict == Verdict::likely_comment) likely_comments_.push_back(std::to_string(row.line));
  if (verdict == Verdict::comment && row.size() > 1 && row.has_number()) ++rows_commented_out_;
  if (verdict == Verdict::comment || verdict == Verdict::likely_comment) return true;
  const std::string mark = line_.has_space_after_mark ? "# " : "#";
  row.rewrite([&](std::string_view cell, int column) { return (column == 0 ? mark : "") + std::string(cell); });
  row.comment = false;
  return true;
}

void CommentFilter::report(Remarks& found) const {
  if (rows_commented_out_ > 0)
    found.notes.push_back(fmt::format("skipped {} with figures", count_of(rows_commented_out_, "# comment")));
  if (!likely_rows_.empty()) {
    found.warnings.push_back(
        fmt::format("{}: the # is read as the start of a name; to make a comment, put a space after it",
                    lines_named(likely_rows_)));
  }
  if (!likely_comments_.empty()) {
    found.warnings.push_back(
        fmt::format("{}: skipped as a # comment; to make a row, put its first cell in quotation marks",
                    lines_named(likely_comments_)));
  }
}

}  // namespace cosaddle::input
