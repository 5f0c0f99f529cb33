import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import epirisk as er
from epirisk import _workers
from epirisk.interventions import Tracing, Vaccination
from epirisk.simulation._sweep import sweep

SIR = er.models.sir(gamma=0.2)
CITY = er.Metropolis.tokyo(scale=2e-5, rng=0).with_traits(
    susceptibility={"Chiba": 2}, groups="region"
)
SETTINGS = {"days": 12, "initial": {"I": 5}, "rng": 1}


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("record", [True, "risk"])
def test_replicates_on_other_processes_equal_local_ones(processes, record):
    policies = [Vaccination(2e5), Tracing(0.1, end=2)]
    arguments = {"beta": 0.2, "replicates": 67, "interventions": policies, "record": record}
    here, there = (
        er.simulate(SIR, CITY, executor=pool, **arguments, **SETTINGS) for pool in (None, processes)
    )
    for table in "counts_by_region", "actions", "risk", *["history"] * (record is True):
        assert getattr(here, table).equals(getattr(there, table))


def test_a_sweep_equals_its_simulations_on_any_executor(processes):
    grid = {"beta": [0.1, 0.3], "rates": {"I->R": [0.1, 0.5]}, "replicates": 3, **SETTINGS}
    models = [SIR, er.models.seir(sigma=0.5, gamma=0.2)]
    table = sweep(models, CITY, **grid)
    assert table.index.names == ["model", "beta", "I->R", "replicate"]
    assert table.equals(sweep(models, CITY, executor=processes, **grid))
    run = er.simulate(er.models.sir(gamma=0.5), CITY, beta=0.3, replicates=3, **SETTINGS)
    row, infectious = table.loc[("SIR", 0.3, 0.5, 2)], run.counts.loc[2, "I"]
    assert row[["S", "I", "R"]].tolist() == run.counts.iloc[-1].tolist()
    assert row[["infections", "peak", "peak_day"]].tolist() == [
        run.flows.loc[2, "S->I"].sum(),
        infectious.max(),
        infectious.idxmax(),
    ]


def test_a_sweep_takes_any_measure_and_records_its_seed():
    def swept(measure, rng=None):
        grid = {"beta": [0, 1], "days": 1, "initial": {"I": [(1, 1)]}, "rng": rng}
        return sweep(SIR, er.Lattice((3, 3)), measure=measure, **grid)

    assert swept(lambda run: run.outbreak_sizes[0])["value"].to_dict() == {0: 0, 1: 8}
    assert swept(lambda run: run.counts).index.names == ["beta", "replicate", "day"]
    seeds = swept(lambda run: {"seed": run.seed})
    assert set(seeds["seed"]) == {seeds.attrs["seed"]}
    with pytest.raises(er.InputError, match="'SIR' appears twice"):
        sweep([SIR, SIR], CITY, beta=0.1, **SETTINGS)


def test_tasks_report_progress_and_a_failure_cancels_the_rest():
    seen, begun, gate = [], [], threading.Event()

    def task(number):
        begun.append(number)
        return gate.wait(5) if number else 1 / number

    with ThreadPoolExecutor(1) as pool:
        assert _workers.run_all(abs, [-3, 2], pool, lambda *done: seen.append(done)) == [3, 2]
        with pytest.raises(ZeroDivisionError):
            _workers.run_all(task, range(50), pool)
        gate.set()
    assert seen == [(1, 2), (2, 2)]
    assert len(begun) <= 2
    with pytest.raises(er.InputError, match="executor must be a concurrent"):
        _workers.run_all(abs, [1], 4)
