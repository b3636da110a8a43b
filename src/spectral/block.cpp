#include "spectral/block.hpp"

#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

Matrix wrap(View small) {
  Matrix matrix;
  check(MatCreateSeqDense(PETSC_COMM_SELF, small.rows, small.columns, small.data, matrix.put()));
  return matrix;
}

}  // namespace

void Block::resize(PetscInt columns) {
  if (columns > capacity_ || vectors_ == nullptr) {
    capacity_ = columns + columns / 8 + 8;
    to_int(std::int64_t{capacity_} * rows_.largest_count());
    start_slepc();
    check(BVCreate(rows_.comm(), vectors_.put()));
    check(BVSetSizes(vectors_, rows_.count(), rows_.size(), capacity_));
    check(BVSetType(vectors_, BVMAT));  // The default keeps all columns in one Vec, whose length may overflow.
  }
  columns_ = columns;
  if (columns > 0) check(BVSetActiveColumns(vectors_, 0, columns));
}

Dense Block::inner_products(const Block& other) const {
  Dense result(columns_, other.columns_);
  if (!result.entries().empty()) check(BVDot(other.vectors_, vectors_, wrap(result)));
  return result;
}

void Block::add_product(double alpha, const Block& source, ConstView coefficients, double beta) {
  if (beta == 0) resize(coefficients.columns);
  if (columns_ == 0 || source.columns_ == 0) return;
  Dense contiguous(coefficients);
  check(BVMult(vectors_, alpha, beta, source.vectors_, wrap(contiguous)));
}

Block::Entries::Entries(const Block& block)
    : View{nullptr, block.rows_.count(), block.columns_, block.rows_.count()}, vectors_(block.vectors_) {
#if SLEPC_VERSION_GE(3, 20, 0)
  PetscInt leading = 0;
  check(BVGetLeadingDimension(vectors_, &leading));
  stride = leading;
#endif
  check(BVGetArray(vectors_, &data));
}

Block::Entries::~Entries() { static_cast<void>(BVRestoreArray(vectors_, &data)); }

}  // namespace cosaddle
