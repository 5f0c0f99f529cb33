#include "counts/schedule.hpp"

#include "counts/elementary.hpp"

namespace epirisk::counts {
namespace {

constexpr double kHuge = 1e100;

}  // namespace

void check(const Schedule& schedule, const System& system, size_t runs) {
  require(schedule.plans > 0 && runs % schedule.plans == 0, "the runs do not divide among plans");
  auto check_one = [&](const Daily& one, size_t width, bool may_be_shared, double most) {
    require((one.plans == 1 || one.plans == schedule.plans) &&
                (one.days == 1 || one.days == schedule.days) &&
                (one.width == width || (may_be_shared && one.width == 1)),
            "an array of the schedule has the wrong shape");
    require(within(one.values, one.plans * one.days * one.width, most),
            "a value in the schedule is out of range");
  };
  check_one(schedule.beta, system.regions, true, kHuge);
  check_one(schedule.rates, (system.flows - system.infections) * system.groups, false, kHuge);
  check_one(schedule.exposure, system.groups, true, kHuge);
  check_one(schedule.layer_weights, system.layers, false, kHuge);
  check_one(schedule.commuting, 1, false, 1);
}

Inputs::Inputs(const System& system, const Schedule& schedule, size_t runs, size_t first,
               size_t size)
    : system_(system), schedule_(schedule), plans_(size) {
  for (size_t run = 0; run < size; ++run) plans_[run] = (first + run) / (runs / schedule.plans);
}

void Inputs::read(size_t day, double step, double* beta, double* rates, Force& force) {
  const Schedule& given = schedule_;
  const size_t groups = system_.groups, regions = system_.regions;
  auto stride = [](const Daily& one) { return one.plans > 1 ? one.days * one.width : 0; };
  const size_t of_beta = stride(given.beta), of_exposure = stride(given.exposure);
  for (size_t group = 0; group < groups; ++group) {
    const double* const factor = given.exposure.at(0, day) + (given.exposure.width > 1 ? group : 0);
    for (size_t region = 0; region < regions; ++region) {
      const double* const own = given.beta.at(0, day) + (given.beta.width > 1 ? region : 0);
      for (size_t plan : plans_) {
        *beta++ = lesser(own[plan * of_beta] * (step * factor[plan * of_exposure]), kHuge);
      }
    }
  }
  const double* const today = given.rates.at(0, day);
  const size_t count = given.rates.width, of_rates = stride(given.rates);
  if (!last_ || (today != last_ && (of_rates || !std::equal(today, today + count, last_)))) {
    last_ = today;
    for (size_t i = 0; i < count; ++i) {
      for (size_t region = 0; region < regions; ++region) {
        for (size_t plan : plans_) *rates++ = today[plan * of_rates + i] * step;
      }
    }
  }
  force.begin_day(given.layer_weights.at(plans_[0], day), *given.commuting.at(plans_[0], day));
}

}  // namespace epirisk::counts
