"""Split R-hat and the bulk effective sample size, of ranks (Vehtari and others, 2021)."""

import numpy as np

from epirisk._checks import Floats


def _normal_scores(values: Floats) -> Floats:
    """Split each chain in two, and replace each value by the normal quantile of its rank."""
    from scipy.special import ndtri

    half = len(values) // 2
    split = np.concatenate([values[:half], values[-half:]], axis=1)
    flat, ranks = split.reshape(-1, split.shape[2]).T, []
    for column in flat:
        _, which, ties = np.unique(column, return_inverse=True, return_counts=True)
        ranks.append((ties.cumsum() - (ties - 1) / 2)[which])
    return np.asarray(ndtri((np.transpose(ranks) - 3 / 8) / (flat.shape[1] + 1 / 4))).reshape(
        split.shape
    )


def _variances(scores: Floats) -> tuple[Floats, Floats]:
    """Return that within chains, and that of all their draws together."""
    within = scores.var(axis=0, ddof=1).mean(axis=0)
    return within, within * (1 - 1 / len(scores)) + scores.mean(axis=0).var(axis=0, ddof=1)


def _effective_samples(scores: Floats) -> Floats:
    (draws, chains, _), (within, total) = scores.shape, _variances(scores)
    spectrum = np.fft.rfft(scores - scores.mean(axis=0), 2 * draws, axis=0)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[:draws].mean(axis=1) / draws
    correlation = 1 - (within - covariance) / np.maximum(total, 1e-20)
    correlation[0] = 1
    # Geyer's rule: sums of neighbouring lags count while they stay positive, and never rise.
    pairs = correlation[: draws // 2 * 2].reshape(draws // 2, 2, -1).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum(axis=0) - 1
    count = draws * chains
    return np.asarray(np.where(total > 1e-20, count / np.maximum(time, 1 / np.log10(count)), count))


def convergence(values: Floats) -> tuple[Floats, Floats]:
    """Return the effective sample size and R-hat of [draw, chain, quantity] values.

    R-hat is the larger of that of the values and that of their distances from the median.
    """
    scores = _normal_scores(values)
    folded = _normal_scores(np.abs(values - np.median(values, axis=(0, 1))))
    ratios = [
        (total + 1e-20) / (within + 1e-20) for within, total in map(_variances, (scores, folded))
    ]
    return _effective_samples(scores), np.sqrt(np.max(ratios, axis=0))
