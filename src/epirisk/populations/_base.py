"""What the network engine needs from any population."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from epirisk import _keys
from epirisk._checks import Floats
from epirisk._kernels import _network
from epirisk.populations._calendar import Calendar
from epirisk.populations._labels import Labels, People

MAX_PEOPLE = 2**31 - 1
MAX_EDGES = 2**31 - 1
MAX_NEIGHBOURS = 10_000


class Population(ABC):
    """People on contact networks. Immutable, and safe to share between threads."""

    _labels: Labels
    # A day must have a multiple of this many steps.
    _day_parts = 1

    @property
    def size(self) -> int:
        """The number of simulated people."""
        return self._labels.size

    @property
    def _region_names(self) -> tuple[str, ...]:
        return ("all",)

    @property
    def _region_starts(self) -> NDArray[np.int64]:
        """Each region's first person, then the size."""
        return np.array([0, self.size])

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
        return np.ones((calendar.days, len(self._layer_peaks)))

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
        # Ties go by lot: by number, they would single out one stretch of a ring.
        lots = _keys.draw(0, np.arange(self.size))
        return np.lexsort((lots, -self._degrees(threads))).astype(np.uint32)
