#pragma once
// NumPy's .npz, which is an uncompressed ZIP archive of .npy files, for arrays whose rows are split over the ranks.

#include <memory>

#include "io/output/result_folder.hpp"

struct zip;

namespace cosaddle {

/// What comes before a .npy file's entries, which are in C order. `type` is NumPy's, such as <f8.
std::string npy_header(std::string_view type, std::span<const std::int64_t> shape);

/// One file of an archive: a header, which is the same on every rank, and then each rank's bytes in turn.
struct ArchiveMember {
  std::string name;
  std::string header;
  std::span<const std::byte> mine;
};

/// libzip would have to pull the ranks' bytes from inside its callbacks, so the few records of ZIP64 are written here.
/// Collective.
void write_archive(ResultFolder& folder, const std::string& name, const std::vector<ArchiveMember>& members);

/// Every rank opens the file, and reads only its own parts. Everything here is collective, and throws InputError with a
/// phrase that says what is wrong.
class ArchiveReader {
 public:
  ArchiveReader(MPI_Comm comm, const std::filesystem::path& path);

  /// All of a short member.
  std::string text(const std::string& name) const;
  /// Checks that the member is this header and so many bytes, before room is made for a part of them.
  void expect(const std::string& name, const std::string& header, double bytes) const;
  /// The ranks' parts must follow each other and fill the member, whose checksum is then verified.
  void read(const std::string& name, const std::string& header, std::span<std::byte> mine) const;

 private:
  void read_at(const std::string& name, std::int64_t offset, std::span<std::byte> bytes) const;

  MPI_Comm comm_;
  std::uintmax_t file_bytes_ = 0;
  std::unique_ptr<zip, void (*)(zip*)> archive_;
};

}  // namespace cosaddle
