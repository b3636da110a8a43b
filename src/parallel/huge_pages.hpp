#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace cosaddle {

/// Asks the kernel to back a large array with huge pages, which save page faults and TLB misses. Many systems give them
/// only on request. Call it before the array is first written.
void ask_for_huge_pages(void* start, std::size_t bytes);

template <class Item>
struct HugePageAllocator {
  using value_type = Item;

  HugePageAllocator() = default;
  template <class Other>
  HugePageAllocator(const HugePageAllocator<Other>& /*other*/) {}

  Item* allocate(std::size_t count) {
    Item* items = std::allocator<Item>().allocate(count);
    ask_for_huge_pages(items, count * sizeof(Item));
    return items;
  }
  void deallocate(Item* items, std::size_t count) { std::allocator<Item>().deallocate(items, count); }
  bool operator==(const HugePageAllocator&) const = default;
};

template <class Item>
using LargeVector = std::vector<Item, HugePageAllocator<Item>>;

/// The same for a plain vector that is about to grow to this size.
template <class Item>
void reserve_large(std::vector<Item>& items, std::size_t count) {
  items.reserve(count);
  ask_for_huge_pages(items.data(), count * sizeof(Item));
}

}  // namespace cosaddle
