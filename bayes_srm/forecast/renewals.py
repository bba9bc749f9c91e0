"""Paths of a renewal process of detections, whose inter-failure times are phase-type, as in the queue's paper."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.ctmc.scenario import Arrivals, Detections
from bayes_srm.ctmc.simulation import renewal_arrivals
from bayes_srm.domain.log import FailureLog
from bayes_srm.forecast.failures import MAX_ARRIVALS
from bayes_srm.forecast.steps import PATHS
from bayes_srm.models.repair.durations import DurationFit
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.utils.pickling import WithoutCaches
from bayes_srm.utils.random_streams import keys
from bayes_srm.utils.randomness import generator

Array = np.ndarray


def inter_failure_times(log: FailureLog) -> Array:
    """The last is the one still running."""
    return np.diff(log.times if log.counts is None else log.spread(log.counts), prepend=0, append=log.end).clip(0)


@dataclass(frozen=True, eq=False)
class RenewalPaths(WithoutCaches):
    """The paths of a renewal process of detections. It answers as `FailurePaths` does, as far as the queue needs."""

    fit: DurationFit
    quiet_for: float  # the age of the current gap
    faults: int | None  # still to come
    seed: int

    is_markov = True

    @cached_property
    def _drawn(self) -> tuple[PhaseBatch, Array, Array]:
        inter_failure = self.fit.draws(PATHS, rng := generator(self.seed, "detections"))
        return inter_failure, inter_failure.phases_at(np.array([self.quiet_for]))[:, 0].copy(), keys(rng, PATHS)

    def arrivals(self, rows: slice, until: np.ndarray | float) -> Arrivals:
        inter_failure, first, key = self._drawn
        most = MAX_ARRIVALS if self.faults is None else min(self.faults, MAX_ARRIVALS)
        return renewal_arrivals(inter_failure[rows], first[rows], key[rows], np.max(until), most)

    def by(self, times: ArrayLike) -> Array:
        at = np.atleast_1d(np.asarray(times, float))
        each = (self.arrivals(slice(row, row + 1), at.max()).times for row in range(PATHS))
        return np.array([np.searchsorted(found, at, "right") for found in each])

    def stream(self, edges: Array, draws: int) -> Detections:
        faults = np.full(draws, np.inf if self.faults is None else float(self.faults))
        return Detections(np.ones((draws, edges.size - 1)), faults, self._drawn[0][:draws], self.quiet_for)
