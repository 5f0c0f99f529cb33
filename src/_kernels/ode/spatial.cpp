// Equations on a grid: a cell in each vector lane, coupled through a stencil.

#include "ode/block.hpp"

namespace epirisk::ode {
namespace {

// Adds weight * from[x + shift] to each to[x], for the x whose neighbour exists.
EPIRISK_INLINE void add_shifted(double* to, const double* from, ptrdiff_t width, ptrdiff_t shift,
                                double weight) {
  const ptrdiff_t end = std::min(width, width - shift);
  for (ptrdiff_t x = std::max<ptrdiff_t>(0, -shift); x < end; ++x)
    to[x] += weight * from[x + shift];
}

EPIRISK_INLINE void correlate(const Grid& grid, const double* from, double* to, Cancel& cancel) {
  const ptrdiff_t height = grid.height, width = grid.width;
  const ptrdiff_t reach_y = grid.stencil_height / 2, reach_x = grid.stencil_width / 2;
  const size_t rows_per_check = 1 + 1000000 / (grid.stencil_height * grid.stencil_width * width);
  std::fill_n(to, height * width, 0.0);
  for (ptrdiff_t y = 0; y < height; ++y, to += width) {
    if (y % rows_per_check == 0) cancel.check();
    const double* weight = grid.stencil;
    for (ptrdiff_t dy = -reach_y; dy <= reach_y; ++dy) {
      const ptrdiff_t other = grid.wrap ? ((y + dy) % height + height) % height : y + dy;
      for (ptrdiff_t dx = -reach_x; dx <= reach_x; ++dx, ++weight) {
        if (*weight == 0 || other < 0 || other >= height) continue;
        const ptrdiff_t shift = grid.wrap ? (dx % width + width) % width : dx;
        add_shifted(to, from + other * width, width, shift, *weight);
        if (grid.wrap) add_shifted(to, from + other * width, width, shift - width, *weight);
      }
    }
  }
}

struct Spread {
  template <size_t Bytes>
  static EPIRISK_INLINE void run(const Program& program, const Parameters& parameters,
                                 const Steps& steps, const Grid& grid, double* totals, double* maps,
                                 Cancel& cancel, int64_t& failure) {
    using Lanes = Block<Bytes, 4>;
    constexpr size_t kLanes = Lanes::kLanes;
    const size_t cells = grid.height * grid.width, count = (cells + kLanes - 1) / kLanes;
    const size_t size = Lanes::numbers(program);
    const size_t blocks_per_check = 1 + 100000 / (program.term_count + program.rows);
    Memory memory(count * size, cancel), coefficients(program.term_count * kLanes);
    std::vector<double> plain(count * kLanes), mixed(count * kLanes);

    const auto block = [&](size_t index) {
      if (index % blocks_per_check == 0) cancel.check();
      return Lanes(program, memory.data() + index * size, coefficients.data());
    };
    const auto gather = [&](size_t frame, size_t row) {
      const double* from = block(0).row(frame, row);
      for (size_t b = 0; b < count; ++b) std::copy_n(from + b * size, kLanes, &plain[b * kLanes]);
    };

    for (size_t b = 0; b < count; ++b) block(b).start(parameters, b * kLanes, cells);
    for (size_t step = 0;; ++step) {
      for (size_t output = 0; output < program.output_count; ++output) {
        gather(0, program.outputs[output]);
        double total = 0;
        for (size_t cell = 0; cell < cells; ++cell) plain[cell] = std::max(plain[cell], 0.0);
        for (size_t cell = 0; cell < cells; ++cell) total += plain[cell];
        totals[output * (steps.count + 1) + step] = total;
        if (output < program.states && steps.slot[step] >= 0) {
          std::copy_n(plain.data(), cells,
                      maps + (output * steps.slots + steps.slot[step]) * cells);
        }
      }
      if (step == steps.count) break;

      block(0).set_coefficients(parameters, 0, 1, steps.day[step]);
      for (int stage = 0; stage < steps.stages; ++stage) {
        for (size_t b = 0; b < count; ++b) block(b).evaluate_inputs(stage);
        for (size_t input = 0; input < program.input_count; ++input) {
          gather(stage, program.inputs[input].row);
          correlate(grid, plain.data(), mixed.data(), cancel);
          double* to = block(0).row(stage, program.inputs[input].row);
          for (size_t b = 0; b < count; ++b) std::copy_n(&mixed[b * kLanes], kLanes, to + b * size);
        }
        for (size_t b = 0; b < count; ++b) {
          const Lanes lanes = block(b);
          if (stage == 0) lanes.clear_tallies();
          lanes.evaluate_ratios(stage);
          lanes.advance(steps.stages, stage, steps.times[step + 1] - steps.times[step]);
          if (stage + 1 == steps.stages) lanes.track_lowest();
        }
      }
    }
    for (size_t cell = cells; cell-- > 0;) {
      if (!block(cell / kLanes).sound(cell % kLanes, parameters, cell)) failure = cell;
    }
  }
};

}  // namespace

int64_t integrate_grid(const Program& program, const Parameters& parameters, const Steps& steps,
                       const Grid& grid, double* totals, double* maps, Poll poll) {
  Cancel cancel(poll);
  int64_t failure = -1;
  dispatch<Spread>(program, parameters, steps, grid, totals, maps, cancel, failure);
  return failure;
}

}  // namespace epirisk::ode
