// As in a block of stochastic runs, arrays are [group, region, run] and an entry is a lane.
#include "counts/equations.hpp"

#include "common/cpu.hpp"
#include "counts/elementary.hpp"

namespace epirisk::counts {
namespace {

constexpr size_t kLanes = 96;             // A block then stays in the processor's nearest cache.
constexpr double kRounding = 1e-9;        // A state may fall below 0 by this share of its cell.
constexpr double kWorthThreads = 300000;  // Lanes times flows times steps.
constexpr size_t kWorkPerCheck = 1 << 14;

// Each stage's lead on the start of the step, and its weight.
struct Stage {
  double lead, weight;
};
constexpr Stage kEuler[] = {{0, 1}}, kHeun[] = {{0, 0.5}, {1, 0.5}};
constexpr Stage kClassical[] = {{0, 1.0 / 6}, {0.5, 1.0 / 3}, {0.5, 1.0 / 3}, {1, 1.0 / 6}};

class Integrator {
 public:
  Integrator(const System& system, const Schedule& schedule, const Solutions& solutions,
             size_t first, size_t size, Cancel& cancel)
      : system_(system),
        solutions_(solutions),
        first_(first),
        size_(size),
        width_(system.cells * size),
        cancel_(cancel),
        force_(system, size, cancel),
        inputs_(system, schedule, solutions.count, first, size),
        entries_((system.flows + system.states) * width_),
        ahead_(system.states * width_),
        rates_((system.flows - system.infections) * width_),
        stage_(system.flows * width_),
        taken_(system.flows * width_),
        pressures_(system.pressures.size() * width_),
        beta_(width_),
        present_(width_),
        lowest_(width_),
        people_(&entries_[system.flows * width_]) {
    for_each_entry(solutions.people, system.states, people_,
                   [](double& own, const double& theirs) { own = theirs; });
  }

  void run_period(size_t period, const Periods& periods, const Readings& readings) {
    inputs_.read(period, 1, beta_.data(), rates_.data(), force_);
    std::fill(entries_.data(), people_, 0.0);
    const double length = periods.lengths[period] / system_.steps_per_day;
    for (uint32_t step = 0; step < system_.steps_per_day; ++step) {
      if ((work_ += taken_.size()) >= kWorkPerCheck) {
        work_ = 0;
        cancel_.check();
      }
      dispatch<Step>(*this, periods.stages, length);
    }
    for (size_t i = 0; i < readings.count; ++i) {
      const size_t line = period * readings.output_count + readings.outputs[i];
      double* const output = solutions_.outputs + line * solutions_.count + first_;
      const double* const entry = &entries_[readings.entries[i] * size_];
      for (size_t run = 0; run < size_; ++run) output[run] += entry[run];
    }
    if (!solutions_.flows) return;
    for_each_entry(solutions_.flows, system_.flows, entries_.data(),
                   [](const double& own, double& theirs) { theirs += own; });
  }

  void save() {
    for_each_entry(solutions_.people, system_.states, people_,
                   [](const double& own, double& theirs) { theirs = own; });
    for (size_t i = 0; i < width_; ++i) {
      double total = 0;
      for (size_t state = 0; state < system_.states; ++state) total += people_[state * width_ + i];
      if (!(total < 1e300 && lowest_[i] >= -kRounding * system_.sizes[i / size_])) {
        solutions_.failed[first_ + i % size_] = 1;
      }
    }
  }

 private:
  // Pairs our [row, cell, run] with the caller's [run, row, cell].
  template <class Copy>
  void for_each_entry(double* theirs, size_t rows, double* own, Copy copy) {
    const size_t count = rows * system_.cells;
    for (size_t run = 0; run < size_; ++run) {
      for (size_t i = 0; i < count; ++i)
        copy(own[i * size_ + run], theirs[(first_ + run) * count + i]);
    }
  }

  static EPIRISK_INLINE void add(double* __restrict sum, double weight,
                                 const double* __restrict values, size_t count) {
    for (size_t i = 0; i < count; ++i) sum[i] += weight * values[i];
  }

  EPIRISK_INLINE void move(double* people, double share, const double* flows) {
    for (size_t flow = 0; flow < system_.flows; ++flow) {
      add(people + system_.sources[flow] * width_, -share, flows + flow * width_, width_);
      add(people + system_.targets[flow] * width_, share, flows + flow * width_, width_);
    }
  }

  // Sets `stage_` to the people who would take each flow in a step, at the rates of this moment.
  EPIRISK_INLINE void find_flows(const double* people, double length) {
    const size_t width = width_;
    for (size_t index = 0; index < system_.pressures.size(); ++index) {
      const Pressure& pressure = system_.pressures[index];
      const bool some = !pressure.among.empty();
      double* const force = &pressures_[index * width];
      std::fill_n(force, width, 0.0);
      if (some) std::fill_n(present_.data(), width, 0.0);
      for (size_t state = 0; state < system_.states; ++state) {
        const double* const here = people + state * width;
        if (pressure.weights[state] > 0) add(force, pressure.weights[state], here, width);
        if (some && pressure.among[state]) add(present_.data(), 1, here, width);
      }
      force_.exert(force, some ? present_.data() : nullptr);
    }
    for (size_t flow = 0; flow < system_.flows; ++flow) {
      const double* const source = people + system_.sources[flow] * width;
      double* __restrict const taking = &stage_[flow * width];
      if (flow < system_.infections) {
        const double *const force = &pressures_[system_.pressure_of[flow] * width],
                            *const beta = beta_.data(), factor = length * system_.strengths[flow];
        for (size_t i = 0; i < width; ++i) taking[i] = factor * beta[i] * force[i] * source[i];
      } else {
        const double* const rate = &rates_[(flow - system_.infections) * width];
        for (size_t i = 0; i < width; ++i) taking[i] = length * rate[i] * source[i];
      }
    }
  }

  // No stage lets in more than would fill a state by the end of the step.
  void throttle(const Gate& gate) {
    for (size_t run = 0; run < size_; ++run) {
      auto total = [&](const double* line) {
        double sum = 0;
        for (size_t i = run; i < width_; i += size_) sum += line[i];
        return sum;
      };
      double excess = total(people_ + gate.target * width_) - gate.capacity, supply = 0;
      for (size_t flow = 0; flow < system_.flows; ++flow) {
        if (system_.targets[flow] == gate.target) excess += total(&stage_[flow * width_]);
        if (system_.sources[flow] == gate.target) excess -= total(&stage_[flow * width_]);
      }
      for (size_t flow : gate.flows) supply += total(&stage_[flow * width_]);
      if (!(excess > 0 && supply > 0)) continue;
      for (size_t flow : gate.flows) {
        double* const taking = &stage_[flow * width_];
        for (size_t i = run; i < width_; i += size_) taking[i] *= greater(1 - excess / supply, 0);
      }
    }
  }

  EPIRISK_INLINE void step(int stages, double length) {
    const Stage* const method = stages == 1 ? kEuler : stages == 2 ? kHeun : kClassical;
    std::fill(taken_.begin(), taken_.end(), 0.0);
    for (int stage = 0; stage < stages; ++stage) {
      if (stage > 0) {
        std::copy_n(people_, ahead_.size(), ahead_.data());
        move(ahead_.data(), method[stage].lead, stage_.data());
      }
      find_flows(stage > 0 ? ahead_.data() : people_, length);
      for (const Gate& gate : system_.gates) throttle(gate);
      add(taken_.data(), method[stage].weight, stage_.data(), taken_.size());
    }
    move(people_, 1, taken_.data());
    add(entries_.data(), 1, taken_.data(), taken_.size());
    double* __restrict const lowest = lowest_.data();
    for (size_t state = 0, width = width_; state < system_.states; ++state) {
      const double* const here = people_ + state * width;
      for (size_t i = 0; i < width; ++i) lowest[i] = lesser(here[i], lowest[i]);
    }
  }

  struct Step {
    template <size_t>
    static EPIRISK_INLINE void run(Integrator& integrator, int stages, double length) {
      integrator.step(stages, length);
    }
  };

  const System& system_;
  const Solutions& solutions_;
  const size_t first_, size_, width_;
  Cancel& cancel_;
  Force force_;
  Inputs inputs_;
  size_t work_ = 0;
  std::vector<double> entries_;                // [flow, in this period; then state]
  std::vector<double> ahead_;                  // [state], at a stage.
  std::vector<double> rates_, stage_, taken_;  // [transition], [flow], [flow]
  std::vector<double> pressures_, beta_, present_, lowest_;
  double* const people_;
};

}  // namespace

void integrate(const System& system, const Schedule& schedule, const Periods& periods,
               const Readings& readings, const Solutions& solutions, int threads, Poll poll) {
  if (schedule.days == 0 || solutions.count == 0) return;
  check(schedule, system, solutions.count);
  require(system.rows == system.states, "equations cannot follow stays");
  require(periods.stages == 1 || periods.stages == 2 || periods.stages == 4, "no such method");
  const size_t entries = (system.flows + system.states) * system.cells;
  for (size_t i = 0; i < readings.count; ++i) {
    require(static_cast<size_t>(readings.outputs[i]) < readings.output_count &&
                static_cast<size_t>(readings.entries[i]) < entries,
            "a reading is out of range");
  }
  const double work = static_cast<double>(solutions.count * system.cells * system.flows) *
                      static_cast<double>(schedule.days) * system.steps_per_day;
  Cancel cancel(poll);
  for_each_block(schedule, solutions.count, kLanes / system.cells,
                 work < kWorthThreads ? 1 : threads, cancel, [&](size_t first, size_t size) {
                   Integrator integrator(system, schedule, solutions, first, size, cancel);
                   for (size_t period = 0; period < schedule.days; ++period) {
                     integrator.run_period(period, periods, readings);
                   }
                   integrator.save();
                 });
}

}  // namespace epirisk::counts
