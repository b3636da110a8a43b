#include "io/input/table/names.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

std::string_view unshielded(std::string_view name) {
  const bool shielded =
      name.size() > 1 && name[0] == '\'' && std::string_view("=+-@").find(name[1]) != std::string_view::npos;
  return name.substr(shielded ? 1 : 0);
}

std::string without_punctuation(std::string text) {
  std::erase_if(text, [](char c) { return std::string_view(".-/_ ").find(c) != std::string_view::npos; });
  return text;
}

// The X of "Name (X)", "Name (X-US)" or "Name (NYSE:X)". Empty for any other name.
std::string_view bracketed_ticker(std::string_view name) {
  const std::size_t bracket = name.rfind(" (");
  if (bracket == std::string_view::npos || !strip_suffix(name, ")")) return {};
  name.remove_prefix(bracket + 2);
  name = trim(name.substr(name.find(':') + 1));
  constexpr std::size_t kCountry = 3;  // With its dash.
  if (name.size() > kCountry && name[name.size() - kCountry] == '-') name.remove_suffix(kCountry);
  return std::ranges::none_of(name, [](char c) { return c == ' ' || (c >= 'a' && c <= 'z'); }) ? name : "";
}

/// A ticker without punctuation, and what is left of it without the part that names its market.
struct Ticker {
  std::string whole;
  std::string before_suffix;  ///< Of X.NS, or NSE:X.
  std::string before_words;   ///< Of "X US Equity", "X US", "Name (X-US)", or a download's "X Historical Data".

  explicit Ticker(std::string_view name) {
    constexpr std::size_t kLongestMarket = 3;
    // These mark another security of the same issuer.
    constexpr std::string_view kClasses = "a b c u w r p un ws wt rt pr pfd";
    const std::string loose = loose_name(name);
    whole = without_punctuation(loose);
    std::string_view rest = loose;
    if (const std::string inner = fold(bracketed_ticker(name)); !inner.empty() && !is_among(inner, kClasses)) {
      before_words = without_punctuation(inner);
      return;
    }
    if (rest.ends_with(')') && rest.find(':') != std::string_view::npos)
      rest = rest.substr(0, rest.rfind('('));  // U:X(RI)
    const bool keyed = strip_suffix(rest, " equity") || strip_suffix(rest, " index") || strip_suffix(rest, " curncy") ||
                       strip_suffix(rest, " comdty") || strip_suffix(rest, " historical data") ||
                       strip_suffix(rest, " stock price history");
    const std::size_t cut = rest.find_last_of(" .");
    const std::string_view ending = cut == std::string_view::npos ? "" : rest.substr(cut + 1);
    const bool is_market =
        !ending.empty() && ending.size() <= kLongestMarket && std::all_of(ending.begin(), ending.end(), is_letter);
    const bool has_country =
        is_market && rest[cut] == ' ' && ending.size() == 2 && (keyed || !is_among(ending, kClasses));
    if (keyed || has_country) {
      before_words = without_punctuation(std::string(has_country ? rest.substr(0, cut) : rest));
    } else if (is_market && rest[cut] == '.' && !is_among(ending, kClasses)) {
      before_suffix = without_punctuation(std::string(rest.substr(0, cut)));
    } else if (const std::size_t colon = rest.find(':'); colon != std::string_view::npos) {
      before_suffix = without_punctuation(std::string(rest.substr(colon + 1)));
    }
  }
};

// Levenshtein's distance, a row at a time.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (std::size_t i = 0; i < a.size(); ++i) {
    std::size_t diagonal = std::exchange(row[0], i + 1);
    for (std::size_t j = 0; j < b.size(); ++j)
      diagonal = std::exchange(row[j + 1], std::min({row[j + 1] + 1, row[j] + 1, diagonal + (a[i] == b[j] ? 0 : 1)}));
  }
  return row.back();
}

// Cells that are no names are asked for too, so only so many answers are kept.
template <class Answers, class Find>
std::optional<std::int64_t> remembered(Answers& answers, std::string_view name, const Find& find) {
  constexpr std::size_t kMostKept = 1 << 17;  // More than the tickers of any vendor's history.
  std::string spelling(name);
  if (const auto known = answers.find(spelling); known != answers.end()) return known->second;
  const std::optional<std::int64_t> answer = find();
  if (answers.size() < kMostKept) answers.emplace(std::move(spelling), answer);
  return answer;
}

}  // namespace

std::string loose_name(std::string_view name) {
  std::string loose = fold(unshielded(name));
  loose.erase(std::unique(loose.begin(), loose.end(), [](char a, char b) { return a == ' ' && b == ' '; }),
              loose.end());
  if (loose.ends_with('.')) loose.pop_back();
  return loose;
}

void NameIndex::index_exactly() const {
  if (!exact_.empty()) return;
  for (std::int64_t i = 0; i < std::ssize(names_); ++i) exact_.emplace(names_[i], i);
}

void NameIndex::index_loosely() const {
  if (has_loose_keys_) return;
  has_loose_keys_ = true;
  for (std::int64_t i = 0; i < std::ssize(names_); ++i) {
    const auto enter = [i](Keys& keys, std::string key) {
      if (key.empty()) return;
      const auto [entry, added] = keys.emplace(std::move(key), i);
      if (!added) entry->second.reset();
    };
    Ticker ticker(names_[i]);
    enter(loose_, loose_name(names_[i]));
    enter(symbols_, std::move(ticker.whole));
    enter(with_suffix_, std::move(ticker.before_suffix));
    enter(with_words_, std::move(ticker.before_words));
  }
}

std::optional<std::int64_t> NameIndex::find_ticker(std::string_view name) const {
  if (is_number(name) && !all_digits(name)) return std::nullopt;
  return remembered(found_as_ticker_, name, [&] { return match_ticker(name); });
}

// Two suffixes of one style that differ name two markets, so those never match.
std::optional<std::int64_t> NameIndex::match_ticker(std::string_view name) const {
  index_loosely();
  const Ticker ticker(name);
  if (const auto entry = symbols_.find(ticker.whole); entry != symbols_.end()) return entry->second;
  std::vector<std::optional<std::int64_t>> found;
  const auto look = [&](const Keys& keys, const std::string& key) {
    if (const auto entry = keys.find(key); entry != keys.end()) found.push_back(entry->second);
  };
  look(with_suffix_, ticker.whole);
  look(with_words_, ticker.whole);
  look(symbols_, ticker.before_suffix);
  look(with_words_, ticker.before_suffix);
  look(symbols_, ticker.before_words);
  look(with_suffix_, ticker.before_words);
  return found.size() == 1 ? found.front() : std::nullopt;
}

std::string nearest_among(std::string_view name, std::span<const std::string> candidates) {
  constexpr std::size_t kLongest = 64;  // Bounds the work for each candidate.
  const std::string wanted = loose_name(name.substr(0, kLongest));
  const std::string* nearest = nullptr;
  std::size_t least = 0;
  for (const std::string& candidate : candidates) {
    const std::size_t distance = edit_distance(wanted, loose_name(std::string_view(candidate).substr(0, kLongest)));
    if (candidate.empty() || (nearest != nullptr && distance >= least)) continue;
    nearest = &candidate;
    least = distance;
  }
  return nearest != nullptr ? fmt::format("; the nearest to {} is {}", quote(name), quote(*nearest)) : "";
}

std::optional<std::int64_t> NameIndex::find(std::string_view name) const {
  index_exactly();
  for (const std::string_view spelling : {name, unshielded(name)}) {
    if (const auto entry = exact_.find(spelling); entry != exact_.end()) return entry->second;
  }
  return remembered(found_loosely_, name, [&] {
    index_loosely();
    const auto entry = loose_.find(loose_name(name));
    return entry == loose_.end() ? std::nullopt : entry->second;
  });
}

std::int64_t NameRegister::number_of(std::string_view name) {
  const auto [entry, added] = numbers_.try_emplace(loose_name(name), std::ssize(names_));
  if (added) names_.emplace_back(name);
  if (respelled_.empty() && names_[entry->second] != name) respelled_ = {names_[entry->second], std::string(name)};
  return entry->second;
}

void NameRegister::warn_of_spellings(std::string_view noun, Remarks& found) const {
  if (respelled_.empty()) return;
  found.warnings.push_back(fmt::format("spellings such as {} count as one {}", quote_some(respelled_), noun));
}

std::vector<std::string> repeats_in(const std::vector<std::string>& names) {
  std::unordered_map<std::string_view, int> counts(names.size());
  std::vector<std::string> repeats;
  for (const std::string& name : names) {
    if (++counts[name] == 2) repeats.push_back(name);
  }
  return repeats;
}

void refuse_repeats(const std::vector<std::string>& names, std::string_view noun, std::string_view remedy) {
  const std::vector<std::string> repeats = repeats_in(names);
  if (repeats.empty()) return;
  refuse("the {}{} {} appear{} twice; {}", noun, repeats.size() > 1 ? "s" : "", quote_all(repeats),
         repeats.size() > 1 ? "" : "s", remedy);
}

std::vector<std::int64_t> rows_of_columns(const std::vector<std::string>& rows,
                                          const std::vector<std::string>& columns) {
  const NameIndex index(rows);
  std::vector<std::int64_t> places;
  std::vector<std::string> lacking;
  for (const std::string& name : columns) {
    places.push_back(index.find(name).value_or(-1));
    if (places.back() < 0) lacking.push_back(name);
  }
  if (!lacking.empty())
    refuse("the asset {} has a column but no row; spell each name the same way in both", quote_all(lacking));
  return places;
}

bool is_same_symbol(std::string_view a, std::string_view b) { return Ticker(a).whole == Ticker(b).whole; }

}  // namespace cosaddle::input
