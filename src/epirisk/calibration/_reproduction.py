"""R0 and the infectious period, for many sets of [set, transition, group] rates at once."""

from contextlib import suppress

import numpy as np

from epirisk._checks import Floats
from epirisk._errors import InputError
from epirisk.calibration._study import Study
from epirisk.engines import beta_for, infectious_days, next_generation, r0_of
from epirisk.models import FOREVER, days_ahead, natural_history
from epirisk.populations import Mixture


def _by_group(study: Study, rates: Floats) -> Floats:
    return np.broadcast_to(rates, (*rates.shape[:2], len(study.structure.groups)))


class Reproduction:
    def __init__(self, study: Study, steps_per_day: int) -> None:
        self._study, self._steps = study, steps_per_day
        self._reference: tuple[Floats, float] | None = None

    def _per_beta(self, mixture: Mixture, rates: Floats) -> Floats:
        """Where all the infectious days are in proportion to a reference's, so is R0."""
        study, model = self._study, self._study.model
        if self._reference is None:
            own = np.where(study.rates > 0, study.rates, 1e-3)
            self._reference = infectious_days(model, own).ravel(), r0_of(model, mixture, own, 1)
        usual, r0 = self._reference
        full = _by_group(study, rates)
        days = infectious_days(model, rates)
        days = np.broadcast_to(days, (len(days), full.shape[2], *days.shape[2:])).reshape(
            len(days), -1
        )
        ratios = days.sum(axis=1) / usual.sum()
        found = ratios * r0
        unlike = (np.abs(days - ratios[:, None] * usual) > 1e-6 * days).any(axis=1)
        for i in np.flatnonzero(unlike | np.isinf(r0) | (days.max(axis=1) > FOREVER / 1e3)):
            found[i] = next_generation(model, mixture, full[i])[0]
        return np.asarray(found)

    def beta(self, rates: Floats, r0: Floats) -> Floats:
        """NaN where the population cannot reach that R0."""
        study, structure = self._study, self._study.structure
        if isinstance(structure, Mixture):
            per_beta = self._per_beta(structure, rates)
            return np.asarray(r0 / np.where((per_beta > 0) & (per_beta < np.inf), per_beta, np.nan))
        found, full = np.full(len(r0), np.nan), _by_group(study, rates)
        for i in range(len(r0)):
            with suppress(InputError):
                own = full[i % len(full)]
                found[i] = beta_for(study.model, structure, own, r0[i : i + 1], self._steps)[0][0]
        return found

    def r0(self, rates: Floats, beta: Floats) -> Floats:
        study, structure = self._study, self._study.structure
        if isinstance(structure, Mixture):
            return np.asarray(beta * self._per_beta(structure, rates))
        full = _by_group(study, rates)
        return np.array(
            [
                r0_of(study.model, structure, full[i % len(full)], one, self._steps)
                for i, one in enumerate(beta)
            ]
        )

    def infectious_days(self, rates: Floats) -> Floats:
        """Those of an average resident, weighted by infectivity."""
        study, disease = self._study, natural_history(self._study.model)
        days = disease.entry @ days_ahead(study.model, rates.swapaxes(1, 2)) @ disease.infectivity
        sizes = study.structure.cell_sizes.sum(axis=0) if days.shape[1] > 1 else None
        return np.asarray(np.average(days, axis=1, weights=sizes))
