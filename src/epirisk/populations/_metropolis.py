"""A commuting city: a residence network for each region, and one work network."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from epirisk import _checks, _keys
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk._files import StrPath
from epirisk._kernels import _network
from epirisk.models._flows import label, labels
from epirisk.populations import _graphs
from epirisk.populations._base import MAX_PEOPLE, Population
from epirisk.populations._labels import Labels, People
from epirisk.populations._network import Network, plain

MAX_REGIONS = 5000


@dataclass(frozen=True)
class Region:
    """One part of a :class:`Metropolis`.

    Attributes:
        name: Its name in results.
        population: The people who live there, at least 1.
        commuters: How many of them commute when the commuting ratio is 1.
        network: Its own residence network, of ``population`` people, in place of a generated one.
    """

    name: str
    population: int
    commuters: int = 0
    _: KW_ONLY
    network: Network | None = None

    def __post_init__(self) -> None:
        name = label("a region's name", self.name)
        people = _checks.integer(f"the population of {name!r}", self.population, 1, 10**15)
        commuters = _checks.integer(f"the commuters of {name!r}", self.commuters, 0, people)
        vars(self).update(name=name, population=people, commuters=commuters)
        _check_own(f"the network of {name!r}", self.network, people)


def _check_own(what: str, network: Network | None, size: int) -> None:
    if network is not None and plain(what, network).size != size:
        raise InputError(f"{what} must have {size:,} people, not {network.size:,}")


def _people(homes: list[Network | None], size: int) -> Labels:
    parts = [home.labels for home in homes if home]
    if len(parts) == len(homes) and (names := parts[0].append(parts[1:])).is_unique:
        return Labels.named("labels", names)
    return Labels(size)


# Deng, Tago and Jin (2021), Table I.
_TOKYO = (
    Region("Tokyo", 13_520_000, 4_864_000),
    Region("Kanagawa", 9_200_000, 888_000),
    Region("Saitama", 7_340_000, 780_000),
    Region("Chiba", 6_280_000, 598_000),
)


class Metropolis(Population):
    """A city whose people live in regions and commute to one shared work network.

    In the first half of a day everyone is at home. In the second, that day's commuters are at
    work and the rest stay at home. The networks are Newman-Watts small worlds, built when first
    needed. People are numbered from 0, region after region, unless every region has a network of
    its own and no label is in two of them: then they keep those labels.

    Args:
        regions: Up to 5,000 regions, with up to 2,147,483,647 simulated people in all.
        scale: Simulated people for each real one, above 0.
        commuters: ``"regular"`` for a fixed pool with fixed places at work, each attending with
            a probability equal to the day's commuting ratio; ``"redrawn"`` to draw and seat that
            share afresh each day.
        residence_neighbours: k of each residence network.
        residence_shortcuts: p of each residence network, 0 to 1.
        work_neighbours: k of the work network.
        work_shortcuts: p of the work network, 0 to 1.
        work_network: A network with a place for every commuter, in place of a generated one.
            Commuters take its places at random.
        rng: The seed of the networks and the pool, or a NumPy generator.
    """

    _day_parts = 2
    _unpickled = False

    def __init__(
        self,
        regions: Iterable[Region],
        *,
        scale: float = 1.0,
        commuters: Literal["regular", "redrawn"] = "regular",
        residence_neighbours: int = 4,
        residence_shortcuts: float = 0.05,
        work_neighbours: int = 8,
        work_shortcuts: float = 0.1,
        work_network: Network | None = None,
        rng: _checks.Rng = None,
    ) -> None:
        many = _checks.several(regions)
        self._regions = tuple(_checks.instance("each of regions", one, Region) for one in many)
        _checks.integer("the number of regions", len(self._regions), 1, MAX_REGIONS)
        labels("the regions' names", self._region_names)
        self._scale = _checks.number("scale", scale, 0, 1e9, above=True)
        self._seed = _checks.seed(rng)
        self._commuters = _checks.choice("commuters", commuters, ("regular", "redrawn"))
        self._home = _graphs.ring_settings(
            ("residence_neighbours", "residence_shortcuts"),
            residence_neighbours,
            residence_shortcuts,
        )
        self._work = _graphs.ring_settings(
            ("work_neighbours", "work_shortcuts"), work_neighbours, work_shortcuts
        )
        self._own = [*(region.network for region in self._regions), work_network]
        if self._scale != 1 and any(self._own):
            raise InputError("a city with networks of your own cannot be scaled")

        self._sizes = [round(region.population * self._scale) for region in self._regions]
        self._pool = [round(region.commuters * self._scale) for region in self._regions]
        if 0 in self._sizes:
            name = self._region_names[self._sizes.index(0)]
            raise InputError(f"at scale {self._scale:g} nobody lives in {name!r}; raise the scale")
        _check_own("work_network", work_network, sum(self._pool))
        self._labels = _people([region.network for region in self._regions], sum(self._sizes))
        what, advice = f"a city of {self.size:,} people", "simulate a sample of it with a scale"
        _graphs.check_room(self._recipes(), what, advice)
        if self.size > MAX_PEOPLE:
            raise InputError(f"{what} is above the limit of {MAX_PEOPLE:,}; {advice}")
        self._lock = threading.Lock()
        self._made: list[_network.Graph] = []

    @classmethod
    def tokyo(cls, *, scale: float = 1.0, rng: _checks.Rng = None, **options: Any) -> "Metropolis":
        """Return Tokyo, Kanagawa, Saitama and Chiba: 36.34 million people, 7.13 million commuting.

        Takes the same options as the class.
        """
        return cls(_TOKYO, scale=scale, rng=rng, **options)

    @classmethod
    def from_toml(cls, path: StrPath, **options: Any) -> "Metropolis":
        """Read a city from a TOML file. Options of the class override the file's."""
        from epirisk.populations._toml import read_city

        return read_city(path, options)

    def to_toml(self, path: StrPath) -> None:
        """Write the city, with its seed, as a TOML file."""
        from epirisk.populations._toml import write_city

        write_city(self, path)

    @property
    def regions(self) -> tuple[Region, ...]:
        """The regions, in real people."""
        return self._regions

    @property
    def scale(self) -> float:
        """Simulated people for each real one."""
        return self._scale

    @property
    def seed(self) -> int:
        """Pass it as ``rng=`` to build the same city again."""
        return self._seed

    def __repr__(self) -> str:
        count = len(self._regions)
        return f"<Metropolis of {self.size:,} people in {count} region{'s' * (count > 1)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"_traits": self._traits, "_unpickled": True}
        return _rebuild, (self._regions, self._options(), self._own[-1]), state

    def _options(self) -> dict[str, Any]:
        """The keyword arguments that describe the city, apart from a work network of its own."""
        return {
            "scale": self._scale,
            "commuters": self._commuters,
            "residence_neighbours": self._home[0],
            "residence_shortcuts": self._home[1],
            "work_neighbours": self._work[0],
            "work_shortcuts": self._work[1],
            "rng": self._seed,
        }

    def _recipes(self) -> list[_graphs.SmallWorld]:
        """The graphs to generate: of each region, then of work, skipping the user's own."""
        shapes = [*((size, *self._home) for size in self._sizes), (sum(self._pool), *self._work)]
        keys = _keys.derive(self._seed, _keys.Use.GRAPH, range(len(shapes))).tolist()
        return [
            _graphs.SmallWorld(*shape, key)
            for shape, key, own in zip(shapes, keys, self._own, strict=True)
            if own is None
        ]

    def _built(self, threads: int) -> list[_network.Graph]:
        with self._lock:
            if not self._made:
                build = _graphs.remembered if self._unpickled else _graphs.small_worlds
                generated = iter(build(self._recipes(), threads))
                # In place, for the copies that differ only in their traits.
                self._made[:] = [own._graph if own else next(generated) for own in self._own]
        return self._made

    @property
    def _people_scale(self) -> float:
        return self._scale

    @property
    def _pool_key(self) -> int:
        return int(_keys.derive(self._seed, _keys.Use.POOL)[0])

    @property
    def _region_names(self) -> tuple[str, ...]:
        return tuple(region.name for region in self._regions)

    @property
    def _region_starts(self) -> NDArray[np.int64]:
        return np.cumsum([0, *self._sizes])

    @property
    def _layer_peaks(self) -> dict[str, float]:
        *homes, work = (own._graph.max_weight if own else 1.0 for own in self._own)
        return {"home": max(homes), "work": work}

    @property
    def _mean_contacts(self) -> float:
        rings = [self._home] * len(self._sizes) + [self._work]
        *homes, work = (
            own._mean_contacts if own else k // 2 * 2 * (1 + p)
            for own, (k, p) in zip(self._own, rings, strict=True)
        )
        away = sum(self._pool) / self.size / 2
        at_home = float(np.average(homes, weights=self._sizes))
        return ((1 - away) * at_home + away * work) * self._mean_traits

    def _kernel(self, threads: int) -> _network.Population:
        *homes, work = self._built(threads)
        return _network.Population(
            self._sizes,
            [("home", homes, 1), ("work", [work], 1)],
            self._pool,
            self._commuters == "redrawn",
            self._pool_key,
            *(one.relative for one in self._traits),
        )

    @property
    def _traceable_layers(self) -> tuple[str, ...]:
        return ("home", "work") if self._commuters == "regular" else ("home",)

    def _contacts(
        self, structure: _network.Population, layer: str, people: People, days: range
    ) -> Iterator[tuple[People, People]]:
        *homes, work = self._built(1)
        if layer == "work":
            seats = structure.seats_of(people)
            own, others = _graphs.contacts(work, seats[seats < work.size])
            yield structure.people_at(own), structure.people_at(others)
            return
        starts = self._region_starts
        regions = np.searchsorted(starts, people, side="right") - 1
        for region in np.unique(regions):
            first = np.uint32(starts[region])
            own, others = _graphs.contacts(homes[region], people[regions == region] - first)
            yield own + first, others + first

    def _degrees(self, threads: int) -> Floats:
        *homes, work = self._built(threads)
        degrees = np.concatenate([home.strengths() for home in homes])
        if self._commuters == "regular":
            commuters = self._kernel(threads).people_at(np.arange(work.size, dtype=np.uint32))
            degrees[commuters] = (degrees[commuters] + work.strengths()) / 2
        return degrees


def _rebuild(
    regions: tuple[Region, ...], options: dict[str, Any], work_network: Network | None
) -> Metropolis:
    return Metropolis(regions, work_network=work_network, **options)
