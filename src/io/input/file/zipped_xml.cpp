#include "io/input/file/zipped_xml.hpp"

#include <algorithm>

#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

[[noreturn]] void refuse_damaged_workbook() {
  refuse("the workbook is damaged or cut short; save it again, or as CSV");
}

void check_size(std::int64_t bytes, const SizeLimits& limits) {
  if (bytes > limits.workbook_bytes) {
    refuse("the workbook is past the limit of {} bytes, decompressed; save the sheet as CSV", limits.workbook_bytes);
  }
}

}  // namespace

std::string_view local_name(std::string_view name) { return name.substr(name.find(':') + 1); }

Archive::Archive(ByteStream& bytes, const SizeLimits& limits) : limits_(limits) {
  for (auto piece = bytes.next(); !piece.empty(); piece = bytes.next()) {
    bytes_ += piece;
    check_size(std::ssize(bytes_), limits);
  }
  zip_source_t* const source = zip_source_buffer_create(bytes_.data(), bytes_.size(), 0, nullptr);
  if (source == nullptr) throw std::bad_alloc();
  zip_.reset(zip_open_from_source(source, ZIP_RDONLY, nullptr));
  if (!zip_) {
    zip_source_free(source);
    refuse_damaged_workbook();
  }
}

bool Archive::has(const std::string& part) const {
  return zip_name_locate(zip_.get(), part.c_str(), ZIP_FL_NOCASE) >= 0;
}

Elements::Elements(const Archive& archive, const std::string& part, std::string_view name)
    : archive_(archive), name_(name) {
  if (!archive.has(part)) return;
  file_.reset(zip_fopen(archive.zip_.get(), part.c_str(), ZIP_FL_NOCASE));
  if (!file_) refuse_damaged_workbook();
}

bool Elements::read_more() {
  if (!file_) return false;
  text_.erase(0, kept_);
  scanned_ -= std::exchange(kept_, 0);
  const std::size_t held = text_.size();
  // Parsed, an element takes many times the room of its text. A full row of a sheet is far shorter than this.
  const std::int64_t longest = archive_.limits_.line_bytes / 8;
  if (std::ssize(text_) > longest) refuse("a row of the workbook is longer than the limit of {} bytes", longest);
  const std::size_t wanted = std::max<std::size_t>(held, 1 << 16);
  text_.resize(held + wanted);
  const zip_int64_t count = zip_fread(file_.get(), text_.data() + held, wanted);
  if (count < 0) refuse_damaged_workbook();
  text_.resize(held + count);
  unpacked_ += count;
  check_size(unpacked_, archive_.limits_);
  check_expansion(std::ssize(archive_.bytes_), unpacked_, archive_.limits_);
  return count > 0;
}

bool Elements::take_tag(std::string_view& tag) {
  while (true) {
    const std::size_t open = text_.find('<', scanned_);
    // A value in quotation marks may hold a >.
    bool quoted = false;
    for (std::size_t end = open; end < text_.size(); ++end) {
      quoted = quoted != (text_[end] == '"');
      if (quoted || text_[end] != '>') continue;
      tag = std::string_view(text_).substr(open, end + 1 - open);
      scanned_ = end + 1;
      return true;
    }
    if (!read_more()) return false;
  }
}

pugi::xml_node Elements::next() {
  bool inside = false;
  for (std::string_view tag; take_tag(tag);) {
    const bool closing = tag[1] == '/';
    const std::string_view inner = tag.substr(closing ? 2 : 1);
    const auto* end = std::find_if(inner.begin(), inner.end(), [](char c) { return c <= ' ' || c == '/' || c == '>'; });
    const bool wanted = local_name(inner.substr(0, end - inner.begin())) == name_;
    if (!inside) kept_ = scanned_ - tag.size();
    if (!wanted) continue;
    inside = true;
    if (!closing && !tag.ends_with("/>")) continue;
    const unsigned options = pugi::parse_default | pugi::parse_ws_pcdata_single;
    if (!document_.load_buffer(text_.data() + kept_, scanned_ - kept_, options, pugi::encoding_utf8))
      refuse_damaged_workbook();
    return document_.first_child();
  }
  if (inside) refuse_damaged_workbook();
  return {};
}

}  // namespace cosaddle::input
