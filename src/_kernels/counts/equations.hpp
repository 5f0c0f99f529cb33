// The differential equations of a system, for many runs at once, by a Runge-Kutta method.
#pragma once

#include "counts/schedule.hpp"

namespace epirisk::counts {

// The schedule's "days" are periods of any length, each of the system's number of steps.
struct Periods {
  int stages = 4;                   // 1 is Euler's method, 2 Heun's and 4 the classical one.
  const double* lengths = nullptr;  // [period], in days.
};

// Output outputs[i] gains entry entries[i] of [flow and then state, cell]: the
// people who took a flow in a period, or who are in a state at its end.
struct Readings {
  size_t count = 0, output_count = 0;
  const int64_t *outputs = nullptr, *entries = nullptr;
};

struct Solutions {
  size_t count = 0;
  double* people = nullptr;   // [run, state, cell], changed in place.
  double* outputs = nullptr;  // [period, output, run], added to.
  double* flows = nullptr;    // [run, flow, cell], added to unless null.
  uint8_t* failed = nullptr;  // [run]: set where a state became negative or not finite.
};

void integrate(const System& system, const Schedule& schedule, const Periods& periods,
               const Readings& readings, const Solutions& solutions, int threads, Poll poll);

}  // namespace epirisk::counts
