// Exact binomial draws, many at a time. People are counted in doubles, which vectors can hold.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace epirisk {

// Above this, rounding in the test of acceptance would pass one part in a million.
constexpr double kMostPeople = 1e10;

// out[i] ~ Binomial(people[i], chance[i]), as a function of draw(keys[i], use) and of nothing
// else. `out` must not overlap the inputs.
void binomials(const double* people, const double* chance, const uint64_t* keys, uint64_t use,
               double* out, size_t count);

// Picks people at random, without replacement, from several pools.
class Lottery {
 public:
  std::vector<double> pools;
  // Returns how many come from each pool: multivariate hypergeometric, or all if there are no
  // more than `wanted`. Uses `pools` up.
  const std::vector<double>& pick(double wanted, uint64_t key);

 private:
  std::vector<double> picked_, marked_, chance_;
  std::vector<uint64_t> keys_;
};

}  // namespace epirisk
