#include "io/input/file/cell_styles.hpp"

#include <algorithm>
#include <map>

namespace cosaddle::input {
namespace {

constexpr const char* kStyles = "xl/styles.xml";

// Letters are not format codes in quotation marks or square brackets, nor after \ (as it is), _ (a space as wide) or *
// (a fill).
bool is_date_format(std::string_view code) {
  for (std::size_t i = 0; i < code.size(); ++i) {
    if (std::string_view("dDyY").find(code[i]) != std::string_view::npos) return true;
    if (code[i] == '\\' || code[i] == '_' || code[i] == '*') {
      ++i;
    } else if (code[i] == '"' || code[i] == '[') {
      i = std::min(code.find(code[i] == '[' ? ']' : '"', i + 1), code.size());
    }
  }
  return false;
}

// The Western dates, and the East Asian ones (ECMA-376, part 1, 18.8.30).
bool is_built_in_date(int id) {
  return (id >= 14 && id <= 17) || id == 22 || (id >= 27 && id <= 31) || (id >= 34 && id <= 36) ||
         (id >= 50 && id <= 58);
}

}  // namespace

std::vector<bool> date_styles(const Archive& archive) {
  // Table styles and conditional formats have <numFmt> elements too, whose numbers mean nothing to the cells.
  std::map<int, bool> custom;
  Elements formats(archive, kStyles, "numFmts");
  for (const auto format : formats.next())
    custom.emplace(format.attribute("numFmtId").as_int(), is_date_format(format.attribute("formatCode").value()));
  std::vector<bool> dates;
  Elements styles(archive, kStyles, "cellXfs");
  for (const auto style : styles.next()) {
    const int id = style.attribute("numFmtId").as_int();
    dates.push_back(custom.contains(id) ? custom[id] : is_built_in_date(id));
  }
  return dates;
}

}  // namespace cosaddle::input
