#include "spectral/sparse_kernels.hpp"

#include "spectral/vectorised.hpp"

namespace cosaddle {
namespace {

// Half of Lanes: the widest vector that both AVX2 and AVX-512 keep in one register.
using Quad [[gnu::vector_size(32), gnu::may_alias]] = double;

// The row width is a template argument so that a row's running sums stay in registers.
template <std::ptrdiff_t kQuads>
[[gnu::always_inline]] inline void sparse_product(Pattern pattern, const double* values, const Quad* panel,
                                                  Quad* sums) {
  for (std::ptrdiff_t i = 0; i < pattern.rows; ++i) {
    Quad sum[kQuads] = {};
    for (PetscInt k = pattern.starts[i]; k < pattern.starts[i + 1]; ++k) {
      const Quad* row = panel + pattern.columns[k] * kQuads;
#pragma GCC unroll 4
      for (std::ptrdiff_t q = 0; q < kQuads; ++q) sum[q] += values[k] * row[q];
    }
#pragma GCC unroll 4
    for (std::ptrdiff_t q = 0; q < kQuads; ++q) sums[i * kQuads + q] += sum[q];
  }
}

template <std::ptrdiff_t kQuads>
[[gnu::always_inline]] inline void row_products(Pattern pattern, const Quad* left, const Quad* right, double* values) {
  for (std::ptrdiff_t i = 0; i < pattern.rows; ++i) {
    Quad mine[kQuads];
#pragma GCC unroll 4
    for (std::ptrdiff_t q = 0; q < kQuads; ++q) mine[q] = left[i * kQuads + q];
    for (PetscInt k = pattern.starts[i]; k < pattern.starts[i + 1]; ++k) {
      const Quad* row = right + pattern.columns[k] * kQuads;
      Quad sum = mine[0] * row[0];
#pragma GCC unroll 4
      for (std::ptrdiff_t q = 1; q < kQuads; ++q) sum += mine[q] * row[q];
      values[k] += (sum[0] + sum[2]) + (sum[1] + sum[3]);
    }
  }
}

const Quad* quads(const Lanes* lanes) { return reinterpret_cast<const Quad*>(lanes); }

}  // namespace

COSADDLE_VECTORISED void add_sparse_product(Pattern pattern, const double* values, int groups, const Lanes* panel,
                                            Lanes* sums) {
  Quad* out = reinterpret_cast<Quad*>(sums);
  if (groups == 1) sparse_product<2>(pattern, values, quads(panel), out);
  if (groups == 2) sparse_product<4>(pattern, values, quads(panel), out);
}

COSADDLE_VECTORISED void add_row_products(Pattern pattern, int groups, const Lanes* left, const Lanes* right,
                                          double* values) {
  if (groups == 1) row_products<2>(pattern, quads(left), quads(right), values);
  if (groups == 2) row_products<4>(pattern, quads(left), quads(right), values);
}

}  // namespace cosaddle
