#include "spectral/byte_columns.hpp"

#include <cmath>
#include <set>

#include "spectral/basis.hpp"
#include "support/catch.hpp"

using namespace cosaddle;

namespace {

// Unit vectors. Some have one huge entry, some only equal ones, and some are another's copy or its negative.
Dense awkward_columns(int length, int count, std::uint64_t seed) {
  Dense columns = random_columns(Partition::even(PETSC_COMM_SELF, length), count, seed);
  for (int j = 0; j < count; ++j) {
    const std::span<double> column = columns.view().column(j);
    if (j % 11 == 1) column[j % 2 % length] = 100;
    if (j % 11 == 2) std::fill(column.begin(), column.end(), j % 2 == 0 ? 1 : -1);
    for (int i = 0; j % 11 == 4 && i < length; ++i) column[i] = -columns(i, j - 1);
    const double size = std::sqrt(dot(column, column));
    for (double& entry : column) entry /= size;
  }
  return columns;
}

}  // namespace

TEST_CASE("products of bytes miss no pair above the threshold, and rule out most of the rest") {
  const std::vector<ByteKernel> kernels = byte_kernels();
  if (kernels.empty()) return;
  const ByteKernel kernel = kernels[GENERATE_COPY(range(std::size_t{0}, kernels.size()))];
  const int length = GENERATE(1, 7, 250, 200000);
  const double threshold = GENERATE(0.0, 0.2, 0.99, 5.0);
  const int count = length > 1000 ? 13 : 101;
  const Dense first = awkward_columns(length, count, 1);
  const Dense second = awkward_columns(length, count + 30, 2);
  const auto bytes_of = [&](ConstView all) {
    return kernel(all.row_range(0, length - length / 3), all.row_range(length - length / 3, length / 3), 1);
  };
  const auto mine = bytes_of(first);
  const auto theirs = bytes_of(second);
  for (const bool own : {true, false}) {
    std::vector<ByteColumns::Pair> found;
    mine->find_candidates(own ? *mine : *theirs, threshold, found);
    std::set<std::pair<int, int>> candidates;
    for (const auto& [i, j] : found) candidates.emplace(i, j);
    const Dense products = product(Form::at_b, first, own ? first : second);
    int missed = 0;
    int pairs = 0;
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < (own ? i : products.columns()); ++j, ++pairs)
        missed += candidates.erase({i, j}) == 0 && std::abs(products(i, j)) > threshold ? 1 : 0;
    }
    CHECK(missed == 0);
    CHECK(candidates.empty());
    if (length == 250 && threshold > 0) CHECK(std::ssize(found) < pairs / 4);
  }
}
