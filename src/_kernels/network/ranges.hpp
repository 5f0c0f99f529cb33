#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace epirisk {

// Consecutive ranges of numbers, such as the people of each region.
class Ranges {
 public:
  void append(uint32_t size) { starts_.push_back(starts_.back() + size); }
  size_t count() const { return starts_.size() - 1; }
  uint32_t total() const { return starts_.back(); }
  uint32_t start(size_t range) const { return starts_[range]; }
  uint32_t size(size_t range) const { return starts_[range + 1] - starts_[range]; }

  // A binary search without branches on the value.
  uint32_t find(uint32_t value) const {
    size_t range = 0;
    for (size_t span = count(); span > 1; span -= span / 2) {
      range += span / 2 * (starts_[range + span / 2] <= value);
    }
    return static_cast<uint32_t>(range);
  }

 private:
  std::vector<uint32_t> starts_{0};
};

}  // namespace epirisk
