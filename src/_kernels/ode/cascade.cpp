#include "ode/cascade.hpp"

namespace epirisk::ode {
namespace {

constexpr size_t kPacks = Cascade::kPacks, kMax = Cascade::kMaxVariables;

// Rows of coefficients. Column 0 multiplies the flow of infection, in place of variable 0, and
// the equation of variable 0 lends its other columns to the weights of the force.
constexpr size_t place(size_t equation, size_t column) { return equation * kMax + column; }

// The force is variable kForce, or a weighted sum if that is 0. With kSink the last variable, such
// as R, only collects from those before it.
template <size_t kSize, size_t kForce, bool kSink>
struct Step {
  template <class Pack>
  static EPIRISK_INLINE void slopes(const Pack* factor, const Pack* y, Pack* slope) {
    Pack force = kForce ? y[kForce] : factor[place(0, 1) * kPacks] * y[1];
    for (size_t j = 2; !kForce && j < kSize; ++j) force += factor[place(0, j) * kPacks] * y[j];
    const Pack infections = y[0] * force;
    slope[0] = factor[0] * infections;
    for (size_t i = 1; i < kSize; ++i) {
      slope[i] = factor[place(i, 1) * kPacks] * y[1];
      const bool sink = kSink && i + 1 == kSize;
      for (size_t j = 2; j <= i - sink; ++j) slope[i] += factor[place(i, j) * kPacks] * y[j];
      if (!sink) slope[i] += factor[place(i, 0) * kPacks] * infections;
    }
  }

  template <size_t Bytes>
  static EPIRISK_INLINE void run(double* variables, const double* coefficients, double length) {
    using Pack = Vector<double, Bytes>;
    Pack* start = reinterpret_cast<Pack*>(variables);
    const Pack* factors = reinterpret_cast<const Pack*>(coefficients);
    Pack frames[3][kPacks][kSize], y[kSize], slope[kSize];
    // A stage is one long chain of arithmetic, so go through all the packs before the next.
    EPIRISK_UNROLL(4)
    for (size_t stage = 0; stage < 4; ++stage) {
      EPIRISK_UNROLL(1)
      for (size_t k = 0; k < kPacks; ++k) {
        for (size_t i = 0; i < kSize; ++i) y[i] = start[i * kPacks + k];
        slopes(factors + k, stage ? frames[stage - 1][k] : y, slope);
        EPIRISK_UNROLL(6)
        for (size_t i = 0; i < kSize; ++i) {
          if (stage < 3) {
            frames[stage][k][i] = y[i] + slope[i] * (stage < 2 ? length / 2 : length);
          } else {
            finish_rk4(y[i], frames[0][k][i], frames[1][k][i], frames[2][k][i],
                       slope[i] * (length * (1.0 / 6)));
            start[i * kPacks + k] = y[i];
          }
        }
      }
    }
  }

  static void call(double* variables, const double* coefficients, double length) {
    dispatch_widest<Step>(variables, coefficients, length);
  }
};

template <size_t kSize = kMax>
auto choose_step(size_t size, size_t force, bool sink) {
  if constexpr (kSize > 2) {
    if (size < kSize) return choose_step<kSize - 1>(size, force, sink);
    if (force == 2) return &Step<kSize, 2, false>::call;
    if (force == 1 && sink) return &Step<kSize, 1, true>::call;
  }
  return force ? &Step<kSize, 1, false>::call : &Step<kSize, 0, false>::call;
}

}  // namespace

Cascade::Cascade(const Program& program, size_t lanes)
    : lanes_(lanes), places_(program.term_count), coefficients_(kMax * kMax * lanes) {
  const size_t size = program.variables;
  if (size < 2 || size > kMax || program.ratio_count || program.input_count > 1) return;
  const auto place_linear = [&](const Sum& sum, size_t equation, size_t last_column) {
    for (int32_t term = sum.begin; term < sum.products; ++term) {
      const size_t column = program.terms[term].first;
      if (column == 0 || column > last_column) return false;
      places_[term] = place(equation, column);
    }
    return true;
  };
  if (program.input_count && !place_linear(program.inputs[0], 0, size - 1)) return;
  int32_t force = program.input_count ? program.inputs[0].row : -1;
  for (size_t equation = 0; equation < size; ++equation) {
    const Sum& sum = program.derivatives[equation];
    if (!place_linear(sum, equation, equation)) return;
    for (int32_t term = sum.products; term < sum.end; ++term) {
      if (force < 0) force = program.terms[term].second;
      if (program.terms[term].first != 0 || program.terms[term].second != force) return;
      places_[term] = place(equation, 0);
    }
  }
  if (program.input_count || force == 1 || force == 2) {
    const auto has = [&](size_t column) {
      return std::count(places_.begin(), places_.end(), place(size - 1, column));
    };
    step_ = choose_step(size, program.input_count ? 0 : force, !has(0) && !has(size - 1));
  }
}

void Cascade::set_coefficients(const double* by_term) {
  for (size_t term = 0; term < places_.size(); ++term) {
    std::copy_n(by_term + term * lanes_, lanes_, coefficients_.data() + places_[term] * lanes_);
  }
}

}  // namespace epirisk::ode
