#pragma once

#include <span>

#include "io/input/file/rows.hpp"

namespace cosaddle::input {

/// Joins a date that is spread over neighbouring columns: Year, Month and perhaps Day, or Date and Time.
class DateParts {
 public:
  /// Looks for those headings.
  explicit DateParts(std::span<const Row> sample);
  /// Leaves the whole date in the first of the columns, and the others empty. A second call changes nothing.
  void join(Row& row) const;

 private:
  int first_ = 0;
  int count_ = 0;
  char joint_ = '-';
};

}  // namespace cosaddle::input
