"""What the network engine needs from any population."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epirisk import _keys
from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk._interrupts import interruptible
from epirisk._kernels import _network
from epirisk.populations._calendar import Calendar
from epirisk.populations._labels import Labels, People
from epirisk.populations._traits import Trait, group_of_each, trait

MAX_PEOPLE = 2**31 - 1
MAX_EDGES = 2**31 - 1
MAX_NEIGHBOURS = 10_000


def _ranked(degrees: Floats) -> People:
    # Ties go by lot: by number, they would single out one stretch of a ring.
    by_lot = np.argsort(_keys.draw(0, np.arange(len(degrees)))).astype(np.uint32)
    ranks, levels = pd.factorize(-degrees, sort=True)
    ranks = ranks.astype(np.min_scalar_type(len(levels)))  # Small integers sort in linear time.
    return by_lot[np.argsort(ranks[by_lot], kind="stable")]


class Population(ABC):
    """People on contact networks. Immutable, and safe to share between threads."""

    _labels: Labels
    # A day must have a multiple of this many steps.
    _day_parts = 1
    # Susceptibility and infectiousness.
    _traits = (Trait(), Trait())
    _ranking: People | None = None

    @property
    def size(self) -> int:
        """The number of simulated people."""
        return self._labels.size

    def with_traits(
        self,
        *,
        susceptibility: ArrayLike | Mapping[Any, float] | None = None,
        infectiousness: ArrayLike | Mapping[Any, float] | None = None,
        groups: ArrayLike | Mapping[Any, Any] | None = None,
    ) -> Self:
        """Return a copy whose people differ in how readily they catch and pass on infection.

        Each trait multiplies beta, and is at least 0. Give one value for each person in order, or
        a mapping or Series by person, in which anyone left out has 1.

        Args:
            susceptibility: The factor of the person who may be infected.
            infectiousness: The factor of the person who infects.
            groups: Each person's group, in order or by person, or ``"region"``. Mappings of traits
                are then by group.
        """
        given = {"susceptibility": susceptibility, "infectiousness": infectiousness}
        if groups is None:
            members = None
        elif not any(hasattr(values, "items") for values in given.values()):
            raise InputError("with groups, give a trait as a mapping from groups to numbers")
        elif isinstance(groups, str) and groups == "region":
            sizes = self._region_sizes
            members = np.repeat(np.arange(len(sizes)), sizes), list(self._region_names)
        else:
            members = group_of_each(groups, self._labels)
        result = object.__new__(type(self))
        traits = tuple(
            old if values is None else trait(what, values, self._labels, members)
            for (what, values), old in zip(given.items(), self._traits, strict=True)
        )
        vars(result).update(vars(self), _traits=traits)
        return result

    @property
    def _people_scale(self) -> float:
        """Simulated people for each real one."""
        return 1.0

    @property
    def _has_traits(self) -> bool:
        return any(one.peak != 1 or one.relative is not None for one in self._traits)

    @property
    def _mean_traits(self) -> float:
        return float(np.mean(self._traits[0].values * self._traits[1].values))

    @property
    def _region_names(self) -> tuple[str, ...]:
        return ("all",)

    @property
    def _region_starts(self) -> NDArray[np.int64]:
        """Each region's first person, then the size."""
        return np.array([0, self.size])

    @property
    def _region_sizes(self) -> NDArray[np.int64]:
        return np.diff(self._region_starts)

    @property
    @abstractmethod
    def _layer_peaks(self) -> dict[str, float]:
        """The name of each layer of contacts, with the largest weight in it."""

    @property
    @abstractmethod
    def _mean_contacts(self) -> float:
        """Roughly the total weight of an average person's contacts at any moment."""

    @abstractmethod
    def _kernel(self, threads: int) -> _network.Population:
        """Return the compiled structure, building it if need be."""

    def _layer_weights(self, calendar: Calendar) -> Floats:
        """Return the [day, layer] factors of beta."""
        return np.full(
            (calendar.days, len(self._layer_peaks)), self._traits[0].peak * self._traits[1].peak
        )

    @property
    def _traceable_layers(self) -> tuple[str, ...]:
        return tuple(self._layer_peaks)

    @abstractmethod
    def _contacts(
        self, structure: _network.Population, layer: str, people: People, days: range
    ) -> Iterator[tuple[People, People]]:
        """Yield pairs of people and those whom they could infect on some days, counted from 0."""

    @abstractmethod
    def _degrees(self, threads: int) -> Floats:
        """Return the total weight of each person's contacts, on average over time."""

    def _by_degree(self, threads: int) -> People:
        """Return everyone, the best connected first."""
        if self._ranking is None:
            self._ranking = interruptible(self.size, lambda: _ranked(self._degrees(threads)))
        return self._ranking


def checked_population(value: object, kinds: str = "a Network or a Metropolis") -> Population:
    """Check ``population=``, and say how to make one of what was given instead."""
    if isinstance(value, Population):
        return value
    hint = ""
    if hasattr(value, "adjacency"):
        hint = "; use Network.from_networkx(graph)"
    elif isinstance(value, int | float | np.number):
        hint = '; use Metropolis([Region("name", population, commuters)])'
    raise InputError(f"population must be {kinds}, not {type(value).__name__}{hint}")
