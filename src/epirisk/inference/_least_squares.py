"""Linear least squares over a long series, in which each row involves only nearby unknowns."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from epirisk._checks import Floats

_lock, _users, _limits = threading.Lock(), [0], list[Any]()


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads slow these small products down, and could change their last bits."""
    with _lock:
        _users[0] += 1
        if _users[0] == 1:
            _limits.append(_libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _users[0] -= 1
            if _users[0] == 0:
                _limits.pop().restore_original_limits()


class BlockLeastSquares:
    """The Gaussian whose precision is JᵀJ, for unknowns u in blocks.

    ``rows`` is J as [block, row, column]. The first ``overlap`` columns are the last unknowns of
    the block before, and the rest are the block's own. Eliminating the blocks from last to first
    leaves a Markov chain: given those earlier unknowns v, a block has mean F v and covariance C.
    """

    def __init__(self, rows: Floats, overlap: int) -> None:
        self._rows, self._overlap = rows, overlap
        normal = rows.transpose(0, 2, 1) @ rows
        own, cross = normal[:, overlap:, overlap:], normal[:, overlap:, :overlap]
        self._c, self._f = np.empty_like(own), np.empty_like(cross)
        passed = np.zeros((overlap, overlap))
        for k in reversed(range(len(rows))):
            own[k, -overlap:, -overlap:] += passed
            self._c[k] = np.linalg.inv(own[k])
            self._f[k] = -self._c[k] @ cross[k]
            passed = normal[k, :overlap, :overlap] + cross[k].T @ self._f[k]

    def _forward(self, own: Floats) -> Floats:
        """Add F v to each block of [block, unknown, ...] values in turn."""
        for k in range(1, len(own)):
            own[k] += self._f[k] @ own[k - 1, -self._overlap :]
        return own

    def solve(self, residuals: Floats) -> Floats:
        """Return the [block, unknown] u that minimises |J u − residuals|²."""
        overlap, pull = self._overlap, np.einsum("krc,kr->kc", self._rows, residuals)
        for k in reversed(range(1, len(pull))):
            pull[k - 1, -overlap:] += pull[k, :overlap] + self._f[k].T @ pull[k, overlap:]
        return self._forward(np.einsum("kij,kj->ki", self._c, pull[:, overlap:]))

    def variances(self) -> tuple[Floats, Floats]:
        """Return the variance of each [block, unknown], and of each [block, row] of J u."""
        overlap, width = self._overlap, self._rows.shape[2]
        joint = np.zeros((len(self._rows), width, width))
        for k, (f, c) in enumerate(zip(self._f, self._c, strict=True)):
            if k:
                joint[k, :overlap, :overlap] = joint[k - 1, -overlap:, -overlap:]
            cross = joint[k, overlap:, :overlap] = f @ joint[k, :overlap, :overlap]
            joint[k, :overlap, overlap:], joint[k, overlap:, overlap:] = cross.T, c + cross @ f.T
        leverage = (self._rows @ joint * self._rows).sum(axis=2)
        return np.einsum("kii->ki", joint)[:, overlap:], leverage

    def draws(self, count: int) -> Floats:
        """Return [block, unknown, draw] deviations from the mean, always of the same numbers."""
        normals = np.random.default_rng(0).standard_normal((*self._c.shape[:2], count))
        values, vectors = np.linalg.eigh(self._c)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.transpose(0, 2, 1)
        return self._forward(roots @ normals)
