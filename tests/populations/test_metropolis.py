import pickle

import pytest

import epirisk as er
from epirisk import _resources


def outbreak(city):
    run = er.simulate(er.models.seirah(), city, beta=0.3, days=20, initial={"E": 9}, rng=0)
    return run.flows_by_region


def test_the_tokyo_preset_has_the_published_size():
    city = er.Metropolis.tokyo()
    assert city.size == 36_340_000
    assert sum(region.commuters for region in city.regions) == 7_130_000
    assert er.Metropolis.tokyo(scale=0.01).size == 363_400


def test_toml_and_pickle_give_the_same_city(tmp_path):
    regions = [er.Region('東京 "23区"\\\n', 9000, 2000), er.Region("=1+1 🏙", 3000)]
    city = er.Metropolis(regions, scale=0.5, commuters="redrawn", work_shortcuts=0.3)
    expected = outbreak(city)
    city.to_toml(tmp_path / "city.toml")
    data = pickle.dumps(city)
    assert len(data) < 1000
    for copy in (er.Metropolis.from_toml(tmp_path / "city.toml"), pickle.loads(data)):
        assert copy.regions == city.regions
        assert outbreak(copy).equals(expected)
    assert er.Metropolis.from_toml(tmp_path / "city.toml", scale=1).size == 12_000


@pytest.mark.parametrize(
    "change",
    [
        {"commuters": "redrawn"},
        {"residence_neighbours": 6},
        {"residence_shortcuts": 0.5},
        {"work_neighbours": 4},
        {"work_shortcuts": 0.5},
        {"rng": 1},
    ],
)
def test_every_option_changes_the_outbreak(change):
    options = {"scale": 0.0003, "rng": 0}
    assert not outbreak(er.Metropolis.tokyo(**options)).equals(
        outbreak(er.Metropolis.tokyo(**options | change))
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_city_file_from_a_windows_editor_is_read(tmp_path, encoding):
    text = '[[regions]]\r\nname = "Zürich"\r\npopulation = 400_000\r\n'
    (tmp_path / "city.toml").write_bytes(text.encode(encoding))
    assert er.Metropolis.from_toml(tmp_path / "city.toml").regions == (
        er.Region("Zürich", 400_000),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", r"needs a \[\[regions\]\] table"),
        ("[[regions]]\nname = 'a'", "region 1 has no population"),
        ("[[regions]]\nname = 'a'\npopulaton = 5", "Did you mean 'population'"),
        ("[[regions]]\nname = 'a'\npopulation = 5\ncommuters = 6", "commuters of 'a'"),
        (
            "scale = true\n[[regions]]\nname = 'a'\npopulation = 5",
            "scale of the city cannot be true",
        ),
        ("regions = [1]", "region 1 must be a table"),
        ("[[regions]\n", "line 1"),
    ],
)
def test_a_bad_city_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "city.toml").write_text(text)
    with pytest.raises(er.InputError, match=f"city.toml: .*{message}"):
        er.Metropolis.from_toml(tmp_path / "city.toml")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: er.Metropolis([]), "number of regions"),
        (lambda: er.Metropolis([er.Region("a", 5)] * 2), "'a' appears twice"),
        (lambda: er.Metropolis.tokyo(scale=0), "scale must be above 0"),
        (lambda: er.Metropolis.tokyo(scale=1e-9), "nobody lives in 'Tokyo'"),
        (lambda: er.Metropolis.tokyo(scale=1e5), "GB of memory.*with a scale"),
        (lambda: er.Metropolis.tokyo(commuters="daily"), "'regular', 'redrawn'"),
        (lambda: er.Metropolis.from_toml("no/such/city.toml"), "No such file"),
    ],
)
def test_a_bad_city_is_refused_with_its_cause(build, message):
    with pytest.raises(er.InputError, match=message):
        build()


def test_a_city_is_measured_against_this_machine(monkeypatch):
    monkeypatch.setattr(_resources, "memory_limit", lambda: 2e8)
    with pytest.raises(er.InputError, match=r"36,340,000 people needs about 0\.4 GB"):
        er.Metropolis.tokyo()
    monkeypatch.setattr(_resources, "memory_limit", lambda: 1e15)
    with pytest.raises(er.InputError, match="above the limit of 2,147,483,647"):
        er.Metropolis.tokyo(scale=60)
    with pytest.raises(er.InputError, match="can store 2,147,483,647 edges"):
        er.Network.newman_watts(10**9, 8, 0.6)
