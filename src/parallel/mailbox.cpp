#include "parallel/mailbox.hpp"

#include <algorithm>
#include <iterator>

namespace cosaddle {
namespace {

constexpr int kTag = 0;

bool has_ended(MPI_Request& request) {
  int ended = 0;
  check_mpi(MPI_Test(&request, &ended, MPI_STATUS_IGNORE));
  return ended != 0;
}

}  // namespace

Mailbox::Mailbox(MPI_Comm comm) : sent_(size_of(comm)) { check_mpi(MPI_Comm_dup(comm, &comm_)); }

Mailbox::~Mailbox() { static_cast<void>(MPI_Comm_free(&comm_)); }

void Mailbox::send(int rank, std::string bytes) {
  if (rank == rank_of(comm_)) {
    incoming_.push_back({{rank, std::move(bytes)}});
    return;
  }
  auto& [letter, request] = outgoing_.emplace_back(InFlight{{rank, std::move(bytes)}});
  check_mpi(MPI_Isend(letter.bytes.data(), to_int(std::ssize(letter.bytes)), MPI_BYTE, rank, kTag, comm_, &request));
  ++sent_[rank];
}

bool Mailbox::start_receiving() {
  int found = 0;
  MPI_Message message = MPI_MESSAGE_NULL;
  MPI_Status status;
  check_mpi(MPI_Improbe(MPI_ANY_SOURCE, kTag, comm_, &found, &message, &status));
  if (found == 0) return false;
  int length = 0;
  check_mpi(MPI_Get_count(&status, MPI_BYTE, &length));
  auto& [letter, request] = incoming_.emplace_back(InFlight{{status.MPI_SOURCE, std::string(length, '\0')}});
  check_mpi(MPI_Imrecv(letter.bytes.data(), length, MPI_BYTE, &message, &request));
  ++received_;
  return true;
}

std::vector<Mailbox::Letter> Mailbox::poll() {
  constexpr int kProbes = 2;  // Open MPI looks at the network only after a probe has found nothing.
  for (int misses = 0; sent_.size() > 1 && misses < kProbes;) misses += start_receiving() ? 0 : 1;
  for (auto sending = outgoing_.begin(); sending != outgoing_.end();)
    sending = has_ended(sending->request) ? outgoing_.erase(sending) : std::next(sending);
  std::vector<Letter> arrived;
  for (auto receiving = incoming_.begin(); receiving != incoming_.end();) {
    const bool is_here = has_ended(receiving->request);
    if (is_here) arrived.push_back(std::move(receiving->letter));
    receiving = is_here ? incoming_.erase(receiving) : std::next(receiving);
  }
  return arrived;
}

std::vector<Mailbox::Letter> Mailbox::close() {
  int expected = 0;
  check_mpi(MPI_Reduce_scatter_block(sent_.data(), &expected, 1, MPI_INT, MPI_SUM, comm_));
  std::vector<Letter> late;
  while (received_ < expected || !incoming_.empty() || !outgoing_.empty()) {
    for (Letter& letter : poll()) late.push_back(std::move(letter));
  }
  return late;
}

}  // namespace cosaddle
