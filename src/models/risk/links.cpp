#include "models/risk/links.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "parallel/halo.hpp"
#include "parallel/memory.hpp"
#include "spectral/tile_screener.hpp"

namespace cosaddle {
namespace {

// Scales each column to length one, and returns the squared lengths.
std::vector<double> normalise(View columns) {
  std::vector<double> squares(columns.columns);
  for (std::ptrdiff_t i = 0; i < columns.columns; ++i) {
    squares[i] = dot(columns.column(i), columns.column(i));
    const double scale = squares[i] > 0 ? 1 / std::sqrt(squares[i]) : 0;
    for (double& entry : columns.column(i)) entry *= scale;
  }
  return squares;
}

// All the assets, by most periods and then by highest variance.
std::vector<PetscInt> leaders_first(const Sample& sample, std::span<const double> my_variances) {
  const Partition& rows = sample.rows();
  std::vector<double> counts(rows.size());
  std::vector<double> variances(rows.size());
  gather_rows(rows, sample.counts().data(), 1, counts.data());
  gather_rows(rows, my_variances.data(), 1, variances.data());
  std::vector<PetscInt> order(rows.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](PetscInt i) { return std::pair(counts[i], variances[i]); });
  return order;
}

/// For each place in that order, the best leader so far. Keeping no other pair bounds the memory, however many of them
/// pass the threshold.
struct Candidates {
  std::vector<double> correlations;
  std::vector<double> leaders;  ///< Their places. The number of assets stands for none.

  void offer(PetscInt place, PetscInt leader, double correlation) {
    const bool wins_a_tie = correlation == correlations[place] && leader < leaders[place];
    if (correlation <= correlations[place] && !wins_a_tie) return;
    correlations[place] = correlation;
    leaders[place] = leader;
  }

  void keep_best_of_ranks(MPI_Comm comm) {
    const std::vector<double> mine = correlations;
    reduce_all(comm, correlations, MPI_MAX);
    for (std::size_t k = 0; k < mine.size(); ++k)
      leaders[k] = mine[k] == correlations[k] ? leaders[k] : static_cast<double>(mine.size());
    reduce_all(comm, leaders, MPI_MIN);
  }
};

double mean_of_present(std::span<const double> returns) {
  double total = 0;
  double count = 0;
  for (const double value : returns) {
    total += std::isnan(value) ? 0 : value;
    count += std::isnan(value) ? 0 : 1;
  }
  return total / count;
}

// Over the common periods, of the deviations from each one's own mean. Zero if they share too few for a variance.
double beta_of(std::span<const double> follower, std::span<const double> leader) {
  const double follower_mean = mean_of_present(follower);
  const double leader_mean = mean_of_present(leader);
  double products = 0;
  double squares = 0;
  int common = 0;
  for (std::size_t t = 0; t < leader.size(); ++t) {
    if (std::isnan(follower[t] + leader[t])) continue;
    products += (follower[t] - follower_mean) * (leader[t] - leader_mean);
    squares += (leader[t] - leader_mean) * (leader[t] - leader_mean);
    ++common;
  }
  return common >= 2 ? products / squares : 0;
}

}  // namespace

double resolve_link(const CovarianceOptions& options, PetscInt assets) {
  constexpr double kUsualLink = 0.95;  // Share classes and funds on one index are above it, and rivals below.
  constexpr PetscInt kMostAssets =
      50'000;  // The search costs as much as the screening, which rules the time from here.
  return options.link.value_or(options.automatic_link && assets <= kMostAssets ? kUsualLink : 0);
}

std::vector<Link> find_links(const Sample& sample, double threshold, const std::function<bool()>& give_up) {
  const Partition& rows = sample.rows();
  Dense deviations = sample.centred();
  const std::vector<PetscInt> order = leaders_first(sample, normalise(deviations));
  std::vector<PetscInt> places(order.size());
  for (PetscInt place = 0; place < rows.size(); ++place) places[order[place]] = place;
  Dense labels(1, rows.count());
  for (PetscInt i = 0; i < rows.count(); ++i) labels(0, i) = places[rows.first() + i];

  Candidates best{std::vector(order.size(), threshold), std::vector<double>(order.size(), rows.size())};
  const auto keep_best = [&](std::vector<Entry>& pairs) {
    for (const auto& [a, b, correlation] : pairs) {
      if (correlation > threshold) best.offer(std::max(a, b), std::min(a, b), correlation);
    }
    pairs.clear();
  };
  if (!screen_tiles({rows, deviations, std::move(labels)}, threshold, give_up, keep_best)) return {};
  best.keep_best_of_ranks(rows.comm());

  std::vector<Link> links;
  for (PetscInt place = 0; place < rows.size(); ++place) {
    const auto leader = static_cast<PetscInt>(best.leaders[place]);
    if (leader < rows.size())
      links.push_back({.asset = order[place], .leader = order[leader], .correlation = best.correlations[place]});
  }
  return links;
}

Matrix take_spreads(const Sample& sample, std::vector<Link>& links) {
  constexpr double kCopies = 3;  // Of the returns: by asset, the leaders', and the result.
  const Partition& rows = sample.rows();
  require_memory(rows.comm(), kCopies * sizeof(double) * sample.periods() * rows.count(), "linking the near twins",
                 "Use more nodes, or `link` 0.");
  const ReadingRows returns(sample.table());
  Dense by_asset = transposed(returns);
  std::vector<PetscInt> leaders;
  for (const Link& link : links) {
    if (rows.owns(link.asset)) leaders.push_back(link.leader);
  }
  std::ranges::sort(leaders);
  leaders.erase(std::unique(leaders.begin(), leaders.end()), leaders.end());
  Dense of_leaders(sample.periods(), std::ssize(leaders));
  Halo(rows, leaders).fetch(by_asset.entries().data(), sample.periods(), of_leaders.entries().data());

  std::vector<double> betas(links.size());
  for (std::size_t k = 0; k < links.size(); ++k) {
    if (!rows.owns(links[k].asset)) continue;
    const std::span<double> follower = by_asset.view().column(links[k].asset - rows.first());
    const auto leader = of_leaders.view().column(std::ranges::lower_bound(leaders, links[k].leader) - leaders.begin());
    betas[k] = beta_of(follower, leader);
    for (std::size_t t = 0; betas[k] != 0 && t < leader.size(); ++t) follower[t] -= betas[k] * leader[t];
  }
  sum_all(rows.comm(), betas);
  for (std::size_t k = 0; k < links.size(); ++k) links[k].beta = betas[k];
  std::erase_if(links, [](const Link& link) { return link.beta == 0; });

  Matrix spreads = rows.dense_matrix(sample.periods());
  const WritingRows entries(spreads);
  copy_transposed(by_asset, entries);
  clear_round_off(entries, returns);
  return spreads;
}

}  // namespace cosaddle
