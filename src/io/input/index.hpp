#pragma once
// An index's prices or returns, on their way to the data's periods. Collective.

#include "io/input/matrix_file.hpp"

namespace cosaddle::input {

/// On rank 0 alone, apart from the name.
struct IndexSeries {
  std::string name;  ///< For messages.
  TableLabels labels;
  std::vector<double> values;
  bool is_prices = false;
  Remarks found;  ///< While it is joined to the data.
};

/// Reads the request's file, or else takes that column out of the table.
IndexSeries take_index(LabelledMatrix& table, const DataRequest& request, Remarks& remarks);

/// Sets the table's index to the returns between its rows, or NaN. The flag says what the table holds.
void align_index(IndexSeries& index, bool prices, LabelledMatrix& table);

/// Once the table has its last periods: refuses an index that has too few of them, and warns of one that lacks many.
void review_index(const IndexSeries& index, const LabelledMatrix& table, Remarks& remarks);

}  // namespace cosaddle::input
