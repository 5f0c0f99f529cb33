// Advances a block of independent systems together, one in each vector lane.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/cpu.hpp"
#include "common/zeros.hpp"
#include "ode/ode.hpp"

namespace epirisk::ode {

// Zeroed memory for rows, aligned for any vector.
class Memory {
 public:
  explicit Memory(size_t numbers) : lines_(numbers / 8 + 1) {}
  Memory(size_t numbers, Cancel& cancel) { assign_zeros(lines_, numbers / 8 + 1, cancel); }
  double* data() { return reinterpret_cast<double*>(lines_.data()); }

 private:
  struct alignas(64) Line {
    double numbers[8];
  };
  std::vector<Line> lines_;
};

// Completes a step from y, given the three frames it passed through and the last slope's part.
// Recovering the earlier slopes from the frames saves storing them.
template <class Pack>
EPIRISK_INLINE void finish_rk4(Pack& y, const Pack& first, const Pack& second, const Pack& third,
                               const Pack& last) {
  y += last + ((first - y) + (third - y) + (second - y) * 2) * (1.0 / 3);
}

// A row is kPacks vectors: enough that reading the program costs little beside the arithmetic,
// and few enough that a sum stays in registers. Every lane does the same operations in the same
// order, so the answers do not depend on Bytes or kPacks.
template <size_t Bytes, size_t kPacks>
class Block {
 public:
  using Pack = Vector<double, Bytes>;
  static constexpr size_t kLanes = kPacks * sizeof(Pack) / sizeof(double);

  // One frame for each stage, and a row for the lowest value that any state has had.
  static size_t numbers(const Program& program) { return (4 * program.rows + 1) * kLanes; }

  Block(const Program& program, double* memory, double* coefficients)
      : program_(program), memory_(memory), coefficients_(coefficients) {}

  EPIRISK_INLINE double* row(size_t frame, size_t index) const {
    return memory_ + (frame * program_.rows + index) * kLanes;
  }

  // Lanes beyond the last set repeat it.
  void start(const Parameters& parameters, size_t first, size_t sets) const {
    std::fill_n(memory_, numbers(program_), 0.0);
    for (size_t state = 0; state < program_.states; ++state) {
      for (size_t lane = 0; lane < kLanes; ++lane) {
        row(0, state)[lane] =
            parameters.at(parameters.initial[state], std::min(first + lane, sets - 1));
      }
    }
  }

  void set_coefficients(const Parameters& parameters, size_t first, size_t sets, size_t day) const {
    std::fill_n(coefficients_, program_.term_count * kLanes, 0.0);
    for (size_t index = 0; index < program_.share_count; ++index) {
      const auto [term, flow] = program_.shares[index];
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const size_t set = std::min(first + lane, sets - 1);
        const double parameter = flow < 0 ? 1
                                          : parameters.at(parameters.rates[flow], set, day) *
                                                parameters.at(parameters.scales[flow], set);
        coefficients_[term * kLanes + lane] += program_.factors[index] * parameter;
      }
    }
  }

  EPIRISK_INLINE void evaluate(const Sum& sum, size_t frame) const {
    Pack total[kPacks];
    add_up(sum, packs(frame), total);
    for (size_t k = 0; k < kPacks; ++k) packs(frame, sum.row)[k] = total[k];
  }

  EPIRISK_INLINE void evaluate_inputs(size_t frame) const {
    for (size_t index = 0; index < program_.input_count; ++index) {
      evaluate(program_.inputs[index], frame);
    }
  }

  EPIRISK_INLINE void evaluate_ratios(size_t frame) const {
    for (size_t index = 0; index < program_.ratio_count; ++index) {
      const Ratio ratio = program_.ratios[index];
      const Pack *dividend = packs(frame, ratio.dividend), *divisor = packs(frame, ratio.divisor);
      Pack* result = packs(frame, ratio.row);
      for (size_t k = 0; k < kPacks; ++k) {
        result[k] = divisor[k] > 0 ? dividend[k] / divisor[k] : Pack{};
      }
    }
  }

  // Takes the slope in frame `stage` and fills the next frame, or after the last stage, frame 0.
  EPIRISK_INLINE void advance(int stages, int stage, double step) const {
    if (stage + 1 < stages) return apply<1>(stage, stage + 1, stages - stage > 2 ? step / 2 : step);
    if (stages == 4) {
      apply<4>(3, 0, step * (1.0 / 6));
    } else if (stages == 2) {
      apply<2>(1, 0, step / 2);
    } else {
      apply<1>(0, 1, step);
      std::copy_n(row(1, 0), program_.variables * kLanes, row(0, 0));
    }
  }

  EPIRISK_INLINE void track_lowest() const {
    Pack* stored = packs(4);
    Pack lowest[kPacks];
    for (size_t k = 0; k < kPacks; ++k) lowest[k] = stored[k];
    const Pack* end = packs(0, program_.states);
    for (const Pack* state = packs(0); state != end; state += kPacks) {
      for (size_t k = 0; k < kPacks; ++k) lowest[k] = lowest[k] < state[k] ? lowest[k] : state[k];
    }
    for (size_t k = 0; k < kPacks; ++k) stored[k] = lowest[k];
  }

  // Whether no state has been negative, beyond rounding, or has stopped being finite.
  bool sound(size_t lane, const Parameters& parameters, size_t set) const {
    for (size_t state = 0; state < program_.states; ++state) {
      if (!std::isfinite(row(0, state)[lane])) return false;
    }
    return row(4, 0)[lane] >= -1e-13 * parameters.at(parameters.initial[program_.states], set);
  }

  EPIRISK_INLINE void clear_tallies() const {
    std::fill(row(0, program_.states), row(0, program_.variables), 0.0);
  }

 private:
  EPIRISK_INLINE Pack* packs(size_t frame, size_t index = 0) const {
    return reinterpret_cast<Pack*>(row(frame, index));
  }

  EPIRISK_INLINE void add_up(const Sum& sum, const Pack* frame, Pack* total) const {
    const Term* term = program_.terms + sum.begin;
    const Term *products = program_.terms + sum.products, *end = program_.terms + sum.end;
    const Pack* factor = reinterpret_cast<const Pack*>(coefficients_) + sum.begin * kPacks;
    for (size_t k = 0; k < kPacks; ++k) total[k] = Pack{};
    for (; term != products; ++term, factor += kPacks) {
      const Pack* first = frame + term->first * kPacks;
      for (size_t k = 0; k < kPacks; ++k) total[k] += factor[k] * first[k];
    }
    for (; term != end; ++term, factor += kPacks) {
      const Pack *first = frame + term->first * kPacks, *second = frame + term->second * kPacks;
      for (size_t k = 0; k < kPacks; ++k) total[k] += factor[k] * (first[k] * second[k]);
    }
  }

  // Adds `weight` times the slope in frame `from` to frame 0, and any earlier slopes.
  template <int kSlopes>
  EPIRISK_INLINE void apply(size_t from, size_t to, double weight) const {
    const size_t stride = program_.rows * kPacks;
    const Pack *frame = packs(from), *start = packs(0);
    Pack* result = packs(to);
    const Sum *sum = program_.derivatives, *end = sum + program_.variables;
    for (; sum != end; ++sum, start += kPacks, result += kPacks) {
      Pack slope[kPacks];
      add_up(*sum, frame, slope);
      for (size_t k = 0; k < kPacks; ++k) {
        Pack y = start[k];
        const Pack change = slope[k] * weight;
        if constexpr (kSlopes == 1) y += change;
        if constexpr (kSlopes == 2) y += change + (start[stride + k] - y) * 0.5;
        if constexpr (kSlopes == 4) {
          finish_rk4(y, start[stride + k], start[2 * stride + k], start[3 * stride + k], change);
        }
        result[k] = y;
      }
    }
  }

  const Program program_;
  double* const memory_;
  double* const coefficients_;
};

}  // namespace epirisk::ode
