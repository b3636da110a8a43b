#pragma once

#include <pugixml.hpp>
#include <zip.h>

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "io/input/file/byte_stream.hpp"

namespace cosaddle::input {

/// A zip archive, held in memory as it was compressed.
class Archive {
 public:
  Archive(ByteStream& bytes, const SizeLimits& limits);
  bool has(const std::string& part) const;

 private:
  friend class Elements;

  std::string bytes_;
  SizeLimits limits_;
  std::unique_ptr<zip_t, void (*)(zip_t*)> zip_{nullptr, zip_discard};
};

/// The elements of one name in an XML part, parsed one at a time so that a large sheet needs little memory.
/// A part that the archive lacks has none.
class Elements {
 public:
  Elements(const Archive& archive, const std::string& part, std::string_view name);

  /// Null at the end. Valid until the next call.
  pugi::xml_node next();

 private:
  bool read_more();
  bool take_tag(std::string_view& tag);

  const Archive& archive_;
  std::string name_;
  std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file_{nullptr, zip_fclose};
  std::int64_t unpacked_ = 0;
  std::string text_;
  std::size_t kept_ = 0;     // Text before this is no longer needed.
  std::size_t scanned_ = 0;  // The next tag starts at or after this.
  pugi::xml_document document_;
};

/// An element's or attribute's name without its namespace prefix.
std::string_view local_name(std::string_view name);

}  // namespace cosaddle::input
