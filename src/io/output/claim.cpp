#include "io/output/claim.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <condition_variable>
#include <csignal>
#include <fstream>
#include <mutex>
#include <optional>
#include <random>
#include <sstream>
#include <thread>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

constexpr auto kBeat = 500ms;
// Several ticks of Lustre's times, which are whole seconds. A mistake costs only a refusal.
constexpr auto kLease = 5s;
constexpr auto kPoll = 20ms;
constexpr const char* kPlan = ".plan";

/// Who holds a claim. As a folder's name it is pid,tenure,nonce,machine.
struct Holder {
  pid_t pid = 0;
  bool is_brief = false;
  std::string machine;

  static Holder named(const std::string& name) {
    Holder holder;
    std::istringstream text(name);
    char comma = 0;
    std::uint64_t nonce = 0;
    text >> holder.pid >> comma >> holder.is_brief >> comma >> nonce >> comma >> holder.machine;
    return holder;
  }

  /// No two are the same.
  std::string new_name() const {
    std::random_device random;
    return fmt::format("{},{:d},{},{}", pid, is_brief, std::uint64_t{random()} << 32U | random(), machine);
  }
};

// Where a process id has its meaning: the host, and the namespace of a container on it.
std::string this_machine() {
  std::array<char, 65> host{};
  ::gethostname(host.data(), host.size() - 1);
  struct stat space {};
  ::stat("/proc/self/ns/pid", &space);
  return fmt::format("{},{}", host.data(), space.st_ino);
}

// Opening a folder makes NFS ask its server, where stat alone may answer from a cache.
std::optional<std::pair<time_t, long>> last_touched(const fs::path& folder) {
  const int descriptor = ::open(folder.c_str(), O_RDONLY | O_CLOEXEC);
  struct stat status {};
  const int code = descriptor >= 0 ? ::fstat(descriptor, &status) : ::lstat(folder.c_str(), &status);
  if (descriptor >= 0) ::close(descriptor);
  return code == 0 ? std::optional(std::pair(status.st_mtim.tv_sec, status.st_mtim.tv_nsec)) : std::nullopt;
}

std::vector<fs::path> entries_of(const fs::path& folder, std::error_code& error) {
  std::vector<fs::path> entries;
  for (fs::directory_iterator entry(folder, error); !error && entry != fs::end(entry); entry.increment(error))
    entries.push_back(entry->path());
  return entries;
}

// Whoever may replace the files must also be able to clear a dead writer's drafts, whatever that one's umask was. In a
// sticky folder, such as /tmp, no other user may.
void make_folder_like(const fs::path& folder, const fs::path& model, std::error_code& error) {
  fs::create_directory(folder, error);
  struct stat shared {};
  if (error || ::stat(model.c_str(), &shared) != 0 || (shared.st_mode & S_ISVTX) != 0) return;
  const bool has_its_group = ::chown(folder.c_str(), static_cast<uid_t>(-1), shared.st_gid) == 0;
  if (has_its_group) ::chmod(folder.c_str(), (shared.st_mode & ALLPERMS) | S_IRWXU);
}

// A step is +name to put a draft in place, or -name to remove a file. Both are renames through the drafts' folder, so
// they fail once that has been taken over.
std::error_code take_step(std::string_view step, const fs::path& drafts, const fs::path& folder) {
  const fs::path file = folder / step.substr(1);
  std::error_code error;
  if (step.front() == '+') {
    fs::rename(drafts / step.substr(1), file, error);
    return error;
  }
  if (!fs::is_directory(fs::symlink_status(file, error))) fs::rename(file, drafts / ".obsolete", error);
  return {};
}

// The steps end in slashes, which no name has. One more slash shows that the plan is whole.
std::vector<std::string> read_plan(const fs::path& drafts) {
  std::ifstream file(drafts / kPlan);
  std::vector<std::string> steps;
  for (std::string step; std::getline(file, step, '/');) {
    if (step.empty()) return steps;
    steps.push_back(step);
  }
  return {};
}

}  // namespace

/// Touches a folder from a thread of its own, since a solve can go for minutes without a pause.
class Claim::Heartbeat {
 public:
  explicit Heartbeat(fs::path folder) : folder_(std::move(folder)), thread_([this] { beat(); }) {}
  Heartbeat(const Heartbeat&) = delete;
  Heartbeat& operator=(const Heartbeat&) = delete;
  ~Heartbeat() {
    {
      const std::lock_guard lock(mutex_);
      is_over_ = true;
    }
    over_.notify_one();
    thread_.join();
  }

 private:
  void beat() {
    std::unique_lock lock(mutex_);
    while (!over_.wait_for(lock, kBeat, [this] { return is_over_; }))
      ::utimensat(AT_FDCWD, folder_.c_str(), nullptr, 0);
  }

  fs::path folder_;
  std::mutex mutex_;
  std::condition_variable over_;
  bool is_over_ = false;
  std::thread thread_;
};

std::unique_ptr<Claim> Claim::on_folder(const fs::path& folder, Tenure tenure, std::string flag) {
  return std::unique_ptr<Claim>(new Claim(folder, folder / ".cosaddle-writer", tenure, std::move(flag)));
}

std::unique_ptr<Claim> Claim::on_file(const fs::path& file, Tenure tenure, std::string flag) {
  std::error_code ignored;
  if (!file.has_filename() || fs::is_directory(file, ignored))
    throw InputError(fmt::format("cannot write {}: it is a folder; give {} a file's name", file.string(), flag));
  const fs::path guard = file.parent_path() / fmt::format(".{}.writer", file.filename().string());
  return std::unique_ptr<Claim>(new Claim(file, guard, tenure, std::move(flag)));
}

Claim::Claim(fs::path place, const fs::path& guard, Tenure tenure, std::string flag)
    : place_(std::move(place)), guard_(fs::absolute(guard)), flag_(std::move(flag)) {
  const Holder me{::getpid(), tenure == Tenure::brief, this_machine()};
  while (mine_.empty()) {
    const std::string name = me.new_name();
    if (try_to_claim(name)) {
      mine_ = guard_ / name;
      continue;
    }
    std::error_code error;
    for (const fs::path& theirs : entries_of(guard_, error)) {
      if (is_abandoned(theirs, tenure)) take_over(theirs, me.new_name());
    }
    if (error == std::errc::permission_denied) refuse_as_unwritable(error);
    std::this_thread::sleep_for(kPoll);
  }
  remove_unplaced_guards();
  heartbeat_ = std::make_unique<Heartbeat>(mine_);
}

Claim::~Claim() {
  heartbeat_.reset();
  std::error_code ignored;
  fs::remove_all(mine_, ignored);
  ::rmdir(guard_.c_str());  // Unless the next holder is in it already.
}

bool Claim::try_to_claim(const std::string& holder) const {
  const fs::path folder = guard_.parent_path();
  const fs::path aside = fmt::format("{}-{:016x}", guard_.string(), std::hash<std::string>()(holder));
  std::error_code error;
  make_folder_like(aside, folder, error);
  if (error) refuse_as_unwritable(error);
  make_folder_like(aside / holder, folder, error);
  ::rmdir(guard_.c_str());  // Not every file system can rename over an empty folder.
  if (!error) fs::rename(aside, guard_, error);
  std::error_code ignored;
  fs::remove_all(aside, ignored);
  // Over NFS a rename that is sent twice may succeed and yet report an error.
  if (fs::exists(guard_ / holder, ignored)) return true;
  const bool lost_a_race = !error || error == std::errc::directory_not_empty || error == std::errc::file_exists ||
                           error == std::errc::no_such_file_or_directory;
  if (!lost_a_race) refuse_as_unwritable(error);
  return false;
}

// It watches for a change, so the nodes' clocks need not agree. False means try again. Of two runs that overlap, the
// second is refused even if the first is just ending, or the first would report success for the second's files.
bool Claim::is_abandoned(const fs::path& theirs, Tenure tenure) const {
  const Holder holder = Holder::named(theirs.filename());
  const bool is_here = holder.pid > 0 && holder.machine == this_machine();
  const auto first_seen = last_touched(theirs);
  for (const auto end = std::chrono::steady_clock::now() + kLease; last_touched(theirs) == first_seen && first_seen;) {
    const bool has_died = is_here && ::kill(holder.pid, 0) != 0 && errno == ESRCH;
    if (has_died || std::chrono::steady_clock::now() > end) return true;
    std::this_thread::sleep_for(kPoll);
  }
  if (holder.is_brief || (tenure == Tenure::brief && !last_touched(theirs))) return false;
  throw InputError(fmt::format("another run is writing to {} (process {} on {}); wait for it, or give {} another name",
                               place_.string(), holder.pid, holder.machine.substr(0, holder.machine.find(',')), flag_));
}

// The drafts' folder is then removed and not reused, since an NFS client could still reach it by its old name.
void Claim::take_over(const fs::path& theirs, const std::string& holder) const {
  const fs::path taken = guard_ / holder;
  std::error_code error;
  fs::rename(theirs, taken, error);
  if (error == std::errc::no_such_file_or_directory) return;  // Another was first.
  if (!error) {
    for (const std::string& step : read_plan(taken)) take_step(step, taken, guard_.parent_path());
    fs::remove_all(taken, error);
  }
  if (error) {
    throw InputError(
        fmt::format("cannot clear what a run that has died left in {}: {}; remove that, or give {} another "
                    "name",
                    guard_.string(), error.message(), flag_));
  }
}

// Those of writers that were killed as they made them. A living one only tries again.
void Claim::remove_unplaced_guards() const {
  constexpr std::size_t kSuffixLength = 17;
  const std::string guard = guard_.filename();
  std::error_code ignored;
  for (const fs::path& entry : entries_of(guard_.parent_path(), ignored)) {
    const std::string name = entry.filename();
    if (!name.starts_with(guard + '-') || name.size() != guard.size() + kSuffixLength) continue;
    for (const fs::path& holder : entries_of(entry, ignored)) ::rmdir(holder.c_str());
    ::rmdir(entry.c_str());
  }
}

void Claim::refuse_as_unwritable(const std::error_code& error) const {
  throw InputError(fmt::format("cannot write to {}: {}; give {} a place that you can write to", place_.string(),
                               error.message(), flag_));
}

void Claim::require_held() const {
  if (last_touched(mine_)) return;
  throw InputError(fmt::format(
      "{} has been taken over by another run, or removed, so this run has written nothing more to it; give {} a name "
      "of its own",
      place_.string(), flag_));
}

void Claim::publish(const std::vector<std::string>& drafts, const std::vector<std::string>& obsolete) const {
  std::vector<std::string> steps;
  steps.reserve(obsolete.size() + drafts.size());
  for (const std::string& name : obsolete) steps.push_back('-' + name);
  for (const std::string& name : drafts) steps.push_back('+' + name);
  const auto fail = [&](const fs::path& file, const std::string& cause) {
    require_held();
    throw Error(fmt::format("cannot replace {}: {}", file.string(), cause));
  };
  if (steps.size() > 1) {
    std::ofstream plan(mine_ / kPlan);
    for (const std::string& step : steps) plan << step << '/';
    plan << '/';
    plan.close();
    if (!plan) fail(place_, std::generic_category().message(errno));
  }
  for (const std::string& step : steps) {
    const std::error_code error = take_step(step, mine_, guard_.parent_path());
    if (error) fail(guard_.parent_path() / step.substr(1), error.message());
  }
}

}  // namespace cosaddle
