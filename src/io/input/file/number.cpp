#include "io/input/file/number.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>

#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

constexpr std::size_t kLongestDecorated = 100;
constexpr std::array<std::string_view, 5> kCurrencySigns = {"$", "€", "£", "¥", "₹"};

std::optional<double> parse_plain(std::string_view text, char mark) {
  double value = 0;
  const char* const end = text.data() + text.size();
  const fast_float::parse_options options(fast_float::chars_format::general, mark);
  const auto result = fast_float::from_chars_advanced(text.data(), end, value, options);
  if (result.ec != std::errc() || result.ptr != end || !std::isfinite(value)) return std::nullopt;
  return value;
}

void strip_currency(std::string_view& text) {
  for (const std::string_view sign : kCurrencySigns) {
    if (strip_prefix(text, sign) || strip_suffix(text, sign)) break;
  }
  text = trim(text);
}

// Empty unless the separators stand where thousands do, as in 1,234,567 or the Indian 12,34,567.
std::string without_grouping(std::string_view text, char mark) {
  const std::string_view separators = mark == '.' ? ", '" : ". '";
  const std::size_t lead = std::min(text.find_first_not_of("0123456789"), text.size());
  if (lead == text.size() || separators.find(text[lead]) == std::string_view::npos) return std::string(text);
  if (lead == 0 || lead > 3 || text[0] == '0') return "";
  const char separator = text[lead];
  std::string digits(text.substr(0, lead));
  text.remove_prefix(lead);
  std::size_t group = 0;
  while (text.starts_with(separator)) {
    group = std::min(text.find_first_not_of("0123456789", 1), text.size()) - 1;
    if (group != 3 && (group != 2 || separator != ',')) return "";
    digits += text.substr(1, group);
    text.remove_prefix(group + 1);
  }
  return group == 3 ? digits.append(text) : "";
}

std::optional<Number> parse_decorated(std::string_view cell, char mark) {
  if (cell.empty() || cell.size() > kLongestDecorated || is_letter(cell[0])) return std::nullopt;
  const std::string plain = fold(cell);
  std::string_view text = plain;
  bool percent = strip_suffix(text, "%");
  strip_currency(text);
  const bool bracketed = text.ends_with(')') && strip_prefix(text, "(") && strip_suffix(text, ")");
  const bool negative = bracketed || strip_prefix(text, "-") || strip_suffix(text, "-");
  if (!negative) strip_prefix(text, "+");
  percent = percent || strip_suffix(text, "%");
  strip_currency(text);
  if (text.starts_with('-')) return std::nullopt;
  const auto value = parse_plain(without_grouping(text, mark), mark);
  if (!value) return std::nullopt;
  return Number{negative ? -*value : *value, percent};
}

}  // namespace

std::optional<Number> parse_number(std::string_view cell, char decimal_mark) {
  if (const auto value = parse_plain(cell, decimal_mark)) return Number{*value};
  return parse_decorated(cell, decimal_mark);
}

std::optional<std::int64_t> parse_count(std::string_view cell) {
  if (!all_digits(cell) || cell.size() > 18) return std::nullopt;
  std::int64_t count = 0;
  std::from_chars(cell.data(), cell.data() + cell.size(), count);
  return count;
}

bool is_number(std::string_view cell) {
  return parse_plain(cell, '.') || parse_number(cell, ',') || parse_decorated(cell, '.');
}

std::string_view currency_sign_in(std::string_view cell) {
  const auto* sign = std::ranges::find_if(
      kCurrencySigns, [&](std::string_view one) { return cell.find(one) != std::string_view::npos; });
  return sign != kCurrencySigns.end() ? *sign : "";
}

bool is_gap(std::string_view cell) {
  if (cell.empty() || cell.starts_with("#N/A")) return true;
  if (is_digit(cell[0]) || (is_letter(cell[0]) && std::string_view("nNmM").find(cell[0]) == std::string_view::npos))
    return false;
  return cell.size() <= 7 &&
         is_among(fold(cell), "na nan -nan n/a #n/a #na #nv n.a. nd n/d <na> null none missing - -- .");
}

NumberReader::NumberReader(const TableFormat& format, char delimiter)
    : format_(&format), yields_(format.yielding.contains("decimal")), expects_commas_(delimiter == ';') {
  if (format.decimal == DecimalMark::comma) {
    fixed_ = ',';
  } else if (format.decimal == DecimalMark::point || delimiter == 0) {
    fixed_ = '.';
  }
}

char NumberReader::mark() const {
  const bool is_unanimous = (points_ > 0) != (commas_ > 0);
  if (points_ + commas_ == 0 || (fixed_ != 0 && !(yields_ && is_unanimous))) return fixed_;
  return commas_ > points_ ? ',' : '.';
}

void NumberReader::report(Remarks& found) const {
  const bool has_yielded = fixed_ != 0 && mark() != fixed_;
  if (decimal_comma() || has_yielded)
    found.notes.push_back(
        fmt::format("decimal {}{}", decimal_comma() ? "commas" : "points", has_yielded ? ", despite --decimal" : ""));
}

void NumberReader::observe(std::string_view cell) {
  constexpr std::int64_t kEnough = 1000;
  if ((fixed_ != 0 && !yields_) || points_ + commas_ >= kEnough) return;
  const bool with_point = parse_number(cell, '.').has_value();
  const bool with_comma = parse_number(cell, ',').has_value();
  if (with_point != with_comma) ++(with_point ? points_ : commas_);
}

std::optional<Number> NumberReader::read(std::string_view cell) {
  if (mark() == 0) observe(cell);
  // With no evidence yet, 1.234 is taken at face value unless semicolons suggest otherwise; 1,234 never is.
  const bool ambiguous = mark() == 0 && cell.find_first_of(expects_commas_ ? ",." : ",") != std::string_view::npos;
  if (!ambiguous) {
    if (const auto number = parse_number(cell, decimal_comma() ? ',' : '.')) return number;
  }
  if (is_gap(cell)) return Number{std::numeric_limits<double>::quiet_NaN()};
  return std::nullopt;
}

std::string NumberReader::fault(std::string_view cell) const {
  if (!is_number(cell)) return fmt::format("{} is not a finite number; correct it", quote(cell));
  if (mark() == 0) {
    return fmt::format("{} may have a decimal mark or a thousands separator; {}", quote(cell),
                       format_->offer("decimal", {"point", "comma"}));
  }
  // The other mark would only move the fault to the cells that showed this one.
  const bool shown_by_others = (decimal_comma() ? commas_ : points_) > 0;
  return fmt::format("{} does not fit the decimal {} that the table is read with; {}", quote(cell),
                     decimal_comma() ? "comma" : "point",
                     shown_by_others
                         ? "write it like the other numbers"
                         : "correct it, or " + format_->offer("decimal", {decimal_comma() ? "point" : "comma"}));
}

}  // namespace cosaddle::input
