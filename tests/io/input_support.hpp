#pragma once

#include <unistd.h>
#include <zlib.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <limits>
#include <map>
#include <string>
#include <vector>

#include "io/input/input.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "support/catch.hpp"
#include "support/dense.hpp"

namespace cosaddle::test {

using Names = std::vector<std::string>;

constexpr double kGap = std::numeric_limits<double>::quiet_NaN();

inline std::string fixture(const std::string& name) { return COSADDLE_FIXTURES "/inputs/" + name; }

/// A temporary file that every rank can read. Collective.
class TextFile {
 public:
  explicit TextFile(const std::string& bytes) {
    on_root(PETSC_COMM_WORLD, [&] {
      if (close(mkstemp(path_.data())) != 0) throw Error("cannot create a temporary file");
      std::ofstream(path_, std::ios::binary) << bytes;
    });
    broadcast(PETSC_COMM_WORLD, path_);
  }
  TextFile(const TextFile&) = delete;
  TextFile& operator=(const TextFile&) = delete;
  // Every read ends with a collective call, so by now no rank still needs the file.
  ~TextFile() { static_cast<void>(std::remove(path_.c_str())); }

  const std::string& path() const { return path_; }

 private:
  std::string path_ = P_tmpdir "/cosaddle-input-XXXXXX";
};

/// A temporary folder of named files. Collective.
class Folder {
 public:
  explicit Folder(const std::map<std::string, std::string>& files) {
    on_root(PETSC_COMM_WORLD, [&] {
      if (mkdtemp(path_.data()) == nullptr) throw Error("cannot create a temporary folder");
      for (const auto& [name, bytes] : files) std::ofstream(path_ + '/' + name, std::ios::binary) << bytes;
    });
    broadcast(PETSC_COMM_WORLD, path_);
  }
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder() {
    std::error_code ignored;
    if (is_root(PETSC_COMM_WORLD)) std::filesystem::remove_all(path_, ignored);
  }

  std::string path(const std::string& name = "") const { return name.empty() ? path_ : path_ + '/' + name; }

 private:
  std::string path_ = P_tmpdir "/cosaddle-folder-XXXXXX";
};

inline std::string gzipped(std::string text) {
  z_stream stream{};
  REQUIRE(deflateInit2(&stream, 6, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY) == Z_OK);
  std::string packed(deflateBound(&stream, text.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = text.size();
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = packed.size();
  REQUIRE(deflate(&stream, Z_FINISH) == Z_STREAM_END);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

inline std::string lines_of(const Names& items) {
  std::string text;
  for (const std::string& item : items) text.append(item).append("\n");
  return text;
}

/// A data set as read, whole on every rank.
struct Loaded {
  MarketData data;
  Rows values;  ///< One row an asset.
  Names assets;
  std::string notes;
  std::string warnings;
};

inline Loaded load(const DataRequest& request) {
  Remarks remarks;
  Loaded loaded{read_market_data(PETSC_COMM_WORLD, request, remarks)};
  loaded.assets = gather_all(PETSC_COMM_WORLD, loaded.data.assets);
  loaded.notes = lines_of(remarks.notes);
  loaded.warnings = lines_of(remarks.warnings);
  const ReadingRows entries(request.covariance.empty() ? loaded.data.returns : loaded.data.covariance);
  REQUIRE(entries.rows == Partition::even(PETSC_COMM_WORLD, loaded.assets.size()).count());
  Values mine;
  for (int i = 0; i < entries.rows; ++i) {
    for (int j = 0; j < entries.columns; ++j) mine.push_back(entries(i, j));
  }
  const Values all = gather_all(PETSC_COMM_WORLD, mine);
  loaded.values =
      tabulate(loaded.assets.size(), entries.columns, [&](int i, int j) { return all[i * entries.columns + j]; });
  return loaded;
}

inline Loaded returns_of(const std::string& bytes, DataRequest request = {}) {
  const TextFile file(bytes);
  request.returns = file.path();
  return load(request);
}

inline Loaded prices_of(const std::string& bytes, DataRequest request = {}) {
  const TextFile file(bytes);
  request.prices = file.path();
  return load(request);
}

/// The message of the InputError that `work` throws on this rank.
template <class Work>
std::string refusal(Work work) {
  try {
    work();
  } catch (const InputError& error) {
    return error.what();
  }
  return "nothing was refused";
}

/// A file, and what the message that refuses it must say.
struct Mistake {
  std::string text;
  std::string message;
};

template <class Read>
void check_refusals(const std::vector<Mistake>& mistakes, Read read) {
  for (const Mistake& mistake : mistakes) {
    INFO(mistake.text.substr(0, 200));
    CHECK_THAT(refusal([&] { read(mistake.text); }), mentions(mistake.message));
  }
}

}  // namespace cosaddle::test
