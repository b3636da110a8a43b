#pragma once

#include <cstdint>
#include <cstring>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <type_traits>
#include <vector>

#include "parallel/collective.hpp"

namespace cosaddle {

/// A parcel's last value, which takes no bytes if it is not there.
template <class Value>
struct Trailing {
  std::optional<Value> value;
};

/// Values as bytes, to be sent or stored: numbers and enumerators, and strings, vectors, maps, pairs and optionals of
/// those. A struct goes field by field, if it has an overload of `fields(Struct&)` that ties them. A string or a vector
/// follows its length of 8 bytes, and an optional a byte that says whether it is there.
class Parcel {
 public:
  template <class... Values>
  static std::string pack(const Values&... values) {
    Parcel parcel;
    (parcel.put(values), ...);
    return std::move(parcel.packed_);
  }

  /// Takes the first so many values. Throws Error if the bytes end too soon.
  template <class... Values>
  static void unpack(std::string_view bytes, Values&... values) {
    Parcel parcel;
    parcel.unread_ = bytes;
    (parcel.take(values), ...);
  }

  template <class Value>
  static Value unpacked(std::string_view bytes) {
    Value value{};
    unpack(bytes, value);
    return value;
  }

 private:
  template <class Value>
  static constexpr bool kIsNumber = std::is_arithmetic_v<Value> || std::is_enum_v<Value>;
  template <class Value>
  static constexpr bool kIsList = requires(Value list) {
    list.resize(0);
  };
  template <class Value>
  static constexpr bool kIsOptional = requires(Value maybe) {
    maybe.has_value();
  };

  template <class First, class Second>
  static auto parts_of(std::pair<First, Second>& pair) {
    return std::tie(pair.first, pair.second);
  }
  template <class Struct>
  static auto parts_of(Struct& value) {
    return fields(value);
  }

  template <class Value>
  void put(const Value& value) {
    if constexpr (kIsNumber<Value>) {
      packed_.append(reinterpret_cast<const char*>(&value), sizeof value);
    } else if constexpr (kIsList<Value>) {
      put(std::uint64_t{value.size()});
      if constexpr (kIsNumber<typename Value::value_type>) {
        packed_.append(reinterpret_cast<const char*>(value.data()), value.size() * sizeof(value[0]));
      } else {
        for (const auto& item : value) put(item);
      }
    } else if constexpr (kIsOptional<Value>) {
      put(value.has_value());
      if (value) put(*value);
    } else {
      std::apply([this](const auto&... parts) { (this->put(parts), ...); }, parts_of(const_cast<Value&>(value)));
    }
  }

  template <class Key, class Value>
  void put(const std::map<Key, Value>& map) {
    put(std::vector<std::pair<Key, Value>>(map.begin(), map.end()));
  }
  template <class Key, class Value>
  void take(std::map<Key, Value>& map) {
    auto entries = taken<std::vector<std::pair<Key, Value>>>();
    map = {std::make_move_iterator(entries.begin()), std::make_move_iterator(entries.end())};
  }

  template <class Value>
  void put(const Trailing<Value>& last) {
    if (last.value) put(*last.value);
  }
  template <class Value>
  void take(Trailing<Value>& last) {
    if (!unread_.empty()) take(last.value.emplace());
  }

  template <class Value>
  void take(Value& value) {
    if constexpr (kIsNumber<Value>) {
      take_bytes(&value, sizeof value);
    } else if constexpr (kIsList<Value>) {
      std::uint64_t count = 0;
      take(count);
      require_unread(count);
      value.resize(count);
      if constexpr (kIsNumber<typename Value::value_type>) {
        take_bytes(value.data(), count * sizeof(value[0]));
      } else {
        for (auto& item : value) take(item);
      }
    } else if constexpr (kIsOptional<Value>) {
      std::uint8_t is_there = 0;
      take(is_there);
      value = is_there != 0 ? Value(taken<typename Value::value_type>()) : Value();
    } else {
      std::apply([this](auto&... parts) { (this->take(parts), ...); }, parts_of(value));
    }
  }

  template <class Value>
  Value taken() {
    Value value{};
    take(value);
    return value;
  }

  void require_unread(std::size_t count) const {
    if (count > unread_.size()) throw Error("a task's record ends too soon");
  }
  void take_bytes(void* to, std::size_t count) {
    require_unread(count);
    if (count > 0) std::memcpy(to, unread_.data(), count);
    unread_.remove_prefix(count);
  }

  std::string packed_;
  std::string_view unread_;
};

/// Copies one rank's values to all. Collective.
template <class... Values>
void broadcast_parcel(MPI_Comm comm, int root, Values&... values) {
  if (size_of(comm) == 1) return;
  std::string bytes = rank_of(comm) == root ? Parcel::pack(values...) : std::string();
  broadcast(comm, bytes, root);
  if (rank_of(comm) != root) Parcel::unpack(bytes, values...);
}

}  // namespace cosaddle
