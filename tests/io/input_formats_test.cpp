// Workbooks, binary files, compression, and the limits on size.
#include <petscviewer.h>
#include <sys/resource.h>

#include <chrono>

#include "io/input_support.hpp"
#include "io/input_zip.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

constexpr const char* kPlain = "t,A,B\nT1,0.01,-0.02\nT2,0.03,0.04\n";

constexpr const char* kSheet =
    R"(<row r="3"><c r="B3" t="s"><v>0</v></c><c t="s"><v>1</v></c><c t="inlineStr"><is><t>B</t></is></c></row>)"
    R"(<row r="4"><c r="B4" s="1"><v>43861</v></c><c s="3"><v>1E-2</v></c></row><row r="5"/>)"
    R"(<x:row r="6"><x:c r="B6" s="2"><x:v>43890</x:v></x:c><x:c r="D6"><x:v>0.04</x:v></x:c></x:row>)"
    R"(<row><c r="B7" s="1"><v>43921</v></c><c><f>1/20</f><v>0.05</v></c><c t="e"><v>#N/A</v></c></row>)"
    R"(<row><c r="B8" s="1"><v>43951</v></c><c><v>-0.07</v></c><c t="str"><v>8%</v></c></row>)";

std::string repeated(const std::string& text, std::size_t times) {
  std::string all;
  for (std::size_t i = 0; i < times; ++i) all += text;
  return all;
}

std::string npy(const std::string& header, std::size_t data_bytes) {
  return std::string("\x93NUMPY\x01\0", 8) + static_cast<char>(header.size()) + '\0' + header +
         std::string(data_bytes, '\0');
}

void write_petsc(void* object, const TextFile& file, bool native) {
  Handle<PetscViewer, PetscViewerDestroy> viewer;
  check(PetscViewerCreate(PETSC_COMM_WORLD, viewer.put()));
  check(PetscViewerSetType(viewer, PETSCVIEWERBINARY));
  check(PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
  check(PetscViewerFileSetMode(viewer, FILE_MODE_WRITE));
  check(PetscViewerFileSetName(viewer, file.path().c_str()));
  check(PetscViewerPushFormat(viewer, native ? PETSC_VIEWER_NATIVE : PETSC_VIEWER_DEFAULT));
  check(PetscObjectView(static_cast<PetscObject>(object), viewer));
}

/// Lets the process grow by only so many bytes. The address sanitizer cannot work under such a limit.
class MemoryCap {
 public:
  explicit MemoryCap([[maybe_unused]] rlim_t bytes) {
    REQUIRE(getrlimit(RLIMIT_AS, &before_) == 0);
#ifndef __SANITIZE_ADDRESS__
    rlim_t pages = 0;
    std::ifstream("/proc/self/statm") >> pages;
    const rlimit capped{std::min(pages * getpagesize() + bytes, before_.rlim_cur), before_.rlim_max};
    REQUIRE(setrlimit(RLIMIT_AS, &capped) == 0);
#endif
  }
  MemoryCap(const MemoryCap&) = delete;
  MemoryCap& operator=(const MemoryCap&) = delete;
  ~MemoryCap() { setrlimit(RLIMIT_AS, &before_); }

 private:
  rlimit before_{};
};

}  // namespace

TEST_CASE("A workbook's table is found behind a cover sheet") {
  const std::string book = zipped(workbook_parts(kSheet));
  for (const std::string sheet : {"", "data", "2"}) {
    const Loaded loaded = returns_of(book, {.format = {.sheet = sheet}});
    CHECK(loaded.assets == Names{"A&Co", "B"});
    CHECK(loaded.data.periods == Names{"2020-01-31", "2020-02-29", "2020-03-31", "2020-04-30"});
    CHECK(distance(loaded.values, {{0.01, kGap, 0.05, -0.07}, {kGap, 0.04, kGap, 0.08}}) == 0);
    CHECK_THAT(loaded.notes, mentions("sheet \"Data\""));
  }
  CHECK_THAT(refusal([&] { returns_of(book, {.format = {.sheet = "Prices"}}); }),
             mentions(":sheet=Cover or") && mentions(":sheet=Data"));
}

TEST_CASE("PETSc's own binary files read back") {
  const Rows by_period = {{0.01, 0, -0.03, 0}, {0, 0.05, 0.06, 0}, {0.07, -0.08, 0, 0.02}};
  const Matrix dense = distribute_rows(by_period);
  Matrix sparse;
  check(MatConvert(dense, MATAIJ, MAT_INITIAL_MATRIX, sparse.put()));
  const TextFile file("");
  const TextFile mean("");
  write_petsc(distribute({0.1, 0.2, 0.3, 0.4}), mean, false);
  for (const auto& [matrix, native] : {std::pair<Mat, bool>{dense, true}, {dense, false}, {sparse, false}}) {
    write_petsc(matrix, file, native);
    const Loaded loaded = load({.returns = file.path(), .mean = mean.path()});
    CHECK(loaded.values == transposed(by_period));
    CHECK(collect(loaded.data.mean) == Values{0.1, 0.2, 0.3, 0.4});
  }
}

TEST_CASE("Each rank reads only its share of a sparse PETSc file") {
  const auto bytes_read = [] {
    std::string key;
    double count = 0;
    std::ifstream("/proc/self/io") >> key >> count;
    return count;
  };
  const Rows by_period = tabulate(300, 600, [](int t, int i) { return (t + i) % 3 == 0 ? 0 : 1e-5 * (t - i + 0.5); });
  Matrix sparse;
  check(MatConvert(distribute_rows(by_period), MATAIJ, MAT_INITIAL_MATRIX, sparse.put()));
  const TextFile file("");
  write_petsc(sparse, file, false);
  const double before = bytes_read();
  const Loaded loaded = load({.returns = file.path()});
  const double taken = bytes_read() - before;
  CHECK(loaded.values == transposed(by_period));
  // Rank 0 also looks at the file's first bytes to tell its kind.
  const double share = 120000.0 * (sizeof(PetscInt) + sizeof(double)) / size_of(PETSC_COMM_WORLD);
  CHECK(taken < share + (is_root(PETSC_COMM_WORLD) ? 1e5 : 1e4));
}

TEST_CASE("Gzip files may be joined, and standard input is a file") {
  const Rows expected = {{0.01, 0.03}, {-0.02, 0.04}};
  const std::string text = kPlain;
  const TextFile file(gzipped(text.substr(0, 9)) + gzipped(text.substr(9)));
  REQUIRE(std::freopen(is_root(PETSC_COMM_WORLD) ? file.path().c_str() : "/dev/null", "rb", stdin) != nullptr);
  CHECK(load({.returns = "-"}).values == expected);
}

TEST_CASE("Damaged containers are refused") {
  const std::string shape = "'fortran_order': False, 'shape': ";
  check_refusals({{gzipped(kPlain).substr(0, 25), "cut short"},
                  {zipped(workbook_parts(kSheet)).substr(0, 300), "cut short"},
                  {zipped({{"returns.csv", kPlain}}), "unpack it"},
                  {zipped(workbook_parts(kSheet + std::string("<row><c><f>1</f></c></row>"))), "no stored result"},
                  {npy("{'descr': '<f8', " + shape + "(3, 2)}", 40), "but the file has"},
                  {npy("{'descr': '|O', " + shape + "(3, 2)}", 48), "astype"},
                  {npy("{'descr': '<f8', " + shape + "(3, 2, 1)}", 48), "3 dimensions"},
                  {gzipped(npy("{'descr': '<f8', " + shape + "(3, 2)}", 48)), "uncompressed"},
                  {std::string("t,A\nT1,0.1\0\n", 12), "zero byte"},
                  {"t,\x81\nT1,0.1\n", "--encoding"}},
                 [](const std::string& bytes) { returns_of(bytes); });
}

TEST_CASE("Past a limit a file is refused quickly, in little memory") {
  constexpr std::size_t kMebibyte = 1 << 20;
  const std::vector<Mistake> mistakes = {
      {repeated(gzipped(std::string(kMebibyte, '\n')), 4096), "decompressed size"},
      {repeated(gzipped(std::string(kMebibyte, '7')), 4096), "decompressed size"},
      {zipped(workbook_parts("<row>" + repeated("<c/>", 3 * kMebibyte))), "limit"},
      {std::string(3 * kMebibyte, ','), "limit of 2000000 columns"},
      {npy("{'descr': '<f8', 'fortran_order': False, 'shape': (1000000, 1000000)}", 8), "but the file has"},
      {"%%MatrixMarket matrix array real general\n3000000000 3000000000\n", "limit"}};
  const TextFile endless_line("");
  on_root(PETSC_COMM_WORLD, [&] {
    std::ofstream file(endless_line.path());
    for (int i = 0; i < 65; ++i) file << std::string(kMebibyte, '7');
  });
  const MemoryCap cap(400 * kMebibyte);
  const auto start = std::chrono::steady_clock::now();
  check_refusals(mistakes, [](const std::string& bytes) { returns_of(bytes); });
  CHECK_THAT(refusal([&] { load({.returns = endless_line.path()}); }), mentions("line 1 is longer than the limit"));
  CHECK(std::chrono::steady_clock::now() - start < std::chrono::seconds(60));
}

TEST_CASE("The limits that are too large to reach in a test apply when lowered") {
  const auto refusal_under = [](const std::string& bytes, const SizeLimits& limits) {
    return refusal([&] { returns_of(bytes, {.format = {.limits = limits}}); });
  };
  CHECK_THAT(refusal_under(kPlain, {.file_bytes = 20}), mentions("limit of 20 bytes"));
  CHECK_THAT(refusal_under(kPlain, {.periods = 1}), mentions("limit of 1 periods"));
  CHECK_THAT(refusal_under(zipped(workbook_parts(repeated(kSheet, 20))), {.workbook_bytes = 5000}),
             mentions("limit of 5000 bytes"));
}

TEST_CASE("Formats that are not read are named") {
  using namespace std::string_literals;
  check_refusals({{"MATLAB 5.0 MAT-file Platform: posix\0\0"s, "MATLAB"},
                  {"\x80\x04\x95\0\0"s, "pickle"},
                  {gzipped("RDX3\nX\n\0\0"s), "RData"},
                  {gzipped("X\n\0\0\0\x03"s), ".rds"},
                  {"\x89HDF\r\n\x1a\n\0"s, "HDF5"},
                  {"ARROW1\0\0"s, "Feather"},
                  {R"([{"date": "2020-01-31"}])", "JSON"},
                  {zipped({{"content.xml", "<a/>"}}), ".ods"}},
                 [](const std::string& bytes) { returns_of(bytes); });
}

TEST_CASE("Zeros after gzip data are padding") {
  CHECK(returns_of(gzipped(kPlain) + std::string(100000, '\0')).values == returns_of(kPlain).values);
}

TEST_CASE("A PETSc covariance may hold one triangle") {
  const Matrix dense = distribute_rows({{4, 1, 0}, {0, 9, -2}, {0, 0, 5}});
  Matrix upper;
  check(MatConvert(dense, MATAIJ, MAT_INITIAL_MATRIX, upper.put()));
  const TextFile file("");
  const TextFile mean("0.1\n0.2\n0.3\n");
  write_petsc(upper, file, false);
  CHECK(load({.covariance = file.path(), .mean = mean.path()}).values == Rows{{4, 1, 0}, {1, 9, -2}, {0, -2, 5}});
}
