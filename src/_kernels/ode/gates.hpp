// Steps a system whose transitions stop at a capacity, ending a part-step at every switch.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "ode/block.hpp"

namespace epirisk::ode {

using Single = Block<sizeof(double), 1>;

// A gate is open below its capacity and shut above it. At the capacity it may also hold: it lets
// in exactly as many as leave, which is the limit of opening and shutting ever faster.
// Within a part-step no gate changes its mode, so the equations are smooth and the order holds.
class Gates {
 public:
  Gates(const Program& program, const Single& block)
      : program_(program), block_(block), modes_(program.gate_count), saved_(program.variables) {}

  // Sets the modes and throttles for the present state.
  void choose_modes() {
    for (size_t gate = 0; gate < modes_.size(); ++gate) {
      modes_[gate] = excess(gate) < 0 ? kOpen : excess(gate) > 0 ? kShut : kHolding;
    }
    prepare(0, true);
    for (size_t gate = 0; gate < modes_.size(); ++gate) {
      const double throttle = value(0, program_.gates[gate].throttle);
      if (throttle <= 0) modes_[gate] = kShut;
      if (throttle >= 1) modes_[gate] = kOpen;
    }
  }

  // Returns false if the switches cannot be resolved.
  bool step(int stages, double length, Cancel& cancel) {
    for (size_t part = 0; part < 16 * modes_.size(); ++part) {
      choose_modes();
      std::copy_n(block_.row(0, 0), saved_.size(), saved_.begin());
      if (!switches_within(stages, length)) return settle();
      double before = 0, after = length;
      for (int halving = 0; halving < 52; ++halving) {
        cancel.check();
        const double middle = (before + after) / 2;
        (switches_within(stages, middle) ? after : before) = middle;
      }
      switches_within(stages, after);
      if (!settle()) return false;
      length -= after;
    }
    return false;
  }

 private:
  enum Mode { kOpen, kShut, kHolding };

  double& value(size_t frame, size_t row) const { return *block_.row(frame, row); }
  double excess(size_t gate) const {
    return value(0, program_.gates[gate].state) - program_.capacities[gate];
  }

  // Holding gates can feed one another, so their throttles are found by repeated substitution.
  void prepare(size_t frame, bool clamp) {
    block_.evaluate_inputs(frame);
    block_.evaluate_ratios(frame);
    for (size_t gate = 0; gate < modes_.size(); ++gate) {
      value(frame, program_.gates[gate].throttle) = modes_[gate] != kShut;
    }
    bool changed = true;
    for (size_t pass = 0; changed && pass < 100 + modes_.size(); ++pass) {
      changed = false;
      for (size_t index = 0; index < modes_.size(); ++index) {
        if (modes_[index] != kHolding) continue;
        const Gate& gate = program_.gates[index];
        block_.evaluate(gate.supply, frame);
        block_.evaluate(gate.rest, frame);
        const double supply = value(frame, gate.supply.row), room = -value(frame, gate.rest.row);
        double throttle = supply != 0 ? room / supply : room > 0 ? 2 : 0;
        if (clamp) throttle = std::clamp(throttle, 0.0, 1.0);
        changed |= throttle != value(frame, gate.throttle);
        value(frame, gate.throttle) = throttle;
      }
    }
  }

  bool crossed(size_t gate) const {
    if (modes_[gate] != kHolding)
      return modes_[gate] == kOpen ? excess(gate) > 0 : excess(gate) < 0;
    const double throttle = value(0, program_.gates[gate].throttle);
    return throttle < 0 || throttle > 1;
  }

  // Steps from the saved state in the present modes, and tells whether any has ceased to apply.
  bool switches_within(int stages, double length) {
    std::copy(saved_.begin(), saved_.end(), block_.row(0, 0));
    for (int stage = 0; stage < stages; ++stage) {
      prepare(stage, false);
      block_.advance(stages, stage, length);
    }
    prepare(0, false);
    for (size_t gate = 0; gate < modes_.size(); ++gate) {
      if (crossed(gate)) return true;
    }
    return false;
  }

  // Puts states that are at their capacity, but for rounding, exactly on it.
  bool settle() {
    double people = 0;
    for (size_t state = 0; state < program_.states; ++state) people += value(0, state);
    for (size_t gate = 0; gate < modes_.size(); ++gate) {
      if (modes_[gate] != kHolding && !crossed(gate)) continue;
      if (!(std::abs(excess(gate)) <= 1e-10 * people)) return false;
      value(0, program_.gates[gate].state) = program_.capacities[gate];
    }
    return true;
  }

  const Program& program_;
  const Single& block_;
  std::vector<Mode> modes_;
  std::vector<double> saved_;
};

}  // namespace epirisk::ode
