"""From simulated flows to each day's reports: a share, and a delay."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epirisk._checks import Counts, Floats


@dataclass(frozen=True)
class Reporting:
    per_flow: float  # The real people reported for each simulated one.
    delay: tuple[float, ...]  # The shares reported 0, 1, ... days late.
    earlier: Floats  # [series]: the daily flow that is taken to have come before day 0.
    region_sizes: Counts

    def daily(self, flows: NDArray[Any], first: int) -> Floats:
        """Return the real people reported on average, from [line, day, region] observed flows.

        ``first`` is the number of the first day. Unless it is 0, the first few are incomplete.
        """
        before = np.zeros((len(flows), len(self.delay) - 1, flows.shape[2]))
        if first == 0:
            level, sizes = self.earlier, self.region_sizes
            before += level if flows.shape[2] == len(level) else level * sizes / sizes.sum()
        padded, days = np.concatenate([before, flows], axis=1), flows.shape[1]
        late = sum(share * padded[:, k : k + days] for k, share in enumerate(reversed(self.delay)))
        return np.asarray(late * self.per_flow)
