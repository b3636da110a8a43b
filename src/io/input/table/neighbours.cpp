#include "io/input/table/neighbours.hpp"

#include "io/input/file/headings.hpp"

namespace cosaddle::input {

std::optional<Neighbour> find_neighbour(const TableOpening& opening) {
  if (opening.header.empty()) return std::nullopt;
  const auto is_empty = [&](int column) {
    return column >= opening.width() || (opening.columns[column].values() == 0 && opening.unheaded(column));
  };
  // A title may stand above each, so the last header row alone is compared, and must hold names rather than fields.
  const Row& names = opening.header.back();
  for (int gap = opening.origin + 2; gap < opening.width(); ++gap) {
    if (!is_empty(gap) || is_empty(gap - 1)) continue;
    int next = gap;
    while (next < opening.width() && is_empty(next)) ++next;
    bool headed = false;
    for (int column = next; column < opening.width() && !headed; ++column) headed = !opening.unheaded(column);
    if (!headed) return opening.delimiter == 0 ? std::optional(Neighbour{gap, false}) : std::nullopt;

    int last = next;
    while (!is_empty(last + 1)) ++last;
    const int count = gap - opening.origin - 1;
    bool repeats = count > 1 && last - next + 1 >= count;
    for (int k = 0; k < count && repeats; ++k)
      repeats = names[gap - 1 - k] == names[last - k] && !is_field(names[last - k]);
    if (repeats) return Neighbour{gap, true};
  }
  return std::nullopt;
}

}  // namespace cosaddle::input
