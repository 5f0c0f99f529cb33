// A random permutation of 0..size-1 that is computed, never stored.
#pragma once

#include <cmath>
#include <cstdint>

#include "common/random.hpp"

namespace epirisk {

// A Feistel network on a square just large enough, repeated until the value falls in range
// (Black and Rogaway, 2002).
class Shuffle {
 public:
  Shuffle() = default;
  Shuffle(uint32_t size, uint64_t key)
      : key_(key),
        size_(size),
        side_(static_cast<uint32_t>(std::ceil(std::sqrt(static_cast<double>(size))))),
        rounds_(size < 4096 ? 16 : 4) {}  // A small square mixes slowly.

  uint32_t forward(uint32_t value) const {
    do {
      uint32_t row = value / side_, column = value % side_;
      for (uint32_t round = 0; round < rounds_; round += 2) {
        row = wrap(row + shift(round, column));
        column = wrap(column + shift(round + 1, row));
      }
      value = row * side_ + column;
    } while (value >= size_);
    return value;
  }

  uint32_t backward(uint32_t value) const {
    do {
      uint32_t row = value / side_, column = value % side_;
      for (uint32_t round = rounds_; round > 0; round -= 2) {
        column = wrap(column + side_ - shift(round - 1, row));
        row = wrap(row + side_ - shift(round - 2, column));
      }
      value = row * side_ + column;
    } while (value >= size_);
    return value;
  }

 private:
  uint32_t shift(uint32_t round, uint32_t other) const {
    return below_small(high(draw(key_, round << 16 | other)), side_);
  }
  uint32_t wrap(uint32_t value) const { return value >= side_ ? value - side_ : value; }

  uint64_t key_ = 0;
  uint32_t size_ = 0, side_ = 1, rounds_ = 0;
};

}  // namespace epirisk
