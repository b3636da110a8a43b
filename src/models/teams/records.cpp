#include "models/teams/records.hpp"

#include "parallel/entries.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle {

Nonzeros Nonzeros::of(const Partition& rows, std::span<const double> mine) {
  std::vector<double> pairs;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    if (mine[i] != 0) pairs.insert(pairs.end(), {static_cast<double>(rows.first() + i), mine[i]});
  }
  pairs = gather_to_root(rows.comm(), pairs);
  Nonzeros result;
  for (std::size_t k = 0; k < pairs.size(); k += 2) {
    result.places.push_back(static_cast<std::int32_t>(pairs[k]));
    result.values.push_back(pairs[k + 1]);
  }
  return result;
}

Nonzeros Nonzeros::of(Vec vector) { return of(Partition::of(vector), Reading(vector)); }

std::vector<double> Nonzeros::part_in(const Partition& rows) const {
  std::vector<double> mine(rows.count());
  for (std::size_t k = 0; k < places.size(); ++k) {
    if (rows.owns(places[k])) mine[places[k] - rows.first()] = values.at(k);
  }
  return mine;
}

std::vector<Holding> Nonzeros::holdings() const {
  std::vector<Holding> result(places.size());
  for (std::size_t k = 0; k < places.size(); ++k) result[k] = {places[k], values.at(k)};
  return result;
}

}  // namespace cosaddle
