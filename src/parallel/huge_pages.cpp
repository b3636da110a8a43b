#include "parallel/huge_pages.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>

namespace cosaddle {

// Whole small pages are named, so that neighbouring arrays on the heap make up huge pages together.
void ask_for_huge_pages([[maybe_unused]] void* start, [[maybe_unused]] std::size_t bytes) {
#if defined(MADV_HUGEPAGE)
  constexpr std::size_t kWorthAsking = 1 << 20;  // Half a huge page, whose faults take a hundred times the request.
  if (bytes < kWorthAsking) return;
  static const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const std::size_t offset = reinterpret_cast<std::uintptr_t>(start) % page;
  // It is only advice, so a refusal changes nothing.
  static_cast<void>(madvise(static_cast<char*>(start) - offset, bytes + offset, MADV_HUGEPAGE));
#endif
}

}  // namespace cosaddle
