#include "qp/hinge/program.hpp"

#include <numeric>

#include "parallel/collective.hpp"

namespace cosaddle::qp::hinge {

Values PieceMatrix::multiply(std::span<const double> x) const {
  Values result(pieces);
  cosaddle::multiply(Form::at_b, 1, block, as_column(x.subspan(first_column, block.rows())), 0,
                     as_column(std::span(result).subspan(first_piece, block.columns())));
  sum_all(comm, result);
  return result;
}

Values PieceMatrix::multiply_transposed(std::span<const double> by_piece) const {
  Values result(columns);
  cosaddle::multiply(Form::ab, 1, block, as_column(by_piece.subspan(first_piece, block.columns())), 0,
                     as_column(std::span(result).subspan(first_column, block.rows())));
  sum_all(comm, result);
  return result;
}

double Row::times(std::span<const double> v) const {
  double total = 0;
  for (const auto& [variable, value] : entries) total += value * v[variable];
  return total;
}

void Row::add_to(std::span<double> by_variable, double factor) const {
  for (const auto& [variable, value] : entries) by_variable[variable] += factor * value;
}

Values Program::by_column(std::span<const double> v) const {
  Values x(matrix.columns);
  for (std::size_t k = 0; k < v.size(); ++k) {
    if (column_of[k] != kNoColumn) x[column_of[k]] += v[k];
  }
  return x;
}

void Program::add_by_variable(std::span<const double> values, std::span<double> by_variable) const {
  for (std::size_t k = 0; k < by_variable.size(); ++k) {
    if (column_of[k] != kNoColumn) by_variable[k] += values[column_of[k]];
  }
}

double Program::hinge_part(const Row& row, std::span<const double> u) const {
  if (!row.sum) return 0;
  const HingeSum& sum = sums[*row.sum];
  const auto own = u.subspan(sum.first, sum.end - sum.first);
  return row.per_hinge * std::accumulate(own.begin(), own.end(), 0.0);
}

}  // namespace cosaddle::qp::hinge
