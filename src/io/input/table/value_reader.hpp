#pragma once

#include "io/input/table/long_rows.hpp"
#include "io/input/table/units.hpp"
#include "io/input/table/value_table.hpp"

namespace cosaddle::input {

/// Takes the values out of one table's rows of data. It borrows all that it is given.
class ValueReader {
 public:
  ValueReader(const TableOpening& opening, const Layout& layout, const TableRequest& request, const CellSink& sink,
              Remarks& found);

  void read(const Row& row);
  TableLabels finish();

 private:
  bool is_holiday(const Row& row) const;
  void check_form(const Row& row, bool is_empty);
  std::string place_of(const Row& row, std::size_t k) const;
  double value_at(const Row& row, std::size_t k);
  void read_wide(const Row& row, bool is_empty);
  void read_long(const Row& row, bool is_empty);
  void check_size(std::int64_t assets, std::int64_t periods) const;
  TableLabels label_series();
  TableLabels label_covariance() const;

  const TableOpening& opening_;
  const Layout& layout_;
  const TableRequest& request_;
  const CellSink& sink_;
  Remarks& found_;
  NumberReader numbers_;
  bool in_percent_;
  Units units_;
  LongRows long_rows_;
  std::int64_t rows_read_ = 0;
  std::vector<std::string> row_labels_;
  std::vector<std::int64_t> lines_;
  std::int64_t signs_ = 0;
  std::int64_t stray_numbers_ = 0;
  std::string first_unsigned_;
};

}  // namespace cosaddle::input
