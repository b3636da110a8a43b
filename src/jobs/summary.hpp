#pragma once
// The parts of summary.json. docs/file-formats.md describes the fields, which later releases must keep.

#include <nlohmann/json.hpp>

#include <cosaddle/models/portfolio.hpp>

#include "io/output/result_folder.hpp"
#include "io/report/exhibits.hpp"
#include "jobs/flags.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {

/// Every field that all commands have, with nulls for the portfolio's.
Json begin_summary(const std::string& command, const MarketData& data, const Flags& flags);

/// Collective.
void summarise_portfolio(Json& summary, const Portfolio& portfolio, const MarketData& data, const Terms& terms);
void summarise_tax(Json& summary, const TaxBill& bill);
void summarise_learning(Json& summary, const CovarianceSummary& learning);
void summarise_infeasibility(Json& summary, const Infeasibility& reason, const Limits& limits);
/// Time by phase, less what the process had spent `before` the job, and memory by rank. Collective.
void summarise_resources(Json& summary, MPI_Comm comm, const PhaseSeconds& before);

}  // namespace cosaddle
