#pragma once
// Hashes of distributed data that do not depend on the ranks. Checkpoints store them, so they must never change.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "parallel/partition.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

/// A sum of scrambled (position, value) pairs, so the order of adding them does not matter.
class Fingerprint {
 public:
  explicit Fingerprint(const Partition& rows) : rows_(rows) {}

  void add(std::uint64_t row, std::uint64_t column, double value);
  Fingerprint& add(ConstView my_rows, std::uint64_t first_column = 0);
  /// Collective.
  std::string text() const;

 private:
  const Partition& rows_;
  std::uint64_t sum_ = 0;
};

std::string of_number(double value);
template <class Number>
std::string of_number(std::optional<Number> value) {
  return value ? of_number(static_cast<double>(*value)) : "default";
}

// Each is collective. A null vector or matrix is "none".
std::string of_vector(const Partition& rows, Vec vector);
std::string of_matrix(const Partition& rows, Mat matrix);
/// Of rank 0's bytes.
std::string of_bytes(const Partition& rows, std::string_view bytes);
/// Of a name for each of this rank's rows, or of none.
std::string of_names(const Partition& rows, const std::vector<std::string>& names);

}  // namespace cosaddle
