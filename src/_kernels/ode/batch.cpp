// Many parameter sets: blocks of them across vector lanes, and the blocks across threads.

#include <atomic>

#include "ode/cascade.hpp"
#include "ode/gates.hpp"

namespace epirisk::ode {
namespace {

struct Job {
  const Program& program;
  const Parameters& parameters;
  const Steps& steps;
  size_t sets;
  double* out;
  Cancel cancel;
  std::atomic<size_t> first_failure;

  void fail(size_t set) {
    size_t known = first_failure;
    while (set < known && !first_failure.compare_exchange_weak(known, set)) {
    }
  }
};

template <class Lanes>
EPIRISK_INLINE void record(const Job& job, const Lanes& block, size_t first, size_t slot) {
  const size_t lanes = std::min(Lanes::kLanes, job.sets - first), slots = job.steps.slots;
  for (size_t output = 0; output < job.program.output_count; ++output) {
    const double* values = block.row(0, job.program.outputs[output]);
    double* out = job.out + (output * job.sets + first) * slots + slot;
    for (size_t lane = 0; lane < lanes; ++lane) out[lane * slots] = std::max(values[lane], 0.0);
  }
  block.clear_tallies();
}

// Integrates sets first..last-1. Gates switch at different times in each set, so need one lane.
template <class Lanes, bool kGated = false>
EPIRISK_INLINE void integrate_sets(Job& job, size_t first, size_t last) {
  const Program& program = job.program;
  const Steps steps = job.steps;
  Memory memory(Lanes::numbers(program)), coefficients(program.term_count * Lanes::kLanes);
  const Lanes block(program, memory.data(), coefficients.data());
  const Single single(program, memory.data(), coefficients.data());
  Gates gates(program, single);
  Cascade cascade(program, Lanes::kLanes);
  const bool cascades = Lanes::kLanes > 1 && steps.stages == 4 && cascade.applies();
  const size_t steps_per_check = 1 + 20000 / (program.term_count + program.rows);

  for (; first < last && first < job.first_failure; first += Lanes::kLanes) {
    block.start(job.parameters, first, job.sets);
    int32_t day = -1;
    for (size_t step = 0, next_check = 0;; ++step) {
      if (step == next_check) {
        job.cancel.check();
        next_check += steps_per_check;
      }
      if (step < steps.count && steps.day[step] != day) {
        day = steps.day[step];
        block.set_coefficients(job.parameters, first, job.sets, day);
        if (cascades) cascade.set_coefficients(coefficients.data());
      }
      if (steps.slot[step] >= 0) {
        if (kGated) gates.choose_modes();
        record(job, block, first, steps.slot[step]);
      }
      if (step == steps.count) break;
      const double length = steps.times[step + 1] - steps.times[step];
      if (kGated) {
        if (!gates.step(steps.stages, length, job.cancel)) return job.fail(first);
      } else if (cascades) {
        cascade.step(block.row(0, 0), length);
      } else {
        for (int stage = 0; stage < steps.stages; ++stage) {
          block.evaluate_inputs(stage);
          block.evaluate_ratios(stage);
          block.advance(steps.stages, stage, length);
        }
      }
      block.track_lowest();
    }
    for (size_t set = first; set < std::min(first + Lanes::kLanes, last); ++set) {
      if (!block.sound(set - first, job.parameters, set)) return job.fail(set);
    }
  }
}

constexpr size_t kPacks = Cascade::kPacks;

struct Wide {
  template <size_t Bytes>
  static EPIRISK_INLINE void run(Job& job, size_t first, size_t last) {
    integrate_sets<Block<Bytes, kPacks>>(job, first, last);
  }
};

}  // namespace

int64_t integrate(const Program& program, const Parameters& parameters, const Steps& steps,
                  size_t sets, double* out, int threads, Poll poll) {
  Job job{program, parameters, steps, sets, out, Cancel(poll), {sets}};
  const bool wide = !program.gate_count && sets > 2;
  const size_t chunk = wide ? 8 * kPacks : 1;  // Whole blocks in every instruction set.
  parallel_for((sets + chunk - 1) / chunk, threads, job.cancel, [&](size_t task, size_t) {
    const size_t first = task * chunk, last = std::min(first + chunk, sets);
    if (wide) return dispatch_widest<Wide>(job, first, last);
    if (program.gate_count) return integrate_sets<Single, true>(job, first, last);
    integrate_sets<Single>(job, first, last);
  });
  return job.first_failure < sets ? static_cast<int64_t>(job.first_failure) : -1;
}

}  // namespace epirisk::ode
