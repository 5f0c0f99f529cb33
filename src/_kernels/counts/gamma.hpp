// The summed infectiousness of people whose own factors are gamma distributed with mean 1.
#pragma once

#include <cstdint>

namespace epirisk {

// That of some new cases: Gamma(people shape)/shape.
double fresh_infectiousness(double people, double shape, uint64_t key);

// The share of it that `some` out of `all` people hold: Beta(some shape, (all - some) shape).
double share_held(double some, double all, double shape, uint64_t key);

}  // namespace epirisk
