#include "io/input/file/line_reader.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

using namespace std::string_view_literals;

// Text in another encoding is hardly ever valid UTF-8, unless it is ASCII, which most of them share.
bool is_plainly_utf8(std::string_view start, const std::string& requested) {
  start = start.substr(0, start.rfind('\n'));
  const bool shares_ascii = !is_among(fold(requested).substr(0, 5), "utf-1 utf16 utf-3 utf32 ucs-2 ucs-4");
  return start.find('\0') == std::string_view::npos && is_utf8(start) &&
         !(shares_ascii && std::ranges::all_of(start, is_ascii));
}

// A byte-order mark outranks what was requested. Empty means UTF-8.
std::string encoding_of(std::string_view start, const TableFormat& format) {
  const std::string& requested = format.encoding;
  if (start.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (start.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (start.starts_with("\xff\xfe")) return "UTF-16LE";
  if (start.starts_with("\xfe\xff")) return "UTF-16BE";
  if (start.starts_with("\ufeff") || (format.yielding.contains("encoding") && is_plainly_utf8(start, requested)))
    return "";
  if (!requested.empty() || start.size() < 4) return requested;
  if (start[0] != 0 && start[1] == 0 && start[2] != 0 && start[3] == 0) return "UTF-16LE";
  if (start[0] == 0 && start[1] != 0 && start[2] == 0 && start[3] != 0) return "UTF-16BE";
  return "";
}

std::string name_the_encoding(const TableFormat& format) {
  return "name its encoding: " + format.offer("encoding", {"GBK", "SHIFT-JIS", "EUC-KR", "CP1251"});
}

}  // namespace

Decoder::Decoder(const std::string& encoding) : converter_(iconv_open("UTF-8", encoding.c_str())) {
  if (reinterpret_cast<std::intptr_t>(converter_) == -1) {
    refuse("the encoding {} is unknown; `iconv -l` lists the names", quote(encoding));
  }
}

Decoder::~Decoder() { iconv_close(converter_); }

bool Decoder::decode(std::string_view bytes, std::string& text) {
  pending_ += bytes;
  char* in = pending_.data();
  std::size_t in_left = pending_.size();
  std::size_t out_left = 4 * in_left;
  text.resize(text.size() + out_left);
  char* out = text.data() + text.size() - out_left;
  const bool failed = iconv(converter_, &in, &in_left, &out, &out_left) == static_cast<std::size_t>(-1);
  const bool valid = !failed || errno == EINVAL;
  text.resize(text.size() - out_left);
  pending_.erase(0, pending_.size() - in_left);
  return valid;
}

LineReader::LineReader(ByteStream& bytes, const TableFormat& format, Remarks& found)
    : bytes_(bytes), found_(found), format_(format), encoding_(encoding_of(bytes.start(), format)) {
  if (encoding_.empty()) return;
  decoder_.emplace(encoding_);
  found_.notes.push_back(encoding_);
}

bool LineReader::refill() {
  while (unread_.empty()) {
    // Reported only once the text before it is used up, so that the line number is right.
    if (undecodable_) refuse("line {} is not valid {}; {}", number_ + 1, encoding_, name_the_encoding(format_));
    const std::string_view piece = bytes_.next();
    if (!decoder_) {
      unread_ = piece;
      return !piece.empty();
    }
    if (piece.empty() && decoder_->finished()) return false;
    decoded_.clear();
    undecodable_ = piece.empty() || !decoder_->decode(piece, decoded_);
    unread_ = decoded_;
  }
  return true;
}

bool LineReader::next(std::string& line) {
  line.clear();
  bool ended = false;
  while (!ended && refill()) {
    const bool ends_crlf = after_return_ && unread_.starts_with('\n');
    after_return_ = false;
    if (ends_crlf) {
      unread_.remove_prefix(1);
      continue;
    }
    // Both kinds of piece are followed by a zero byte.
    const std::size_t length = std::strcspn(unread_.data(), "\r\n");
    line += unread_.substr(0, length);
    unread_.remove_prefix(length);
    if (std::ssize(line) > format_.limits.line_bytes) {
      refuse("line {} is longer than the limit of {} bytes; save a table this wide as .npy", number_ + 1,
             format_.limits.line_bytes);
    }
    if (unread_.starts_with('\0')) {
      refuse("line {} holds a zero byte, so this is not a text table; save it as CSV, or {}", number_ + 1,
             format_.offer("encoding", {"UTF-16LE", "UTF-16BE"}));
    }
    after_return_ = strip_prefix(unread_, "\r");
    ended = after_return_ || strip_prefix(unread_, "\n");
  }
  if (!ended && line.empty()) return false;
  ++number_;
  if (!is_utf8(line)) repair(line);
  if (line.starts_with("\ufeff")) line.erase(0, "\ufeff"sv.size());
  return true;
}

void LineReader::repair(std::string& line) {
  if (!fallback_) {
    fallback_.emplace("WINDOWS-1252");
    found_.notes.push_back(fmt::format("line {} is not UTF-8 and was read as Windows-1252 (see --encoding)", number_));
  }
  std::string text;
  if (!fallback_->decode(line, text)) {
    refuse("line {} is neither UTF-8 nor Windows-1252; {}", number_, name_the_encoding(format_));
  }
  // Western languages have accents here and there. Other scripts have whole words of such bytes.
  constexpr int kForeignWord = 4;
  const bool foreign = std::search_n(line.begin(), line.end(), kForeignWord, false,
                                     [](char c, bool ascii) { return is_ascii(c) == ascii; }) != line.end();
  if (foreign && doubt_.empty())
    doubt_ = found_.warnings.emplace_back("the text is neither UTF-8 nor Western; " + name_the_encoding(format_));
  line = std::move(text);
}

}  // namespace cosaddle::input
