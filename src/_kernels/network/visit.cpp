// The contacts of a step in a society's places. With `bits` as in scan.cpp:
//   high(bits)                          starts the darts, which run on from circle to circle
//   dart = draw(bits, i)                high: goes on to the next; draw(~dart, 0): where it lands
//   draw(draw(~bits, 1 + outer), i)     the coin for a circle's i-th seat, in place of darts
//   draw(bits ^ kAffinityKey, contact)  whether a pair in the community meets
// A contact is numbered by its seat, plus kOuter in the outer circle.
#include <algorithm>
#include <cstring>
#include <utility>

#include "network/scan.hpp"

namespace epirisk {
namespace {

constexpr uint64_t kAffinityKey = 0x3333333333333333ULL;
constexpr uint32_t kOuter = 0x80000000;
// Seats are taken in stretches that expect about this many darts at most, lest a product underflow.
constexpr double kMostDarts = 32;
// More than rounding can add to a power, in units of 2^-32.
constexpr double kMargin = 4096;

double power(double base, uint32_t exponent) {
  double result = 1;
  for (; exponent > 0; exponent /= 2, base *= base) result *= exponent % 2 ? base : 1;
  return result;
}

}  // namespace

// Bernoulli's inequality: (1 - p)^n is at least 1 - n p.
void Odds::bound(double chance, double span) {
  if (span == 0 || chance == probability) return;
  probability = chance;
  gate[0] = threshold(1);
  gate[kBlock + 1] = 0;
  for (uint32_t reach = 1; reach <= kBlock; ++reach) {
    gate[reach] =
        static_cast<uint64_t>(std::max(0.0, (1 - chance * span * reach) * kTwo32 - kMargin));
  }
}

// Returns the number of attempts that reach someone who is susceptible.
size_t Scanner::visit(const Conditions& now, Venue venue, double chance, size_t count) {
  const Places& places = *now.population.places;
  const Sites* const sites = places.sites(venue);
  Spreader* const spreaders = spreaders_.data();
  size_t attempts = 0;
  if (sites) {
    for (size_t i = 0; i < count; ++i) prefetch(&(*sites->numbers)[spreaders[i].member.person]);
    for (size_t i = 0; i < count; ++i)
      spreaders[i].node = sites->room_of(spreaders[i].member.person);
    count =
        keep_if(spreaders, count, [&](const Spreader& one) { return one.node < sites->count(); });
    for (size_t i = 0; i < count; ++i) prefetch(&sites->rooms[spreaders[i].node]);
  } else if (venue == kCommunity) {
    for (size_t i = 0; i < count; ++i) prefetch(&places.group_of[spreaders[i].member.person]);
  }
  for (uint32_t i = 0; i < count; ++i) {
    const Circles circles = sites ? sites->circles(spreaders[i].node)
                                  : places.circles(venue, spreaders[i].member.person);
    spreaders[i].degree = circles.inner.size - 1;
    const size_t before = std::exchange(attempts, throw_at(circles, chance, i, attempts));
    // What each attempt needs next is fetched while the other darts are thrown.
    for (size_t j = before; j < attempts; ++j) {
      const uint32_t seat = attempts_[j].person;
      sites ? prefetch(&sites->seats[seat]) : prefetch(&places.group_of[seat]);
    }
  }

  Attempt* const out = attempts_.data();
  if (sites) {
    for (size_t i = 0; i < attempts; ++i) out[i].person = sites->seats[out[i].person];
  } else if (venue == kCommunity) {
    attempts = thin_by_affinity(places, attempts);
  }
  const uint8_t* const marks = &now.marks[0];
  for (size_t i = 0; i < attempts; ++i) prefetch(&marks[out[i].person]);
  attempts = keep_if(out, attempts, [&](Attempt one) {
    return (now.disease.susceptible[marks[one.person]] != 0) &
           (one.person != spreaders[one.spreader].member.person);
  });
  return keep_met(now, venue, attempts);
}

inline double Scanner::escape(double p, uint32_t size) {
  uint64_t bits;
  std::memcpy(&bits, &p, sizeof bits);
  Escape& known = escapes_[high((bits + size) * 0x9E3779B97F4A7C15ULL) % escapes_.size()];
  if (known.p != p || known.size != size) known = {p, power(1 - p, size), size};
  return known.none;
}

// Hits each seat with a probability of chance * weight, as Scanner::choose hits contacts. What is
// left of the product after one stretch of seats is uniform again, and starts the next.
size_t Scanner::throw_at(const Circles& circles, double chance, uint32_t spreader,
                         size_t attempts) {
  const uint64_t bits = spreaders_[spreader].bits;
  double product = unit(high(bits));
  const double load =
      circles.inner.size * circles.inner.weight + circles.outer.size * circles.outer.weight;
  if (product < 1 - chance * load - kMargin / kTwo32) return attempts;
  uint64_t thrown = 0;
  for (uint32_t outer = 0; outer < 2; ++outer) {
    const Circle& circle = outer ? circles.outer : circles.inner;
    const double p = chance * circle.weight;
    if (circle.size < 2 || p == 0) continue;
    auto hit = [&](uint32_t place) {
      const uint32_t seat = circle.first + place;
      room_for(attempts_, attempts + 1)[attempts] = {spreader, seat + outer * kOuter, seat};
      ++attempts;
    };
    if (p > kDense) {
      const uint64_t coins = draw(~bits, 1 + outer), limit = threshold(p);
      for (uint32_t place = 0; place < circle.size; ++place) {
        if (high(draw(coins, place)) < limit) hit(place);
      }
      continue;
    }
    const uint32_t stretch =
        p * circle.size > kMostDarts ? static_cast<uint32_t>(kMostDarts / p) : circle.size;
    for (uint32_t start = 0; start < circle.size; start += stretch) {
      const uint32_t size = std::min(stretch, circle.size - start);
      const double none = escape(p, size);
      while (product > none) {
        const uint64_t dart = draw(bits, thrown++);
        hit(start + below(draw(~dart, 0), size));
        product *= unit(high(dart));
      }
      product /= none;
    }
  }
  return attempts;
}

// Darts were thrown at a community with the largest weight that anyone in it has.
size_t Scanner::thin_by_affinity(const Places& places, size_t count) {
  return keep_if(attempts_.data(), count, [&](Attempt one) {
    const Spreader& from = spreaders_[one.spreader];
    const size_t group = places.group_of[from.member.person];
    // An affinity beyond the number of others would be a weight above 1.
    const double most = std::min<double>(places.closest[group], from.degree);
    const double own = places.affinity[group * places.groups + places.group_of[one.person]];
    return unit(high(draw(from.bits ^ kAffinityKey, one.contact))) * most < own;
  });
}

// Keeps the attempts whose two people do meet today.
size_t Scanner::keep_met(const Conditions& now, Venue venue, size_t count) {
  const Places& places = *now.population.places;
  Attempt* const attempts = attempts_.data();
  auto drop = [&](auto absent) {
    count = keep_if(attempts, count, [&](Attempt one) {
      return !absent(one.person, one) && !absent(spreaders_[one.spreader].member.person, one);
    });
  };
  if (venue == kWorkplace && now.commuting < 1) {
    drop([&](uint32_t person, Attempt one) {
      return !now.attendance.turns_up(person) &&
             places.regions.find(person) != places.workplaces.by_region.find(one.contact % kOuter);
    });
  }
  const Isolation& isolation = now.isolation;
  if (isolation.away.size() || isolation.at_home.size()) {
    drop([&](uint32_t person, Attempt) {
      return isolation.away.has(person) || (venue != kHousehold && isolation.at_home.has(person));
    });
  }
  return count;
}

}  // namespace epirisk
