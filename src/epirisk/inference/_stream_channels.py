"""A fit to several streams: their channels, what a run shows of them, and what is expected."""

import numpy as np

from epirisk._checks import Floats
from epirisk.inference._channels import STRAY_REPORTS, Channel
from epirisk.inference._problem import Problem
from epirisk.inference._renewal import Trajectory
from epirisk.inference._stream_responses import StreamResponse
from epirisk.observation import Expected, Gauge, running_sum

_MEMORIES = 8, 3, 1, 1  # Days: the half-lives of ever more local corrections to a gain.
_GAINS = 0.02, 50
_BEFORE_THE_COUNTS = 0.1  # The share of a lasting stream that it is safe to take from history.


def first_gains(problem: Problem) -> Floats:
    """Return [day, stream]: the part of everyone's people that each covers, as first expected."""
    sizes, gains = problem.structure.region_sizes, []
    for gauge in problem.panel:
        by_group = problem.visits @ gauge.counted + 1e-300
        gains.append(
            by_group @ gauge.groups / by_group.sum() * (sizes @ gauge.regions) / sizes.sum()
        )
    return np.tile(np.maximum(gains, 1e-9), (problem.days, 1))


def _false(gauge: Gauge) -> float:
    return 1 - gauge.stream.specificity


def stream_channels(problem: Problem, placed: Floats, gains: Floats | None) -> tuple[Channel, ...]:
    """``placed`` is the [day, state] people who are put there. A test's share is net of errors."""
    channels, gains = [], first_gains(problem) if gains is None else gains
    for response, gain in zip(problem.responses, gains.T, strict=True):
        gauge, stream = response.gauge, response.gauge.stream
        tested, gain = gauge.tested, _lagged(gauge, gain)
        channels.append(
            Channel(
                reporting=response.reporting,
                reports=gauge.reports,
                known=gauge.delayed(response.of_placed(placed)),
                gain=gain if tested is None else gain * tested / gauge.people,
                weekdays=problem.settings.weekday and bool(stream.flows),
                dispersion=stream.dispersion,
                background=STRAY_REPORTS + (0 if tested is None else tested * _false(gauge)),
                share=stream.share and max(stream.share - _false(gauge), 1e-6),
                lasting=response.lasting,
                tested=tested,
            )
        )
    return tuple(channels)


def _lagged(gauge: Gauge, gain: Floats) -> Floats:
    """Return the gain of the people who are reported on each day."""
    return np.asarray(gauge.delayed(gain - gain[0]) + gain[0])


def _beyond_chance(seen: Floats, due: Floats) -> Floats:
    """Return seen / due, shrunk to 1 as far as chance could explain it."""
    kept = np.maximum(1 - 4 * (due + 1) / ((seen - due) ** 2 + 1e-300), 0)
    return np.asarray(np.clip(1 + kept * (seen - due) / (due + 1e-9), *_GAINS))


def measured_gains(
    problem: Problem, path: Trajectory, infections: Floats, placed: Floats, read: Floats
) -> Floats:
    """Return [day, stream] gains from a run's real infections, and the simulated people it read."""
    gains, every = first_gains(problem), np.append(path.infections[: path.lead], infections)
    for response, gain, seen in zip(problem.responses, gains.T, read.T, strict=True):
        due = response.of_infections(every)[path.lead :] + response.of_placed(placed)
        due = np.maximum(due, 0) * problem.scale
        # Someone in a state is seen on many days, but is one piece of evidence.
        gain *= _beyond_chance(
            *np.array([seen, gain * due]).sum(axis=1) / min(response.stay, problem.days)
        )
        for memory in _MEMORIES:
            nearby = running_sum(np.transpose([seen, gain * due]), memory, True)
            gain *= _beyond_chance(*nearby.T / min(response.stay, 2 * memory / np.log(2)))
    return gains


def _people(response: StreamResponse, channel: Channel, path: Trajectory, gain: Floats) -> Floats:
    """Return the [draw, day] real people who are counted."""
    own = channel.following(path.infections)[path.lead :]
    moved = [channel.following(path.infections * one)[path.lead :] for one in path.infection_draws]
    deviations = np.clip(moved / (own + 1e-300), -5, 5)
    return np.asarray(
        np.maximum(own * np.exp(deviations) + channel.known, 0) * _lagged(response.gauge, gain)
    )


def expected_streams(
    problem: Problem, path: Trajectory, placed: Floats, gains: Floats | None
) -> Expected:
    gains = first_gains(problem) if gains is None else gains
    shares = path.shares * np.exp(path.share_draws.clip(-10, 10)) + [
        _false(one) for one in problem.panel
    ]
    parts = zip(
        problem.responses, stream_channels(problem, placed, gains), gains.T, shares.T, strict=True
    )
    daily = [
        response.gauge.reported(_people(response, channel, path, gain), share[:, None])
        for response, channel, gain, share in parts
    ]
    dispersion, weekday = (
        np.hstack([getattr(one, name) for one in path.noises]) for name in ("dispersion", "weekday")
    )
    return Expected(problem.panel, np.stack(daily, axis=2), shares, dispersion[None], weekday)


def about_streams(problem: Problem, expected: Expected, rt: Floats) -> list[str]:
    notes = expected.doubts(
        "The streams may disagree, as when a share or a delay changed over time; or regions may "
        "differ, as a series for each region allows."
    )
    for response, shares, daily in zip(
        problem.responses, expected.shares.T, expected.daily.T, strict=True
    ):
        gauge, (low, middle, high) = response.gauge, np.quantile(shares, [0.05, 0.5, 0.95])
        if low > 1 + 1e-9:
            notes.append(
                f"The share of {gauge.name} comes to {middle:.3g}, which is above 1: the model's "
                "rates give too few of them, or another stream's share is too high."
            )
        if high > 10 * low:
            notes.append(
                f"The counts hardly identify the share of {gauge.name}: it may be {low:.2g} to "
                f"{high:.2g}."
            )
        level = np.median(daily, axis=1) - _false(gauge)
        earlier = len(gauge.seen) and level[0] > _BEFORE_THE_COUNTS * level[gauge.seen].mean()
        if response.lasting and problem.initial is None and earlier and not rt[0] > 1.2:
            notes.append(
                f"{gauge.name} counts people who were infected before the first day, and the "
                "outbreak was no longer growing then, so their number is a guess. Begin the counts "
                "earlier, or give those people as initial=."
            )
    return notes
