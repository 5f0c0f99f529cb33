// People, their regions and their layers of contacts. Read-only, and shared by all runs.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <vector>

#include "network/graph.hpp"
#include "network/shuffle.hpp"

namespace epirisk {

constexpr uint32_t kNobody = 0xFFFFFFFF;

// Consecutive ranges of numbers, such as the people of each region.
class Ranges {
 public:
  void append(uint32_t size) { starts_.push_back(starts_.back() + size); }
  size_t count() const { return starts_.size() - 1; }
  uint32_t total() const { return starts_.back(); }
  uint32_t start(size_t range) const { return starts_[range]; }
  uint32_t size(size_t range) const { return starts_[range + 1] - starts_[range]; }

  // A binary search without branches on the value.
  uint32_t find(uint32_t value) const {
    size_t range = 0;
    for (size_t span = count(); span > 1; span -= span / 2) {
      range += starts_[range + span / 2] <= value ? span / 2 : 0;
    }
    return static_cast<uint32_t>(range);
  }

 private:
  std::vector<uint32_t> starts_{0};
};

// Who commutes, and to which seat of the work network.
class Roster {
 public:
  Roster() = default;
  // Draws `share` of each region's commuters at random, and seats them at random from seat 0.
  Roster(const Ranges& regions, const std::vector<uint32_t>& commuters, double share, uint64_t key);

  bool includes(uint32_t person) const { return rank(person) != kNobody; }

  uint32_t seat_of(uint32_t person) const {
    const uint32_t position = rank(person);
    return position == kNobody ? kNobody : seats_.forward(position);
  }

  uint32_t person_at(uint32_t seat) const {
    if (seat >= chosen_.total()) return kNobody;
    const uint32_t position = seats_.backward(seat), region = chosen_.find(position);
    return regions_.start(region) + picks_[region].backward(position - chosen_.start(region));
  }

 private:
  uint32_t rank(uint32_t person) const {
    const uint32_t region = regions_.find(person);
    const uint32_t pick = picks_[region].forward(person - regions_.start(region));
    return pick < chosen_.size(region) ? chosen_.start(region) + pick : kNobody;
  }

  Ranges regions_, chosen_;
  std::vector<Shuffle> picks_;
  Shuffle seats_;
};

enum class Role {
  kEveryone,  // Each graph spans everyone; they take turns, frames_per_day to a day.
  kHome,      // One graph a region. Those at work are absent from it.
  kWork,      // One graph of seats, open in the second half of the day.
};

struct Layer {
  Role role;
  std::vector<std::shared_ptr<Graph>> graphs;
  uint32_t frames_per_day = 1;
  uint32_t max_degree = 0;
  double max_weight = 0;
  bool weighted = false;
};

struct Population {
  explicit Population(const std::vector<uint32_t>& region_sizes);
  void set_commuters(const std::vector<uint32_t>& by_region, bool redrawn_daily, uint64_t key);
  void add_layer(Role role, const std::vector<std::shared_ptr<Graph>>& graphs,
                 uint32_t frames_per_day);
  // Relative values between 0 and 1, one a person; either may be null.
  void set_traits(const float* susceptibility, const float* infectiousness);

  uint32_t size() const { return regions.total(); }
  // At least the person's degree in a layer, on any day.
  uint32_t degree_bound(const Layer& layer, uint32_t person) const;

  Ranges regions;
  std::vector<Layer> layers;
  std::vector<uint32_t> commuters;
  bool redrawn = false;
  Roster pool;
  std::vector<float> susceptibility, infectiousness;
};

// Who is at work on one day of one run.
class Attendance {
 public:
  void set(const Population& population, double ratio, uint64_t key);

  bool at_work(uint32_t person) const { return turns_up(person) && roster().includes(person); }
  uint32_t seat_of(uint32_t person) const {
    return turns_up(person) ? roster().seat_of(person) : kNobody;
  }
  uint32_t person_at(uint32_t seat) const {
    const uint32_t person = roster().person_at(seat);
    return turns_up(person) ? person : kNobody;
  }

 private:
  bool turns_up(uint32_t person) const { return low(draw(key_, person)) < limit_; }
  const Roster& roster() const { return pool_ ? *pool_ : today_; }

  const Roster* pool_ = nullptr;
  Roster today_;
  uint64_t key_ = 0, limit_ = 0;
};

}  // namespace epirisk
