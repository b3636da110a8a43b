#include "jobs/input_kinds.hpp"

#include <array>
#include <cmath>

#include "io/input/file/text.hpp"
#include "io/output/clean_tables.hpp"
#include "jobs/factor_limits.hpp"
#include "jobs/inputs.hpp"
#include "models/problem/checked_limits.hpp"

namespace cosaddle {
namespace {

// Where a bound is that of every asset, its cell is left empty.
Vector unless_default(Vec bounds, double usual) {
  Vector own = copy_of(bounds);
  for (double& bound : Writing(own)) bound = bound == usual || std::abs(bound) == kLargestWeight ? std::nan("") : bound;
  return own;
}

void write_bounds(const Inputs& in, CleanTables& out) {
  if (!in.has("bounds")) return;
  const Vector lower = unless_default(in.limits.lower, in.limits.min_weight);
  const Vector upper = unless_default(in.limits.upper, in.limits.max_weight);
  out.add_columns(
      "bounds", in.data,
      {{"min", lower}, {"max", upper}, {"min_position", in.limits.min_positions}, {"side", in.trading().sides}});
}

void write_exposures(const Inputs& in, CleanTables& out) {
  std::vector<AssetColumn> columns;
  for (const Attribute& attribute : in.attributes()) columns.push_back({attribute.name, attribute.values});
  out.add_columns("exposures", in.data, columns);
}

void write_loadings(const Inputs& in, CleanTables& out) {
  if (!in.has("loadings")) return;
  if (in.data.risk_model) return out.add_factor_model(in.data);
  const Market market = in.market();
  LimitableFactors factors(in.data, market.named_factors);
  std::vector<Vector> loadings;
  std::vector<AssetColumn> columns;
  for (const std::string& name : factors.names())
    columns.push_back({name, loadings.emplace_back(factors.loadings(loadings.size()))});
  out.add_columns("loadings", in.data, columns);
}

void write_holdings(const Inputs& in, CleanTables& out) {
  if (!in.has("holdings")) return;
  out.add_portfolio("holdings", in.data, in.trading().holdings, in.other_positions(), in.capital(), in.shares_held());
}

void write_lots(const Inputs& in, CleanTables& out) {
  if (!in.has("lots")) return;
  const Trading trading = in.trading();
  out.add_lots(in.data, *trading.taxes, trading.holdings, in.tax.as_of());
}

void write_costs(const Inputs& in, CleanTables& out) {
  const auto [buy, sell, impact, borrow] = in.trading().by_asset;
  out.add_columns("costs", in.data, {{"buy", buy}, {"sell", sell}, {"borrow", borrow}, {"impact", impact}});
}

constexpr std::array kInputKinds{
    InputKind{.role = "returns",
              .help = "Returns: a table, a file for each ticker, or a folder of those; - is standard input",
              .read_keys = "asset date value table date-order units",
              .units = "fraction percent",
              .write_clean =
                  [](const Inputs& in, CleanTables& out) {
                    if (in.data.returns != nullptr) out.add_matrix("returns", in.data, in.request.format.of("returns"));
                  },
              .takes_percent_flag = true},
    InputKind{.role = "prices",
              .help = "Prices, likewise, from which simple returns are taken",
              .read_keys = "asset date value table date-order units",
              .units = "money"},
    InputKind{.role = "covariance",
              .help = "A covariance matrix, with --mean for its means",
              .read_keys = "asset table units",
              .units = "fraction percent",
              .write_clean =
                  [](const Inputs& in, CleanTables& out) {
                    if (in.has("covariance")) out.add_matrix("covariance", in.data, {});
                  },
              .takes_percent_flag = true},
    InputKind{.role = "loadings",
              .help = "Assets by factors, or asset,factor,exposure; beside the data, named factors, of numbers or text",
              .read_keys = "asset value date-order ignore",
              .write_clean = write_loadings},
    InputKind{.role = "factor-covariance",
              .help = "Square, a triangle, or factor,factor,value [default: the identity]",
              .read_keys = "value units ignore",
              .units = "fraction percent",
              .takes_percent_flag = true},
    InputKind{.role = "specific-variance",
              .help = "asset,variance",
              .read_keys = "asset value units ignore",
              .units = "fraction percent",
              .columns = "variance",
              .takes_percent_flag = true},
    InputKind{.role = "specific-volatility",
              .help = "asset,volatility, instead of that",
              .read_keys = "asset value units ignore",
              .units = "fraction percent",
              .columns = "volatility",
              .takes_percent_flag = true},
    InputKind{
        .role = "mean",
        .help = "asset,mean: expected returns, in place of the sample means; by date in a backtest; or none, for zeros",
        .read_keys = "asset date value table date-order names units ignore",
        .units = "fraction percent yearly",
        .columns = "mean",
        .write_clean =
            [](const Inputs& in, CleanTables& out) {
              out.add_columns("mean", in.data, {{"mean", in.data.mean}});
            },
        .takes_percent_flag = true},
    InputKind{.role = "index",
              .help = "A benchmark by its prices or returns: a file, or a column of the data",
              .read_keys = "asset date value table date-order units",
              .units = "fraction percent money",
              .write_clean =
                  [](const Inputs& in, CleanTables& out) {
                    if (in.has("index")) out.add_index(in.data);
                  },
              .takes_percent_flag = true,
              .value_name = "FILE|NAME"},
    InputKind{.role = "sectors",
              .help = "asset,sector, and a column weight for parts; or N groups of consecutive assets",
              .read_keys = "asset date date-order value weight table names units ignore",
              .units = "fraction percent",
              .columns = "sector",
              .write_clean =
                  [](const Inputs& in, CleanTables& out) {
                    if (in.has("sectors")) out.add_sectors(in.data, in.limits.groups);
                  },
              .value_name = "FILE|N"},
    InputKind{.role = "limits",
              .help = "sector,min,max, and columns relative and penalty if wanted; a row may also name an attribute",
              .read_keys = "asset date date-order table units ignore",
              .units = "fraction percent",
              .columns = "min max",
              .write_clean =
                  [](const Inputs& in, CleanTables& out) {
                    if (in.has("limits")) out.add_limits(in.limits);
                  }},
    InputKind{.role = "exposures",
              .help = "asset, then a column for each attribute that --limits may name",
              .read_keys = "asset date value table date-order names units ignore",
              .units = "fraction percent",
              .columns = "*",
              .write_clean = write_exposures},
    InputKind{.role = "bounds",
              .help = "asset,min,max, and columns min_position and side if wanted",
              .read_keys = "asset date date-order table names units ignore",
              .units = "fraction percent",
              .columns = "min max",
              .write_clean = write_bounds},
    InputKind{.role = "holdings",
              .help = "The portfolio: weights, percentages, market values or shares; in `accounts`, by account",
              .read_keys = "asset value table names units ignore",
              .units = "fraction percent money shares",
              .columns = "weight",
              .write_clean = write_holdings},
    InputKind{.role = "lots",
              .help = "asset,shares,basis,date, in place of --holdings; in `accounts`, by account",
              .read_keys = "account asset shares basis date date-order units ignore",
              .units = "per-share per-lot",
              .write_clean = write_lots},
    InputKind{.role = "max-gain",
              .help = "The most net gain that is realised, in money; in `accounts`, also a file account,max_gain",
              .read_keys = "account value ignore",
              .value_name = "X|FILE"},
    InputKind{.role = "benchmark",
              .help = "asset,weight: risk becomes tracking error against it",
              .read_keys = "asset date value table date-order names units ignore",
              .units = "fraction percent money",
              .columns = "weight",
              .write_clean =
                  [](const Inputs& in, CleanTables& out) {
                    if (in.has("benchmark")) out.add_portfolio("benchmark", in.data, in.benchmark());
                  }},
    InputKind{.role = "costs",
              .help = "asset, then any of cost, buy, sell, borrow and impact",
              .read_keys = "asset date date-order value table names units ignore",
              .units = "fraction percent bps yearly",
              .columns = "*",
              .write_clean = write_costs},
    InputKind{.role = "last-prices",
              .help = "asset,price, and a column lot if wanted: for counts of shares [default: the last of --prices]",
              .read_keys = "asset value table names units ignore",
              .units = "money",
              .columns = "price",
              .write_clean =
                  [](const Inputs& in, CleanTables& out) {
                    const WholeShares shares = in.whole_shares().value_or(WholeShares());
                    out.add_columns("last-prices", in.data, {{"price", shares.prices}, {"lot", shares.lots}});
                  }},
    InputKind{.role = "start",
              .help = "An earlier result's weights.csv or folder, to start from",
              .read_keys = "asset value table names units ignore",
              .units = "fraction percent",
              .columns = "weight",
              .write_clean =
                  [](const Inputs& in, CleanTables& out) {
                    out.add_columns("start", in.data, {{"weight", in.start()}});
                  }},
    InputKind{.role = "risk-budgets",
              .help = "asset,budget: those shares, if they are not to be equal",
              .read_keys = "asset value table names units ignore",
              .units = "fraction percent",
              .columns = "budget",
              .write_clean =
                  [](const Inputs& in, CleanTables& out) {
                    out.add_columns("risk-budgets", in.data,
                                    {{"budget", in.goal.risk_parity().value_or(RiskParity()).budgets}});
                  }},
    InputKind{.role = "views",
              .help = "view,asset,coefficient,return,confidence: Black-Litterman means; by date in a backtest",
              .read_keys = "asset date value view date-order units ignore",
              .units = "fraction percent",
              .write_clean =
                  [](const Inputs& in, CleanTables& out) {
                    if (in.has("views")) out.add_views(in.data, in.goal.views().front().views, in.limits.groups);
                  },
              .takes_percent_flag = true}};

}  // namespace

std::span<const InputKind> input_kinds() { return kInputKinds; }

const InputKind& input_kind(std::string_view role) {
  const auto* kind = std::ranges::find(kInputKinds, role, &InputKind::role);
  if (kind != kInputKinds.end()) return *kind;
  std::vector<std::string> roles(kInputKinds.size());
  std::ranges::transform(kInputKinds, roles.begin(), [](const InputKind& known) { return std::string(known.role); });
  input::refuse("its role must be a file's flag without the dashes: {}", input::join(roles, ", "));
}

void declare_input(Flags& flags, std::string_view role, std::string& path, std::vector<std::string>* more) {
  const InputKind& kind = input_kind(role);
  if (more != nullptr) return flags.paths(kind.flag(), path, *more, kind.help);
  flags.text(kind.flag(), kind.value_name, path, kind.help);
}

}  // namespace cosaddle
