// RK4 unrolled for the commonest shape of equations.
#pragma once

#include <vector>

#include "ode/block.hpp"

namespace epirisk::ode {

// In a cascade, one force of infection drains variable 0, and every other variable depends only on
// that flow and on the variables before it. Most models without waning immunity are cascades.
// Block spends its time on loads, which code for a known shape avoids. The missing terms have zero
// coefficients and the others come in Block's order, so the answers are the same to the last bit.
class Cascade {
 public:
  static constexpr size_t kPacks = 8, kMaxVariables = 6;

  // For a block of kPacks of the widest vectors, which hold `lanes` systems.
  Cascade(const Program& program, size_t lanes);

  bool applies() const { return step_; }
  void set_coefficients(const double* by_term);
  void step(double* variables, double length) { step_(variables, coefficients_.data(), length); }

 private:
  size_t lanes_;
  std::vector<size_t> places_;  // [term]: its row in coefficients_
  Memory coefficients_;
  void (*step_)(double*, const double*, double) = nullptr;
};

}  // namespace epirisk::ode
