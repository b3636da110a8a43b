#include <unistd.h>

#include <fstream>

#include "io/output/atomic_file.hpp"
#include "io/output/text.hpp"
#include "io/report/svg.hpp"
#include "support/catch.hpp"

using namespace cosaddle;

TEST_CASE("names stay text in a spreadsheet, a page and a terminal") {
  CHECK(csv_field("plain name") == "plain name");
  CHECK(csv_field("=1+1") == "'=1+1");
  CHECK(csv_field("@a,\"b\"") == "\"'@a,\"\"b\"\"\"");
  CHECK(html_text("<b a='1'>&") == "&#60;b a=&#39;1&#39;&#62;&#38;");
  CHECK(printable("a\033[31m\xc2\x9b é\xff\n") == "a?[31m? é??");
  CHECK(shortened("éééé", 3) == "éé…");
}

TEST_CASE("a file that is not committed leaves the old one, and no draft") {
  const auto folder = std::filesystem::temp_directory_path() / ("cosaddle-atomic-" + std::to_string(getpid()));
  std::filesystem::create_directory(folder);
  for (const bool commit : {true, false}) {
    AtomicFile file(folder / "file");
    file.write(commit ? "first" : "second");
    file.close();
    if (commit) file.commit();
  }
  std::string text;
  std::ifstream(folder / "file") >> text;
  CHECK(text == "first");
  CHECK(std::filesystem::remove_all(folder) == 2);
}

TEST_CASE("a ruler has round ticks that cover the data, also for one value or none") {
  CHECK(Ruler(0.3, 9.1, false, 0, 100).ticks() == std::vector<double>{0, 2, 4, 6, 8, 10});
  CHECK(Ruler(2, 700, true, 0, 90)(10) == Approx(30));
  CHECK(Ruler(5, 5, false, 0, 100)(5) == Approx(50));
  CHECK(Ruler(HUGE_VAL, -HUGE_VAL, true, 0, 100).ticks().size() == 3);
}
