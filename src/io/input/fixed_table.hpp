#pragma once

#include "io/input/input_file.hpp"

namespace cosaddle::input {

/// A table whose first row has fixed headings, which --read may rename. Its rows are streamed, and nothing is guessed.
/// For rank 0.
class FixedTable {
 public:
  /// `usual_header` is quoted in messages.
  FixedTable(RowSource& source, const TableFormat& format, std::string usual_header, Remarks& found);

  /// The column with this heading, or with the one that --read has given it.
  std::optional<int> optional_column(std::string_view heading, const std::string& renamed);
  int column(std::string_view heading, const std::string& renamed);
  /// After the columns have been found.
  bool next(Row& row);
  /// NaN for a gap.
  double number(const Row& row, int column);

 private:
  HeaderRows header() const { return {{&header_, format_.header == 0 ? 0U : 1U}, header_.size(), format_}; }
  void name_unused_columns() const;

  RowSource& source_;
  const TableFormat& format_;
  std::string usual_header_;
  Remarks& found_;
  Row header_;
  NumberReader numbers_;
  std::optional<RowFilter> filter_;
  std::vector<int> used_;
  bool has_rows_ = false;
};

/// Gives rank 0 the file's rows, for a FixedTable. Refuses a kind of file that has no headings. Collective.
void read_fixed(InputFile& file, const std::function<void(RowSource&)>& use);

}  // namespace cosaddle::input
