// Fixed-step integration of equations that epirisk.ode has compiled from a model.
#pragma once

#include <cstddef>
#include <cstdint>

#include "common/threads.hpp"

namespace epirisk::ode {

// A frame is a list of rows: the states, then tallies of flows, then intermediate values.
// Term i is coefficient i times row `first`, and for a product also times row `second`.
struct Term {
  int32_t first, second;
};

// Terms begin..products-1 are linear; products..end-1 are products.
struct Sum {
  int32_t row, begin, products, end;
};

// Zero where the divisor is: nobody is infected in an empty place.
struct Ratio {
  int32_t row, dividend, divisor;
};

// Row `throttle`, from 0 to 1, scales the transitions that stop when row `state` is full.
// `supply` is their rate when unthrottled; `rest` is the state's change by all other flows.
struct Gate {
  int32_t state, throttle;
  Sum supply, rest;
};

// Coefficient `term` gains a factor times the parameter of `flow`, or times 1 if that is -1.
struct Share {
  int32_t term, flow;
};

struct Program {
  size_t states, variables, rows;
  size_t term_count, input_count, ratio_count, gate_count, share_count, output_count;
  const Term* terms;
  const Sum* inputs;
  const Ratio* ratios;
  const Gate* gates;
  const double* capacities;  // [gate]
  const Sum* derivatives;    // [variable]
  const Share* shares;
  const double* factors;   // [share]
  const int32_t* outputs;  // The rows to record.
};

// Where in Parameters::values a quantity lies. A stride is 0 where the quantity does not vary.
struct Place {
  int64_t start, set_stride, day_stride;
};

struct Parameters {
  const double* values;
  const Place* rates;    // [flow]: beta or the transition's rate
  const Place* scales;   // [flow]: multiplies it
  const Place* initial;  // [state], then the whole population

  double at(const Place& place, size_t set, size_t day = 0) const {
    return values[place.start + set * place.set_stride + day * place.day_stride];
  }
};

struct Steps {
  int stages;  // 1 is Euler's method, 2 is Heun's and 4 is the classical Runge-Kutta method.
  size_t count, slots;
  const double* times;  // [count + 1]
  const int32_t* day;   // [count]: whose parameters apply
  const int32_t* slot;  // [count + 1]: where to record the outputs, or -1
};

// Writes out[output, set, slot]. Tallies start again from 0 whenever they are recorded.
// Returns the first set in which a state became negative or not finite, or -1.
int64_t integrate(const Program& program, const Parameters& parameters, const Steps& steps,
                  size_t sets, double* out, int threads, Poll poll);

struct Grid {
  size_t height, width, stencil_height, stencil_width;
  const double* stencil;
  bool wrap;
};

// Integrates one set for each cell, with the program's inputs summed over the stencil.
// Writes totals[output, step + 1] and maps[state, slot, cell]. Returns a failed cell, or -1.
int64_t integrate_grid(const Program& program, const Parameters& parameters, const Steps& steps,
                       const Grid& grid, double* totals, double* maps, Poll poll);

}  // namespace epirisk::ode
