"""A society's step, slowly: everyone throws darts at every circle, with no gate and no cache."""

from collections import Counter

import numpy as np

from support.keyed import MASK, below, draw, high, low, threshold, unit
from support.network_twin import Twin

OUTER = 2**31


def power(base, exponent):
    result = 1.0
    while exponent:
        result, base, exponent = result * (base if exponent % 2 else 1), base * base, exponent // 2
    return result


def chosen_seats(bits, circles, chance):
    """The contacts that are hit: a seat, plus OUTER in the second circle."""
    product, thrown, chosen = unit(high(bits)), 0, set()
    for outer, (first, size, weight) in enumerate(circles):
        p, first = chance * weight, first + outer * OUTER
        if size < 2 or not p:
            continue
        if p > 0.5:
            coins = draw(bits ^ MASK, 1 + outer)
            chosen |= {first + i for i in range(size) if high(draw(coins, i)) < threshold(p)}
            continue
        stretch = int(32 / p) if p * size > 32 else size
        for start in range(0, size, stretch):
            seats = min(stretch, size - start)
            while product > power(1 - p, seats):
                dart, thrown = draw(bits, thrown), thrown + 1
                chosen.add(first + start + below(draw(dart ^ MASK, 0), seats))
                product *= unit(high(dart))
            product /= power(1 - p, seats)
    return chosen


class SocietyTwin(Twin):
    """``shares`` is each [layer, region]'s share of the weight, and ``at_home`` a set of people."""

    shares, at_home = None, ()

    def lay_out(self):
        people = self.population
        everyone = np.arange(people.size, dtype=np.uint32)
        self.circles, self.seated = [], []
        for venue in range(4):
            first, size, weight = people.places.circles(venue, everyone)
            columns = (one.T.tolist() for one in (first, size, weight))
            self.circles.append(
                [list(zip(*own, strict=True)) for own in zip(*columns, strict=True)]
            )
            seats = everyone[: np.count_nonzero(size[0])]
            self.seated.append(people.places.seated(venue, seats).tolist())

    def workplace_region(self, person):
        """Where most of its people live, as in a user's table."""
        first, size, _ = self.circles[2][person][1]
        counts = Counter(self.region[one] for one in self.seated[2][first : first + size])
        return min(counts, key=lambda region: (-counts[region], region))

    def present(self, person, layer, ratio, isolated):
        today = draw(self.key ^ MASK, self.step // self.steps)
        stays = layer == 2 and low(draw(today, person)) >= threshold(ratio)
        stays = stays and self.workplace_region(person) != self.region[person]
        return not (stays or person in isolated or (layer > 0 and person in self.at_home))

    def meets(self, bits, person, other):
        """In the community, where darts were thrown with the largest affinity."""
        groups, others = self.population.memberships, self.circles[3][person][0][1] - 1
        row = self.population.places.affinity[groups[person]]
        luck = unit(high(draw(bits ^ 0x3333333333333333, other)))
        return luck * min(row.max(), others) < row[groups[other]]

    def infections(self, key, betas, ratio, weights, isolated):
        hits = []
        for layer, peak in enumerate(self.population.layer_peaks.values()):
            for person, state in enumerate(self.states):
                most, bits = self.infectivity(state), draw(draw(key, layer), person)
                chance = min(1.0, max(betas) / self.steps * weights[layer] * peak * most)
                for contact in chosen_seats(bits, self.circles[layer][person], chance):
                    other = self.seated[layer][contact % OUTER]
                    if other == person or (layer == 3 and not self.meets(bits, person, other)):
                        continue
                    if not all(
                        self.present(one, layer, ratio, isolated) for one in (person, other)
                    ):
                        continue
                    share = betas[self.region[other]] / max(betas)
                    if self.shares is not None:
                        share *= min(
                            self.shares[layer][self.region[one]] for one in (person, other)
                        )
                    hits += self.hits(bits, contact, share, person, other, layer)
        return {other: how for _, other, how in sorted(hits, key=lambda hit: -hit[0])}
