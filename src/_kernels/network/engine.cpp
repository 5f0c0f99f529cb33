#include "network/engine.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <tuple>

namespace epirisk {
namespace {

void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

bool within(const double* values, size_t count, double most) {
  return std::all_of(values, values + count, [&](double x) { return x >= 0 && x <= most; });
}

// Gives each worker a stretch of runs: neighbours in a batch tend to be close relatives, and
// switching marks between those is cheap. A worker that is done takes over half of the longest
// rest.
class Shares {
 public:
  Shares(size_t runs, size_t workers) {
    for (size_t i = 0; i < workers; ++i) {
      stretches_.push_back({runs * i / workers, runs * (i + 1) / workers});
    }
  }

  bool take(size_t worker, size_t& run) {
    std::lock_guard<std::mutex> lock(mutex_);
    Stretch& own = stretches_[worker];
    if (own.next == own.end) {
      Stretch& longest = *std::max_element(
          stretches_.begin(), stretches_.end(),
          [](const Stretch& a, const Stretch& b) { return a.end - a.next < b.end - b.next; });
      if (longest.next == longest.end) return false;
      own = {(longest.next + longest.end) / 2, longest.end};
      longest.end = own.next;
    }
    run = own.next++;
    return true;
  }

 private:
  struct Stretch {
    size_t next, end;
  };
  std::mutex mutex_;
  std::vector<Stretch> stretches_;
};

}  // namespace

class Engine::Loan {
 public:
  explicit Loan(Engine& engine) : engine_(engine) {
    std::lock_guard<std::mutex> lock(engine.mutex_);
    auto& idle = engine.idle_;
    const std::thread::id caller = std::this_thread::get_id();
    if (idle.empty()) {
      held_.emplace_back(
          std::piecewise_construct, std::forward_as_tuple(),
          std::forward_as_tuple(engine.disease_, *engine.population_, engine.steps_per_day_));
    } else {
      // A caller that steps a run day by day gets back the marks that already show it.
      const auto own =
          std::find_if(idle.begin(), idle.end(), [&](auto& one) { return one.first == caller; });
      held_.splice(held_.begin(), idle, own == idle.end() ? idle.begin() : own);
    }
    held_.front().first = caller;
  }
  Loan(const Loan&) = delete;

  ~Loan() {
    std::lock_guard<std::mutex> lock(engine_.mutex_);
    engine_.idle_.splice(engine_.idle_.begin(), held_);
  }

  Run& get() { return held_.front().second; }

 private:
  Engine& engine_;
  decltype(Engine::idle_) held_;
};

Engine::Engine(const Disease& disease, std::shared_ptr<Population> population,
               uint32_t steps_per_day)
    : disease_(disease), population_(std::move(population)), steps_per_day_(steps_per_day) {
  require(steps_per_day > 0, "a day needs at least one step");
}

template <class Body>
Batch Engine::for_each(const Batch& batch, const Options& options, Body&& body) {
  Cancel cancel(options.poll);
  Batch result(options.keep ? batch.size() : 0);
  std::vector<std::vector<Event>> events(options.events ? batch.size() : 0);
  const size_t workers = worker_count(batch.size(), options.threads);
  Shares shares(batch.size(), workers);
  // Returned in reverse, so that a worker gets the same Run, warm in its cache, next time.
  std::list<Loan> loans;
  std::vector<Run*> runs;
  for (size_t i = 0; i < workers; ++i) runs.push_back(&loans.emplace_front(*this).get());

  parallel_for(workers, options.threads, cancel, [&](size_t, size_t worker) {
    Run& run = *runs[worker];
    for (size_t i; shares.take(worker, i);) {
      cancel.check();
      run.open(*batch[i], options.keep, options.events ? &events[i] : nullptr);
      body(run, i, cancel);
      if (options.keep) result[i] = run.save();
    }
  });
  for (size_t i = 0; i < events.size(); ++i) {
    for (Event& event : events[i]) event.run = static_cast<uint32_t>(i);
    options.events->insert(options.events->end(), events[i].begin(), events[i].end());
    events[i] = {};
  }
  return result;
}

Batch Engine::start(Poll poll) {
  auto state = std::make_shared<State>();
  state->counts.resize(disease_.compartments.size());
  state->members.resize(disease_.compartments.size());
  state->counts[0] = population_->size();
  if (!disease_.compartments[0].listed) return {state};
  Options options;
  options.poll = poll;
  return for_each({state}, options,
                  [](Run& run, size_t, Cancel& cancel) { run.list_everyone(cancel); });
}

Batch Engine::transfer(const Batch& batch, const Transfer& transfer, const uint64_t* most,
                       const uint64_t* keys, const Options& options) {
  const size_t states = disease_.compartments.size(), people = population_->size();
  require(transfer.to < states, "no such state");
  for (uint8_t state : transfer.from) {
    require(state < states && disease_.compartments[state].mark == state,
            "people cannot be looked up by that state");
  }
  require(transfer.people ? std::all_of(transfer.people, transfer.people + transfer.size,
                                        [&](uint32_t person) { return person < people; })
                          : uint64_t{transfer.first} + transfer.size <= people,
          "no such person");
  return for_each(batch, options, [&](Run& run, size_t i, Cancel& cancel) {
    run.transfer(transfer, most[i], keys[i], cancel);
  });
}

Batch Engine::advance(const Batch& batch, const Schedule& schedule, const uint64_t* keys,
                      Tally tally, const Options& options) {
  const size_t days = schedule.days, regions = population_->regions.count();
  const size_t betas = schedule.beta_by_region ? regions : 1;
  const size_t transitions = disease_.transitions(), layers = population_->layers.size();
  const size_t groups = population_->groups, rate_groups = schedule.rates_by_group ? groups : 1;
  const size_t rates = transitions * rate_groups, flows = disease_.flows.size();
  constexpr double kHuge = 1e100;
  require(
      within(schedule.beta, (schedule.beta_by_run ? batch.size() : 1) * days * betas, kHuge) &&
          within(schedule.rates, (schedule.rates_by_day ? days : 1) * rates, kHuge) &&
          (!schedule.exposure || within(schedule.exposure, days * groups, kHuge)) &&
          within(schedule.layer_weights, days * layers, kHuge) &&
          (!schedule.layer_shares || within(schedule.layer_shares, days * layers * regions, 1)) &&
          within(schedule.commuting, days, 1),
      "a value in the schedule is out of range");
  // Threads that get no run of their own share the steps of a large one.
  const int threads =
      options.threads / static_cast<int>(worker_count(batch.size(), options.threads));

  return for_each(batch, options, [&](Run& run, size_t i, Cancel& cancel) {
    run.isolate(schedule.isolated, schedule.isolated_count);
    for (size_t day = 0; day < days; ++day) {
      cancel.check();
      const Day inputs{
          schedule.beta + ((schedule.beta_by_run ? i * days : 0) + day) * betas,
          betas,
          schedule.rates + (schedule.rates_by_day ? day * rates : 0),
          rate_groups,
          schedule.exposure ? schedule.exposure + day * groups : nullptr,
          schedule.layer_weights + day * layers,
          schedule.layer_shares ? schedule.layer_shares + day * layers * regions : nullptr,
          schedule.commuting[day]};
      const size_t before = (i * days + day) * flows;
      const Tally today{tally.by_region + before * regions,
                        tally.by_group ? tally.by_group + before * groups : nullptr,
                        tally.by_layer ? tally.by_layer + (i * days + day) * layers : nullptr};
      run.advance(inputs, keys[i], today, threads, cancel);
    }
  });
}

void Engine::read_marks(const State& state, uint8_t* marks) {
  Loan loan(*this);
  loan.get().open(state, false, nullptr);
  std::copy_n(&loan.get().marks()[0], population_->size(), marks);
}

void Engine::read_marks(const State& state, const uint32_t* people, size_t count, uint8_t* marks) {
  Loan loan(*this);
  loan.get().open(state, false, nullptr);
  for (size_t i = 0; i < count; ++i) {
    require(people[i] < population_->size(), "no such person");
    marks[i] = loan.get().marks()[people[i]];
  }
}

std::vector<std::shared_ptr<Graph>> small_worlds(const std::vector<uint32_t>& sizes,
                                                 const std::vector<uint32_t>& k,
                                                 const std::vector<double>& p,
                                                 const std::vector<uint64_t>& keys, int threads,
                                                 Poll poll) {
  require(k.size() == sizes.size() && p.size() == sizes.size() && keys.size() == sizes.size(),
          "each graph needs a size, k, p and key");
  Cancel cancel(poll);
  std::vector<std::shared_ptr<Graph>> graphs(sizes.size());
  parallel_for(sizes.size(), threads, cancel, [&](size_t i, size_t) {
    graphs[i] = Graph::newman_watts(sizes[i], k[i], p[i], keys[i], cancel);
  });
  return graphs;
}

}  // namespace epirisk
