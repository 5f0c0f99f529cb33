"""Infers beta and the unseen infections from counts, on plain records."""

from epirisk.inference._arguments import pose
from epirisk.inference._commuting import commuting_by_day, fill_commuting, read_commuting
from epirisk.inference._diagnostics import POOR_ERROR, about_error
from epirisk.inference._estimates import BAND, Estimates
from epirisk.inference._fitted import Fitted
from epirisk.inference._genealogy import Genealogy
from epirisk.inference._least_squares import one_blas_thread
from epirisk.inference._methods import solve
from epirisk.inference._problem import (
    Problem,
    check_days_of,
    engine_of,
    noise_ahead,
    refuse_triggers,
)
from epirisk.inference._random_walk import step_correlation, stepped
from epirisk.inference._renewal import DRAWS
from epirisk.inference._replay import NO_REPLAY, bring_in, join_traces, replay
from epirisk.inference._resampling import effective_size, normalised, resample
from epirisk.inference._response import infected, mean_day
from epirisk.inference._seeding import reporting_of
from epirisk.inference._settings import Settings
from epirisk.inference._topology import rank_topologies
from epirisk.inference._update import extended, still_valid
