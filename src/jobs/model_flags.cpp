#include "jobs/model_flags.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include <cosaddle/parallel/error.hpp>

#include "models/risk/target.hpp"

namespace cosaddle {
namespace {

// A flag that takes a number, or one of some words, which leave the number unset.
template <class Number>
void add_number_or_word(Flags& flags, Flag flag, std::optional<Number>& number, Range range,
                        const std::vector<std::string>& words, const std::function<void(const std::string&)>& on_word) {
  constexpr bool kWhole = std::is_integral_v<Number>;
  range.highest = std::min<double>(range.highest, std::numeric_limits<Number>::max());
  flag.parse = [=, &number, name = flag.name](const std::string& word) {
    if (std::count(words.begin(), words.end(), word) > 0) return on_word(word);
    try {
      number = static_cast<Number>(parse_number(name, word, range, kWhole));
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}{} {}", error.what(), words.size() > 1 ? "," : " or", fmt::join(words, " or ")));
    }
  };
  flag.setting = [&number] {
    return number ? Setting(std::conditional_t<kWhole, std::int64_t, double>(*number)) : Setting();
  };
  flags.add(std::move(flag));
}

}  // namespace

const std::vector<std::string>& method_names() {
  static const std::vector<std::string> names{"fast", "learning-aware", "naive", "ipalm", "extragradient"};
  return names;
}

void declare_scale(Flags& flags, Scale& scale, std::optional<int>& min_overlap) {
  flags.choice("--scale", scale, {"correlation", "covariance"}, "The units in which the matrix is learned");
  flags.number("--min-overlap", min_overlap, {2},
               "Pairs with fewer common periods have no covariance [default: p/4, from 2 to 10]");
}

void ModelFlags::declare(Flags& flags) {
  CovarianceOptions& options = options_;
  declared_ = true;
  flags.start_group(kModelGroup);
  flags.choice("--model", model_, {"classic", "forecast", "paper", "dynamic", "layered"},
               "Defaults for the flags below; layered suits real data");
  declare_scale(flags, options.scale, options.min_overlap);
  add_number_or_word(flags,
                     {{}, "--factors", "K|auto", "Leading factors kept whole [default: 1; with --covariance, 0]"},
                     options.factors, {0}, {"auto"},
                     [&options](const std::string& word) { options.automatic_factors = word == "auto"; });
  add_number_or_word(
      flags, {{}, "--penalty", "X|auto|cv", "Sparsity; cv cross-validates [default: auto; with --covariance, 0]"},
      options.penalty, {0}, {"auto", "cv"},
      [&options](const std::string& word) { options.cross_validate = word == "cv"; });
  flags.number("--floor", options.floor, {0}, "The least eigenvalue [default: 1% of the mean; with --covariance, 0]");
  flags.number("--clip", options.clip, {0}, "Clip returns to this many standard deviations; 0 is off");
  flags.number("--shrinkage", options.shrinkage, {0, 1},
               "Pull the learned matrix towards no correlation [default: 0; with short sales, 0.3]");
  add_number_or_word(
      flags,
      {{}, "--half-life", "H|auto|off", "Use recent volatilities; auto is a quarter of the periods [default: off]"},
      options.half_life, {1e-3}, {"auto", "off"},
      [&options](const std::string& word) { options.automatic_half_life = word == "auto"; });
  flags.number("--decay", options.decay, {0, kSteepestDecay},
               "Weigh a period of age a by (a + 10) to minus this power; 0 is off");
  flags.number("--residual-clip", options.residual_clip, {0},
               "Clip what the factors leave to this many standard deviations; 0 is off");
  flags.number("--weak-factors", options.weak_factors, {0}, "Shrink towards the correlations of so many more factors");
  flags.number("--link", options.link, {0, 1},
               "Model an asset that correlates with another above this as their spread; 0 is off [default: 0]");
  flags.choice("--inactive", options.inactive, {"warn", "skip"}, "What to do about assets that have stopped trading");
  flags.choice("--storage", options.storage, {"auto", "dense", "sparse"}, "How the learned matrix is held");
  flags.number("--proof-bytes", options.factorisation_bytes, {0},
               "Memory a rank may use to prove the floor of a sparse matrix");
}

void ModelFlags::resolve(const Flags& flags, MissingPolicy& missing, bool has_named_factors) {
  const bool regresses = missing == MissingPolicy::regress || missing == MissingPolicy::damp;
  if (!declared_ && regresses) {
    throw InputError(fmt::format(
        "--missing {} needs factors, which this command has not; give pairwise, drop-periods or drop-assets",
        missing == MissingPolicy::damp ? "damp" : "regress"));
  }
  if (!declared_) return;
  const CovarianceOptions model = options_of(model_);
  const auto unless_given = [&](const char* name, auto... fields) {
    if (!flags.given(name)) ((options_.*fields = model.*fields), ...);
  };
  unless_given("--scale", &CovarianceOptions::scale);
  unless_given("--factors", &CovarianceOptions::factors, &CovarianceOptions::automatic_factors);
  unless_given("--penalty", &CovarianceOptions::penalty);
  unless_given("--clip", &CovarianceOptions::clip);
  unless_given("--shrinkage", &CovarianceOptions::shrinkage);
  unless_given("--half-life", &CovarianceOptions::automatic_half_life);
  unless_given("--inactive", &CovarianceOptions::inactive);
  unless_given("--decay", &CovarianceOptions::decay);
  unless_given("--residual-clip", &CovarianceOptions::residual_clip);
  unless_given("--weak-factors", &CovarianceOptions::weak_factors);
  unless_given("--link", &CovarianceOptions::automatic_link);
  const bool uses_residuals = options_.residual_clip > 0 || options_.weak_factors > 0 || has_named_factors;
  const bool needs_regression = options_.decay > 0 || uses_residuals;
  if (!flags.given("--missing") && (model.gaps != Gaps::pairwise || needs_regression))
    missing = model.gaps == Gaps::damp ? MissingPolicy::damp : MissingPolicy::regress;
  if (missing == MissingPolicy::pairwise && uses_residuals) {
    throw InputError(fmt::format("--missing pairwise has no residual returns for {}; give --missing damp or regress",
                                 has_named_factors ? "--loadings" : "--residual-clip or --weak-factors"));
  }
  if (missing == MissingPolicy::pairwise && options_.decay > 0)
    throw InputError("--missing pairwise cannot weigh the periods; give --missing damp or regress, or --decay 0");
  // The other policies leave no gaps, and the regression's steps are taken all the same.
  options_.gaps = missing == MissingPolicy::damp                          ? Gaps::damp
                  : missing == MissingPolicy::regress || needs_regression ? Gaps::regress
                                                                          : Gaps::pairwise;
  if (flags.given("--covariance")) refuse_without_history(flags);
}

void ModelFlags::refuse_without_history(const Flags& flags) const {
  if (flags.given("--penalty") && !options_.penalty)
    throw InputError("--penalty auto and cv need returns or prices; with --covariance, give --penalty a number");
  const std::pair<const char*, bool> needs[] = {{"--model forecast", model_ == Model::forecast},
                                                {"--model dynamic", model_ == Model::dynamic},
                                                {"--model layered", model_ == Model::layered},
                                                {"--residual-clip", options_.residual_clip > 0},
                                                {"--weak-factors", options_.weak_factors > 0},
                                                {"--link", options_.link.value_or(0) > 0},
                                                {"--decay", options_.decay > 0},
                                                {"--missing damp", options_.gaps == Gaps::damp},
                                                {"--clip", options_.clip > 0},
                                                {"--factors auto", options_.automatic_factors},
                                                {"--missing regress", options_.gaps == Gaps::regress},
                                                {"--half-life", options_.half_life || options_.automatic_half_life},
                                                {"--inactive skip", options_.inactive == Inactive::skip}};
  for (const auto& [flag, asked] : needs) {
    if (asked) throw InputError(fmt::format("{} needs returns or prices; with --covariance, leave it out", flag));
  }
}

}  // namespace cosaddle
