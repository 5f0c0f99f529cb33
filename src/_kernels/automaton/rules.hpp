// A model as the chances that a cell takes in one step.
#pragma once

#include <array>
#include <vector>

#include "automaton/automaton.hpp"

namespace epirisk::automaton {

constexpr int kLeaving = -1;

// One chance of leaving `state`: infection by the neighbours of one group, or any transition.
struct Trial {
  size_t state;
  int group;                  // Or kLeaving.
  std::vector<size_t> flows;  // Where success may lead.
  // The split between infections depends on who the neighbours are.
  bool contested;

  // These follow the day's rates. A 32-bit number succeeds if it is at most the limit for the
  // cell's number of contacts. Bit c of limit_bits[level] is that bit, from the top, for c + 1.
  bool possible;
  std::array<uint8_t, 32> limit_bits;
  double probability;
};

class Rules {
 public:
  Rules(const Model& model, int neighbours);

  // Sets the chances for a step of `day` that starts with the given people in each state.
  void update(size_t day, const std::vector<int64_t>& counts);

  double weight(size_t infection, size_t group) const {
    return model.weights[infection * model.states + groups[group].front()];
  }

  const Model& model;
  // Infectious states with equal weights, which a neighbour need not tell apart.
  std::vector<std::vector<size_t>> groups;
  // A cell tries its state's trials in turn, infections first, until one succeeds. Round r holds
  // every state's trial number r: as a cell has one state, they can share their random numbers.
  std::vector<std::vector<Trial>> rounds;
  std::vector<size_t> restless;  // States that can be left without a neighbour.
  std::vector<double> rates;     // [flow]: 0 for a transition that is stopped

 private:
  void set_limits(Trial& trial, double beta) const;

  int neighbours_;
};

}  // namespace epirisk::automaton
