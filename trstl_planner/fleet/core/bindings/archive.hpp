// Values to bytes and back, for a process of the same build. It is not a format for files.
#pragma once

#include <cstring>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <tuple>
#include <vector>

namespace fleet {

template <class Record, class Value>
struct Field {
  const char* name;
  Value Record::* member;
};
template <class Record, class Value>
Field(const char*, Value Record::*) -> Field<Record, Value>;

// A record's fields, in their order. `records.hpp` gives them.
template <class Record>
constexpr auto fields = nullptr;

// It reads if it was given bytes, and else writes. What two pointers share stays shared.
class Archive {
 public:
  Archive() = default;
  explicit Archive(std::string given) : bytes(std::move(given)), is_reading_(true) {}

  std::string bytes;

  template <class Value>
  void operator()(Value& value) {
    if constexpr (std::is_trivially_copyable_v<Value>) copy(&value, sizeof(Value));
    else std::apply([&](auto... field) { ((*this)(value.*field.member), ...); }, fields<Value>);
  }
  void operator()(std::string& text) { resize(text), copy(text.data(), text.size()); }
  template <class One, class Other>
  void operator()(std::pair<One, Other>& pair) {
    (*this)(pair.first), (*this)(pair.second);
  }
  template <class Item, size_t COUNT>
  void operator()(Item (&items)[COUNT]) {
    for (Item& item : items) (*this)(item);
  }
  template <class Item>
  void operator()(std::vector<Item>& items) {
    resize(items);
    if constexpr (std::is_trivially_copyable_v<Item>)
      copy(items.data(), items.size() * sizeof(Item));
    else
      for (Item& item : items) (*this)(item);
  }
  void operator()(std::vector<bool>& flags) { by_way_of<std::vector<char>>(flags); }
  template <class Key, class Value>
  void operator()(std::map<Key, Value>& items) {
    by_way_of<std::vector<std::pair<Key, Value>>>(items);
  }

  template <class Value>
  void operator()(std::shared_ptr<Value>& pointer) {
    using Plain = std::remove_const_t<Value>;
    size_t number =
        is_reading_ ? 0 : numbers_.try_emplace(pointer.get(), shared_.size()).first->second;
    (*this)(number);
    if (number == shared_.size()) {
      const auto own =
          is_reading_ ? std::make_shared<Plain>() : std::const_pointer_cast<Plain>(pointer);
      shared_.push_back(own);
      (*this)(*own);
    }
    if (is_reading_) pointer = std::static_pointer_cast<Plain>(shared_.at(number));
  }

 private:
  void copy(void* data, size_t size) {
    if (size == 0) return;
    if (!is_reading_) return void(bytes.append(static_cast<const char*>(data), size));
    if (size > bytes.size() - read_) throw std::invalid_argument("the bytes end too soon");
    std::memcpy(data, bytes.data() + read_, size);
    read_ += size;
  }

  template <class Items>
  void resize(Items& items) {
    size_t size = items.size();
    (*this)(size);
    if (is_reading_) items.resize(size);
  }

  template <class List, class Items>
  void by_way_of(Items& items) {
    List list(items.begin(), items.end());
    (*this)(list);
    if (is_reading_) items = Items(list.begin(), list.end());
  }

  bool is_reading_ = false;
  size_t read_ = 0;
  std::map<const void*, size_t> numbers_;
  std::vector<std::shared_ptr<void>> shared_;
};

}  // namespace fleet
