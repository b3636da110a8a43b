#include "io/output/stored_tasks.hpp"

#include <algorithm>
#include <cmath>

#include "models/backtest/rebalancer.hpp"
#include "models/risk/risk_model.hpp"
#include "models/teams/records.hpp"

namespace cosaddle {
namespace {

/// How an account's record begins in a journal of version 1.
struct StoredAccount {
  Status status = Status::infeasible;
  double objective = 0;
  double expected_return = 0;
  double variance = 0;
  double tracking_error = 0;
  double traded = 0;
  std::string explanation;
  Nonzeros weights;
};
auto fields(StoredAccount& a) {
  return std::tie(a.status, a.objective, a.expected_return, a.variance, a.tracking_error, a.traded, a.explanation,
                  a.weights);
}

// The first few that hold a pair of assets, and so depend on a covariance.
std::vector<StoredAccount> sample_of_accounts(const Journal& journal) {
  constexpr std::size_t kMost = 32;  // Each costs one product with Σ, and a solve takes dozens.
  std::vector<StoredAccount> sample;
  for (const auto& [task, bytes] : journal.results) {
    auto account = Parcel::unpacked<StoredAccount>(bytes);
    const bool is_solved = is_finished(account.status);
    if (is_solved && account.weights.places.size() > 1) sample.push_back(std::move(account));
    if (sample.size() == kMost) break;
  }
  return sample;
}

}  // namespace

bool accounts_fit_model(const Journal& journal, const RiskModel& model) {
  constexpr double kRoundOff = 1e-9;  // Of (Σ |xᵢ| σᵢ)², which bounds every partial sum of xᵀΣx.
  const Covariance& covariance = *model.parts().covariance;
  const Partition& rows = covariance.rows;
  std::vector<StoredAccount> sample;
  on_root(rows.comm(), [&] { sample = sample_of_accounts(journal); });
  broadcast_parcel(rows.comm(), 0, sample);
  const std::vector<double> variances = covariance.variances();
  return std::ranges::all_of(sample, [&](const StoredAccount& account) {
    const std::vector<double> x = account.weights.part_in(rows);
    std::vector<double> image(x.size());
    covariance.multiply(x, image);
    double variance = 0;
    double undiversified = 0;
    for (std::size_t i = 0; i < x.size(); ++i) {
      variance += x[i] * image[i];
      undiversified += std::abs(x[i]) * std::sqrt(std::max(variances[i], 0.0));
    }
    variance = sum_over(rows.comm(), variance);
    undiversified = sum_over(rows.comm(), undiversified);
    return std::abs(variance - account.variance) <= kRoundOff * undiversified * undiversified;
  });
}

void forget_unfinished_decisions(Journal& journal) {
  std::erase_if(journal.results, [](const auto& entry) {
    const auto decision = Parcel::unpacked<Decision>(entry.second);
    return !decision.weights || (decision.concessions & 1U << kIterationLimit) != 0;
  });
}

}  // namespace cosaddle
