"""The share of the latest days' cases that is in so far, and what those days will come to."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epirisk import _checks
from epirisk._checks import Floats
from epirisk._errors import InputError

MAX_DAYS = 120
_RELEASES = 12  # The latest, from which each age's growth is estimated; for a line list, weeks.
_NEARLY = 0.005  # A day that lacks less than this share is complete.
_STATED_DOUBT = 0.02  # The variance of a stated share's logarithm, times the share still to come.
_FORMS = (
    "completeness must list the share of a day's cases that is in after 0, 1, 2, ... days, as in "
    "[0.1, 0.4, 0.8]; or be a table of releases, with the columns date, as_of and value; or a "
    "line list with two columns of dates"
)


class Completeness(NamedTuple):
    """By a day's age, the last being 0 days old. Without any shares, nothing was said."""

    shares: tuple[float, ...] = ()
    doubts: tuple[float, ...] = ()  # The variance of each one's logarithm.

    @classmethod
    def checked(cls, shares: object, doubts: object) -> "Completeness":
        parts = [_checks.floats("completeness", one, 0, 100) for one in (shares, doubts)]
        if parts[0].ndim != 1 or parts[0].shape != parts[1].shape or len(parts[0]) > MAX_DAYS:
            raise InputError(f"{_FORMS}, for up to {MAX_DAYS} days")
        return cls(*(tuple(part.tolist()) for part in parts))

    @property
    def days(self) -> int:
        """How many of the last days are incomplete."""
        return len(np.trim_zeros(np.array(self.shares) - 1, "b"))

    def aged(self, days: int) -> "Completeness":
        """Return that of a series which stops so many days sooner."""
        if not self.shares:
            return self
        return Completeness(self.shares[days:] or (1.0,), self.doubts[days:] or (0.0,))

    def by_day(self, days: int) -> tuple[Floats, Floats]:
        share, doubt, count = np.ones(days), np.zeros(days), min(len(self.shares), days)
        share[::-1][:count], doubt[::-1][:count] = self.shares[:count], self.doubts[:count]
        return share, doubt


def _stated(shares: Floats) -> Completeness:
    return Completeness.checked(shares, _STATED_DOUBT * (1 - shares))


def _chain_ladder(known: Floats, ages: Floats, releases: int) -> Completeness:
    """Estimate the shares from [release, date] counts, and each date's age in each release.

    The growth from one release to the next is the ratio of sums over the dates seen in both, so
    the latest dates, whose late reports are still to come, do not bias it.
    """
    shares, doubts = np.ones(MAX_DAYS + 1), np.zeros(MAX_DAYS + 1)
    earlier, later = known[:-1], known[1:]
    for age in range(MAX_DAYS - 1, -1, -1):
        pairs = (ages[:-1] == age) & ~np.isnan(earlier + later)
        if not pairs.any():
            continue
        old, new = earlier[pairs][-releases:], later[pairs][-releases:]
        reached = np.minimum(ages[1:][pairs][-releases:], MAX_DAYS).astype(int)
        final = new / np.maximum(shares[reached], 1e-9)
        if not final.sum() > 0:
            shares[age], doubts[age] = shares[reached[-1]], doubts[reached[-1]]
            continue
        share = shares[age] = min(old.sum() / final.sum(), 100)
        # What varies beyond binomial chance, plus the error of the estimate itself.
        scatter = ((old - share * final) ** 2).sum() - max(1 - share, 0) * old.sum()
        spread = max(scatter, 0) / max(((share * final) ** 2).sum(), 1)
        error = spread / len(old) + abs(1 - share) / (old.sum() + 1)
        doubts[age] = min(spread + error + doubts[reached[-1]] * (reached[-1] > age + 1), 100)
    count = len(np.trim_zeros(np.abs(shares - 1) > _NEARLY, "b"))
    return Completeness.checked(shares[:count], doubts[:count]) if count else _stated(np.ones(1))


def _dates(table: pd.DataFrame, name: Any) -> "pd.Series[pd.Timestamp]":
    try:
        dates: pd.Series[pd.Timestamp] = pd.to_datetime(table[name], format="ISO8601")
        return dates.dt.tz_localize(None).dt.normalize()
    except (TypeError, ValueError):
        raise InputError(f"the column {name!r} must hold dates such as 2020-03-01") from None


def is_releases(table: object) -> bool:
    return isinstance(table, pd.DataFrame) and {"date", "as_of"} <= set(table.columns)


def own_releases(cases: object) -> pd.DataFrame | None:
    """Return the cases if they hold several releases, which show their completeness."""
    several = (
        isinstance(cases, pd.DataFrame) and is_releases(cases) and cases["as_of"].nunique() > 1
    )
    return cases if several and isinstance(cases, pd.DataFrame) else None


def released_by(table: pd.DataFrame, date: pd.Timestamp) -> pd.DataFrame:
    """Return the rows of releases that were to be had on a date."""
    return table[(_dates(table, "as_of") <= date) & (_dates(table, "date") <= date)]


def releases_of(table: pd.DataFrame) -> pd.DataFrame:
    """Return a long table as [release, date] counts. A row stands until it is revised."""
    values = table.drop(columns=["date", "as_of"]).select_dtypes("number")
    if "value" not in values and values.shape[1] != 1:
        raise InputError(_FORMS)
    counts = values["value"] if "value" in values else values.iloc[:, 0]
    rows = counts.set_axis(
        pd.MultiIndex.from_arrays([_dates(table, "as_of"), _dates(table, "date")])
    )
    if rows.index.has_duplicates:
        raise InputError("a release has a date more than once; give the rows of one place alone")
    return pd.DataFrame(rows.astype(float).unstack().sort_index().ffill())


def _from_releases(table: pd.DataFrame, last: pd.Timestamp) -> Completeness:
    wide = releases_of(table)
    dates = np.asarray(wide.columns, "M8[D]").astype(float)
    newest = np.where(wide.notna(), dates, -np.inf).max(axis=1)
    # Later releases were not to be had when the cases were.
    had = newest <= np.datetime64(last, "D").astype(float)
    if had.sum() < 2:
        raise InputError(
            f"completeness needs two or more releases with no date after {last:%Y-%m-%d}"
        )
    found = _chain_ladder(wide.to_numpy()[had], newest[had, None] - dates, _RELEASES)
    step = int(np.median(np.diff(dates))) if len(dates) > 1 else 1
    # A total's share holds for each of its days.
    shares, doubts = (np.repeat(part[::step], step)[:MAX_DAYS] for part in found)
    return Completeness.checked(shares, doubts)


def _from_line_list(table: pd.DataFrame, last: pd.Timestamp) -> Completeness:
    names = list(table.columns if table.shape[1] == 2 else table.select_dtypes("datetime").columns)
    if len(names) != 2:
        raise InputError(_FORMS)
    dates = pd.concat([_dates(table, name) for name in names], axis=1).dropna()
    days = dates.to_numpy("M8[D]").astype(np.int64)
    first, second = days.T[np.argsort(days.sum(axis=0), kind="stable")]
    if not len(days) or (second < first).mean() > 0.1:
        raise InputError("in a line list, one date must come no later than the other in most rows")
    today, size = second.max(), MAX_DAYS + 7 * _RELEASES
    recent = (first > today - size) & (second >= first)
    known = np.zeros((size, size))
    np.add.at(known, (second[recent] - today - 1, first[recent] - today - 1), 1)
    ages = np.subtract.outer(np.arange(size), np.arange(size)).astype(float)
    found = _chain_ladder(known.cumsum(axis=0), ages, 7 * _RELEASES)
    if (sooner := int(today - np.datetime64(last, "D").astype(np.int64))) < 0:
        unreported = (0.0,) * -sooner
        return Completeness.checked(*((unreported + part)[:MAX_DAYS] for part in found))
    return found.aged(sooner)


def read_completeness(given: object, last: pd.Timestamp | None) -> Completeness:
    """Check ``completeness=`` for cases that end on the date ``last``."""
    if given is None:
        return Completeness()
    if isinstance(given, pd.DataFrame):
        if last is None:
            raise InputError("completeness can be estimated only for cases with dates")
        return (_from_releases if is_releases(given) else _from_line_list)(given, last)
    shares = np.atleast_1d(_checks.floats("completeness", given, 0, 1))
    if isinstance(given, pd.Series) and given.index.name == "delay":
        days = [_checks.integer("each delay", day, 0, 10**6) for day in given.index]
        shares = np.minimum(np.bincount(days, shares).cumsum()[:MAX_DAYS], 1)
        shares = np.append(shares[shares < 1 - _NEARLY], 1)[:MAX_DAYS]
    if shares.ndim != 1 or not len(shares) or (np.diff(shares) < 0).any():
        raise InputError(f"{_FORMS}. The shares cannot fall, so add up those of single days")
    return _stated(shares)


def final_counts(
    levels: Floats, counts: Floats, complete: Floats, doubt: Floats, mean: Floats, spread: Floats
) -> Floats:
    """Return the [level, count] quantiles of what incomplete counts will come to.

    A count's final mean λ is gamma, with the given ``mean`` and squared coefficient of variation
    ``spread``. The count so far is Poisson with a share of λ, and tells less the more that share is
    in ``doubt``. What is still to come is then negative binomial.
    """
    from scipy.stats import nbinom

    trust = 1 / (1 + doubt * counts)
    shape = 1 / spread + trust * counts
    whole = shape / (1 / (spread * mean) + trust * complete)
    rest = np.maximum(trust * (1 - complete) * whole + (1 - trust) * (whole - counts), 1e-6)
    excess = (rest**2 + (1 - trust) * complete * (2 - complete) * whole**2) / shape
    size = rest**2 / excess
    return np.asarray(counts + nbinom.ppf(levels[:, None], size, size / (size + rest)))
