#pragma once

#include <slepcbv.h>

#include "parallel/partition.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

/// Starts SLEPc inside a program that has started only PETSc. It does not communicate, and may be repeated.
inline void start_slepc() { check(SlepcInitialize(nullptr, nullptr, nullptr, nullptr)); }

/// A tall matrix in a SLEPc BV, whose column count changes from step to step. Collective, but for the accessors.
class Block {
 public:
  explicit Block(Partition rows) : rows_(std::move(rows)) {}

  PetscInt columns() const { return columns_; }
  /// The entries are unspecified afterwards.
  void resize(PetscInt columns);

  /// Selfᵀ other, on every rank.
  Dense inner_products(const Block& other) const;
  /// Self ← α source coefficients + β Self. With β = 0 it takes the product's column count.
  void add_product(double alpha, const Block& source, ConstView coefficients, double beta);

  /// Scoped access to this rank's rows.
  class Entries : public View {
   public:
    explicit Entries(const Block& block);
    Entries(const Entries&) = delete;
    Entries& operator=(const Entries&) = delete;
    ~Entries();

   private:
    BV vectors_;
  };

 private:
  Partition rows_;
  Handle<BV, BVDestroy> vectors_;
  PetscInt capacity_ = 0;
  PetscInt columns_ = 0;
};

}  // namespace cosaddle
