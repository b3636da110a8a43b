#include "io/output/sealed_file.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <zlib.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <vector>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {
namespace {

static_assert(std::endian::native == std::endian::little, "checkpoints are little-endian");
constexpr std::int64_t kWordBytes = sizeof(std::uint32_t);

std::uint32_t word_at(std::string_view bytes, std::size_t offset) {
  std::uint32_t word = 0;
  std::memcpy(&word, bytes.data() + offset, sizeof word);
  return word;
}

std::uint32_t extend_checksum(std::uint32_t checksum, std::string_view bytes) {
  return crc32_z(checksum, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

void require_equal(const std::filesystem::path& path, const Fingerprints& mine, const Fingerprints& stored) {
  std::vector<std::pair<std::string, std::string>> differences;
  std::set_symmetric_difference(mine.begin(), mine.end(), stored.begin(), stored.end(),
                                std::back_inserter(differences));
  if (!differences.empty()) refuse_other_problem(path, differences.front().first);
}

}  // namespace

void refuse_checkpoint(const std::filesystem::path& path, std::string_view reason) {
  throw InputError(
      fmt::format("the checkpoint {} {}. It was left as it is: move it away, or give --checkpoint another name",
                  path.string(), reason));
}

void refuse_other_problem(const std::filesystem::path& path, std::string_view fingerprint) {
  refuse_checkpoint(path, fmt::format("belongs to another problem: its {} not the same", fingerprint));
}

nlohmann::json header_of(const Identity& identity) { return {{"identity", identity.current}}; }

SealedWriter::SealedWriter(const Claim& claim, const std::filesystem::path& path, Seal seal, const std::string& header)
    : file_(claim, path) {
  write(std::string(seal.first_line) + bytes_of(seal.version) + bytes_of(static_cast<std::uint32_t>(header.size())) +
        header);
}

void SealedWriter::write(std::string_view bytes) {
  checksum_ = extend_checksum(checksum_, bytes);
  file_.write(bytes);
}

void SealedWriter::commit() {
  file_.write(bytes_of(checksum_));
  file_.close();
  file_.commit();
}

SealedReader::SealedReader(const std::filesystem::path& path, Seal seal) : path_(path), file_(path, std::ios::binary) {
  std::error_code error;
  size_ = static_cast<std::int64_t>(std::filesystem::file_size(path, error));
  if (error || !file_) refuse_checkpoint(path_, "cannot be read");
  const std::int64_t preamble_bytes = std::ssize(seal.first_line) + 2 * kWordBytes;
  const std::string preamble = read(std::min(preamble_bytes, size_));
  if (std::ssize(preamble) < preamble_bytes || !preamble.starts_with(seal.first_line))
    refuse_checkpoint(path_, "is damaged, or not a cosaddle checkpoint for this command");
  version_ = word_at(preamble, seal.first_line.size());
  if (version_ < 1 || version_ > seal.version) {
    refuse_checkpoint(path_,
                      fmt::format("has format version {}, so it is damaged or needs a newer cosaddle", version_));
  }
  std::uint32_t checksum = extend_checksum(0, preamble);
  while (remaining() > 0) checksum = extend_checksum(checksum, read(std::min(kCheckpointPieceBytes, remaining())));
  if (word_at(read(kWordBytes), 0) != checksum) refuse_checkpoint(path_, "is damaged: its checksum does not match");
  file_.seekg(preamble_bytes);
  header_ = read(word_at(preamble, seal.first_line.size() + kWordBytes));
}

void SealedReader::require_problem(const Identity& identity) const try {
  const auto header = nlohmann::json::parse(header_);
  require_equal(path_, version_ == 1 ? identity.version_1 : identity.current,
                header.at("identity").get<Fingerprints>());
} catch (const nlohmann::json::exception&) {
  refuse_checkpoint(path_, "is damaged: its header makes no sense");
}

std::int64_t SealedReader::remaining() { return size_ - kWordBytes - file_.tellg(); }

std::string SealedReader::read(std::int64_t count) {
  std::string bytes(std::clamp<std::int64_t>(count, 0, size_), '\0');
  if (count < 0 || !file_.read(bytes.data(), std::ssize(bytes)))
    refuse_checkpoint(path_, "is damaged: it ends too soon");
  return bytes;
}

}  // namespace cosaddle
