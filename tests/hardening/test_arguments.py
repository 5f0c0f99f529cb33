"""Odd arrays and numbers give the right answer or a clear refusal."""

import numpy as np
import pandas as pd
import pytest

import epirisk as er
from support.outbreaks import quiet_fit

SIR = er.models.sir(gamma=0.2)
PAIRS = np.array([(i, (i + step) % 40) for i in range(40) for step in (1, 7)], float)
RING = er.Network.from_edges(PAIRS.astype(int), n=40)
CITY = er.Metropolis([er.Region("all", 3000, 900)], rng=0)
CASES = np.array([3.0, 2, 4, 3, 5, 4, 6, 5, 7])


def simulated(population=RING, **changes):
    settings = {"beta": 0.3, "days": 4, "initial": {"I": 3}, "rng": 0} | changes
    return er.simulate(SIR, population, **settings).counts


def fitted(cases=CASES, **changes):
    return quiet_fit(cases, CITY, **{"look_ahead": 2} | changes).table


# What takes an array, and an array that it accepts. All the values are exact in any float type.
ARRAYS = {
    "pairs": (lambda x: simulated(er.Network.from_edges(x, n=40)), PAIRS),
    "weights": (
        lambda x: simulated(er.Network.from_edges(PAIRS.astype(int), weights=x)),
        np.tile([0.5, 2], 40),
    ),
    "matrix": (lambda x: simulated(er.Network.from_scipy(x)), RING.to_scipy().toarray()),
    "traits": (lambda x: simulated(RING.with_traits(susceptibility=x)), np.tile([0.5, 2], 20)),
    "beta": (lambda x: simulated(beta=x), np.array([0.5, 0.25, 0, 0.5])),
    "rates": (lambda x: simulated(rates={"I->R": x}), np.array([0.5, 0.25, 0, 0.5])),
    "commuting": (
        lambda x: simulated(CITY, commuting=x, initial={"I": 100}),
        np.array([1, 0.5, 0, 0.25]),
    ),
    "people": (lambda x: simulated(initial={"I": x}), np.array([3.0, 17, 5])),
    "cases": (fitted, CASES),
    "sizes": (lambda x: simulated(er.Mixing(x, contacts=np.eye(2))), np.array([40.0, 64])),
    "contacts": (
        lambda x: simulated(er.Mixing([50, 50], contacts=x)),
        np.array([[3, 1.5], [1.5, 2]]),
    ),
    "commuters": (
        lambda x: simulated(er.Mixing([[60], [60]], commuting=x), beta=2, initial={"I": {"0": 9}}),
        np.array([[0.0, 40], [20, 0]]),
    ),
}


def read_only(array):
    return np.frombuffer(array.tobytes()).reshape(array.shape)


LAYOUTS = [
    read_only,
    lambda array: np.repeat(array, 3, axis=-1)[..., ::3],
    lambda array: array[::-1].copy()[::-1],
    lambda array: np.frombuffer(b"." + array.tobytes(), offset=1).reshape(array.shape),
    np.asfortranarray,
    *(
        lambda array, kind=kind: array.astype(kind)
        for kind in (">f8", ">f4", "f2", "f4", "g", object)
    ),
]


@pytest.mark.parametrize("name", ARRAYS)
def test_the_layout_and_type_of_an_array_do_not_matter(name):
    call, array = ARRAYS[name]
    expected = call(array.copy())
    assert not call(array // 2).equals(expected)  # Or a misread array would go unnoticed.
    for index, arrange in enumerate(LAYOUTS):
        given = arrange(array.copy())
        assert call(given).equals(expected), index
        assert (given == array).all()


def spoiled(array, value):
    result = array.astype(np.result_type(array, value))
    result.flat[1] = result.T.flat[1] = value  # A matrix stays symmetric.
    return result


@pytest.mark.parametrize("name", ARRAYS)
def test_arrays_that_make_no_sense_are_refused(name):
    call, array = ARRAYS[name]
    values = [np.inf, -1, 1e300, 2j] + [np.nan] * (name != "cases")
    wrong = [np.full(array.shape, "x"), array[None, None], *(spoiled(array, x) for x in values)]
    if name not in ("pairs", "people"):  # There, nobody is a valid answer.
        wrong.append(array[:0])
    for given in wrong:
        with pytest.raises(er.InputError):
            call(given)


def test_empty_lists_of_pairs_and_of_people_mean_nobody():
    assert (simulated(initial={"I": np.empty(0, int)})["S"] == 40).all()
    assert (simulated(er.Network.from_edges(np.empty((0, 2), int), n=40))["S"] == 37).all()


def each(function, usable, **settings):
    """Return, by name, a call that varies one argument, and a value that it accepts."""
    return {
        f"{function.__name__} {name}": (
            lambda x, name=name: function(**settings | {name: x}),
            value,
        )
        for name, value in usable.items()
    }


def forecast(**options):
    return quiet_fit(pd.Series(CASES), CITY, look_ahead=1).forecast(**{"samples": 2} | options)


NUMBERS = {
    **each(simulated, {"beta": 1, "days": 1, "replicates": 2, "steps_per_day": 2, "threads": 2}),
    **each(er.Network.newman_watts, {"n": 9, "k": 2, "p": 1}, n=50, k=4, p=0.1),
    **each(er.Metropolis.tokyo, {"work_neighbours": 2, "residence_shortcuts": 1}, scale=1e-4),
    **each(er.Metropolis.tokyo, {"scale": 0.5}),
    **each(fitted, {"reporting": 1, "look_ahead": 1, "initial_beta": 1, "max_beta": 1}),
    **each(fitted, {"volatility": 1, "particles": 2}, method="filter", particles=2),
    **each(forecast, {"days": 1, "samples": 1, "volatility": 1, "commuting": 1}),
    "initial": (lambda x: simulated(initial={"I": x}), 1),
    "n": (lambda x: er.Network.from_edges([(0, 1)], n=x), 2),
}


@pytest.mark.parametrize("name", NUMBERS)
def test_nan_and_huge_numbers_are_refused(name):
    call, usable = NUMBERS[name]
    call(usable)  # Or the refusals below could all have another cause.
    for value in (np.nan, np.inf, -1, 2**32 + 1, 2**63, 2**64 + 1, 1e300, 10**400, 1j):
        with pytest.raises(er.InputError):
            call(value)


def test_a_huge_number_that_no_probability_shows_is_refused():
    stay = er.models.seir(sigma=1e300, gamma=0.1).with_stays({"E": {2: 1}})
    with pytest.raises(er.InputError, match=r"a rate reaches 1e\+300"):
        er.simulate(stay, RING, beta=0.1, days=2, initial={"I": 1})
    with pytest.raises(er.InputError, match="a layer's weight reaches"):
        simulated(CITY, beta=0, interventions=[er.interventions.Layer("work", 1e9)] * 12)
