#pragma once
// The portfolio problem as data. terms/from_options.hpp makes one from the public options.

#include <algorithm>
#include <array>
#include <memory>

#include "models/problem/term.hpp"

namespace cosaddle {

/// The greatest return with at most this volatility, tracking error, or root of the semivariance.
struct TargetVolatility {
  double value = 0;
};
/// The greatest return with at most this CVaR or CDaR.
struct TargetRisk {
  double value = 0;
};
struct Hierarchical {};
struct MaxDiversification {};
/// Every goal. The public Goal cannot gain an alternative, since programs visit it.
using Objective = std::variant<TradeOff, TargetReturn, MaxSharpe, TargetVolatility, RiskParity, TargetRisk,
                               Hierarchical, MaxDiversification>;

/// Throws InputError for a number that makes no sense.
void validate(const Objective& objective);
/// Whether it needs the assets' means.
bool counts_returns(const Objective& objective);
/// For a goal that allocates by Σ alone, and tracks no benchmark: its option, in backquotes. Otherwise null.
const char* allocation_of(const Objective& objective);

/// A measure of the weights or of their difference from a benchmark. The fields are those of PortfolioOptions.
struct RiskMeasure {
  CovarianceOptions covariance;
  Vec benchmark = nullptr;
  bool tracks_benchmark = true;
  double unexplained_variance = 0;
  double unexplained_return = 0;
  Measure measure = Measure::variance;
  double confidence = PortfolioOptions().confidence;
  std::vector<double> index;
};

/// A kind of limit, which may give way or be left out as a whole.
enum class Family { sectors, exposures, active, bounds, turnover, gross, long_only, cvar, gain, other };
/// Of those that users can name. Those before long-only may give way.
inline constexpr std::array<std::string_view, 9> kFamilyNames{"sectors", "exposures", "active", "bounds", "turnover",
                                                              "gross",   "long-only", "cvar",   "gain"};

/// Its vectors are laid out like the assets. They are borrowed, unless it keeps them.
struct Problem {
  Objective objective;
  RiskMeasure risk;
  std::vector<Term> terms;  ///< In the order in which they are added.
  Vec holdings = nullptr;
  double sold = 0;  ///< Weight that is held outside the assets, whose sale uses up turnover.
  std::optional<WholeShares> whole_shares;
  std::vector<std::string> relax;
  std::optional<Family> left_out;  ///< To see what that family costs.
  // These two change the time that is taken, and not the answer, so visit() leaves them out.
  Vec start = nullptr;
  SolverOptions solver;
  std::vector<std::shared_ptr<const Vector>> kept;

  void visit(FieldVisitor& fields);
  /// The vector then lasts as long as any copy of the problem.
  Vec keep(Vector vector) { return *kept.emplace_back(std::make_shared<const Vector>(std::move(vector))); }

  /// Its term of that kind, which it must have.
  template <class Kind>
  const Kind& term() const {
    return *std::ranges::find_if(terms, &Term::as<Kind>)->template as<Kind>();
  }
  template <class Kind>
  void replace(Kind kind) {
    *std::ranges::find_if(terms, &Term::as<Kind>) = Term(std::move(kind));
  }

  bool is_convex() const;
  /// Whether its measure or any limit is of tail risk.
  bool uses_scenarios() const;
  /// Whether its answer depends on what is held.
  bool counts_trades() const;
  /// Throws InputError, naming the method, for a term that only the mean-variance portfolio takes.
  void require_plain_terms(std::string_view method) const;
};

}  // namespace cosaddle
