from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

class Chain:
    def __init__(
        self,
        table: Any,
        hazards: Sequence[Sequence[float]],
        shape: float,
        carrying: Sequence[bool],
        sizes: NDArray[np.float64],
        contacts: NDArray[np.float64],
        homes: NDArray[np.uint32],
        workplaces: NDArray[np.uint32],
        away: NDArray[np.float64],
        steps_per_day: int,
        whole: bool,
    ) -> None: ...
    @property
    def rows(self) -> int: ...
    def advance(
        self,
        tables: NDArray[np.float64],
        passed: NDArray[np.int64],
        keys: NDArray[np.uint64],
        schedule: tuple[NDArray[np.float64], ...],
        by_region: NDArray[np.int64],
        by_group: NDArray[np.int64] | None,
        threads: int,
    ) -> None: ...
    def integrate(
        self,
        people: NDArray[np.float64],
        schedule: tuple[NDArray[np.float64], ...],
        stages: int,
        lengths: NDArray[np.float64],
        places: NDArray[np.int64],
        outputs: NDArray[np.float64],
        flows: NDArray[np.float64] | None,
        failed: NDArray[np.uint8],
        threads: int,
    ) -> None: ...
    def transfer(
        self,
        tables: NDArray[np.float64],
        keys: NDArray[np.uint64],
        most: NDArray[np.float64],
        sources: Sequence[int],
        target: int,
        tiers: Sequence[Sequence[int]],
        by_region: NDArray[np.int64],
        by_group: NDArray[np.int64] | None,
        threads: int,
    ) -> None: ...
