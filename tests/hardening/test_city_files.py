"""A city file gives the city that it describes, or an InputError."""

import os
import random
import tomllib

import pytest
from hypothesis import given, strategies as st

import epirisk as er

ROUNDS = int(os.environ.get("EPIRISK_FUZZ_ROUNDS", 100))
FILE = """scale = 0.5
commuters = "redrawn"
residence_neighbours = 4
work_shortcuts = 0.25
seed = 7
[[regions]]
name = "north"
population = 300
commuters = 90
[[regions]]
name = "south"
population = 200
"""
VALUES = [
    *["nan", "inf", "-1", "0", "1", "2.5", "1e308", "5e-324", "4294967297", "9" * 30, "9" * 5000],
    *["true", '""', '"3"', '"north"', '"\\u0000"', "[]", "[3]", "[" * 2000, "{}", "{a = 1}"],
    *["2020-01-01", "07:32:00", "0x10", "1_0", "1e2", '["regular"]'],
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("cities") / "city.toml"


def is_read(path, data):
    """Return whether the file is accepted, having checked the city against it."""
    path.write_bytes(data)
    try:
        city = er.Metropolis.from_toml(path)
    except er.InputError as error:
        message = str(error)
    else:
        said = tomllib.loads(data.decode("utf-8-sig"))
        assert list(city.regions) == [er.Region(**one) for one in said.pop("regions")]
        city.to_toml(path)
        assert said.items() <= tomllib.loads(path.read_text("utf-8")).items()
        if city.size < 10_000:
            run = er.simulate(er.models.sis(gamma=0.1), city, beta=0.1, days=1, initial={"I": 1})
            assert (run.counts.sum(axis=1) == city.size).all()
        return True
    assert path.name in message
    assert len(message) < 600
    return False


def test_any_value_under_any_key(path):
    lines = FILE.splitlines()
    outcomes = {
        is_read(path, "\n".join([*lines[:i], f"{key}= {value}", *lines[i + 1 :]]).encode())
        for i, (key, equals, _) in enumerate(line.partition("=") for line in lines[:9])
        for value in VALUES
        if equals
    }
    assert outcomes == {True, False}


def test_damaged_files(path):
    chance, outcomes = random.Random(0), set()
    for _ in range(3 * ROUNDS):
        data = bytearray(FILE.encode())
        for _ in range(chance.randint(1, 3)):
            at, other = chance.randrange(len(data)), chance.randrange(len(data))
            pieces = (
                b"",
                chance.randbytes(1),
                data[other : other + 20],
                b"%d" % chance.randrange(99),
            )
            data[at : at + chance.choice([0, 1, 1, 20])] = chance.choice(pieces)
        outcomes.add(is_read(path, bytes(data)))
    assert outcomes == {True, False}


@given(
    names=st.lists(st.text(min_size=1, max_size=8), min_size=1, max_size=3, unique=True),
    people=st.integers(10, 10**6),
    scale=st.floats(0.1, 3),
    seed=st.integers(0, 2**64 - 1),
)
def test_any_city_is_read_back(path, names, people, scale, seed):
    regions = [er.Region(f"<{name}>", people, people // 3) for name in names]
    er.Metropolis(regions, scale=scale, rng=seed).to_toml(path)
    city = er.Metropolis.from_toml(path)
    assert (list(city.regions), city.scale, city.seed) == (regions, scale, seed)
