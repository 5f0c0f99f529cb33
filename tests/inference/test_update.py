import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import epirisk as er
from support.outbreaks import TOWN, few, quiet_fit, town_fit, town_wave

pytestmark = pytest.mark.filterwarnings("ignore::epirisk.EpiriskWarning")
METHODS = ["search", "bisection", "filter"]


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.table_by_region, other.table_by_region, check_exact=True)
    assert one.log_likelihood == other.log_likelihood
    assert one.forecast(5, samples=20).samples.equals(other.forecast(5, samples=20).samples)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.usefixtures("undrawn")
def test_a_saved_fit_updated_in_pieces_is_exactly_the_whole_fit(tmp_path, method):
    cases = town_wave()["cases"]
    fit = quiet_fit(cases.iloc[:9], TOWN, commuting=0.8, **few(method))
    fit.update(cases.iloc[9:33], commuting=0.8).save(tmp_path)
    days = []
    fit = er.load(tmp_path)
    fit = fit.update(cases.iloc[33:34].to_numpy(), commuting=[0.8])
    fit = fit.update(cases, commuting=0.8, progress=lambda done, _: days.append(done))
    assert_same(fit, town_fit(method))
    assert days[0] > 20 or method == "search"  # The settled days were not fitted again.


@pytest.mark.parametrize("method", ["search", "filter"])
@pytest.mark.parametrize("day", [2, 30, 44])
def test_revised_counts_and_gaps_give_the_fit_of_the_revised_data(method, day):
    cases = town_wave()[["north", "south"]].copy()
    cases.iloc[36:42] = np.nan
    options = few(method) | ({"delay": [0.5, 0.3, 0.2]} if method == "filter" else {})
    early = quiet_fit(cases.iloc[:45], TOWN, **options)
    cases.iloc[day] += 9
    assert_same(early.update(cases.iloc[day:]), quiet_fit(cases, TOWN, **options))


def test_the_filter_goes_back_no_further_than_new_counts_change_the_screening():
    cases, days = town_wave()["cases"].copy(), []
    cases.iloc[44:46] = 0, cases.iloc[44:46].sum()
    early = quiet_fit(cases.iloc[:45], TOWN, **few("filter"))
    later = early.update(cases.iloc[45:], progress=lambda done, _: days.append(done))
    assert later.table["pooled"].iloc[45]
    assert_same(later, quiet_fit(cases, TOWN, **few("filter")))
    assert days[0] > 20


@pytest.mark.parametrize("method", ["search", "filter"])
@pytest.mark.parametrize("day", [3, 30])
def test_revised_commuting_gives_the_fit_of_the_revised_data(method, day):
    cases = town_wave()["cases"]
    ratios = pd.Series(0.8, cases.index)
    early = quiet_fit(cases.iloc[:45], TOWN, commuting=ratios, **few(method))
    ratios.iloc[day:] = 0.2
    whole = quiet_fit(cases, TOWN, commuting=ratios, **few(method))
    assert_same(early.update(cases.iloc[45:], commuting=ratios.iloc[day:]), whole)


def test_only_constant_commuting_carries_on_by_itself():
    cases = town_wave()["cases"]
    assert_same(quiet_fit(cases[:40], TOWN, commuting=0.8).update(cases), town_fit("search"))
    with pytest.raises(er.InputError, match="give it for the new days"):
        quiet_fit(cases[:40], TOWN, commuting=np.linspace(0.5, 1, 40)).update(cases)
    with pytest.raises(er.InputError, match="made without commuting"):
        quiet_fit(cases[:40], TOWN).update(cases, commuting=0.8)


@pytest.mark.parametrize("first", [0, 1, 100])
@pytest.mark.usefixtures("undrawn")
def test_numbered_days_keep_their_numbers_through_a_save_and_an_update(tmp_path, first):
    cases = town_wave()["cases"].set_axis(range(first, first + 60))
    quiet_fit(cases.iloc[:40], TOWN, commuting=0.8).save(tmp_path)
    early = er.load(tmp_path)
    for new in (cases, cases.iloc[35:], cases.iloc[40:], pd.Series(cases.to_numpy()[40:])):
        fit = early.update(new)
        assert fit.table["observed"].to_dict() == cases.to_dict()
        assert fit.table["beta"].tolist() == town_fit("search").table["beta"].tolist()
    assert fit.forecast(2, samples=2).table.index.tolist() == [first + 60, first + 61]
    cut = er.interventions.Transmission(0, start=first + 50)
    assert fit.scenario(cut, samples=2).table.index[0] == first + 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"new_cases": [*town_wave()["cases"], 5]}, "begin with the fit's own"),
        ({"new_cases": [-5], "commuting": 1}, "cannot be negative"),
        ({"new_cases": {"north": [1], "south": [1]}}, "whole or by region"),
        ({"new_cases": pd.Series([5], [pd.Timestamp("2020-01-01")])}, "end before the fit starts"),
    ],
)
def test_a_bad_update_is_refused(arguments, message):
    with pytest.raises(er.InputError, match=message):
        town_fit("search").update(**arguments)


KILLED = """
import os, sys
sys.path[:0] = {path!r}
from epirisk.storage import _checkpoint
from support.outbreaks import *
_checkpoint.CHECKPOINT_SECONDS, _checkpoint.CHECKPOINT_PATIENCE = 0, 0
for method in ("search", "bisection", "filter"):
    def stop(done, total):
        if done == 40:
            raise StopIteration if method != "filter" else os._exit(9)
    try:
        quiet_fit(town_wave()["cases"], TOWN, commuting=0.8, progress=stop,
                  checkpoint=os.path.join({folder!r}, method), **few(method))
    except StopIteration:
        pass
"""


def test_a_killed_fit_carries_on_from_its_checkpoint(tmp_path):
    script = KILLED.format(path=sys.path, folder=str(tmp_path))
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    cases = town_wave()["cases"]
    for method in METHODS:
        options = {"commuting": 0.8, "checkpoint": tmp_path / method} | few(method)
        with pytest.raises(er.InputError, match=r"of another fit \(it differs in seed, cases\)"):
            quiet_fit(cases + 1, TOWN, rng=1, **options)
        days = []
        fit = quiet_fit(cases, TOWN, progress=lambda done, _, to=days: to.append(done), **options)
        assert days[0] == (1 if method == "search" else 41)
        assert_same(fit, town_fit(method))
    assert not list(tmp_path.iterdir())


def test_a_checkpoint_never_overwrites_another_file(tmp_path):
    (tmp_path / "notes.txt").write_text("precious")
    with pytest.raises(er.InputError, match="is not an epirisk checkpoint"):
        quiet_fit(town_wave()["cases"], TOWN, checkpoint=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "precious"
