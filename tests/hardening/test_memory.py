"""Resident size, so that the kernels' own heap counts."""

import ctypes
import gc
import platform

import numpy as np
import psutil
import pytest

import epirisk as er

SIS = er.models.sis(gamma=0.1)
OUTBREAK = {"beta": 0.3, "days": 3, "initial": {"I": 500}}


def city(seed, threads):
    people = er.Metropolis([er.Region("all", 3000, 900)], rng=seed)
    er.simulate(SIS, people, replicates=2, record=True, rng=seed, threads=threads, **OUTBREAK)


def lattice(seed, threads):
    er.simulate(
        SIS,
        er.Lattice((128, 128)),
        replicates=2,
        frames=True,
        rng=seed,
        threads=threads,
        **OUTBREAK,
    )


def equations(seed, threads):
    beta = np.linspace(0.2, 1 + seed / 1e4, 200)
    er.ode.solve_batch(SIS, beta=beta, initial={"S": 99, "I": 1}, days=3, threads=threads)


@pytest.fixture(autouse=True)
def quick_collections():
    """Spare each collection the objects that were there before the test."""
    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()


def resident_size():
    gc.collect()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)  # Or a leak could hide in pages that earlier tests freed.
    return psutil.Process().memory_info().rss


@pytest.mark.resident
@pytest.mark.parametrize("run", [city, lattice, equations])
def test_memory_is_flat_over_a_thousand_runs(run):
    sizes = []
    for seed in range(1000):
        run(seed, threads=1 if seed % 10 else 2)  # Threads are slow to start on a busy machine.
        if seed % 100 == 99:
            sizes.append(resident_size())
    # The allocator takes and returns megabytes now and then, whereas a leak never pauses.
    # Each run uses over 10 kB.
    assert np.median(np.diff(sizes)) / 100 < 1000
