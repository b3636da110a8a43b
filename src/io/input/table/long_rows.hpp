#pragma once

#include "io/input/table/layout.hpp"
#include "io/input/table/names.hpp"

namespace cosaddle::input {

/// Numbers the assets and the periods of a table with a row for each pair, and finds the pairs that come twice.
class LongRows {
 public:
  LongRows(const TableOpening& opening, const Layout& layout) : opening_(opening), layout_(layout) {}

  /// The row's asset and period, unless they have had one.
  std::optional<std::pair<std::int64_t, std::int64_t>> enter(const Row& row);
  /// Names every asset that had two, and offers the columns that tell their rows apart.
  void refuse_repeats() const;

  NameRegister assets;
  NameRegister periods;

 private:
  struct Asset {
    Row first_row;
    std::vector<bool> has_period;
    std::vector<bool> varies;  // For each of the layout's other names.
    bool is_repeated = false;
  };

  const TableOpening& opening_;
  const Layout& layout_;
  std::vector<Asset> seen_;
  std::int64_t rows_ = 0;
  std::string first_repeat_;
};

}  // namespace cosaddle::input
