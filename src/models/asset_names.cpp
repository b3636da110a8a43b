#include "models/asset_names.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

AssetNames::AssetNames(const Partition& rows, std::vector<std::string> names) : rows_(rows), names_(std::move(names)) {
  agree(rows.comm(), [&] {
    require(names_.empty() || std::ssize(names_) == rows.count(), "the number of names on a rank",
            static_cast<double>(names_.size()), "that of its assets");
  });
}

std::string AssetNames::quoted(PetscInt asset) const {
  return names_.empty() ? fmt::format("number {}", rows_.first() + asset + 1) : fmt::format("\"{}\"", names_[asset]);
}

std::string AssetNames::some(const std::vector<PetscInt>& assets) const {
  std::vector<std::string> names;
  names.reserve(assets.size());
  for (const PetscInt i : assets) names.push_back(quoted(i));
  return list(std::move(names), ", ");
}

std::string AssetNames::some(const std::vector<bool>& flagged) const {
  std::vector<PetscInt> assets;
  for (PetscInt i = 0; i < rows_.count(); ++i) {
    if (flagged[i]) assets.push_back(i);
  }
  return some(assets);
}

std::string AssetNames::list(std::vector<std::string> phrases, const char* separator) const {
  constexpr std::size_t kMostNamed = 5;  // About half a line.
  const double count = sum_over(rows_.comm(), static_cast<double>(phrases.size()));
  if (count == 0) return "";
  phrases.resize(std::min(phrases.size(), kMostNamed));
  phrases = gather_all(rows_.comm(), phrases);
  phrases.resize(std::min(phrases.size(), kMostNamed));
  const double more = count - static_cast<double>(phrases.size());
  return fmt::format("{}{}", fmt::join(phrases, separator), more > 0 ? fmt::format(" and {:.0f} more", more) : "");
}

}  // namespace cosaddle
