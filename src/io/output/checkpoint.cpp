#include "io/output/checkpoint.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <zlib.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <fstream>

#include "io/output/atomic_file.hpp"
#include "io/output/identity.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

static_assert(std::endian::native == std::endian::little, "checkpoints are little-endian");
constexpr std::string_view kMagic = "cosaddle checkpoint\n";
constexpr std::uint32_t kVersion = 1;
constexpr std::int64_t kPieceBytes = 1 << 22;
constexpr std::size_t kPreambleBytes = kMagic.size() + 2 * sizeof(std::uint32_t);

template <class Plain>
std::string bytes_of(Plain value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

std::uint32_t word_at(std::string_view bytes, std::size_t offset) {
  std::uint32_t word = 0;
  std::memcpy(&word, bytes.data() + offset, sizeof word);
  return word;
}

std::uint32_t extend_checksum(std::uint32_t checksum, std::string_view bytes) {
  return crc32_z(checksum, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

[[noreturn]] void refuse(const std::filesystem::path& path, std::string_view reason) {
  throw InputError(
      fmt::format("the checkpoint {} {}. It was left as it is: move it away, or give --checkpoint another name",
                  path.string(), reason));
}

// Rank 0's view of the file.
class Reader {
 public:
  explicit Reader(const std::filesystem::path& path) : path_(path), file_(path, std::ios::binary) {
    std::error_code error;
    size_ = static_cast<std::int64_t>(std::filesystem::file_size(path, error));
    if (error || !file_) refuse(path_, "cannot be read");
  }

  /// Verifies the whole file, and leaves the position at the first row.
  std::string header() {
    const std::string preamble = read(std::min<std::int64_t>(kPreambleBytes, size_));
    if (preamble.size() < kPreambleBytes || !preamble.starts_with(kMagic))
      refuse(path_, "is damaged, or not a cosaddle checkpoint");
    if (const std::uint32_t version = word_at(preamble, kMagic.size()); version != kVersion) {
      refuse(path_, fmt::format("has format version {}, so it is damaged or needs a newer cosaddle", version));
    }
    std::uint32_t checksum = extend_checksum(0, preamble);
    while (remaining() > 0) checksum = extend_checksum(checksum, read(std::min(kPieceBytes, remaining())));
    if (word_at(read(sizeof checksum), 0) != checksum) refuse(path_, "is damaged: its checksum does not match");
    file_.seekg(kPreambleBytes);
    return read(word_at(preamble, kMagic.size() + sizeof kVersion));
  }

  /// The bytes before the checksum.
  std::int64_t remaining() { return size_ - 4 - file_.tellg(); }

  std::string read(std::int64_t count) {
    std::string bytes(std::min(count, size_), '\0');
    if (!file_.read(bytes.data(), std::ssize(bytes))) refuse(path_, "is damaged: it ends too soon");
    return bytes;
  }

 private:
  std::filesystem::path path_;
  std::ifstream file_;
  std::int64_t size_;
};

}  // namespace

Checkpoint::Checkpoint(std::filesystem::path path, const Market& market, const PortfolioOptions& options)
    : path_(std::move(path)),
      rows_(Partition::of_rows(market.returns != nullptr ? market.returns : market.covariance)),
      groups_(options.limits.groups.size()),
      identity_(identify(market, options)) {
  on_root(rows_.comm(), [&] { require_writable(path_, "--checkpoint"); });
}

void Checkpoint::save(const Snapshot& snapshot) const {
  nlohmann::json header{{"identity", identity_},
                        {"assets", rows_.size()},
                        {"columns", snapshot.factor.columns()},
                        {"iterations", snapshot.iterations},
                        {"prices", snapshot.portfolio.group_prices}};
  if (snapshot.penalty) header["penalty"] = *snapshot.penalty;
  for (const auto& [penalty, loss] : snapshot.cross_validation) header["cross_validation"].push_back({penalty, loss});

  std::optional<AtomicFile> file;
  std::uint32_t checksum = 0;
  const auto write = [&](const std::string& bytes) {
    checksum = extend_checksum(checksum, bytes);
    file->write(bytes);
  };
  on_root(rows_.comm(), [&] {
    file.emplace(path_);
    const std::string text = header.dump();
    write(std::string(kMagic) + bytes_of(kVersion) + bytes_of(static_cast<std::uint32_t>(text.size())) + text);
  });
  PetscInt next = 0;
  const auto produce = [&] {
    std::string piece;
    for (; next < rows_.count() && std::ssize(piece) < kPieceBytes; ++next) {
      piece += bytes_of(snapshot.portfolio.weights[next]);
      for (std::ptrdiff_t k = 0; k < snapshot.factor.columns(); ++k) piece += bytes_of(snapshot.factor(next, k));
    }
    return piece;
  };
  stream_to_root(rows_.comm(), produce, write);
  on_root(rows_.comm(), [&] {
    file->write(bytes_of(checksum));
    file->close();
    file->commit();
  });
}

std::optional<Snapshot> Checkpoint::load() const {
  MPI_Comm comm = rows_.comm();
  std::optional<Reader> reader;
  std::string text;
  on_root(comm, [&] {
    if (std::filesystem::exists(path_)) text = reader.emplace(path_).header();
  });
  if (!any_rank(comm, reader.has_value())) return std::nullopt;
  broadcast(comm, text);

  Snapshot snapshot;
  std::int64_t width = 0;
  try {
    const auto header = nlohmann::json::parse(text);
    using Identity = decltype(identity_);
    const auto stored = header.at("identity").get<Identity>();
    std::vector<Identity::value_type> differences;
    std::set_symmetric_difference(identity_.begin(), identity_.end(), stored.begin(), stored.end(),
                                  std::back_inserter(differences));
    if (!differences.empty())
      refuse(path_, fmt::format("belongs to another problem: its {} not the same", differences.front().first));
    width = 1 + header.at("columns").get<std::int64_t>();
    snapshot.iterations = header.at("iterations");
    header.at("prices").get_to(snapshot.portfolio.group_prices);
    if (header.contains("penalty")) snapshot.penalty = header["penalty"].get<double>();
    for (const auto& point : header.value("cross_validation", nlohmann::json::array()))
      snapshot.cross_validation.push_back({point.at(0), point.at(1)});
  } catch (const nlohmann::json::exception&) {
    refuse(path_, "is damaged: its header makes no sense");
  }
  on_root(comm, [&] {
    const bool fits = width >= 1 && width <= rows_.size() + 1 && reader->remaining() == 8 * width * rows_.size();
    if (!fits || snapshot.portfolio.group_prices.size() != groups_)
      refuse(path_, "is damaged: its size does not match its header");
  });

  snapshot.factor = Dense(rows_.count(), width - 1);
  const std::int64_t batch = 1 + kPieceBytes / (8 * width);
  for (std::int64_t first = 0; first < rows_.size(); first += batch) {
    Dense piece(width, std::min(batch, rows_.size() - first));
    const auto bytes = std::as_writable_bytes(piece.entries());
    on_root(comm, [&] { std::memcpy(bytes.data(), reader->read(std::ssize(bytes)).data(), bytes.size()); });
    broadcast_bytes(comm, bytes);
    for (std::int64_t k = 0; k < piece.columns(); ++k) {
      if (!rows_.owns(static_cast<PetscInt>(first + k))) continue;
      copy_transposed(piece.view().column_range(k, 1).row_range(1, width - 1),
                      snapshot.factor.view().row_range(first + k - rows_.first(), 1));
      snapshot.portfolio.weights.push_back(piece(0, k));
    }
  }
  return snapshot;
}

}  // namespace cosaddle
