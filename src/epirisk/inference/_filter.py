"""A guided particle filter over whole network states, with fixed-lag smoothing."""

from dataclasses import replace

import numpy as np

from epirisk import _keys
from epirisk._checks import Floats, Indices
from epirisk._keys import Use
from epirisk.engines import Engine
from epirisk.inference import _measures, _random_walk, _resampling, _search, _seeding
from epirisk.inference._estimates import BAND, AfterDay, Estimates
from epirisk.inference._genealogy import Genealogy
from epirisk.inference._guide import Advice, Guide
from epirisk.inference._implied import carriers_at_start, entry_state, implied
from epirisk.inference._measures import measure_names
from epirisk.inference._problem import Problem, noise_ahead
from epirisk.inference._replay import digest, join_traces, live_day, replay, warn_of_idle
from epirisk.inference._seeding import reporting_of
from epirisk.models import tables
from epirisk.observation import WEEK, first_span

_RESAMPLE_BELOW = 0.5  # Of the particles.
_SEED_SPREAD = 0.6  # The standard deviation of the logarithm of the number of seeds.
_STEPS, _OFFSET, _SEEDS = range(3)  # What a day's random numbers are for.


_MOST_LAG = 10  # Days. Waiting longer for a day's estimate would leave few distinct ancestors.
_CONSTANT_SLACK, _CONSTANT_MEMORY = 0.02, 0.9  # In log beta; and the share that lasts a day.


def _constant_beta(problem: Problem, engine: Engine) -> tuple[Floats, Floats]:
    """Return each series' log beta and its standard error, from the default fit.

    Particles cannot learn a constant: the first days would choose it for all the rest.
    """
    settings = replace(
        problem.settings,
        method="search",
        particles=1,
        look_ahead=problem.time_scales.look_ahead("search"),
    )
    found = _search.run(replace(problem, settings=settings), engine, None, lambda *_: None)
    areas, beta = (
        slice(1, None) if problem.regional else slice(1),
        measure_names(problem).index("beta"),
    )
    logs, ends = np.log(found.means[:, areas, beta]), np.log(found.bands[:, areas, beta] + 1e-300)
    precision = (2 * 1.645 / (ends[..., 1] - ends[..., 0] + 1e-9)) ** 2
    generation = round(problem.time_scales.generation)
    if problem.initial is None and problem.days > 4 * generation:
        precision[: 2 * generation] = 0  # Until then, the seeds have too many susceptible contacts.
    mean = np.average(logs, 0, precision)
    # Days within a generation or so of each other share their errors.
    spans = precision.sum(axis=0) / (2 * generation)
    scatter = np.average((logs - mean) ** 2, 0, precision) * 2 * generation / problem.days
    return mean, np.sqrt(
        np.maximum(1 / np.maximum(spans, precision.max(axis=0)), scatter) + _CONSTANT_SLACK**2
    )


class _Filter:
    """The particles between two days. Their mean weight estimates the likelihood so far."""

    def __init__(self, problem: Problem, engine: Engine, earlier: Estimates | None) -> None:
        self.problem, self.engine, settings = problem, engine, problem.settings
        self.day = earlier.settled if earlier else 0
        self.everyone: Indices = np.arange(settings.particles)
        self.noise, self.reporting = noise_ahead(problem), reporting_of(problem)
        self.known_imports = _seeding.whole_imports(problem)
        self.guide = Guide(problem, engine.mean, self.reporting, self.noise, self.known_imports)
        longest = max(_MOST_LAG, first_span(problem.cases, problem.spans))
        self.lag = int(np.clip(settings.look_ahead // 2 - 1, 1, longest))
        self.memory = self.lag + WEEK + len(settings.delay) + int(problem.reports.spans.max())
        reports = problem.reports
        self.flows = reports.by_day(reports.cleaned / reports.complete) / problem.per_flow

        carriers, self.first_beta = self._opening()
        spread = _SEED_SPREAD * _keys.normals(self._keys(0, _SEEDS), problem.cases.shape[1])
        seeds = _seeding.whole_people(carriers * np.exp(spread)[..., None])
        past = earlier.genealogy if earlier else None
        self.genealogy = Genealogy.continuing(
            past, self.day, seeds, problem.days, entry_state(problem)
        )
        counted = int(np.flatnonzero(~np.isnan(reports.counts).all(axis=1))[-1]) + 1
        settled = max(
            0, min(counted, problem.days - problem.completeness.days) - settings.look_ahead
        )
        self.estimates = Estimates.blank(
            problem, self.genealogy, max(settled, self.day), self.noise, True
        )
        self.log_weights = np.zeros(len(self.everyone))
        self.constant = (
            _constant_beta(problem, engine) if _random_walk.is_constant(problem) else None
        )
        if earlier:
            self.log_weights = earlier.daily_weights[self.day - 1] if self.day else self.log_weights
            for name in ("means", "bands", "log_likelihood", "ess", "daily_weights"):
                getattr(self.estimates, name)[: self.day] = getattr(earlier, name)[: self.day]
        self.line, traces = replay(
            problem, engine, self.genealogy, self.everyone, self.day, self.memory
        )
        self.recent = join_traces(traces) if traces else None

    def _opening(self) -> tuple[Floats, Floats]:
        """Return the [series, state] seeds and the [series] first beta that the counts imply."""
        problem, given = self.problem, self.problem.settings.initial_beta
        if problem.initial is not None and given:
            return _seeding.steady_carriers(problem), np.full(problem.cases.shape[1], given)
        paths = implied(problem, min(problem.seed_days, problem.days))
        beta = np.exp([path.log_r[0] for path in paths.series]) * problem.critical_beta
        return carriers_at_start(problem, paths), np.full_like(beta, given) if given else beta

    def _keys(self, day: int, use: int) -> _keys.Keys:
        return _keys.derive(self.problem.seed, Use.BRANCH, 0, day, use, self.everyone)

    @property
    def beta(self) -> Floats:
        if self.day:
            return np.asarray(self.genealogy.beta[self.day - 1])
        return np.full(self.genealogy.beta.shape[1:], self.first_beta)

    def advice(self) -> Advice:
        share = _resampling.normalised(self.log_weights)
        return self.guide.advise(self.day, self.line.cloud.counts, self.beta, self.recent, share)

    def record(self, share: Floats, days: range) -> None:
        """Write the estimates of some recent days, as the particles with these shares see them."""
        if self.recent is None or not days:
            return
        first = self.day - self.recent.beta.shape[1]
        start = max(first, days.start - _measures.HALF_WEEK - len(self.problem.settings.delay))
        span = slice(start - first, days.stop + _measures.HALF_WEEK - first)
        values = _measures.measure(self.problem, self.recent.part(slice(None), span), start)
        rows = slice(days.start, days.stop)
        self.estimates.means[rows], self.estimates.bands[rows] = _resampling.summarise(
            values[:, days.start - start : days.stop - start], share, BAND.values()
        )

    def _select(self, promise: Floats, share: Floats) -> Indices:
        """Resample in favour of the promising, and charge the favour to their weights."""
        if _resampling.effective_size(share) >= _RESAMPLE_BELOW * len(share):
            return self.everyone
        parents = _resampling.resample(
            share, len(share), _keys.uniforms(self._keys(self.day, _OFFSET))[0]
        )
        self.log_weights = _resampling.log_mean(self.log_weights + promise) - promise[parents]
        return parents

    def _propose(self, advice: Advice, parents: Indices) -> Floats:
        """Step beta the way the guide points, and weigh that against the random walk."""
        draws = _keys.normals(self._keys(self.day, _STEPS), len(advice.covariance))
        ours, walk = (
            np.linalg.cholesky(x)
            for x in (advice.covariance, _random_walk.step_correlation(draws.shape[1]))
        )
        step = advice.shift[parents] + draws @ ours.T
        distance = (step @ np.linalg.inv(walk).T) ** 2
        volume = np.log(np.diag(ours) / np.diag(walk)).sum()
        self.log_weights = self.log_weights + volume + (draws**2 - distance).sum(axis=1) / 2
        return _random_walk.stepped(
            self.problem, self.beta[parents], step * _random_walk.step_size(self.problem, self.day)
        )

    def _held(self, parents: Indices, mean: Floats, error: Floats) -> Floats:
        """Keep a constant beta spread as its estimate is, with fresh values among copies."""
        draws = _keys.normals(self._keys(self.day, _STEPS), len(mean)) * error
        if self.day:
            draws = _CONSTANT_MEMORY * (np.log(self.beta[parents]) - mean) + draws * np.sqrt(
                1 - _CONSTANT_MEMORY**2
            )
        else:
            # Laplace's factor turns the likelihood at the estimate into that under the prior.
            distance = (mean - np.log(self.first_beta)) / _random_walk.FIRST_SPREAD
            self.log_weights = (
                self.log_weights
                + (np.log(error / _random_walk.FIRST_SPREAD) - distance**2 / 2).sum()
            )
        return _random_walk.stepped(self.problem, np.exp(mean), draws)

    def step(self) -> None:
        problem, genealogy, day, reports = (
            self.problem,
            self.genealogy,
            self.day,
            self.problem.reports,
        )
        advice = self.advice()
        share = _resampling.normalised(self.log_weights + advice.promise)
        self.estimates.ess[day] = _resampling.effective_size(share)
        self.record(share, range(max(0, day - self.lag - 1), day - self.lag))
        parents = genealogy.parents[day] = self._select(advice.promise, share)
        held = self.constant
        genealogy.beta[day] = self._held(parents, *held) if held else self._propose(advice, parents)

        # Imports follow past counts only, or the likelihood would be marking its own work.
        line, recent = (
            self.line.take(parents),
            slice(max(0, day - WEEK - int(reports.spans[:day].max(initial=1)) + 1), day),
        )
        past = np.where(reports.ends[recent] < day, self.flows[recent], np.nan)
        lacking = _seeding.lacking(
            problem, line.cloud.counts, _seeding.infected_behind(problem, past)
        )
        genealogy.imports[day] = self.known_imports[day] + lacking
        self.line, trace = live_day(problem, self.engine, genealogy, line, day, self.everyone)
        genealogy.digests[day] = digest(self.line.cloud.counts)
        earlier = (
            [] if self.recent is None else [self.recent.part(parents, slice(1 - self.memory, None))]
        )
        self.recent, self.day = join_traces([*earlier, trace]), day + 1

        observed = problem.by_series(self.recent.flows[..., tables(problem.model).observed].sum(-1))
        first = self.day - observed.shape[1]
        average = reports.totals(self.reporting.daily(observed, first), first)[:, -1]
        self.log_weights = self.log_weights + self.noise.log_density(reports, day, average)
        self.estimates.log_likelihood[day] = _resampling.log_mean(self.log_weights)
        self.estimates.daily_weights[day] = self.log_weights

    def so_far(self) -> Estimates:
        return replace(self.estimates, settled=min(self.day, self.estimates.settled))


def run(
    problem: Problem, engine: Engine, earlier: Estimates | None, after_day: AfterDay
) -> Estimates:
    """Filter the days that follow those settled in earlier estimates."""
    particles = _Filter(problem, engine, earlier)
    while particles.day < problem.days:
        particles.step()
        after_day(particles.day, particles.so_far)
    share = _resampling.normalised(particles.log_weights)
    particles.record(share, range(max(0, problem.days - particles.lag - 1), problem.days))
    estimates, totals = particles.estimates, particles.line.infections / problem.scale
    warn_of_idle(problem, particles.line)
    estimates.weights[:] = particles.log_weights
    estimates.infections_band[:] = _resampling.summarise(totals[:, None], share, BAND.values())[1][
        0
    ]
    if particles.constant:
        mean, error = particles.constant
        beta, shares = (
            measure_names(problem).index("beta"),
            problem.series_sizes / problem.series_sizes.sum(),
        )
        values = np.minimum(
            np.exp(mean + np.outer([0, -1.645, 1.645], error)), problem.settings.max_beta
        )
        estimates.means[:, 0, beta], estimates.bands[:, 0, beta] = (
            values[0] @ shares,
            values[1:] @ shares,
        )
        estimates.means[:, 1:, beta], estimates.bands[:, 1:, beta] = values[0], values[1:].T
    return estimates
