// Keyed random numbers: a value depends on where it is used, never on what was drawn before it.
#pragma once

#include <cstdint>

namespace epirisk {

// Output number `index` of SplitMix64 (Steele, Lea and Flood, 2014) seeded with `key`.
// An output is itself a good key, so draw(draw(key, step), person) names a number by its place.
constexpr uint64_t draw(uint64_t key, uint64_t index) {
  uint64_t z = key + (index + 1) * 0x9E3779B97F4A7C15ULL;
  z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
  z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
  return z ^ (z >> 31);
}

// A draw holds two independent 32-bit numbers.
constexpr uint32_t high(uint64_t bits) { return static_cast<uint32_t>(bits >> 32); }
constexpr uint32_t low(uint64_t bits) { return static_cast<uint32_t>(bits); }

constexpr double kTwo32 = 4294967296.0;

// A 32-bit number is below threshold(p) with probability p, to the nearest 2^-32.
constexpr uint64_t threshold(double probability) {
  return static_cast<uint64_t>(probability * kTwo32 + 0.5);
}

// Uniform on (0, 1), never at either end.
constexpr double unit(uint32_t bits) { return (bits + 0.5) / kTwo32; }

// Uniform on 0..n-1 for small n: the bias is n / 2^32.
constexpr uint32_t below_small(uint32_t bits, uint32_t n) { return high(uint64_t{bits} * n); }

// Uniform on 0..n-1 for any n: the top word of the 96-bit product.
constexpr uint32_t below(uint64_t bits, uint32_t n) {
  return high(uint64_t{high(bits)} * n + high(uint64_t{low(bits)} * n));
}

}  // namespace epirisk
