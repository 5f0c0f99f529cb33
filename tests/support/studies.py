"""Small calibrations, and the means to look inside them."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import epirisk as er
from epirisk.calibration import Resolution, dynamics_of, pose_study

SIR, HALL = er.models.sir(gamma=0.5), er.Mixing(500)
ILL = pd.Series(
    [7, 13, 34, 61, 118, 150, 149, 121, 80, 63, 38, 22],
    pd.date_range("2031-02-03", periods=12),
    name="ill",
)
PRIORS = {"beta": stats.lognorm(0.5, scale=1.2), "I->R": stats.uniform(0.1, 0.8)}
_NOT_POSED = "checkpoint", "threads", "executor", "progress"


def quiet_calibration(streams=None, model=SIR, population=HALL, **changes):
    options = {"priors": PRIORS, "initial": {"I": 3}, "samples": 200, "rng": 0} | changes
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", er.EpiriskWarning)
        streams = er.Stream(ILL, state="I") if streams is None else streams
        return er.calibrate(model, population, streams, **options)


@cache
def hall(dynamics):
    few = {"steps_per_day": 3, "particles": 40, "samples": 100} if dynamics == "stochastic" else {}
    return quiet_calibration(dynamics=dynamics, **few)


def dynamics_for(model, population, streams, steps, count=1, **options):
    """``count`` is the number of particles."""
    defaults = {k: v for k, v in er.calibrate.__kwdefaults__.items() if k not in _NOT_POSED}
    study = pose_study(model, population, streams, defaults | {"rng": 0} | options)
    return dynamics_of(study, Resolution(steps, count), 1)


def keys(count):
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)
