#pragma once
// One writer at a time, on any file system. A lock by flock would not do: on NFS and Lustre it may be local to a node.
//
// A claim is a hidden folder, the guard, with one subfolder in it that is named after its holder and has the holder's
// drafts. Only mkdir and rename decide who holds it, and those are atomic everywhere.
//
//   To claim      Rename a guard that was made aside into place. That fails while another has anything in it.
//   To hold       Touch the subfolder twice a second.
//   To take over  Rename the subfolder of a holder that is dead, or has been silent for five seconds. Its drafts
//                 go with it, so a holder that was only asleep can replace nothing when it wakes.

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

namespace cosaddle {

/// Others wait for a brief claim, which only writes what is ready. They are refused during one that lasts for a run.
enum class Tenure { brief, whole_run };

/// For one rank.
class Claim {
 public:
  /// Each throws InputError, naming the flag, if another run holds the place or nothing can be written there.
  static std::unique_ptr<Claim> on_folder(const std::filesystem::path& folder, Tenure tenure, std::string flag);
  static std::unique_ptr<Claim> on_file(const std::filesystem::path& file, Tenure tenure, std::string flag);

  Claim(const Claim&) = delete;
  Claim& operator=(const Claim&) = delete;
  /// Removes any drafts.
  ~Claim();

  /// Where to write the file of this name before it is put in place.
  std::filesystem::path draft_of(const std::string& name) const { return mine_ / name; }
  /// Throws InputError if another run has taken over.
  void require_held() const;
  /// Renames these drafts into place, in order, after removing the obsolete files. If this process dies halfway, the
  /// next to claim the place finishes the work. Throws Error.
  void publish(const std::vector<std::string>& drafts, const std::vector<std::string>& obsolete = {}) const;

 private:
  class Heartbeat;

  Claim(std::filesystem::path place, const std::filesystem::path& guard, Tenure tenure, std::string flag);
  bool try_to_claim(const std::string& holder) const;
  bool is_abandoned(const std::filesystem::path& theirs, Tenure tenure) const;
  void take_over(const std::filesystem::path& theirs, const std::string& holder) const;
  void remove_unplaced_guards() const;
  [[noreturn]] void refuse_as_unwritable(const std::error_code& error) const;

  std::filesystem::path place_;  // The folder or the file, for messages.
  std::filesystem::path guard_;  // Beside the files that are replaced.
  std::string flag_;
  std::filesystem::path mine_;
  std::unique_ptr<Heartbeat> heartbeat_;
};

}  // namespace cosaddle
