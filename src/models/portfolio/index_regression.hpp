#pragma once

#include "models/problem/mandate.hpp"
#include "models/risk/sample.hpp"
#include "models/run_control.hpp"

namespace cosaddle {

/// What a fit may hold besides long positions that add up to one. With either it has an intercept too, and so
/// leaves the least variance, not the least mean square.
struct FitFreedom {
  bool cash = false;  ///< Lent or borrowed at a constant rate, so the weights may have any total.
  bool shorts = false;

  bool any() const { return cash || shorts; }
};

/// The least-squares fit of an index's returns by the assets', and of several fits the one of least norm. It borrows
/// the sample. Its functions are collective.
class IndexRegression {
 public:
  /// `index` has a return or NaN for each of the sample's periods.
  IndexRegression(const Sample& sample, std::span<const double> index, FitFreedom freedom);

  /// Fits the weights, unless the run halts first.
  void run(RunControl& control);

  /// The index's returns in the periods that are fitted.
  const std::vector<double>& index() const { return index_; }
  /// Whether the weights have passed their checks.
  bool is_checked() const { return is_checked_; }
  /// Of this rank's assets.
  std::vector<double> weights() const;
  /// The fit's return less this series, in the periods in which the series and some asset have a return.
  std::vector<double> residuals(std::span<const double> series) const;

 private:
  /// In each period, the long positions that have a return: what they earn for each unit, and their weight.
  struct Listed {
    std::vector<double> earned;
    std::vector<double> held;
  };

  Listed listed() const;
  Dense active_returns() const;
  bool solve_with(double ridge, const RunControl& control);

  const Partition& rows_;
  ReadingRows returns_;
  FitFreedom freedom_;
  std::vector<double> counts_;           // Of the assets with a return, in each period.
  std::vector<std::ptrdiff_t> periods_;  // Those that are fitted.
  std::vector<double> index_;
  bool has_gaps_ = false;
  Mandate mandate_;  // Over the assets and then any cash, which the last rank has.
  qp::Point point_;
  bool is_checked_ = false;
};

/// These leave out NaN. Not collective.
double mean_of(std::span<const double> values);
double variance_of(std::span<const double> values);

}  // namespace cosaddle
