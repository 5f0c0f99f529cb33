import numpy as np
from numpy.typing import NDArray

from epirisk._checks import Floats
from epirisk.models._tables import Tables
from epirisk.populations._lattice import Lattice
from epirisk.simulation._lattice_seeds import Seeds

def simulate(
    table: Tables,
    beta: Floats,
    rates: Floats,
    steps_per_day: int,
    grid: Lattice,
    seeds: Seeds,
    keys: NDArray[np.uint64],
    flows: NDArray[np.int64],
    frames: NDArray[np.uint8] | None,
    threads: int,
) -> None: ...
