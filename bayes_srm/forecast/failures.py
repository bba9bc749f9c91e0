"""Posterior predictive paths of the failures to come.

They are a mixture: each fit has a share of them by its weight.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.ctmc.scenario import Arrivals, Detections
from bayes_srm.domain.calendar import Clock
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.results import Fit
from bayes_srm.forecast import steps
from bayes_srm.forecast.steps import FAR_REACH, NEAR_REACH, PATHS
from bayes_srm.inference.density import Draws
from bayes_srm.models.base import Paths
from bayes_srm.models.nhpp.calendar import CalendarGammaPoisson
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.utils.arrays import running_total
from bayes_srm.utils.pickling import WithoutCaches
from bayes_srm.utils.random_streams import keys
from bayes_srm.utils.randomness import generator
from bayes_srm.utils.threads import map_threads

SMOOTHED_STEPS = 120  # chosen by hand: later steps are so long that one says little of the next
MAX_ARRIVALS = 200_000  # of one draw: the queue fixes none of those that come later


class Remaining(NamedTuple):
    """Faults never yet seen, under the models in which they can run out."""

    draws: np.ndarray
    weight: float  # of those models


class Window(NamedTuple):
    """The steps that a stretch of time touches: a row for each draw, and a column for each step."""

    counts: np.ndarray
    means: np.ndarray
    cluster_correlation: np.ndarray
    shares: np.ndarray  # of each step's failures, expected within the stretch


class MixtureComponent(NamedTuple):
    """Some of the rows, and the fit and draws that fill them."""

    fit: Fit
    draws: Draws
    rows: np.ndarray
    chosen: np.ndarray  # which of the posterior's draws these are


@dataclass(frozen=True, eq=False)
class FailurePaths(WithoutCaches):
    """Simulated once, in fixed steps. Any time within a step is read off the same path, and nothing is drawn again.

    Times count from the end of the observation, on the clock of the fits. They are one row for all paths,
    or a row for each. Results have a row for each path.
    """

    fits: tuple[Fit, ...]
    weights: np.ndarray
    seed: int
    until: float | None = None  # where nothing later will be asked

    @property
    def log(self) -> FailureLog:
        return self.fits[0].log

    @cached_property
    def edges(self) -> np.ndarray:
        """A last, endless step takes in the faults that only a curve's far tail holds."""
        edges = steps.step_edges(self.log.end, self.log.week if self._calendar else None)
        return np.append(edges, 1e100 * self.log.end) if self.until is None else steps.edges_until(edges, self.until)

    @property
    def _calendar(self) -> CalendarGammaPoisson | None:
        noise = getattr(self.fits[0].model, "observation", None)
        return noise if isinstance(noise, CalendarGammaPoisson) else None

    @property
    def work_clock(self) -> Clock:
        """The clock that the fits assumed, and on which these paths run."""
        return self._calendar.clock if self._calendar else Clock()

    @cached_property
    def components(self) -> list[MixtureComponent]:
        """The fits with the rows of their paths.

        Rows are shuffled, so that the first few are a fair sample. A heavy fit is split, to share the cores.
        """
        rng = generator(self.seed, "members")
        rows = np.split(rng.permutation(PATHS), np.rint(self.weights.cumsum()[:-1] * PATHS).astype(int))
        components = []
        for fit, own in zip(self.fits, rows, strict=True):
            order = fit.order(own.size, rng)
            for part in (slice(first, first + PATHS // 2) for first in range(0, own.size, PATHS // 2)):
                components.append(MixtureComponent(fit, fit.pick(order[part]), own[part], order[part]))
        return components

    def _simulate(self, reach: float) -> Paths:
        """An inter-failure time model pays for every failure, so only those whose faults run out go further than they
        must.
        """
        wanted = steps.edges_until(self.edges, reach).size
        by_step, by_edge = (PATHS, self.edges.size - 1), (PATHS, self.edges.size)
        paths = Paths(
            counts=np.zeros(by_step, np.int64, order="F"),
            means=np.zeros(by_step, order="F"),
            intensity=np.zeros(by_edge, order="F"),
            log_trends=np.zeros(by_step, order="F"),
            cluster_correlation=np.zeros(by_step, order="F"),
        )

        def simulate(component: MixtureComponent) -> None:
            fit, rng = component.fit, generator(self.seed, f"paths from row {component.rows[0]}")
            edges = self.log.end + (self.edges if fit.model.finite else self.edges[:wanted])
            for whole, part in zip(paths, fit.model.simulate_ahead(component.draws, fit.log, edges, rng), strict=True):
                whole[component.rows, : part.shape[1]] = part

        map_threads(simulate, self.components)
        return paths

    @cached_property
    def _near(self) -> Paths:
        return self._simulate(NEAR_REACH * self.log.end)

    @cached_property
    def _far(self) -> Paths:
        return self._simulate(FAR_REACH * self.log.end)

    @cached_property
    def _keys(self) -> np.ndarray:
        return keys(generator(self.seed, "places"), (self.edges.size - 1, PATHS)).T

    def _reaching(self, time: float) -> Paths:
        if not 0 <= time <= FAR_REACH * self.log.end:
            raise InputError(f"A forecast must look ahead, by at most {FAR_REACH:,.0f} times the observed span.")
        return self._near if time <= NEAR_REACH * self.log.end else self._far

    def _locate(self, times: ArrayLike) -> tuple[Paths, np.ndarray, np.ndarray]:
        """Give the step that holds each time, and how far into it that is, with a row for each path."""
        at = np.atleast_2d(np.asarray(times, float))
        step = (np.searchsorted(self.edges, at) - 1).clip(0)
        part = (at - self.edges[step]) / np.diff(self.edges)[step]
        return self._reaching(at.max()), np.array(np.broadcast_to(step, (PATHS, at.shape[1])), order="C"), part

    def by(self, times: ArrayLike) -> np.ndarray:
        """Count the failures by each of `times`."""
        paths, step, part = self._locate(times)
        shares = steps.share_by(part, _at(paths.log_trends, step))
        within = steps.count_before(self._keys, paths.counts, paths.cluster_correlation, step, shares)
        return _before(paths.counts, step) + within

    def expected_by(self, times: ArrayLike) -> np.ndarray:
        """Give the means behind those counts."""
        paths, step, part = self._locate(times)
        return _before(paths.means, step) + _at(paths.means, step) * steps.share_by(part, _at(paths.log_trends, step))

    def window(self, start: np.ndarray, stop: np.ndarray) -> Window:
        """Give the steps between two times. Each is a column, with one row or with one for each path."""
        paths = self._reaching(stop.max())
        first = int(np.searchsorted(self.edges, start.min(), "right")) - 1
        step = np.arange(first, max(int(np.searchsorted(self.edges, stop.max())), first + 1))
        widths = np.diff(self.edges)[step]
        before, after = (((time - self.edges[step]) / widths).clip(0, 1) for time in (start, stop))
        trends = paths.log_trends[:, step]
        shares = (steps.share_by(after, trends) - steps.share_by(before, trends)).clip(0)
        return Window(paths.counts[:, step], paths.means[:, step], paths.cluster_correlation[:, step], shares)

    @cached_property
    def _smoothed(self) -> np.ndarray:
        edges = steps.edges_until(self.edges, NEAR_REACH * self.log.end)[: SMOOTHED_STEPS + 1]
        counts, means = self._near.counts[:, : edges.size - 1], self._near.means[:, : edges.size - 1].copy()

        def smooth(component: MixtureComponent) -> None:
            fit, draws, rows, _ = component
            rng = generator(self.seed, f"means from row {rows[0]}")
            if (found := fit.model.smoothed_means(draws, fit.log, self.log.end + edges, counts[rows], rng)) is not None:
                means[rows] = found

        map_threads(smooth, self.components)
        return means

    def latent_by(self, times: ArrayLike) -> np.ndarray:
        """Means given which the counts of a Cox process are Poisson. They have the bursts within a step."""
        paths, step, part = self._locate(times)
        means = np.hstack([self._smoothed, paths.means[:, self._smoothed.shape[1] : step.max() + 1]])
        shares = steps.share_by(part, _at(paths.log_trends, step))
        latent = np.where(part < 1, steps.latent_share(self._keys, paths.cluster_correlation, step, shares), shares)
        return _before(means, step) + _at(means, step) * latent

    @property
    def is_cox_process(self) -> bool:
        return all(component.fit.model.is_cox_process for component in self.components)

    def is_poisson_over(self, length: float) -> bool:
        """Say whether the failures in so long are Poisson, given `latent_by`.

        In less than a step the exact shape of the bursts matters, which only the counts have.
        """
        return self.is_cox_process and bool(length >= self.edges[1] or not self._near.cluster_correlation[:, 0].any())

    @property
    def is_markov(self) -> bool:
        """Whether `stream` is the process itself. That of an inter-failure time model only stands in for it."""
        return all(isinstance(component.fit.model, NhppModel) for component in self.components)

    def intensity(self, times: ArrayLike) -> np.ndarray:
        paths, step, part = self._locate(times)
        return _at(paths.intensity, step) * np.exp(np.minimum(_at(paths.log_trends, step) * part, 200))

    def _times(self, paths: Paths, rows: np.ndarray, step: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Give the times of the first `counts` failures in each pair of a row and a step, laid end to end."""
        places, cells = np.empty(counts.sum()), (rows, step)
        steps.places_of(self._keys[cells], counts, paths.cluster_correlation[cells], places)
        parts = steps.part_holding(places, paths.log_trends[cells].repeat(counts))
        return self.edges[step].repeat(counts) + parts * np.diff(self.edges)[step].repeat(counts)

    def first(self) -> np.ndarray:
        """The time of the next failure; infinite in the draws in which none comes within a hundred observed periods."""
        failed = self._near.counts[:, : np.searchsorted(self.edges, NEAR_REACH * self.log.end)] > 0
        rows = np.flatnonzero(failed.any(1))
        step, found = failed[rows].argmax(1), np.full(PATHS, np.inf)
        counts = np.minimum(self._near.counts[rows, step], steps.MOST_PLACES)
        found[rows] = np.minimum.reduceat(self._times(self._near, rows, step, counts), counts.cumsum() - counts)
        return found

    def arrivals(self, rows: slice, until: np.ndarray | float) -> Arrivals:
        """List the failures, step after step, to the end of the step that holds `until`. Each row may have its own."""
        paths = self._reaching(np.max(until))
        starts = steps.edges_until(self.edges, np.max(until))[:-1]
        counts = paths.counts[rows, : starts.size] * (starts <= until)
        counts = counts * (counts.cumsum(1) <= MAX_ARRIVALS)
        row, step = np.nonzero(counts)
        times = self._times(paths, row + rows.start, step, counts[row, step])
        return Arrivals(times, np.append(0, counts.sum(1).cumsum()))

    def stream(self, edges: np.ndarray, draws: int) -> Detections:
        """The first draws, as the queue's Markov chain takes them."""
        means = np.diff(self.latent_by(edges)).clip(0)
        counts = means if self.is_markov else np.diff(self.by(edges))
        rates, faults = np.empty(means.shape), np.empty(PATHS)
        for fit, values, rows, _ in self.components:
            rates[rows], faults[rows] = fit.model.stream(values, edges, means[rows], counts[rows])
        return Detections(rates[:draws], faults[:draws])

    def remaining(self) -> Remaining:
        ever, finite = (
            self._near.counts.sum(1),
            [component for component in self.components if component.fit.model.finite],
        )
        found = [fit.model.remaining(draws, fit.log, ever[rows]) for fit, draws, rows, _ in finite]
        return Remaining(np.concatenate([[], *found]), float(self.weights @ [fit.model.finite for fit in self.fits]))

    def log_prior_ratios(self, shift: str) -> np.ndarray:
        """Give the log weights that make these draws those of "narrower" or "wider" priors."""
        ratios = np.zeros(PATHS)
        for component in self.components:
            if isinstance(component.fit, BayesFit):
                ratios[component.rows] = component.fit.prior_shifts[shift][component.chosen]
        return np.nan_to_num(ratios, nan=-np.inf)


def _at(by_step: np.ndarray, step: np.ndarray) -> np.ndarray:
    return by_step[np.arange(PATHS)[:, None], step]


def _before(by_step: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Sum each path's values over the steps before each of its `step`."""
    return _at(running_total(by_step[:, : step.max()]), step)
