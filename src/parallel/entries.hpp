#pragma once
// Scoped access to the entries that this rank owns. Not collective.

#include <cstddef>
#include <span>
#include <type_traits>

#include <cosaddle/parallel/error.hpp>
#include <cosaddle/parallel/handle.hpp>

namespace cosaddle {

template <class Scalar>
class VectorEntries : public std::span<Scalar> {
 public:
  explicit VectorEntries(Vec vector) : vector_(vector) {
    PetscInt count = 0;
    check(VecGetLocalSize(vector, &count));
    if constexpr (std::is_const_v<Scalar>) {
      check(VecGetArrayRead(vector, &array_));
    } else {
      check(VecGetArray(vector, &array_));
    }
    std::span<Scalar>::operator=({array_, static_cast<std::size_t>(count)});
  }
  VectorEntries(const VectorEntries&) = delete;
  VectorEntries& operator=(const VectorEntries&) = delete;
  ~VectorEntries() {
    if constexpr (std::is_const_v<Scalar>) {
      static_cast<void>(VecRestoreArrayRead(vector_, &array_));
    } else {
      static_cast<void>(VecRestoreArray(vector_, &array_));
    }
  }

 private:
  Vec vector_;
  Scalar* array_ = nullptr;
};

using Reading = VectorEntries<const double>;
using Writing = VectorEntries<double>;

/// A column-major array that someone else owns.
template <class Scalar>
struct Grid {
  Scalar* data = nullptr;
  std::ptrdiff_t rows = 0;
  std::ptrdiff_t columns = 0;
  std::ptrdiff_t stride = 0;

  Scalar& operator()(std::ptrdiff_t i, std::ptrdiff_t j) const { return data[i + j * stride]; }
  std::span<Scalar> column(std::ptrdiff_t j) const { return {data + j * stride, static_cast<std::size_t>(rows)}; }
  Grid column_range(std::ptrdiff_t first, std::ptrdiff_t count) const {
    return {data + first * stride, rows, count, stride};
  }
  Grid row_range(std::ptrdiff_t first, std::ptrdiff_t count) const {
    return {columns > 0 ? data + first : data, count, columns, stride};
  }
  operator Grid<const Scalar>() const { return {data, rows, columns, stride}; }
};

using View = Grid<double>;
using ConstView = Grid<const double>;
using SingleView = Grid<float>;
using ConstSingleView = Grid<const float>;

/// This rank's rows of a dense matrix, with all their columns.
template <class Scalar>
class MatrixEntries : public Grid<Scalar> {
 public:
  explicit MatrixEntries(Mat matrix) : matrix_(matrix) {
    PetscInt local_rows = 0;
    PetscInt all_columns = 0;
    PetscInt leading = 0;
    check(MatGetLocalSize(matrix, &local_rows, nullptr));
    check(MatGetSize(matrix, nullptr, &all_columns));
    check(MatDenseGetLDA(matrix, &leading));
    if constexpr (std::is_const_v<Scalar>) {
      check(MatDenseGetArrayRead(matrix, &this->data));
    } else {
      check(MatDenseGetArray(matrix, &this->data));
    }
    this->rows = local_rows;
    this->columns = all_columns;
    this->stride = local_rows > 0 ? leading : 0;
  }
  MatrixEntries(const MatrixEntries&) = delete;
  MatrixEntries& operator=(const MatrixEntries&) = delete;
  ~MatrixEntries() {
    if constexpr (std::is_const_v<Scalar>) {
      static_cast<void>(MatDenseRestoreArrayRead(matrix_, &this->data));
    } else {
      static_cast<void>(MatDenseRestoreArray(matrix_, &this->data));
    }
  }

 private:
  Mat matrix_;
};

using ReadingRows = MatrixEntries<const double>;
using WritingRows = MatrixEntries<double>;

/// A new vector with the same layout, of zeros or with the same values. Collective.
inline Vector zeros_like(Vec model) {
  Vector result;
  check(VecDuplicate(model, result.put()));
  check(VecSet(result, 0));
  return result;
}

inline Vector copy_of(Vec original) {
  Vector result;
  check(VecDuplicate(original, result.put()));
  check(VecCopy(original, result));
  return result;
}

/// Another owning reference to the same matrix.
inline Matrix share(Mat matrix) {
  Matrix result;
  check(PetscObjectReference(reinterpret_cast<PetscObject>(matrix)));
  *result.put() = matrix;
  return result;
}

/// The value of a vector of length one, on every rank. Collective.
inline double only_entry(Vec scalar) {
  double value = 0;
  check(VecSum(scalar, &value));
  return value;
}

}  // namespace cosaddle
