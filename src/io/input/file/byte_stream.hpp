#pragma once

#include <cstdint>
#include <cstdio>
#include <memory>
#include <string>
#include <string_view>

#include "io/input/file/format.hpp"

struct z_stream_s;

namespace cosaddle::input {

struct CloseFile {
  void operator()(std::FILE* file) const;
};
using File = std::unique_ptr<std::FILE, CloseFile>;

/// Opens a path for reading; "-" is standard input.
File open_file(const std::string& path);

/// Refuses `unpacked` bytes that came out of `packed` ones at a ratio that no real table reaches.
void check_expansion(std::int64_t packed, std::int64_t unpacked, const SizeLimits& limits);

enum class FileKind { text, workbook, matrix_market, numpy, petsc };

/// The bytes of a file or pipe in pieces, with gzip undone. The content decides the kind, never the file's name.
class ByteStream {
 public:
  ByteStream(File file, const SizeLimits& limits);

  FileKind kind() const { return kind_; }
  bool compressed() const { return inflater_ != nullptr; }
  /// The first piece, until `next` is called.
  std::string_view start() const { return piece_; }
  /// Empty at the end. Valid until the next call, and followed by a zero byte.
  std::string_view next();

 private:
  struct EndInflater {
    void operator()(z_stream_s* stream) const;
  };

  void read_into(std::string& buffer);
  void inflate_piece();

  File file_;
  SizeLimits limits_;
  std::unique_ptr<z_stream_s, EndInflater> inflater_;
  std::string packed_;
  std::string piece_;
  std::int64_t bytes_in_ = 0;
  std::int64_t bytes_out_ = 0;
  bool started_ = false;
  bool member_ended_ = false;
  FileKind kind_ = FileKind::text;
};

}  // namespace cosaddle::input
