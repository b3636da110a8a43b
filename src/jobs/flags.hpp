#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace cosaddle {

/// A flag's value as it stands: nothing when it is unset.
using Setting = std::variant<std::monostate, bool, std::int64_t, double, std::string>;

struct Flag {
  std::string group;
  std::string name;
  std::string value_name;  ///< Empty for a switch.
  std::string help;
  std::function<void(const std::string&)> parse;
  std::function<Setting()> setting;
  bool given = false;
  bool takes_several = false;  ///< `parse` is called for each word that follows.

  /// Its name in Python and in the summary: sector_cap for --sector-cap.
  std::string keyword() const;
  /// Before it is given.
  std::string help_with_default() const;
  /// Throws InputError for a word that it cannot take.
  void take(const std::string& word);
};

struct Range {
  double lowest = -std::numeric_limits<double>::max();
  double highest = std::numeric_limits<double>::max();
};

/// Throws InputError, naming the flag and its `text`, unless the value is within the range. NaN is not.
void require_number(const std::string& flag, double value, const std::string& text, Range range, bool whole = false);
/// Throws InputError, naming the flag, for text that is not a number within the range.
double parse_number(const std::string& flag, const std::string& text, Range range, bool whole = false);

/// The flags of one command, each bound to a variable whose first value is the default.
class Flags {
 public:
  void start_group(std::string title) { group_ = std::move(title); }
  void add(Flag flag);
  void toggle(const std::string& name, bool& target, const std::string& help);
  void text(const std::string& name, const std::string& value_name, std::string& target, const std::string& help);
  /// One path or more. Those after the first are added to `others`.
  void paths(const std::string& name, std::string& first, std::vector<std::string>& others, const std::string& help);

  template <class Number>
  void number(const std::string& name, Number& target, Range range, const std::string& help) {
    add_number<Number>(
        name, range, help, [&target](Number value) { target = value; }, [&target] { return std::optional(target); });
  }

  template <class Number>
  void number(const std::string& name, std::optional<Number>& target, Range range, const std::string& help) {
    add_number<Number>(
        name, range, help, [&target](Number value) { target = value; }, [&target] { return target; });
  }

  /// The words stand for the enumerators, in order.
  template <class Enum>
  void choice(const std::string& name, Enum& target, const std::vector<std::string>& words, const std::string& help) {
    add_choice(
        name, words, help, [&target](std::size_t k) { target = static_cast<Enum>(k); },
        [&target] { return static_cast<std::size_t>(target); });
  }

  bool given(const std::string& name) const;
  /// Each throws InputError if the flags that were given break the rule.
  void at_most_one(const std::vector<std::string>& names) const;
  void needs(const std::string& name, const std::string& other) const;

  std::vector<Flag> all;

 private:
  template <class Number>
  void add_number(const std::string& name, Range range, const std::string& help, const std::function<void(Number)>& set,
                  const std::function<std::optional<Number>()>& get) {
    constexpr bool kWhole = std::is_integral_v<Number>;
    if (kWhole)
      range.highest = std::min({range.highest, static_cast<double>(std::numeric_limits<Number>::max()), 0x1p53 - 1});
    const auto setting = [get]() -> Setting {
      if (!get()) return {};
      return static_cast<std::conditional_t<kWhole, std::int64_t, double>>(*get());
    };
    add({{},
         name,
         kWhole ? "N" : "X",
         help,
         [=](const std::string& word) { set(static_cast<Number>(parse_number(name, word, range, kWhole))); },
         setting});
  }
  void add_choice(const std::string& name, const std::vector<std::string>& words, const std::string& help,
                  const std::function<void(std::size_t)>& set, const std::function<std::size_t()>& get);

  std::string group_;
};

}  // namespace cosaddle
