#include "automaton/rules.hpp"

#include <algorithm>

#include "common/random.hpp"

namespace epirisk::automaton {
namespace {

std::vector<std::vector<size_t>> group_infectious(const Model& model) {
  std::vector<std::vector<size_t>> groups;
  std::vector<std::vector<double>> columns;
  for (size_t state = 0; state < model.states; ++state) {
    std::vector<double> column(model.infections);
    for (size_t flow = 0; flow < model.infections; ++flow) {
      column[flow] = model.weights[flow * model.states + state];
    }
    if (column == std::vector<double>(model.infections)) continue;
    const size_t group = std::find(columns.begin(), columns.end(), column) - columns.begin();
    if (group == groups.size()) {
      groups.emplace_back();
      columns.push_back(column);
    }
    groups[group].push_back(state);
  }
  return groups;
}

}  // namespace

Rules::Rules(const Model& described, int neighbours)
    : model(described),
      groups(group_infectious(described)),
      rates(described.infections + described.transitions),
      neighbours_(neighbours) {
  for (size_t state = 0; state < model.states; ++state) {
    std::vector<size_t> infections, exits;
    for (size_t flow = 0; flow < rates.size(); ++flow) {
      if (model.source[flow] == state)
        (flow < model.infections ? infections : exits).push_back(flow);
    }
    std::vector<Trial> trials;
    for (size_t group = 0; group < groups.size(); ++group) {
      const auto infects = [&](size_t flow) { return weight(flow, group) > 0; };
      if (std::any_of(infections.begin(), infections.end(), infects)) {
        trials.push_back({state, static_cast<int>(group), infections, false, false, {}, 0});
      }
    }
    for (Trial& trial : trials) trial.contested = trials.size() > 1;
    if (!exits.empty()) {
      trials.push_back({state, kLeaving, exits, false, false, {}, 0});
      restless.push_back(state);
    }
    rounds.resize(std::max(rounds.size(), trials.size()));
    for (size_t round = 0; round < trials.size(); ++round) rounds[round].push_back(trials[round]);
  }
}

void Rules::update(size_t day, const std::vector<int64_t>& counts) {
  for (size_t index = 0; index < model.transitions; ++index) {
    const size_t flow = model.infections + index;
    const bool full = counts[model.target[flow]] >= model.capacities[index];
    rates[flow] = full ? 0 : model.rates[day * model.transitions + index];
  }
  for (std::vector<Trial>& round : rounds) {
    for (Trial& trial : round) set_limits(trial, model.beta[day]);
  }
}

void Rules::set_limits(Trial& trial, double beta) const {
  double total = 0;
  for (size_t flow : trial.flows) {
    total += trial.group == kLeaving ? rates[flow] : beta * weight(flow, trial.group);
  }
  const double probability = std::min(total / model.steps_per_day, 1.0);
  if (probability == trial.probability) return;
  trial.probability = probability;
  trial.possible = threshold(1 - (1 - probability)) > 0;
  double escape = 1;
  trial.limit_bits = {};
  for (int contacts = 0; contacts < (trial.group == kLeaving ? 1 : neighbours_); ++contacts) {
    escape *= 1 - probability;
    const uint64_t limit = threshold(1 - escape) - 1;
    for (int level = 0; level < 32; ++level) {
      trial.limit_bits[level] |= (limit >> (31 - level) & 1) << contacts;
    }
  }
}

}  // namespace epirisk::automaton
