#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "io/input/file/format.hpp"

namespace cosaddle::input {

/// The dates of purchase in one file. Each spelling is read once, and all in the same order of day and month.
class LotDates {
 public:
  /// Gives each spelling a number, from 0.
  std::size_t number_of(std::string_view cell, std::int64_t line);
  /// For each of those, the days from it to the as-of date. Refuses one that is later, or is no day.
  std::vector<double> ages(double as_of, const TableFormat& format, Remarks& found) const;

 private:
  struct Spelling {
    std::string text;
    std::int64_t line;  // Its first.
  };
  std::vector<Spelling> spellings_;
  std::unordered_map<std::string, std::size_t> numbers_;
};

}  // namespace cosaddle::input
