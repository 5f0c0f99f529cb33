"""Any model as differential equations: singly, in batches, on a grid, and fitted to a wave."""

from epirisk.ode._batch import Batch, solve_batch
from epirisk.ode._reproduction import r0
from epirisk.ode._solve import Solution, solve

__all__ = ["Batch", "Solution", "r0", "solve", "solve_batch"]
