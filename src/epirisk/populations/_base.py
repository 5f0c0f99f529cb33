"""What the network engine needs from any population."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from epirisk._kernels import _network
from epirisk.populations._labels import Labels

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
