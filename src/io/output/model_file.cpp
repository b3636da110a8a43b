#include "io/output/model_file.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <cmath>

#include "io/output/array_archive.hpp"
#include "models/risk/lower_triangle.hpp"
#include "models/risk/risk_model.hpp"

namespace cosaddle {
namespace {

constexpr int kFormatVersion = 1;
constexpr const char* kHeaderName = "model.json";

/// One of the arrays. Its first axis is split over the ranks, or else is all on rank 0.
template <class Item>
struct Array {
  std::string name;
  std::string type;
  std::vector<std::int64_t> shape;
  std::int64_t items_in_entry = 1;

  std::string file() const { return name + ".npy"; }
  std::int64_t items_in_row() const { return items_in_entry * (shape.size() > 1 ? shape[1] : 1); }
  ArchiveMember member(std::span<const Item> mine) const {
    return {file(), npy_header(type, shape), std::as_bytes(mine)};
  }

  std::vector<Item> read(const ArchiveReader& archive, std::int64_t my_rows) const {
    archive.expect(file(), npy_header(type, shape),
                   static_cast<double>(shape[0]) * static_cast<double>(items_in_row()) * sizeof(Item));
    std::vector<Item> mine(my_rows * items_in_row());
    archive.read(file(), npy_header(type, shape), std::as_writable_bytes(std::span(mine)));
    return mine;
  }
};

/// The arrays of a model of this size, for the writer and the reader alike.
struct Layout {
  std::int64_t assets;
  std::int64_t factors;
  std::int64_t name_bytes;
  std::int64_t nonzeros;

  Array<char> names{"assets", fmt::format("|S{}", name_bytes), {assets}, name_bytes};
  Array<double> loadings{"loadings", "<f8", {assets, factors}};
  Array<double> factor_covariance{"factor_covariance", "<f8", {factors, factors}};
  Array<std::int64_t> row_lengths{"row_lengths", "<i8", {assets}};
  Array<std::int32_t> columns{"columns", "<i4", {nonzeros}};
  Array<double> values{"values", "<f8", {nonzeros}};
  Array<char> inactive{"inactive", "|b1", {assets}};
  Array<double> mean{"mean", "<f8", {assets}};
  Array<double> return_counts{"return_counts", "<f8", {assets}};
};

template <class Value>
Json or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

std::optional<double> number_or_nothing(const Json& value) {
  return value.is_null() ? std::nullopt : std::optional(value.get<double>());
}

void require_sound(MPI_Comm comm, bool sound, const char* fault) {
  if (any_rank(comm, !sound)) throw InputError(fmt::format("is damaged: {}", fault));
}

std::vector<double> read_finite(MPI_Comm comm, const ArchiveReader& archive, const Array<double>& array,
                                std::int64_t my_rows) {
  std::vector<double> values = array.read(archive, my_rows);
  require_sound(comm, std::all_of(values.begin(), values.end(), [](double value) { return std::isfinite(value); }),
                "a number is not finite");
  return values;
}

Assets read_assets(const Partition& rows, const ArchiveReader& archive, const Layout& layout, const Json& header) {
  const std::vector<char> padded = layout.names.read(archive, rows.count());
  std::vector<std::string> names(rows.count());
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::string_view name(&padded[i * layout.name_bytes], layout.name_bytes);
    names[i] = name.substr(0, name.find('\0'));
  }
  Assets assets(rows, std::move(names));
  const std::vector<char> inactive = layout.inactive.read(archive, rows.count());
  assets.inactive.assign(inactive.begin(), inactive.end());
  assets.has_means = header.at("has_means");
  if (assets.has_means) assets.mean = read_finite(rows.comm(), archive, layout.mean, rows.count());
  assets.periods = std::max<PetscInt>(header.at("periods").get<PetscInt>(), 0);
  if (assets.periods > 0) assets.counts = read_finite(rows.comm(), archive, layout.return_counts, rows.count());
  return assets;
}

LowerTriangle read_specific(const Partition& rows, const ArchiveReader& archive, const Layout& layout) {
  LowerTriangle lower{layout.row_lengths.read(archive, rows.count())};
  double count = 0;
  for (const std::int64_t length : lower.row_lengths) count += length >= 0 ? static_cast<double>(length) : std::nan("");
  require_sound(rows.comm(), sum_over(rows.comm(), count) == static_cast<double>(layout.nonzeros),
                "its rows' lengths do not add up");
  lower.columns = layout.columns.read(archive, static_cast<std::int64_t>(count));
  lower.values = read_finite(rows.comm(), archive, layout.values, static_cast<std::int64_t>(count));
  require_sound(rows.comm(), lower.is_well_formed(rows), "its specific covariance is not a lower triangle");
  return lower;
}

Layout layout_of(MPI_Comm comm, const Json& header) {
  const int version = header.at("format_version");
  if (version != kFormatVersion)
    throw InputError(fmt::format("has format version {}, and this cosaddle reads {}, so it needs a newer one", version,
                                 kFormatVersion));
  Layout layout{header.at("assets"), std::ssize(header.at("factors")), header.at("name_bytes"), header.at("nonzeros")};
  constexpr std::int64_t kMost = std::numeric_limits<std::int32_t>::max();
  require_sound(comm,
                layout.assets >= 1 && layout.assets <= kMost && layout.name_bytes >= 1 && layout.name_bytes <= kMost &&
                    layout.nonzeros >= 0,
                "its sizes make no sense");
  return layout;
}

StoredModel read_contents(MPI_Comm comm, const ArchiveReader& archive) {
  const Json header = Json::parse(archive.text(kHeaderName));
  const Layout layout = layout_of(comm, header);
  // The model's partition refers to PETSc's own copy of the communicator, which outlives the caller's.
  const Channel inner(comm);
  const auto rows = Partition::even(inner.comm, static_cast<PetscInt>(layout.assets));
  ModelContents contents{.assets = read_assets(rows, archive, layout, header),
                         .factor_names = header.at("factors"),
                         .shrinkage = number_or_nothing(header.at("shrinkage"))};
  const auto covariance = std::make_shared<Covariance>(covariance_of(rows, read_specific(rows, archive, layout)));
  const std::vector<double> by_rows = read_finite(comm, archive, layout.loadings, rows.count());
  Dense loadings = transposed(ConstView{by_rows.data(), layout.factors, rows.count(), layout.factors});
  std::vector<double> f = read_finite(comm, archive, layout.factor_covariance, is_root(comm) ? layout.factors : 0);
  broadcast(comm, f);
  if (std::ranges::equal(f, identity(layout.factors).entries())) {
    covariance->loadings = std::move(loadings);
  } else {
    GivenFactors given{std::move(loadings), Dense(ConstView{f.data(), layout.factors, layout.factors, layout.factors})};
    take_factors(given, contents.factor_names, *covariance);
    contents.given = std::make_shared<GivenFactors>(std::move(given));
  }
  covariance->finalise();
  contents.covariance = covariance;
  const auto periods_per_year = number_or_nothing(header.at("periods_per_year"));
  require_sound(comm, periods_per_year.value_or(1) > 0, "its frequency makes no sense");
  return {make_risk_model(std::move(contents), header.at("inactive") == "skip" ? Inactive::skip : Inactive::warn),
          periods_per_year};
}

std::filesystem::path model_file_at(const std::filesystem::path& place) {
  std::error_code unseen;
  return std::filesystem::is_regular_file(place, unseen) ? place : place / kModelFile;
}

}  // namespace

void write_model(ResultFolder& folder, const StoredModel& stored) {
  const ModelContents& model = stored.model.parts();
  const Assets& assets = model.assets;
  MPI_Comm comm = assets.rows.comm();
  const LowerTriangle lower = specific_lower_triangle(*model.covariance);
  std::size_t longest = 1;
  for (const std::string& name : assets.names.mine()) longest = std::max(longest, name.size());
  const Layout layout{assets.rows.size(), model.loadings().columns,
                      static_cast<std::int64_t>(max_over(comm, static_cast<double>(longest))),
                      static_cast<std::int64_t>(sum_over(comm, static_cast<double>(lower.values.size())))};

  const Json header{{"format_version", kFormatVersion},
                    {"assets", layout.assets},
                    {"factors", model.factor_names},
                    {"name_bytes", layout.name_bytes},
                    {"nonzeros", layout.nonzeros},
                    {"has_means", assets.has_means},
                    {"periods", assets.periods},
                    {"periods_per_year", or_null(stored.periods_per_year)},
                    {"inactive", stored.model.inactive == Inactive::skip ? "skip" : "warn"},
                    {"shrinkage", or_null(model.shrinkage)}};
  std::string names;
  for (const std::string& name : assets.names.mine()) names.append(name).append(layout.name_bytes - name.size(), '\0');
  const Dense by_rows = transposed(model.loadings());
  const Dense f = !is_root(comm) ? Dense() : model.given ? model.given->covariance : identity(layout.factors);
  const std::vector<char> inactive(assets.inactive.begin(), assets.inactive.end());
  std::vector<ArchiveMember> members{{kHeaderName, to_text(header)},
                                     layout.names.member(names),
                                     layout.loadings.member(by_rows.entries()),
                                     layout.factor_covariance.member(f.entries()),
                                     layout.row_lengths.member(lower.row_lengths),
                                     layout.columns.member(lower.columns),
                                     layout.values.member(lower.values),
                                     layout.inactive.member(inactive)};
  if (assets.has_means) members.push_back(layout.mean.member(assets.mean));
  if (assets.periods > 0) members.push_back(layout.return_counts.member(assets.counts));
  write_archive(folder, kModelFile, members);
}

StoredModel read_model(MPI_Comm comm, const std::filesystem::path& place) {
  const std::filesystem::path path = model_file_at(place);
  on_root(comm, [&] {
    if (std::error_code unseen; !std::filesystem::exists(path, unseen)) {
      throw InputError(fmt::format(
          "{} holds no risk model; give the --out folder of `learn`, or of `solve --save-model`", place.string()));
    }
  });
  const auto refusal = [&](const std::string& fault) {
    const char* remedy = fault.starts_with("is damaged") ? "; copy it again, or learn it again"
                         : fault.starts_with("cannot")   ? "; put it where every rank can read it"
                                                         : "";
    return InputError(fmt::format("the risk model {} {}{}", path.string(), fault, remedy));
  };
  try {
    return read_contents(comm, ArchiveReader(comm, path));
  } catch (const InputError& error) {
    throw refusal(error.what());
  } catch (const Json::exception&) {
    throw refusal("is damaged: its header makes no sense");
  }
}

}  // namespace cosaddle
