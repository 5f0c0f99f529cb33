"""Faults that only some systems show."""

from pathlib import Path

import numpy as np
import pytest

import epirisk as er
from epirisk import _resources
from epirisk._files import write_files
from epirisk.populations import population_from_json, population_to_json


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": "5000000",
                "slurm/memory.max": "9000000",
                "slurm/job_7/cpu.max": "50000 100000",
                "slurm/job_8/memory.max": "1",
            },
        ),
        (
            "4:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/user\n0::/",
            {
                "memory/slurm/job_7/step_0/memory.limit_in_bytes": "9223372036854771712",
                "memory/slurm/job_7/memory.limit_in_bytes": "5000000",
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
                "cpu/user/cpu.cfs_quota_us": "100000",
                "cpu/user/cpu.cfs_period_us": "100000",
            },
        ),
        ("0::/not/mounted/here", {"memory.max": "5000000", "cpu.max": "100000 100000"}),
    ],
)
def test_the_tightest_limit_of_nested_groups_holds(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_resources, "_CGROUP", tmp_path)
    monkeypatch.setattr(_resources, "_MEMBERSHIP", tmp_path / "membership")
    assert _resources.memory_limit.__wrapped__() == 5e6
    assert _resources._usable_cores.__wrapped__() == 1


@pytest.mark.parametrize("held", ["a", "b", "c"])
def test_a_file_held_open_leaves_all_the_old_ones(tmp_path, monkeypatch, held):
    write_files(tmp_path, dict.fromkeys("abc", b"old"))
    replace = Path.replace

    def as_on_windows(source, target):
        if target.name == held:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(PermissionError, match=f"{held}, so nothing was saved"):
        write_files(tmp_path, dict.fromkeys("anbc", b"new"))
    assert {one.name: one.read_bytes() for one in tmp_path.iterdir()} == dict.fromkeys(
        "abc", b"old"
    )


def test_long_doubles_give_what_doubles_give():
    model = er.models.sir(gamma=0.2)

    def answers(kind):
        beta, start = np.full(5, 0.5, kind), {"days": 5, "initial": {"I": 5}, "rng": 0}
        ring = er.Network.from_edges([(i, i + 1) for i in range(19)], weights=np.full(19, 2, kind))
        runs = [
            er.simulate(model, people, beta=beta, **start).counts.to_numpy().tolist()
            for people in (ring, er.Mixing(99), er.Lattice((6, 6)))
        ]
        batch = er.ode.solve_batch(model, beta=beta, initial={"S": 99, "I": 1}, days=5)
        return runs, batch["S"].tolist()

    assert answers(np.longdouble) == answers(np.float64)


def test_a_saved_timed_network_of_too_many_people_is_refused(monkeypatch):
    arrays = {}
    record = population_to_json(
        er.Network.from_frames([er.Network.from_edges([(0, 1)])] * 2), arrays
    )
    monkeypatch.setattr(_resources, "memory_limit", lambda: 1e9)
    with pytest.raises(er.InputError, match="2,000,000,000 people in 2 frames needs about"):
        population_from_json(record | {"labels": 2_000_000_000}, arrays)
