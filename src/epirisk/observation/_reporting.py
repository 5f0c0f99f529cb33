"""From simulated flows to each day's reports: a share, and a delay."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epirisk import _checks
from epirisk._checks import Counts, Floats
from epirisk._errors import InputError

MAX_DELAY = 60


def checked_delay(weights: Any) -> tuple[float, ...]:
    if hasattr(weights, "items"):
        days = [
            _checks.integer("each day of delay", day, 0, MAX_DELAY) for day, _ in weights.items()
        ]
        weights = np.bincount(
            days, _checks.floats("delay", [share for _, share in weights.items()], 0)
        )
    values = _checks.floats("delay", weights, 0)
    if values.ndim != 1 or len(values) > MAX_DELAY + 1 or abs(values.sum() - 1) > 1e-6:
        raise InputError(
            f"delay must list the shares reported after 0, 1, ... up to {MAX_DELAY} days, or map "
            f"days to shares, and they must add up to 1; got {_checks.brief(weights)}"
        )
    return tuple(values.tolist())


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
