#include "support/dense.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/partition.hpp"
#include "parallel/random.hpp"

extern "C" void dsyev_(const char*, const char*, const int*, double*, const int*, double*, double*, const int*, int*,
                       std::size_t, std::size_t);

namespace cosaddle::test {

Rows tabulate(int rows, int columns, const std::function<double(int, int)>& entry) {
  Rows result(rows, Values(columns));
  for (int i = 0; i < rows; ++i) {
    for (int j = 0; j < columns; ++j) result[i][j] = entry(i, j);
  }
  return result;
}

Rows random_rows(int rows, int columns, int seed) {
  RandomStream stream(seed, 0, 0);
  return tabulate(rows, columns, [&](int, int) { return stream.normal(); });
}

Rows transposed(const Rows& a) {
  return tabulate(a[0].size(), a.size(), [&](int i, int j) { return a[j][i]; });
}

Rows product(const Rows& a, const Rows& b) {
  const Rows columns = transposed(b);
  return tabulate(a.size(), columns.size(), [&](int i, int j) { return dot(a[i], columns[j]); });
}

Values product(const Rows& a, const Values& x) {
  Values result;
  for (const Values& row : a) result.push_back(dot(row, x));
  return result;
}

double dot(const Values& a, const Values& b) {
  return std::inner_product(a.data(), a.data() + a.size(), b.data(), 0.0);
}

double distance(const Values& a, const Values& b) {
  double largest = a.size() == b.size() ? 0 : std::numeric_limits<double>::infinity();
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) {
    if (std::isnan(a[i]) != std::isnan(b[i])) return std::numeric_limits<double>::infinity();
    if (!std::isnan(a[i])) largest = std::max(largest, std::abs(a[i] - b[i]));
  }
  return largest;
}

double distance(const Rows& a, const Rows& b) {
  double largest = a.size() == b.size() ? 0 : std::numeric_limits<double>::infinity();
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) largest = std::max(largest, distance(a[i], b[i]));
  return largest;
}

Eigen eigen(const Rows& symmetric) {
  const int n = static_cast<int>(symmetric.size());
  const int room = 64 * n;
  Values flat;
  for (const Values& row : symmetric) flat.insert(flat.end(), row.begin(), row.end());
  Values values(n);
  Values work(room);
  int info = 0;
  dsyev_("V", "L", &n, flat.data(), &n, values.data(), work.data(), &room, &info, 1, 1);
  if (info != 0) throw Error("dsyev failed");
  return {values, tabulate(n, n, [&](int k, int i) { return flat[k * n + i]; })};
}

Rows psd_part(const Rows& symmetric) {
  const Eigen pairs = eigen(symmetric);
  const int n = static_cast<int>(symmetric.size());
  const Rows root =
      tabulate(n, n, [&](int i, int k) { return pairs.vectors[k][i] * std::sqrt(std::max(pairs.values[k], 0.0)); });
  return product(root, transposed(root));
}

Vector distribute(const Values& values) {
  const auto rows = Partition::even(PETSC_COMM_WORLD, values.size());
  Vector result = rows.vector();
  std::copy_n(values.begin() + rows.first(), rows.count(), Writing(result).begin());
  return result;
}

Matrix distribute_rows(const Rows& rows) {
  const auto partition = Partition::even(PETSC_COMM_WORLD, rows.size());
  Matrix result = partition.dense_matrix(rows[0].size());
  const WritingRows entries(result);
  for (int i = 0; i < entries.rows; ++i) {
    for (int j = 0; j < entries.columns; ++j) entries(i, j) = rows[partition.first() + i][j];
  }
  return result;
}

Values collect(Vec vector) { return gather_all(comm_of(vector), Reading(vector)); }

Rows collect(Mat matrix) {
  Vector unit;
  Vector column;
  check(MatCreateVecs(matrix, unit.put(), column.put()));
  const auto layout = Partition::of(unit);
  Rows columns;
  for (PetscInt j = 0; j < layout.size(); ++j) {
    check(VecSet(unit, 0));
    if (const Writing entries(unit); layout.owns(j)) entries[j - layout.first()] = 1;
    check(MatMult(matrix, unit, column));
    columns.push_back(collect(column));
  }
  return transposed(columns);
}

}  // namespace cosaddle::test
