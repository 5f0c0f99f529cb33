// One step of the automaton, for all the cells of a vector at once.
//
// Each cell compares a 32-bit random number with its own limit. The numbers are held one bit a
// word and compared from the top, so most vectors are decided after 8 bits of each.

#include <cstring>

#include "automaton/board.hpp"
#include "common/random.hpp"

namespace epirisk::automaton {
namespace {

// For each byte, its bits from the top as words of all ones or all zeros.
struct Spread {
  constexpr Spread() : bits() {
    for (int byte = 0; byte < 256; ++byte) {
      for (int level = 0; level < 8; ++level) {
        bits[byte][level] = (byte >> (7 - level)) & 1 ? ~uint64_t{0} : 0;
      }
    }
  }
  alignas(64) uint64_t bits[256][8];
};
constexpr Spread kSpread;

template <class Words>
EPIRISK_INLINE void load(Words& to, const uint64_t* from) {
  std::memcpy(&to, from, sizeof to);
}

template <class Words>
EPIRISK_INLINE void store(uint64_t* to, const Words& from) {
  std::memcpy(to, &from, sizeof from);
}

template <class Words>
EPIRISK_INLINE bool any(const Words& words) {
  uint64_t lanes[sizeof(Words) / 8], all = 0;
  store(lanes, words);
  for (uint64_t lane : lanes) all |= lane;
  return all;
}

template <class Words>
EPIRISK_INLINE void add_bits(const Words& a, const Words& b, const Words& c, Words& sum,
                             Words& carry) {
  const Words odd = a ^ b;
  carry = (a & b) | (odd & c);
  sum = odd ^ c;
}

// Finds the neighbours of the cells in one strip.
struct Surroundings {
  Surroundings(const Layout& layout, size_t strip)
      : left((static_cast<ptrdiff_t>(layout.left(strip)) - strip) * layout.stride),
        right((static_cast<ptrdiff_t>(layout.right(strip)) - strip) * layout.stride),
        left_edge(static_cast<int>(layout.columns(strip ? strip - 1 : layout.strips - 1)) - 1),
        right_edge(static_cast<int>(layout.columns(strip)) - 1),
        diagonals(layout.lattice.diagonals) {}

  // Counts the neighbours that are set in a plane, in binary.
  template <class Words>
  EPIRISK_INLINE void count(const uint64_t* here, Words (&digits)[4]) const {
    const Words none{};
    Words west, middle, east, ones[3], twos[4], fours[2];
    row(here, west, middle, east);
    add_bits(west, east, none, ones[0], twos[0]);
    for (int side : {1, 2}) {
      row(here + 2 * side - 3, west, middle, east);
      if (!diagonals) west = east = none;
      add_bits(west, middle, east, ones[side], twos[side]);
    }
    add_bits(ones[0], ones[1], ones[2], digits[0], twos[3]);
    add_bits(twos[0], twos[1], twos[2], middle, fours[0]);
    add_bits(middle, twos[3], none, digits[1], fours[1]);
    add_bits(fours[0], fours[1], none, digits[2], digits[3]);
  }

  template <class Words>
  EPIRISK_INLINE void row(const uint64_t* here, Words& west, Words& middle, Words& east) const {
    load(west, here + left);
    load(middle, here);
    load(east, here + right);
    west = (middle << 1) | (west >> left_edge);
    east = (middle >> 1) | ((east << 63) >> (63 - right_edge));
  }

  ptrdiff_t left, right;
  int left_edge, right_edge;
  bool diagonals;
};

// Picks the flow of one cell whose trial succeeded, in proportion to rates or to the weights of
// its infectious neighbours.
size_t choose_flow(const Board& board, const Trial& trial, const Surroundings& around, size_t word,
                   int bit, uint64_t random) {
  const Rules& rules = board.rules;
  uint8_t contacts[256];
  for (size_t group = 0; trial.contested && group < rules.groups.size(); ++group) {
    uint64_t digits[4];
    around.count(&board.groups[0][group * board.layout.words + word], digits);
    contacts[group] = 0;
    for (int place = 0; place < 4; ++place) contacts[group] |= (digits[place] >> bit & 1) << place;
  }
  const auto share = [&](size_t flow) {
    if (trial.group == kLeaving) return rules.rates[flow];
    if (!trial.contested) return rules.weight(flow, trial.group);
    double sum = 0;
    for (size_t group = 0; group < rules.groups.size(); ++group) {
      sum += contacts[group] * rules.weight(flow, group);
    }
    return sum;
  };
  double total = 0, passed = 0;
  for (size_t flow : trial.flows) total += share(flow);
  const double point = unit(high(random)) * total;
  size_t index = 0;
  for (size_t other = 0; other + 1 < trial.flows.size(); ++other) {
    passed += share(trial.flows[other]);
    index += passed <= point;
  }
  return trial.flows[index];
}

// Writes the groups of the cells in one vector, and gathers what their tile's flags need.
template <class Words>
EPIRISK_INLINE void summarise(Board& board, size_t word, Words& infectious, Words& restless) {
  const size_t plane = board.layout.words;
  const uint64_t* states = board.states.data() + word;
  uint64_t* out = board.groups[1].data() + word;
  Words people;
  for (const std::vector<size_t>& group : board.rules.groups) {
    Words members{};
    for (size_t state : group) {
      load(people, states + state * plane);
      members |= people;
    }
    store(out, members);
    out += plane;
    infectious |= members;
  }
  for (size_t state : board.rules.restless) {
    load(people, states + state * plane);
    restless |= people;
  }
}

template <class Words>
EPIRISK_INLINE uint8_t tile_flags(const Words& infectious, const Words& restless) {
  return (any(infectious) ? kInfectious : 0) | (any(restless) ? kRestless : 0);
}

// A tile is quiet if nobody in it can move, and side 1 holds nothing of it to wipe.
EPIRISK_INLINE bool quiet(const Board& board, size_t strip, size_t tile) {
  const Layout& layout = board.layout;
  const size_t count = layout.tiles_down, last = count - 1;
  if (board.flags[0][strip * count + tile] | board.flags[1][strip * count + tile]) return false;
  const bool wrap = layout.lattice.wrap;
  const size_t above = tile ? tile - 1 : wrap * last, below = tile < last ? tile + 1 : !wrap * last;
  uint8_t near = 0;
  for (size_t other : {layout.left(strip), strip, layout.right(strip)}) {
    const uint8_t* flags = &board.flags[0][other * count];
    near |= flags[above] | flags[tile] | flags[below];
  }
  return !(near & kInfectious);
}

template <size_t Bytes>
class Stepper {
 public:
  using Words = Vector<uint64_t, Bytes>;
  static constexpr size_t kLanes = sizeof(Words) / 8;

  EPIRISK_INLINE Stepper(Board& board, Scratch& scratch, uint64_t key)
      : board_(board),
        plane_(board.layout.words),
        states_(board.rules.model.states),
        key_(key),
        flows_(scratch.flows()),
        arrivals_(reinterpret_cast<Words*>(scratch.vectors())),
        candidates_(arrivals_ + states_),
        masks_(candidates_ + states_) {}

  EPIRISK_INLINE void advance(const Surroundings& around, size_t word) {
    uint64_t* const cells = board_.states.data() + word;
    bool changed = false;
    size_t number = 0;
    for (const std::vector<Trial>& round : board_.rules.rounds) {
      ++number;
      const Trial* entered[256];
      size_t trials = 0, masks = 0;
      Words open{};
      for (const Trial& trial : round) {
        Words people;
        load(people, cells + trial.state * plane_);
        if (!trial.possible || !enter(trial, around, word, people, masks)) continue;
        open |= people;
        candidates_[trials] = people;
        entered[trials++] = &trial;
      }
      if (!trials) continue;
      Words won;
      decide(draw(key_, number), word, masks, open, won);
      for (size_t index = 0; index < trials; ++index) {
        move(*entered[index], around, word, won & candidates_[index]);
      }
      changed = true;
    }
    for (size_t state = 0; changed && state < states_; ++state) {
      Words people;
      load(people, cells + state * plane_);
      store(cells + state * plane_, people | arrivals_[state]);
      arrivals_[state] = Words{};
    }
  }

 private:
  // Narrows `people` to those who take the trial, and lists them by their limit.
  EPIRISK_INLINE bool enter(const Trial& trial, const Surroundings& around, size_t word,
                            Words& people, size_t& masks) {
    if (!any(people)) return false;
    if (trial.group == kLeaving) {
      limits_[masks] = trial.limits[0];
      masks_[masks++] = people;
      return true;
    }
    Words digits[4];
    around.count(&board_.groups[0][trial.group * plane_ + word], digits);
    people &= digits[0] | digits[1] | digits[2] | digits[3];
    if (!any(people)) return false;
    for (int contacts = 1; contacts < 8; ++contacts) {
      masks_[masks + contacts - 1] = people & (contacts & 4 ? digits[2] : ~digits[2]) &
                                     (contacts & 2 ? digits[1] : ~digits[1]) &
                                     (contacts & 1 ? digits[0] : ~digits[0]);
    }
    masks_[masks + 7] = people & digits[3];
    std::memcpy(limits_ + masks, trial.limits.data(), sizeof trial.limits);
    masks += around.diagonals ? 8 : 4;
    return true;
  }

  // Bit `level` of the cells' numbers, from the top, is draw(key, 32 * word + level).
  EPIRISK_INLINE void decide(uint64_t key, size_t word, size_t masks, Words& tied, Words& won) {
    constexpr uint64_t kGamma = 0x9E3779B97F4A7C15;
    constexpr uint64_t kOffsets[4] = {0, 32 * kGamma, 64 * kGamma, 96 * kGamma};
    Words counter;
    load(counter, kOffsets);
    counter += key + 32 * word * kGamma;
    won = Words{};
    for (int shift = 24; shift >= 0; shift -= 8) {
      Words limit[8] = {};
      for (size_t mask = 0; mask < masks; ++mask) {
        const uint64_t* bits = kSpread.bits[(limits_[mask] >> shift) & 255];
        for (int level = 0; level < 8; ++level) limit[level] |= masks_[mask] & bits[level];
      }
      for (int level = 0; level < 8; ++level) {
        counter += kGamma;  // From here, draw() in every lane.
        Words random = (counter ^ (counter >> 30)) * 0xBF58476D1CE4E5B9;
        random = (random ^ (random >> 27)) * 0x94D049BB133111EB;
        random ^= random >> 31;
        const Words settled = tied & (random ^ limit[level]);
        won |= settled & limit[level];
        tied ^= settled;
      }
      if (!any(tied)) return;
    }
    won |= tied;
  }

  EPIRISK_INLINE void move(const Trial& trial, const Surroundings& around, size_t word,
                           const Words& movers) {
    const uint8_t* target = board_.rules.model.target;
    uint64_t* source = board_.states.data() + trial.state * plane_ + word;
    Words people;
    load(people, source);
    store(source, people ^ movers);
    uint64_t lanes[kLanes];
    store(lanes, movers);
    if (trial.flows.size() == 1) {
      const size_t flow = trial.flows[0];
      arrivals_[target[flow]] |= movers;
      uint64_t count = 0;
      for (uint64_t lane : lanes) count += count_bits(lane);
      flows_[flow] += count;
      return;
    }
    const uint64_t key = draw(key_, 0);
    for (size_t lane = 0; lane < kLanes; ++lane) {
      for (uint64_t bits = lanes[lane]; bits; bits &= bits - 1) {
        const int bit = lowest_bit(bits);
        const size_t flow = choose_flow(board_, trial, around, word + lane, bit,
                                        draw(key, 64 * (word + lane) + bit));
        reinterpret_cast<uint64_t*>(arrivals_ + target[flow])[lane] |= uint64_t{1} << bit;
        ++flows_[flow];
      }
    }
  }

  Board& board_;
  const size_t plane_, states_;
  const uint64_t key_;
  uint64_t* const flows_;
  Words *const arrivals_, *const candidates_, *const masks_;
  uint32_t limits_[8 * 256];
};

struct Step {
  template <size_t Bytes>
  static EPIRISK_INLINE void run(Board& board, Scratch& scratch, size_t first, size_t last,
                                 uint64_t key) {
    const Layout& layout = board.layout;
    Stepper<Bytes> stepper(board, scratch, key);
    for (size_t strip = first / layout.tiles_down; first < last; ++strip) {
      const Surroundings around(layout, strip);
      const size_t top = strip * layout.tiles_down;
      for (; first < std::min(last, top + layout.tiles_down); ++first) {
        if (quiet(board, strip, first - top)) continue;
        const size_t row = (first - top) * Layout::kTileRows;
        const size_t end =
            layout.word(strip, std::min(row + Layout::kTileRows, layout.lattice.height));
        typename Stepper<Bytes>::Words infectious{}, restless{};
        for (size_t word = layout.word(strip, row); word < end; word += stepper.kLanes) {
          stepper.advance(around, word);
          summarise(board, word, infectious, restless);
        }
        board.flags[1][first] = tile_flags(infectious, restless);
      }
    }
  }
};

}  // namespace

void step_tiles(Board& board, Scratch& scratch, size_t first, size_t last, uint64_t key) {
  dispatch<Step>(board, scratch, first, last, key);
}

void summarise_tiles(Board& board) {
  const Layout& layout = board.layout;
  for (size_t strip = 0; strip < layout.strips; ++strip) {
    for (size_t tile = 0; tile < layout.tiles_down; ++tile) {
      uint64_t infectious = 0, restless = 0;
      for (size_t row = 0; row < Layout::kTileRows; ++row) {
        summarise(board, layout.word(strip, tile * Layout::kTileRows + row), infectious, restless);
      }
      board.flags[1][strip * layout.tiles_down + tile] = tile_flags(infectious, restless);
    }
  }
}

}  // namespace epirisk::automaton
