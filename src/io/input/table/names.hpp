#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "io/input/file/format.hpp"

namespace cosaddle::input {

/// What is left of a name without case, accents, repeated spaces, a final full stop, and the ' that shields a leading
/// = + - or @ from a spreadsheet.
std::string loose_name(std::string_view name);

/// Finds names as another file spells them: exactly, or else loosely where that fits only one. Borrows the names.
class NameIndex {
 public:
  explicit NameIndex(const std::vector<std::string>& names) : names_(names) {}
  std::size_t size() const { return names_.size(); }
  const std::string& operator[](std::int64_t place) const { return names_[place]; }
  std::optional<std::int64_t> find(std::string_view name) const;
  /// A ticker as another vendor writes it, where that fits only one: BRK.B for BRK-B or BRKB, and X for X.NS, "X US
  /// Equity" or "Name (X)".
  std::optional<std::int64_t> find_ticker(std::string_view name) const;

 private:
  using Keys = std::unordered_map<std::string, std::optional<std::int64_t>>;  // Nothing for a key that several have.
  void index_exactly() const;
  void index_loosely() const;
  std::optional<std::int64_t> match_ticker(std::string_view name) const;

  // Each is made when it is first needed, which for arrays is never.
  const std::vector<std::string>& names_;
  mutable std::unordered_map<std::string_view, std::int64_t> exact_;
  mutable bool has_loose_keys_ = false;
  mutable Keys loose_;
  mutable Keys symbols_;      // Whole, without punctuation.
  mutable Keys with_suffix_;  // Without the market's suffix,
  mutable Keys with_words_;   // or without Bloomberg's words for it.
  // A table by date spells each name thousands of times, and matching one loosely is slow.
  mutable Keys found_loosely_;
  mutable Keys found_as_ticker_;
};

/// The candidate that takes the fewest letters' changes to become the name, as the end of a message. Empty if there is
/// none.
std::string nearest_among(std::string_view name, std::span<const std::string> candidates);

/// Numbers names in the order of their first appearance. Spellings with the same loose name share a number.
class NameRegister {
 public:
  std::int64_t number_of(std::string_view name);
  const std::vector<std::string>& names() const { return names_; }
  void warn_of_spellings(std::string_view noun, Remarks& found) const;

 private:
  std::vector<std::string> names_;
  std::unordered_map<std::string, std::int64_t> numbers_;
  std::vector<std::string> respelled_;
};

/// The names that come more than once, each once.
std::vector<std::string> repeats_in(const std::vector<std::string>& names);
/// Refuses those, calling each this noun.
void refuse_repeats(const std::vector<std::string>& names, std::string_view noun,
                    std::string_view remedy = "rename or remove one");

/// The place of each column's name among the rows' names, for a covariance. Refuses those that have none.
std::vector<std::int64_t> rows_of_columns(const std::vector<std::string>& rows,
                                          const std::vector<std::string>& columns);

/// Whether two tickers differ in punctuation alone, and not in a market.
bool is_same_symbol(std::string_view a, std::string_view b);

}  // namespace cosaddle::input
