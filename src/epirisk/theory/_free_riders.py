"""How a group with free riders best divides its labour (Otsuki)."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from epirisk.theory import _arrays
from epirisk.theory._arrays import Values, parameter


@dataclass(frozen=True, init=False, eq=False)
class FreeRiders:
    """Gatherers feed both the producers of a public good and free riders, who make nothing.

    All arguments, here and in the methods, broadcast.

    Args:
        efficiency: C, what a gatherer brings in over the ration at which a producer works at half
            its ceiling; above 0.
        extra_ration: η. A free rider eats 1 + η times a producer's ration; at least 0.
    """

    efficiency: Values
    extra_ration: Values

    def __init__(self, *, efficiency: ArrayLike, extra_ration: ArrayLike) -> None:
        vars(self).update(
            efficiency=_arrays.positive("efficiency", efficiency),
            extra_ration=_arrays.non_negative("extra_ration", extra_ration),
        )
        _arrays.common_shape(vars(self))

    def output(self, rider_share: ArrayLike, *, gatherer_share: ArrayLike | None = None) -> Values:
        """Return the output per head, as a share of one producer's ceiling.

        Args:
            rider_share: q, the share of the group that rides free, 0 to 1.
            gatherer_share: p, the share of the others that gathers, 0 to 1; by default the best.
        """
        riders = parameter("rider_share", rider_share)
        if gatherer_share is None:
            gatherer_share = self.best_gatherer_share(riders)
        gathering = parameter("gatherer_share", gatherer_share)
        _arrays.common_shape({**vars(self), "rider_share": riders, "gatherer_share": gathering})
        supply = self.efficiency * gathering * (1 - riders)
        producers = (1 - gathering) * (1 - riders)
        return producers * supply / (supply + producers + (1 + self.extra_ration) * riders)

    def best_gatherer_share(self, rider_share: ArrayLike) -> Values:
        """Return p*, the share of gatherers with the most output, for a share q of free riders."""
        riders = parameter("rider_share", rider_share)
        _arrays.common_shape({**vars(self), "rider_share": riders})
        extra = self.extra_ration * riders
        ratio = (riders + extra + self.efficiency * (1 - riders)) / (1 + extra)
        return _arrays.values(1 / (1 + ratio**0.5))
