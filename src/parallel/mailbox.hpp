#pragma once

#include <list>
#include <string>
#include <vector>

#include "parallel/collective.hpp"

namespace cosaddle {

/// Letters between ranks that are busy with other things. Nothing waits until it is closed, and letters may overtake
/// each other.
class Mailbox {
 public:
  struct Letter {
    int sender;
    std::string bytes;
  };

  /// Collective.
  explicit Mailbox(MPI_Comm comm);
  Mailbox(const Mailbox&) = delete;
  Mailbox& operator=(const Mailbox&) = delete;
  ~Mailbox();

  void send(int rank, std::string bytes);
  /// Those that have arrived. It also moves this rank's own along, so call it often.
  std::vector<Letter> poll();
  /// Once no rank will send another: those that were still on their way. Collective.
  std::vector<Letter> close();

 private:
  struct InFlight {
    Letter letter;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  bool start_receiving();

  // A duplicate of its own. On PETSc's, a long run uses up the tags, and one would then be handed out a second time.
  MPI_Comm comm_ = MPI_COMM_NULL;
  std::vector<int> sent_;  // To each other rank.
  int received_ = 0;
  std::list<InFlight> outgoing_;
  std::list<InFlight> incoming_;
};

}  // namespace cosaddle
