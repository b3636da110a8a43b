#include "io/output/journal_file.hpp"

#include <nlohmann/json.hpp>

#include <utility>

#include "io/output/sealed_file.hpp"
#include "parallel/parcel.hpp"

namespace cosaddle {
namespace {

constexpr Seal kJournalSeal{"cosaddle journal\n", 1};

void read_results(const std::filesystem::path& path, const Identity& identity, Journal& journal) {
  SealedReader file(path, kJournalSeal);
  try {
    require_same_problem(path, identity, nlohmann::json::parse(file.header()).at("identity").get<Identity>());
  } catch (const nlohmann::json::exception&) {
    refuse_checkpoint(path, "is damaged: its header makes no sense");
  }
  const auto next_number = [&] { return Parcel::unpacked<std::int64_t>(file.read(sizeof(std::int64_t))); };
  while (file.remaining() > 0) {
    const std::int64_t task = next_number();
    const std::int64_t length = next_number();
    if (task < 0) refuse_checkpoint(path, "is damaged: its tasks make no sense");
    journal.results[task] = file.read(length);
  }
}

void write_results(const std::filesystem::path& path, const Identity& identity, const Journal& journal) {
  SealedWriter file(path, kJournalSeal, nlohmann::json{{"identity", identity}}.dump());
  std::string piece;
  for (const auto& [task, bytes] : journal.results) {
    piece += Parcel::pack(task, bytes);
    if (std::ssize(piece) >= kCheckpointPieceBytes) file.write(std::exchange(piece, {}));
  }
  file.write(piece);
  file.commit();
}

}  // namespace

Journal open_journal(MPI_Comm comm, const std::filesystem::path& path, const Identity& identity) {
  Journal journal{.save = [path, identity](const Journal& now) { write_results(path, identity, now); }};
  on_root(comm, [&] {
    require_writable(path, "--checkpoint");
    if (std::filesystem::exists(path)) read_results(path, identity, journal);
  });
  return journal;
}

}  // namespace cosaddle
