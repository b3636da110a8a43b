#pragma once

#include "models/tail/piece_columns.hpp"
#include "models/tail/program.hpp"
#include "models/tail/scenario_band.hpp"
#include "qp/hinge/interior_point.hpp"

namespace cosaddle::tail {

/// The point that a model is built about, which meets the linear limits.
struct Centre {
  qp::Point point;              ///< Its multipliers are a guess,
  std::vector<double> prices;   ///< as are these, for the terms.
  std::vector<double> returns;  ///< In each scenario.
  std::vector<Losses> losses;   ///< For each term.
};

/// A model's solution, in the terms of the programme.
struct ModelSolution {
  qp::Point point;  ///< A variable at a bound is exactly on it.
  std::vector<double> prices;
  std::vector<double> thresholds;           ///< For each term,
  std::vector<std::vector<double>> shares;  ///< and the multipliers of its pieces, over the weight of a hinge.
  int iterations = 0;
};

/// A programme on some of its variables and a band of its scenarios, in changes from a centre, and scaled. The limits
/// that the centre may break, on the tail measures and on the return, are elastic. It borrows its arguments.
/// Everything here is collective.
class Restriction {
 public:
  /// `variables` are this rank's, ascending. The scaling takes the Lagrangian's terms to be at least `least_gradient`.
  Restriction(const Program& program, const ScenarioRisk& risk, const Centre& centre,
              const std::vector<std::size_t>& variables, const std::vector<ScenarioBand>& bands, double least_gradient);

  /// To this share of the objective's size.
  ModelSolution solve(double accuracy, const qp::GiveUp& give_up) const;

 private:
  /// What one of the model's rows stands for.
  struct Origin {
    std::size_t index;  ///< Of a term or of a row.
    bool is_term;
    double sign;  ///< −1 for a minimum.
  };

  std::vector<double> gathered(const std::function<double(std::size_t variable)>& value) const;
  std::size_t add_variable(double lower, double upper, double cost, std::ptrdiff_t column);
  void choose_scale(std::span<const double> gradient, double least_gradient);
  void add_variables(std::span<const double> gradient);
  void add_term(std::size_t term);
  void add_rows();
  void add_row(qp::hinge::Row row, Origin origin, bool is_elastic);
  void add_matrix();
  void add_variance();
  void add_scenarios_above(std::size_t term);
  void use_summand();
  std::vector<double> variables_of(const qp::hinge::Solution& solution, double accuracy) const;

  const Program& program_;
  const ScenarioRisk& risk_;
  const Centre& centre_;
  const std::vector<std::size_t>& variables_;
  const std::vector<ScenarioBand>& bands_;
  std::optional<qp::PowerCost> impact_;
  qp::Program tangent_;  // With the impact's tangent at the centre.
  Partition variable_rows_;
  FreeAssets assets_;
  double count_ = 0;  // The scaled objective's gradient is about this large, so that a hinge weighs about one.
  double scale_ = 0;  // Of the objective.
  double size_ = 0;   // The objective at the centre, without cancellation.
  qp::hinge::Program model_;
  std::vector<Origin> origins_;
  std::vector<std::optional<std::size_t>> thresholds_;  // Each term's variable.
};

}  // namespace cosaddle::tail
