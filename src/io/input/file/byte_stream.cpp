#include "io/input/file/byte_stream.hpp"

#include <zlib.h>

#include <array>
#include <cerrno>
#include <cstring>

#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kPieceBytes = std::size_t{1} << 16;
constexpr std::int64_t kHarmlessBytes = std::int64_t{1} << 24;

struct Foreign {
  std::string_view signature;
  std::string_view description;
};

constexpr std::array<Foreign, 10> kForeignFormats = {{
    {"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook"},
    {"par1\x15", "a Parquet file"},
    {"\x89hdf", "an HDF5 file"},
    {"%pdf", "a PDF document"},
    {"bzh91ay", "compressed with bzip2"},
    {"\xfd\x37zxz", "compressed with xz"},
    {"\x28\xb5\x2f\xfd", "compressed with zstd"},
    {"<!doctype", "a web page, as a failed download leaves"},
    {"<html", "a web page, as a failed download leaves"},
    {"<?xml", "an XML document"},
}};

FileKind kind_of(std::string_view start) {
  if (start.starts_with("PK\x03\x04")) return FileKind::workbook;
  if (start.starts_with("\x93NUMPY")) return FileKind::numpy;
  // PETSc's class numbers for a matrix and a vector, as 32-bit or 64-bit integers.
  const std::string_view number = start.substr(start.starts_with("\0\0\0\0"sv) ? 4 : 0, 4);
  if (number == "\x00\x12\x7b\x50"sv || number == "\x00\x12\x7b\x4e"sv) return FileKind::petsc;
  const std::string opening = fold(trim(start.substr(0, 64)));
  if (opening.starts_with("%%matrixmarket")) return FileKind::matrix_market;
  for (const Foreign& format : kForeignFormats) {
    if (opening.starts_with(format.signature)) refuse("this is {}; save the table as CSV or .xlsx", format.description);
  }
  return FileKind::text;
}

}  // namespace

void CloseFile::operator()(std::FILE* file) const {
  if (file != stdin) static_cast<void>(std::fclose(file));
}

File open_file(const std::string& path) {
  File file(path == "-" ? stdin : std::fopen(path.c_str(), "rb"));
  if (!file) refuse("cannot open the file: {}", std::strerror(errno));
  return file;
}

void check_expansion(std::int64_t packed, std::int64_t unpacked, const SizeLimits& limits) {
  if (unpacked > kHarmlessBytes && unpacked / limits.expansion > packed) {
    refuse(
        "the decompressed size is past the limit of {} times the compressed size; if the file is sound, unpack it "
        "or save it as CSV",
        limits.expansion);
  }
}

void ByteStream::EndInflater::operator()(z_stream* stream) const {
  const std::unique_ptr<z_stream> owned(stream);
  inflateEnd(stream);
}

ByteStream::ByteStream(File file, const SizeLimits& limits) : file_(std::move(file)), limits_(limits) {
  read_into(piece_);
  if (piece_.starts_with("\x1f\x8b")) {
    inflater_.reset(new z_stream{});
    constexpr int kGzipWindow = 16 + MAX_WBITS;
    if (inflateInit2(inflater_.get(), kGzipWindow) != Z_OK) throw Error("zlib could not start");
    packed_.swap(piece_);
    inflater_->next_in = reinterpret_cast<Bytef*>(packed_.data());
    inflater_->avail_in = packed_.size();
    inflate_piece();
  }
  if (piece_.empty()) refuse("the file is empty");
  kind_ = kind_of(piece_);
}

std::string_view ByteStream::next() {
  if (std::exchange(started_, true)) compressed() ? inflate_piece() : read_into(piece_);
  bytes_out_ += std::ssize(piece_);
  if (bytes_out_ > limits_.file_bytes) {
    refuse("the file is past the limit of {} bytes of text; save it as .npy", limits_.file_bytes);
  }
  check_expansion(bytes_in_, bytes_out_, limits_);
  return piece_;
}

void ByteStream::read_into(std::string& buffer) {
  buffer.resize(kPieceBytes);
  buffer.resize(std::fread(buffer.data(), 1, buffer.size(), file_.get()));
  if (std::ferror(file_.get()) != 0) refuse("cannot read the file: {}", std::strerror(errno));
  bytes_in_ += std::ssize(buffer);
}

void ByteStream::inflate_piece() {
  z_stream& stream = *inflater_;
  piece_.resize(kPieceBytes);
  stream.next_out = reinterpret_cast<Bytef*>(piece_.data());
  stream.avail_out = piece_.size();
  while (stream.avail_out > 0) {
    if (stream.avail_in == 0) {
      read_into(packed_);
      if (packed_.empty() && member_ended_) break;
      stream.next_in = reinterpret_cast<Bytef*>(packed_.data());
      stream.avail_in = packed_.size();
    }
    // Files joined with cat hold several members.
    if (member_ended_ && inflateReset(&stream) != Z_OK) throw Error("zlib could not restart");
    const int status = inflate(&stream, Z_NO_FLUSH);
    member_ended_ = status == Z_STREAM_END;
    if (status != Z_OK && !member_ended_) refuse("the gzip data is damaged or cut short; fetch the file again");
  }
  piece_.resize(piece_.size() - stream.avail_out);
}

}  // namespace cosaddle::input
