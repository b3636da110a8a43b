#include "jobs/model_source.hpp"

#include <fmt/format.h>

#include "io/output/model_file.hpp"
#include "jobs/input_kinds.hpp"
#include "jobs/model_flags.hpp"
#include "models/risk/risk_model.hpp"

namespace cosaddle {
namespace {

StoredModel open_model(MPI_Comm comm, const std::string& place, const InMemory* in_memory) {
  if (in_memory == nullptr || in_memory->model_name != place) return read_model(comm, place);
  int likeness = MPI_UNEQUAL;
  check_mpi(MPI_Comm_compare(comm, comm_of(in_memory->model.model.covariance()), &likeness));
  if (likeness != MPI_IDENT && likeness != MPI_CONGRUENT)
    throw InputError("the risk model is held by other ranks than those of this call; save it, and load it on these");
  return in_memory->model;
}

}  // namespace

void ModelSource::declare(Flags& flags) {
  declared_ = true;
  flags.start_group(
      "A finished risk model, in place of the data and the covariance model; or --loadings alone, beside the data");
  flags.text("--risk-model", "DIR", saved_, "The folder of `learn`, or of `solve --save-model`");
  declare_factors(flags);
}

void ModelSource::declare_by_date(Flags& flags) {
  flags.start_group("Your own factor model, by date, in place of the covariance model; or --loadings alone, beside it");
  declare_factors(flags);
}

void ModelSource::declare_factors(Flags& flags) {
  declare_input(flags, "loadings", factors_.loadings);
  declare_input(flags, "factor-covariance", factors_.factor_covariance);
  declare_input(flags, "specific-variance", factors_.specific_variance);
  declare_input(flags, "specific-volatility", factors_.specific_volatility);
}

void ModelSource::validate_named_factors(const Flags& flags) const {
  if (!flags.given("--returns") && !flags.given("--prices") && !flags.given("--synthetic")) {
    throw InputError(
        "--loadings needs --specific-variance or --specific-volatility as well; or for named factors, --returns or "
        "--prices");
  }
  if (!factors_.factor_covariance.empty()) {
    throw InputError(
        "--factor-covariance needs --specific-variance or --specific-volatility as well; leave it out to estimate the "
        "factors' covariance from the data");
  }
}

void ModelSource::validate(const Flags& flags, bool has_tasks) const {
  for (const char* name : {"--factor-covariance", "--specific-variance", "--specific-volatility"})
    flags.needs(name, "--loadings");
  flags.at_most_one({"--specific-variance", "--specific-volatility"});
  if (!named_factors().empty()) return validate_named_factors(flags);
  if (saved_.empty() && factors_.loadings.empty()) return;
  const char* source = saved_.empty() ? "--loadings" : "--risk-model";
  const std::vector<std::string> for_data{"--missing",     "--min-history",  "--common-dates", "--field",
                                          "--date-column", "--asset-column", "--checkpoint"};
  for (const Flag& flag : flags.all) {
    const bool is_for_learning =
        flag.group == kModelGroup || (declared_ && std::count(for_data.begin(), for_data.end(), flag.name) > 0);
    const bool still_applies =
        (flag.name == "--inactive" && !saved_.empty()) || (flag.name == "--checkpoint" && has_tasks);
    if (flag.given && is_for_learning && !still_applies)
      throw InputError(fmt::format("{} is for learning a model from data, and that of {} is finished; leave it out",
                                   flag.name, source));
  }
}

std::vector<RiskModel> ModelSource::load_by_date(const MarketData& data, const TableFormat& format,
                                                 Remarks& remarks) const {
  if (!has_own_factors()) return {};
  FactorRequest request = factors_;
  request.format = format;
  return read_factor_models(data, request, remarks);
}

MarketData ModelSource::load(MPI_Comm comm, const TableFormat& format, Remarks& remarks) const {
  FactorRequest request = factors_;
  request.format = format;
  const StoredModel stored = saved_.empty() ? StoredModel{read_latest_factor_model(comm, request, remarks)}
                                            : open_model(comm, saved_, format.in_memory);
  const RiskModel::Parts& parts = stored.model.parts();
  if (!saved_.empty()) {
    remarks.notes.push_back(fmt::format("{}: a risk model of {} assets and {} factor(s), with{} means", saved_,
                                        parts.assets.rows.size(), parts.factor_names.size(),
                                        parts.assets.has_means ? "" : "out"));
  }
  return {.risk_model = stored.model, .assets = parts.assets.names.mine(), .periods_per_year = stored.periods_per_year};
}

}  // namespace cosaddle
