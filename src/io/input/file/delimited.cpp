// Splits lines of text into cells, after working out the delimiter from the first of them.
#include <algorithm>
#include <array>
#include <deque>
#include <functional>
#include <map>

#include "io/input/file/comments.hpp"
#include "io/input/file/date.hpp"
#include "io/input/file/line_reader.hpp"
#include "io/input/file/number.hpp"
#include "io/input/file/rows.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

struct Delimiter {
  char character;
  std::string_view name;
};

// In order of trust: commas and spaces also occur inside cells.
constexpr std::array<Delimiter, 5> kDelimiters = {
    {{'\t', "tab"}, {';', "semicolon"}, {'|', "pipe"}, {',', "comma"}, {' ', "space"}}};

/// Replaces its argument with the following line, for a quoted cell that runs on.
using MoreText = std::function<bool(std::string_view&)>;

// Takes `rest` from after the opening quotation mark to after the closing one.
std::string read_quoted(std::string_view& rest, const MoreText& more) {
  std::string cell;
  while (true) {
    const std::size_t mark = std::min(rest.find('"'), rest.size());
    cell += rest.substr(0, mark);
    rest.remove_prefix(mark);
    if (strip_prefix(rest, "\"\"")) {
      cell += '"';
    } else if (strip_prefix(rest, "\"") || !more(rest)) {
      return cell;
    } else {
      cell += ' ';
    }
  }
}

// The length of a date with spaces in it, as in 31 Jan 2020 or 2020-01-31 16:00, at the start of `text`; or zero.
std::size_t spaced_date_length(std::string_view text) {
  constexpr std::size_t kLongestDate = 36;
  std::size_t length = 0;
  bool lettered = false;
  for (std::size_t start = 0; start < std::min(text.size(), kLongestDate);) {
    const std::size_t end = std::min(text.find(' ', start), text.size());
    const std::string_view word = text.substr(start, end - start);
    const bool year = lettered && word.size() == 4 && all_digits(word);
    const bool time = word.find(':') != std::string_view::npos || word == "AM" || word == "PM";
    if (start > 0 && (year || time) && parse_date(text.substr(0, end))) length = end;
    lettered = length == 0 && (lettered || (!word.empty() && is_letter(word[0])));
    start = end + 1;
  }
  return length;
}

// Stops one cell past `most`.
void split(std::string_view rest, char delimiter, std::int64_t most, const MoreText& more, Row& row) {
  const bool spaces = delimiter == ' ';
  const auto take_plain = [&] {
    const std::size_t date = spaces && row.size() < 2 ? spaced_date_length(rest) : 0;
    const std::size_t end =
        spaces
            ? std::find_if(rest.begin() + date, rest.end(), [](char c) { return c == ' ' || c == '\t'; }) - rest.begin()
            : rest.find(delimiter);
    const std::string_view cell = rest.substr(0, end);
    rest.remove_prefix(cell.size());
    return cell;
  };
  while (row.size() <= most) {
    while (rest.starts_with(' ') || (delimiter != '\t' && rest.starts_with('\t'))) rest.remove_prefix(1);
    if (spaces && rest.empty()) return;
    if (rest.starts_with('"')) {
      rest.remove_prefix(1);
      std::string cell = read_quoted(rest, more);
      cell += take_plain();
      row.add(trim(cell));
    } else {
      row.add(trim(take_plain()));
    }
    if (rest.empty()) return;
    rest.remove_prefix(1);
  }
}

// A spreadsheet error such as #N/A, and a column headed #, do not start a comment.
bool strip_comment_mark(std::string_view& line) {
  if (line.size() < 2 || line[0] != '#' || line[1] == ',' || line[1] == ';' || line[1] == '\t') return false;
  const std::string_view word = line.substr(0, line.find_first_of(",;|\t "));
  if (is_gap(word) || word.ends_with('!') || word.ends_with('?')) return false;
  line.remove_prefix(1);
  return true;
}

// The wrong delimiter leaves pieces such as `01 0`, `0.5,` and `2020-01 ALFA 0`.
bool is_fragment(std::string_view cell) {
  if (cell.ends_with(',') || cell.ends_with(';') || cell.find(" \"") != std::string_view::npos) return true;
  if (!has_digit(cell) || is_number(cell) || parse_date(cell)) return false;
  const std::size_t space = cell.find(' ');
  const bool row_of_words =
      space != std::string_view::npos && parse_date(cell.substr(0, space)) && is_digit(cell.back());
  return row_of_words || std::none_of(cell.begin(), cell.end(), is_letter);
}

// How much of the sample splits into one and the same number of sound cells.
double agreement(const std::deque<std::string>& sample, char delimiter, std::int64_t most) {
  constexpr int kCellsInspected = 20;
  std::map<int, double> weight_by_width;
  double best = 0;
  Row row;
  for (std::string_view line : sample) {
    if (strip_comment_mark(line)) continue;
    row.clear();
    split(
        line, delimiter, most, [](std::string_view&) { return false; }, row);
    if (row.size() < 2) continue;
    bool sound = true;
    for (int column = 0; column < kCellsInspected; ++column) sound = sound && !is_fragment(row[column]);
    // A very wide table has few lines in the sample, and must still outweigh its title.
    const double weight = (sound ? 1 : 0.2) * (1 + static_cast<double>(line.size()) / 1000);
    best = std::max(best, weight_by_width[row.size()] += weight);
  }
  return best;
}

// One column such as 0,012 and -0,034 is not two columns of whole numbers.
bool is_one_column_of_decimal_commas(const std::deque<std::string>& sample) {
  const auto fractions = std::count_if(sample.begin(), sample.end(), [](const std::string& line) {
    return (line.starts_with("0,") || line.starts_with("-0,")) && parse_number(trim(line), ',');
  });
  return fractions >= 2 && std::all_of(sample.begin() + 1, sample.end(), [](const std::string& line) {
           return is_gap(trim(line)) || parse_number(trim(line), ',');
         });
}

char detect_delimiter(const std::deque<std::string>& sample, std::int64_t most) {
  if (is_one_column_of_decimal_commas(sample)) return ';';
  std::array<double, kDelimiters.size()> scores{};
  std::transform(kDelimiters.begin(), kDelimiters.end(), scores.begin(),
                 [&](const Delimiter& candidate) { return agreement(sample, candidate.character, most); });
  const double best = *std::max_element(scores.begin(), scores.end());
  const auto* chosen = std::find_if(scores.begin(), scores.end(), [&](double score) { return 2 * score >= best; });
  return kDelimiters[chosen - scores.begin()].character;
}

char named_delimiter(const std::string& name) {
  if (name.size() == 1 && name != "\"" && is_ascii(name[0])) return name[0];
  if (name == "\\t") return '\t';
  for (const Delimiter& known : kDelimiters) {
    if (known.name == name) return known.character;
  }
  refuse("the delimiter {} is not one character, nor comma, semicolon, tab, space or pipe", quote(name));
}

class DelimitedRows final : public RowSource {
 public:
  DelimitedRows(ByteStream& bytes, const TableFormat& format, const NameTest& is_name, Remarks& found)
      : lines_(bytes, format, found),
        limits_(format.limits),
        comments_([this](CommentFilter::Line& line) { return read_line(line); }, is_name) {
    // Even a quotation mark that is never closed does no harm above a header that was named.
    for (bool more = true; more && number_ + 1 < format.header.value_or(0); ++number_) more = lines_.next(line_);
    read_sample();
    std::string requested = format.delimiter;
    const bool yields = format.yielding.contains("delimiter");
    // Excel's hint in the first line.
    if (!sample_.empty() && sample_[0].size() == 5 && sample_[0].starts_with("sep=")) {
      if (requested.empty() || yields) requested = sample_[0].substr(4);
      sample_[0].clear();
    }
    delimiter_ = requested.empty() ? detect_delimiter(sample_, limits_.columns) : named_delimiter(requested);
    if (yields) yield_delimiter(found);
  }

  char delimiter() const override { return delimiter_; }
  std::string explain(std::string fault) const override {
    const bool doubtful = !lines_.doubt().empty() && fault.find("encoding=") == std::string::npos;
    return doubtful ? fmt::format("{}; but first, {}", fault, lines_.doubt()) : fault;
  }
  void report(Remarks& found) const override { comments_.report(found); }

 private:
  void yield_delimiter(Remarks& found) {
    constexpr double kTwoLines = 2;  // A title may hold any character.
    const char shown = detect_delimiter(sample_, limits_.columns);
    if (agreement(sample_, delimiter_, limits_.columns) >= kTwoLines || shown == delimiter_ ||
        agreement(sample_, shown, limits_.columns) < kTwoLines)
      return;
    delimiter_ = shown;
    found.notes.push_back(fmt::format("split at {}, despite --delimiter", quote({&shown, 1})));
  }

  void read_sample() {
    constexpr std::size_t kLines = 200;
    constexpr std::size_t kBytes = 1 << 16;
    std::size_t bytes = 0;
    std::size_t longest = 0;
    while (sample_.size() < kLines && bytes < kBytes + 2 * longest && lines_.next(line_)) {
      bytes += line_.size();
      longest = std::max(longest, line_.size());
      sample_.push_back(std::move(line_));
    }
  }

  bool next_line() {
    ++number_;
    if (sample_.empty()) return lines_.next(line_);
    line_ = std::move(sample_.front());
    sample_.pop_front();
    return true;
  }

  bool read(Row& row) override { return comments_.next(row); }

  bool read_line(CommentFilter::Line& line) {
    if (!next_line()) return false;
    Row& row = line.row;
    row.clear();
    row.line = number_;
    std::string_view text = line_;
    row.comment = strip_comment_mark(text);
    line.has_space_after_mark = text.starts_with(' ');
    std::int64_t bytes = std::ssize(line_);
    const auto more = [&](std::string_view& rest) {
      if (row.comment) return false;
      if (!next_line() || (bytes += std::ssize(line_) + 1) > limits_.line_bytes) {
        refuse("line {} opens a quotation mark that is never closed; close or remove it", row.line);
      }
      rest = line_;
      return true;
    };
    split(text, delimiter_, limits_.columns, std::cref(more), row);
    if (row.size() > limits_.columns) refuse("line {} is past the limit of {} columns", row.line, limits_.columns);
    return true;
  }

  LineReader lines_;
  SizeLimits limits_;
  CommentFilter comments_;
  std::deque<std::string> sample_;
  std::string line_;
  std::int64_t number_ = 0;
  char delimiter_ = ',';
};

}  // namespace

std::unique_ptr<RowSource> open_delimited(ByteStream& bytes, const TableFormat& format, const NameTest& is_name,
                                          Remarks& found) {
  return std::make_unique<DelimitedRows>(bytes, format, is_name, found);
}

}  // namespace cosaddle::input
