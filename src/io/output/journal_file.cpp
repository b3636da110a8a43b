#include "io/output/journal_file.hpp"

#include <nlohmann/json.hpp>

#include <utility>

#include "io/output/sealed_file.hpp"
#include "parallel/parcel.hpp"

namespace cosaddle {
namespace {

constexpr Seal kJournalSeal{"cosaddle journal\n", 5};

void read_results(const std::filesystem::path& path, const Identity& identity, std::int64_t max_iterations,
                  OpenedJournal& opened) {
  SealedReader file(path, kJournalSeal);
  file.require_problem(identity);
  opened.is_version_1 = file.version() == 1;
  try {
    const auto header = nlohmann::json::parse(file.header());
    opened.had_fewer_iterations = header.value("max_iterations", max_iterations) < max_iterations;
  } catch (const nlohmann::json::exception&) {
    refuse_checkpoint(path, "is damaged: its header makes no sense");
  }
  const auto next_number = [&] { return Parcel::unpacked<std::int64_t>(file.read(sizeof(std::int64_t))); };
  while (file.remaining() > 0) {
    const std::int64_t task = next_number();
    const std::int64_t length = next_number();
    if (task < 0) refuse_checkpoint(path, "is damaged: its tasks make no sense");
    opened.journal.results[task] = file.read(length);
  }
}

void write_results(const Claim& claim, const std::filesystem::path& path, const std::string& header,
                   const Journal& journal) {
  SealedWriter file(claim, path, kJournalSeal, header);
  std::string piece;
  for (const auto& [task, bytes] : journal.results) {
    piece += Parcel::pack(task, bytes);
    if (std::ssize(piece) >= kCheckpointPieceBytes) file.write(std::exchange(piece, {}));
  }
  file.write(piece);
  file.commit();
}

}  // namespace

OpenedJournal open_journal(MPI_Comm comm, const std::filesystem::path& path, const Identity& identity,
                           std::int64_t max_iterations) {
  nlohmann::json header = header_of(identity);
  header["max_iterations"] = max_iterations;
  OpenedJournal opened;
  std::shared_ptr<const Claim> claim;
  on_root(comm, [&] {
    claim = Claim::on_file(path, Tenure::whole_run, "--checkpoint");
    if (std::filesystem::exists(path)) read_results(path, identity, max_iterations, opened);
  });
  opened.journal.save = [claim, path, text = header.dump()](const Journal& now) {
    write_results(*claim, path, text, now);
  };
  broadcast_parcel(comm, 0, opened.is_version_1, opened.had_fewer_iterations);
  return opened;
}

}  // namespace cosaddle
