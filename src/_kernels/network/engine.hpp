// The network engine. States are immutable: every operation takes a batch and returns a new one,
// so look-ahead, particles and scenarios are all a matter of keeping an old state.
#pragma once

#include <cstdint>
#include <list>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "network/run.hpp"

namespace epirisk {

using Batch = std::vector<std::shared_ptr<const State>>;

// The inputs of several days.
struct Schedule {
  size_t days = 0;
  const double* beta = nullptr;  // [1 or run, day, 1 or region]
  bool beta_by_run = false, beta_by_region = false;
  const double* rates = nullptr;  // [1 or day, transition, 1 or group]
  bool rates_by_day = true, rates_by_group = false;
  const double* exposure = nullptr;       // [day, group]: factors of beta; null for none.
  const double* layer_weights = nullptr;  // [day, layer]
  const double* layer_shares = nullptr;   // [day, layer, region]; null for 1.
  const double* commuting = nullptr;      // [day]
  const uint32_t* isolated = nullptr;     // Sorted.
  size_t isolated_count = 0;
};

struct Options {
  int threads = 1;
  bool keep = true;  // Whether to return the new states.
  std::vector<Event>* events = nullptr;
  Poll poll = nullptr;
};

// Safe to call from several threads at once.
class Engine {
 public:
  Engine(const Disease& disease, std::shared_ptr<Population> population, uint32_t steps_per_day);

  // Everyone in state 0, on day 0.
  Batch start(Poll poll);
  // Moves up to most[run] people in each run.
  Batch transfer(const Batch& batch, const Transfer& transfer, const uint64_t* most,
                 const uint64_t* keys, const Options& options);
  // Adds the flows to tallies that have axes of [run, day] before those of one day's.
  Batch advance(const Batch& batch, const Schedule& schedule, const uint64_t* keys, Tally tally,
                const Options& options);
  void read_marks(const State& state, uint8_t* marks);
  void read_marks(const State& state, const uint32_t* people, size_t count, uint8_t* marks);

 private:
  // Lends out a Run. Its marks are as large as the population, so it is kept for the next call.
  class Loan;
  template <class Body>
  Batch for_each(const Batch& batch, const Options& options, Body&& body);

  const Disease disease_;
  const std::shared_ptr<const Population> population_;
  const uint32_t steps_per_day_;
  std::mutex mutex_;
  std::list<std::pair<std::thread::id, Run>> idle_;  // Each with the thread that had it last.
};

// Builds several small worlds at once.
std::vector<std::shared_ptr<Graph>> small_worlds(const std::vector<uint32_t>& sizes,
                                                 const std::vector<uint32_t>& k,
                                                 const std::vector<double>& p,
                                                 const std::vector<uint64_t>& keys, int threads,
                                                 Poll poll);

}  // namespace epirisk
