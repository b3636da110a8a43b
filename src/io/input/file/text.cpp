#include "io/input/file/text.hpp"

#include <algorithm>
#include <array>

namespace cosaddle::input {
namespace {

constexpr std::array<std::string_view, 6> kWideSpaces = {"\u00a0", "\u2009", "\u200b", "\u202f", "\u3000", "\ufeff"};

// The base letters of U+00C0 to U+017F; a question mark where there is none.
constexpr std::string_view kBaseLetters =
    "aaaaaa?ceeeeiiii?nooooo?ouuuuy??aaaaaa?ceeeeiiii?nooooo?ouuuuy?y"
    "aaaaaaccccccccddddeeeeeeeeeegggggggghhhhiiiiiiiiii??jjkk?lllllll"
    "lllnnnnnn???oooooo??rrrrrrssssssssttttttuuuuuuuuuuuuwwyyyzzzzzzs";

constexpr bool is_continuation(char c) { return (static_cast<unsigned char>(c) & 0xc0U) == 0x80; }
constexpr bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

struct Character {
  char32_t code = 0;
  std::size_t bytes = 0;  // Zero when the text is not UTF-8.
};

Character first_character(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return {lead, 1};
  const std::size_t bytes = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
  if (lead < 0xc2 || lead > 0xf4 || text.size() < bytes) return {};
  char32_t code = lead & (0x7fU >> bytes);
  for (const char c : text.substr(1, bytes - 1)) {
    if (!is_continuation(c)) return {};
    code = (code << 6U) | (static_cast<unsigned char>(c) & 0x3fU);
  }
  const bool overlong = (bytes == 3 && code < 0x800) || (bytes == 4 && code < 0x10000);
  if (overlong || (code >= 0xd800 && code < 0xe000) || code > 0x10ffff) return {};
  return {code, bytes};
}

char32_t plain_form(char32_t code) {
  if (code >= 0xff01 && code <= 0xff5e) code -= 0xfee0;
  if (code >= 'A' && code <= 'Z') return code + ('a' - 'A');
  if (code >= 0xc0 && code < 0x180 && kBaseLetters[code - 0xc0] != '?') return kBaseLetters[code - 0xc0];
  if (code == 0xa0 || code == 0x2009 || code == 0x202f || code == 0x3000) return ' ';
  if (code == 0x2212 || (code >= 0x2010 && code <= 0x2015)) return '-';
  return code == 0x2019 ? '\'' : code;
}

}  // namespace

bool has_digit(std::string_view text) { return std::any_of(text.begin(), text.end(), is_digit); }

bool all_digits(std::string_view text) { return !text.empty() && std::all_of(text.begin(), text.end(), is_digit); }

bool is_utf8(std::string_view text) {
  unsigned char bits = 0;
  for (const char c : text) bits |= static_cast<unsigned char>(c);
  if (bits < 0x80) return true;
  while (!text.empty()) {
    const std::size_t bytes = first_character(text).bytes;
    if (bytes == 0) return false;
    text.remove_prefix(bytes);
  }
  return true;
}

bool strip_prefix(std::string_view& text, std::string_view affix) {
  if (!text.starts_with(affix)) return false;
  text.remove_prefix(affix.size());
  return true;
}

bool strip_suffix(std::string_view& text, std::string_view affix) {
  if (!text.ends_with(affix)) return false;
  text.remove_suffix(affix.size());
  return true;
}

std::string_view trim(std::string_view text) {
  while (true) {
    while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
    while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
    if (text.empty() || (is_ascii(text.front()) && is_ascii(text.back()))) return text;
    const auto strip = [&](std::string_view space) { return strip_prefix(text, space) || strip_suffix(text, space); };
    if (std::none_of(kWideSpaces.begin(), kWideSpaces.end(), strip)) return text;
  }
}

std::string fold(std::string_view text) {
  std::string plain;
  while (!text.empty()) {
    const Character character = first_character(text);
    const std::size_t bytes = std::max<std::size_t>(character.bytes, 1);
    const char32_t code = plain_form(character.code);
    const bool combining_accent = code >= 0x300 && code < 0x370;
    if (character.bytes > 0 && code < 0x80) {
      plain += static_cast<char>(code);
    } else if (!combining_accent) {
      plain += text.substr(0, bytes);
    }
    text.remove_prefix(bytes);
  }
  return plain;
}

bool is_among(std::string_view word, std::string_view words) {
  while (!words.empty()) {
    const std::size_t end = std::min(words.find(' '), words.size());
    if (words.substr(0, end) == word) return true;
    words.remove_prefix(std::min(end + 1, words.size()));
  }
  return false;
}

std::string quote(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 48);
  while (length > 0 && length < text.size() && is_continuation(text[length])) --length;
  return fmt::format("\"{}{}\"", text.substr(0, length), length < text.size() ? "..." : "");
}

std::string join(std::span<const std::string> items, std::string_view separator) {
  std::string text;
  for (std::size_t i = 0; i < items.size(); ++i) text.append(i > 0 ? separator : "").append(items[i]);
  return text;
}

std::string quote_some(std::span<const std::string> items, std::size_t left_out) {
  std::vector<std::string> shown;
  for (const std::string& item : items.first(std::min(items.size(), kMostQuoted))) shown.push_back(quote(item));
  const std::size_t others = items.size() - shown.size() + left_out;
  return join(shown, ", ") + (others > 0 ? fmt::format(" and {} more", others) : "");
}

std::string quote_all(std::span<const std::string> items) {
  std::vector<std::string> quoted(items.size());
  std::transform(items.begin(), items.end(), quoted.begin(), quote);
  return list_all(quoted);
}

std::string list_all(std::span<const std::string> items, std::string_view separator) {
  constexpr std::size_t kMostListed = 200;  // With more, it is the wrong file.
  const std::size_t shown = std::min(items.size(), kMostListed);
  return join(items.first(shown), separator) +
         (shown < items.size() ? fmt::format(" and {} more", items.size() - shown) : "");
}

std::string count_of(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::vector<std::string> numbered(std::string_view prefix, std::int64_t count, std::int64_t after) {
  std::vector<std::string> names;
  names.reserve(count);
  for (std::int64_t i = 1; i <= count; ++i) names.emplace_back(prefix).append(std::to_string(after + i));
  return names;
}

}  // namespace cosaddle::input
