import numpy as np
import pytest
from hypothesis import given, strategies as st

from epirisk.theory import FreeRiders


def test_check_values():
    best = FreeRiders(efficiency=[0.5, 1, 3], extra_ration=0.5).best_gatherer_share(0.3)
    assert best == pytest.approx([0.54524, 0.5, 0.40175], abs=5e-6)


@given(st.floats(0.01, 50), st.floats(0, 5), st.floats(0, 0.99))
def test_the_optimum_matches_a_grid_search(c, eta, q):
    group, p = FreeRiders(efficiency=c, extra_ration=eta), np.linspace(0, 1, 2001)
    output = c * p * (1 - p) * (1 - q) ** 2 / (1 + eta * q - p * (1 - q) * (1 - c))
    assert group.output(rider_share=q, gatherer_share=p) == pytest.approx(output)
    assert group.best_gatherer_share(q) == pytest.approx(p[output.argmax()], abs=5e-4)


@given(st.floats(0.01, 0.99) | st.floats(1.01, 50), st.floats(0, 5))
def test_riders_lower_the_output_and_move_the_optimum(c, eta):
    group, riders = FreeRiders(efficiency=c, extra_ration=eta), np.linspace(0, 1, 50)
    assert (np.diff(group.output(rider_share=riders)) < 0).all()
    assert (np.sign(np.diff(group.best_gatherer_share(riders))) == np.sign(c - 1)).all()
    assert group.output(rider_share=1) == 0
