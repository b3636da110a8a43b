#pragma once
// Small workbooks for the tests and the fuzz target.

#include <zip.h>

#include <map>
#include <memory>
#include <stdexcept>
#include <string>

namespace cosaddle::test {

using Parts = std::map<std::string, std::string>;

/// Two sheets, Cover and Data, the second with these rows. Style 1 is a built-in date, 2 a custom date, 3 a number.
inline Parts workbook_parts(const std::string& rows) {
  return {
      {"xl/workbook.xml",
       R"(<workbook><sheets><sheet name="Cover" r:id="a"/><sheet name="Data" r:id="b"/></sheets></workbook>)"},
      {"xl/_rels/workbook.xml.rels",
       R"(<Relationships><Relationship Id="a" Target="one.xml"/><Relationship Id="b" Target="/xl/two.xml"/></Relationships>)"},
      {"xl/sharedStrings.xml", R"(<sst><si><t>Date</t></si><si><r><t>A</t></r><r><t>&amp;Co</t></r></si></sst>)"},
      {"xl/styles.xml",
       R"(<styleSheet><numFmts><numFmt numFmtId="164" formatCode="d\.m\.yy"/><numFmt numFmtId="165" formatCode="[Red]0.0 &quot;days&quot;"/></numFmts>)"
       R"(<cellXfs><xf/><xf numFmtId="14"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs></styleSheet>)"},
      {"xl/one.xml", R"(<worksheet><row><c t="inlineStr"><is><t>Report</t></is></c></row></worksheet>)"},
      {"xl/two.xml", "<worksheet><sheetData>" + rows + "</sheetData></worksheet>"}};
}

inline std::string zipped(const Parts& parts, zip_int32_t method = ZIP_CM_DEFLATE) {
  const auto require = [](bool done) {
    if (!done) throw std::runtime_error("libzip failed");
  };
  const std::unique_ptr<zip_source_t, void (*)(zip_source_t*)> buffer(zip_source_buffer_create(nullptr, 0, 0, nullptr),
                                                                      zip_source_free);
  zip_t* const archive = zip_open_from_source(buffer.get(), ZIP_TRUNCATE, nullptr);
  require(archive != nullptr);
  zip_source_keep(buffer.get());
  for (const auto& [name, text] : parts) {
    const auto index = zip_file_add(archive, name.c_str(), zip_source_buffer(archive, text.data(), text.size(), 0), 0);
    require(index >= 0 && zip_set_file_compression(archive, index, method, 0) == 0);
  }
  zip_stat_t status;
  require(zip_close(archive) == 0 && zip_source_stat(buffer.get(), &status) == 0 && zip_source_open(buffer.get()) == 0);
  std::string bytes(status.size, '\0');
  require(zip_source_read(buffer.get(), bytes.data(), bytes.size()) == std::ssize(bytes));
  return bytes;
}

}  // namespace cosaddle::test
