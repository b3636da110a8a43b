#pragma once
// Small operations on UTF-8 text, and the pieces that messages are made of.

#include <fmt/format.h>

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle::input {

constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
constexpr bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }
constexpr bool is_ascii(char c) { return static_cast<unsigned char>(c) < 0x80; }
bool has_digit(std::string_view text);
bool all_digits(std::string_view text);  ///< False for empty text.
bool is_utf8(std::string_view text);

/// Without the white space at either end, no-break and zero-width spaces included.
std::string_view trim(std::string_view text);

/// Removes `affix` if it is there, and says whether it was.
bool strip_prefix(std::string_view& text, std::string_view affix);
bool strip_suffix(std::string_view& text, std::string_view affix);

/// The nearest plain spelling: lower case, with ASCII for full-width forms, dashes, odd spaces and accented letters.
std::string fold(std::string_view text);

/// Whether `word` is one of the space-separated `words`.
bool is_among(std::string_view word, std::string_view words);

/// In quotation marks, and cut short if long.
std::string quote(std::string_view text);
std::string join(std::span<const std::string> items, std::string_view separator);
constexpr std::size_t kMostQuoted = 10;  // About a line of tickers.
/// The first few, quoted, and how many more there are, counting some that are `left_out` of the list.
std::string quote_some(std::span<const std::string> items, std::size_t left_out = 0);
/// For a refusal, which should let the user mend every name at once.
std::string quote_all(std::span<const std::string> items);
/// The same for phrases, which are not quoted.
std::string list_all(std::span<const std::string> items, std::string_view separator = ", ");
/// "1 asset", "2 assets".
std::string count_of(std::int64_t count, std::string_view noun);
/// The prefix followed by 1, 2 and so on.
std::vector<std::string> numbered(std::string_view prefix, std::int64_t count, std::int64_t after = 0);

template <class... Arguments>
[[noreturn]] void refuse(fmt::format_string<Arguments...> message, Arguments&&... arguments) {
  throw InputError(fmt::format(message, std::forward<Arguments>(arguments)...));
}

}  // namespace cosaddle::input
