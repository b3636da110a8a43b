#include "models/risk/assets.hpp"

#include <fmt/format.h>

#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

void Assets::take_means(Vec means) {
  if (means == nullptr) return;
  mean = asset_values(rows, means, "the mean");
  has_means = true;
}

std::vector<double> asset_values(const Partition& rows, Vec vector, std::string_view name) {
  const Reading entries(vector);
  agree(rows.comm(), [&] {
    if (std::ssize(entries) != rows.count()) {
      throw InputError(fmt::format("{} has {} entries on rank {}, which owns {} assets; lay it out like the assets",
                                   name, entries.size(), rows.rank(), rows.count()));
    }
    for (const double entry : entries) {
      if (!std::isfinite(entry)) require(false, fmt::format("an entry of {}", name), entry, "finite");
    }
  });
  return {entries.begin(), entries.end()};
}

}  // namespace cosaddle
