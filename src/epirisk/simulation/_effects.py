"""What interventions that change a setting do to a plan."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epirisk import _checks
from epirisk._checks import Mask
from epirisk._errors import InputError
from epirisk.engines import Plan
from epirisk.interventions import Commuting, Intervention, Layer, Rate, Transmission
from epirisk.models import Model, adjustable
from epirisk.populations import Calendar, period

Setting = Transmission | Commuting | Layer | Rate


def dated_days(intervention: Intervention, calendar: Calendar) -> Mask:
    """Return the days between an intervention's start and end."""
    return calendar.between(*period(intervention.start, intervention.end))


class Effect:
    """One such intervention, bound to the cells of a plan that it changes."""

    def __init__(
        self,
        setting: Setting,
        days: Mask,
        model: Model,
        regions: Sequence[str],
        layers: Sequence[str],
        commutes: bool,
    ) -> None:
        self._days = days
        self._factor, self._value, self._regions = setting.factor or 0.0, 0.0, 1
        self._column: int | slice = slice(None)
        if isinstance(setting, Transmission):
            self._field = "beta"
            if setting.region is not None:
                self._column = regions.index(_checks.choice("region", setting.region, regions))
                self._regions = len(regions)
        elif isinstance(setting, Layer):
            self._field = "layer_weights"
            self._column = layers.index(_checks.choice("the layer", setting.name, layers))
        elif isinstance(setting, Rate):
            self._field, self._value = "rates", setting.rate or 0.0
            self._column = adjustable(model, "the flow of a Rate", setting.flow)
        elif commutes:
            self._field = "commuting"
        else:
            raise InputError("Commuting applies only to a Metropolis")

    def applied(self, plan: Plan, *, only_upwards: bool = False) -> Plan:
        """Return the changed plan. ``only_upwards`` bounds what a trigger could make of it."""
        before = getattr(plan, self._field)
        if self._regions > 1:
            before = np.broadcast_to(before, (*before.shape[:2], self._regions))
        after = before.copy()
        cells = after[:, None] if after.ndim == 1 else after
        where = ..., self._days, self._column
        cells[where] = cells[where] * self._factor + self._value
        if self._field == "commuting":
            np.minimum(after, 1, out=after)
        if only_upwards:
            np.maximum(after, before, out=after)
        return replace(plan, **{self._field: after})
