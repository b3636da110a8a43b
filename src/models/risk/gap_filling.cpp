#include "models/risk/gap_filling.hpp"

#include <cmath>

#include "models/risk/target.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

/// The deviation of asset i in period t is  √(p − 1) · loadingsᵢ · returnsₜ.
struct FactorPart {
  Dense loadings;
  Dense returns;  ///< Factors × periods.
};

FactorPart factor_part(const Sample& sample, const CovarianceOptions& options) {
  const CovarianceOptions plain{
      .factors = options.factors, .automatic_factors = options.automatic_factors, .gaps = Gaps::regress};
  Decomposition parts = decompose_series(sample, plain, false, {});
  return {std::move(parts.covariance->loadings), transposed(parts.leading_returns)};
}

}  // namespace

Matrix with_gaps_filled(const Sample& sample, const CovarianceOptions& options) {
  const Stage stage(Phase::prepare);
  const Partition& rows = sample.rows();
  const FactorPart factors = factor_part(sample, options);
  require_memory(rows.comm(), 8.0 * sample.periods() * rows.count(), "the returns with their gaps filled",
                 "Use more nodes.");
  Matrix filled = rows.dense_matrix(sample.periods());
  const ReadingRows given(sample.table());
  const WritingRows out(filled);
  multiply(Form::ab, std::sqrt(sample.periods() - 1), factors.loadings, factors.returns, 0, out);
  for (std::ptrdiff_t t = 0; t < out.columns; ++t) {
    for (std::ptrdiff_t i = 0; i < out.rows; ++i)
      out(i, t) = std::isnan(given(i, t)) ? sample.means()[i] + out(i, t) : given(i, t);
  }
  return filled;
}

}  // namespace cosaddle
