#pragma once

#include <array>
#include <optional>

#include "parallel/version.hpp"
#include "qp/program.hpp"

namespace cosaddle::qp {

/// A programme's products with its last two points. A method asks for both gradients at a trial point, and again once
/// that is accepted; all of those take one product with Q, and one reduction. Everything here is collective.
class RecentProducts {
 public:
  explicit RecentProducts(const Program& program) : program_(program) {}

  /// Q (x − centre). `parameter` is what Q follows, or null while Q is fixed.
  const std::vector<double>& quadratic_gradient(Vec x, Mat parameter);
  /// A x
  const std::vector<double>& row_values(Vec x);

 private:
  struct Products {
    Version x;
    std::optional<Version> parameter;  // Unset while there is no gradient.
    std::vector<double> quadratic_gradient;
    std::vector<double> row_values;  // Empty until they are known.
  };
  Products& products_at(Vec x);

  const Program& program_;
  std::array<Products, 2> recent_;  // The last one used comes first.
};

}  // namespace cosaddle::qp
