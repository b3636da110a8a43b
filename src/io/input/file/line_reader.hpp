#pragma once

#include <iconv.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "io/input/file/byte_stream.hpp"

namespace cosaddle::input {

/// Converts a stream of bytes to UTF-8.
class Decoder {
 public:
  explicit Decoder(const std::string& encoding);
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  ~Decoder();

  /// Appends to `text`, holding back a character that `bytes` leaves unfinished. False at an invalid byte.
  bool decode(std::string_view bytes, std::string& text);
  bool finished() const { return pending_.empty(); }

 private:
  iconv_t converter_;
  std::string pending_;
};

/// The lines of a text file in UTF-8, whatever its encoding and line endings.
class LineReader {
 public:
  /// Borrows all three.
  LineReader(ByteStream& bytes, const TableFormat& format, Remarks& found);

  bool next(std::string& line);
  /// Of the last line given, from 1.
  std::int64_t number() const { return number_; }
  /// Empty unless a line so far was read as Windows-1252, and does not look like it.
  const std::string& doubt() const { return doubt_; }

 private:
  bool refill();
  void repair(std::string& line);

  ByteStream& bytes_;
  Remarks& found_;
  const TableFormat& format_;
  std::string encoding_;
  std::optional<Decoder> decoder_;
  std::optional<Decoder> fallback_;
  std::string decoded_;
  std::string_view unread_;
  std::int64_t number_ = 0;
  bool after_return_ = false;
  bool undecodable_ = false;
  std::string doubt_;
};

}  // namespace cosaddle::input
