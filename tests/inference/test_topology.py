import numpy as np
import pytest

import epirisk as er
from support.outbreaks import SEIRAH, TOWN, observe, town_wave


def test_data_that_any_network_explains_is_said_not_to_decide():
    grid = {"residence_shortcuts": [0.04, 0.05], "work_shortcuts": [0.1, 0.12]}
    search = er.search_topology(town_wave()["cases"], TOWN, replicates=2, rng=0, **grid)
    assert search.table["error"].is_monotonic_increasing
    assert not search.table["worse"].any()
    assert "cannot tell it from any other pair" in search.conclusion
    assert len(search.plot().axes[0].texts) == 4


def test_a_network_that_cannot_carry_the_outbreak_is_ruled_out():
    regions = [er.Region("village", 400_000)]
    city = er.Metropolis(regions, residence_neighbours=2, residence_shortcuts=1, rng=0)
    cases = observe(SEIRAH, city, np.full(140, 0.06), {"E": 100}, 0)["cases"]
    grid = {"residence_shortcuts": [0, 1], "work_shortcuts": [0.1]}
    search = er.search_topology(cases, city, replicates=2, rng=0, **grid)
    assert search.table[["residence_shortcuts", "worse"]].to_numpy().tolist() == [
        [1, False],
        [0, True],
    ]
    assert "Every other pair fits clearly worse" in search.conclusion


def test_the_citys_traits_count():
    grid = {"residence_shortcuts": [0.04, 0.05], "work_shortcuts": [0.1]}
    plain, halved = (
        er.search_topology(town_wave()["cases"], city, replicates=2, rng=0, **grid).table["beta"]
        for city in (TOWN, TOWN.with_traits(susceptibility=0.5))
    )
    assert halved.tolist() == pytest.approx((2 * plain).tolist())


def test_a_poor_fit_is_not_put_down_to_beta():
    village = er.Metropolis([er.Region("village", 600, 100)], rng=0)
    grid = {"residence_shortcuts": [0.04, 0.05], "work_shortcuts": [0.1]}
    with pytest.warns(er.EpiriskWarning, match="The fit is poor"):
        search = er.search_topology(town_wave()["cases"], village, replicates=2, rng=0, **grid)
    assert "fit poorly" in search.conclusion


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"work_shortcuts": [2]}, "work_shortcuts must be"),
        ({"replicates": 1}, "replicates must be at least 2"),
        ({"methd": "search"}, "Did you mean 'method'"),
    ],
)
def test_a_bad_search_is_refused(options, message):
    with pytest.raises(er.InputError, match=message):
        er.search_topology(town_wave()["cases"], TOWN, **options)
