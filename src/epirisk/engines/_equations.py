"""The compiled equations of a ``Mixing``, for many sets of parameters at once."""

import numpy as np

from epirisk._checks import Floats, Mask
from epirisk.engines._counts import chain_of
from epirisk.engines._plans import Plans
from epirisk.models import Model, refuse_stays
from epirisk.populations import Mixture


class Equations:
    """Integrates periods of ``steps`` steps each, by a method of 1, 2 or 4 ``stages``.

    An output adds up the people who took some flows in a period, or who are in some states at its
    end. ``counted`` is [output, flow and then state], and ``covered`` is [output, group, region].
    """

    def __init__(
        self,
        model: Model,
        mixture: Mixture,
        counted: Mask,
        covered: Mask,
        steps: int,
        stages: int,
        threads: int,
    ) -> None:
        refuse_stays(model, "differential equations")
        self._kernel = chain_of(model, mixture, steps, 0, whole=False)
        self._outputs, self._stages, self._threads = len(counted), stages, threads
        outputs, rows = np.nonzero(counted)
        pairs, cells = np.nonzero(covered[outputs].reshape(len(outputs), -1))
        self._places = np.array([outputs[pairs], rows[pairs] * covered[0].size + cells], np.int64)

    def advance(
        self, people: Floats, plans: Plans, lengths: Floats, flows: Floats | None = None
    ) -> tuple[Floats, Mask]:
        """Change [set, state, group, region] people, and add to [set, flow, group, region] flows.

        Returns the [period, output, set] readings, and the sets for which the step was too long.
        """
        outputs = np.zeros((len(lengths), self._outputs, len(people)))
        failed = np.zeros(len(people), np.uint8)
        self._kernel.integrate(
            people,
            plans.schedule(people.shape[2]),
            self._stages,
            lengths,
            self._places,
            outputs,
            flows,
            failed,
            self._threads,
        )
        return outputs, failed > 0
