#pragma once
// Small replicated vectors and matrices in plain loops, to work out expected values without the library's kernels.

#include <functional>
#include <vector>

#include <cosaddle/parallel/handle.hpp>

namespace cosaddle::test {

using Values = std::vector<double>;
using Rows = std::vector<Values>;

Rows tabulate(int rows, int columns, const std::function<double(int, int)>& entry);
Rows random_rows(int rows, int columns, int seed);
Rows product(const Rows& a, const Rows& b);
Rows transposed(const Rows& a);
Values product(const Rows& a, const Values& x);
double dot(const Values& a, const Values& b);
double distance(const Values& a, const Values& b);  ///< The largest difference in an entry.
double distance(const Rows& a, const Rows& b);

struct Eigen {
  Values values;  ///< Ascending.
  Rows vectors;   ///< One a row.
};
/// By LAPACK's QR iteration, which the library does not use.
Eigen eigen(const Rows& symmetric);
Rows psd_part(const Rows& symmetric);

Vector distribute(const Values& values);
Matrix distribute_rows(const Rows& rows);
Values collect(Vec vector);
/// Any matrix that can multiply a vector.
Rows collect(Mat matrix);

}  // namespace cosaddle::test
