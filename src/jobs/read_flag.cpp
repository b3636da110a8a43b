#include "jobs/read_flag.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {
namespace {

struct Statement {
  const char* role;
  const char* value;
  StatedUnits units;

  std::string word() const { return fmt::format("{}:units={}", role, value); }
};

constexpr std::array kStatements{
    Statement{"mean", "yearly", StatedUnits::yearly},          Statement{"holdings", "fraction", StatedUnits::fraction},
    Statement{"holdings", "percent", StatedUnits::percent},    Statement{"holdings", "money", StatedUnits::money},
    Statement{"benchmark", "fraction", StatedUnits::fraction}, Statement{"benchmark", "percent", StatedUnits::percent},
    Statement{"benchmark", "money", StatedUnits::money}};

}  // namespace

void ReadFlag::declare(Flags& flags) {
  flags.add({.name = "--read",
             .value_name = "ROLE:units=VALUE",
             .help = "mean:units=yearly; or for holdings or benchmark, fraction, percent or money",
             .parse = [this](const std::string& word) { take(word); },
             .setting = [this] { return words_.empty() ? Setting() : Setting(words_); },
             .takes_several = true});
}

void ReadFlag::take(const std::string& word) {
  const auto* found = std::find_if(kStatements.begin(), kStatements.end(),
                                   [&](const Statement& statement) { return statement.word() == word; });
  if (found == kStatements.end()) {
    throw InputError(
        fmt::format("--read is '{}', but it must be mean:units=yearly, or holdings:units= or benchmark:units= with "
                    "fraction, percent or money",
                    word));
  }
  if (units_.contains(found->role))
    throw InputError(fmt::format("--read gives the units of --{} twice; keep one", found->role));
  units_[found->role] = found->units;
  words_ += words_.empty() ? word : ' ' + word;
}

void ReadFlag::validate(const Flags& flags) const {
  for (const auto& [role, units] : units_) {
    if (!flags.given("--" + role)) throw InputError(fmt::format("--read {0}: needs --{0} as well", role));
  }
}

StatedUnits ReadFlag::units_of(const std::string& role) const {
  const auto found = units_.find(role);
  return found != units_.end() ? found->second : StatedUnits::unstated;
}

}  // namespace cosaddle
