"""What it would take for the criteria to hold on the planned date: fewer bugs, faster repair, or a later date.

Choosing the fewest bugs is a chance-constrained set multicover problem, which is solved greedily on the simulated
paths. Each step takes the bug that is likeliest to be still open, weighted by how often the limits that count it are
broken. A backward pass then drops every bug that the others have made needless.

Dobson, G. (1982). Worst-case analysis of greedy heuristics for integer programming with nonnegative data. Mathematics
of Operations Research 7(4), 515-531.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_srm.forecast.predictive import PredictivePaths
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.readiness import all_of, limits_met

# Chosen by hand: round numbers about 5% apart, up to a speed that no team reaches.
SPEEDS = np.r_[1.05:2:0.05, 2:4:0.1, 4:10:0.5, 10:21].round(2).tolist()
SPEEDS_CONFIRMED, MARGINS = 8, (0, 0.01, 0.03, 0.08)  # tried in turn, until the chain agrees with the paths
GREEDY_STEP = 16  # one step removes at most this fraction (1 / 16) of the typical excess, or one bug


class Needs(NamedTuple):
    """Each alone is enough. None says that no change of that kind is."""

    close: list[str] | None  # the keys of bugs to fix now or defer
    speed: float | None
    time: float | None  # the first later time at which the criteria hold with the probability asked
    date: str | None
    blocked_by: str | None  # why closing today's bugs is not enough: "new_bugs" or "failures"
    blocking_limit: str | None = None  # that new bugs break most often


@dataclass(frozen=True, eq=False)
class Shortfall:
    """Of the criteria at one time, on the paths of `predictive`."""

    predictive: PredictivePaths
    criteria: Criteria
    time: float
    probability_if: Callable[..., float]  # of a `speed` or of `deferred` bugs, by the chain where that serves

    @property
    def _times(self) -> np.ndarray:
        return np.array([max(self.time, 1e-300)])

    @cached_property
    def _failures_hold(self) -> np.ndarray:
        met = limits_met(self.predictive, self.criteria, self._times, self.criteria.forecast_limits)
        return all_of(met.values(), self._times)[:, 0]

    @property
    def failures_block(self) -> bool:
        return bool(self._failures_hold.mean() < self.criteria.probability)

    def _excess(self, predictive: PredictivePaths) -> tuple[np.ndarray, np.ndarray]:
        """For each path: the open bugs above each limit, and which of today's bugs are still open."""
        limits = self.criteria.open_limits.values()
        counts, closed_by = predictive.as_usual.open_among(self._times, [predictive.members(x.scope) for x in limits])
        return counts[..., 0] - np.array([int(limit.bound) for limit in limits]), closed_by > 0

    @cached_property
    def _unchanged(self) -> tuple[np.ndarray, np.ndarray]:
        return self._excess(self.predictive)

    def _share_met(self, excess: np.ndarray) -> float:
        """As in `readiness`, the backlog's paths say only how often it holds where the other limits do."""
        among = self._failures_hold[: len(excess)]
        return float(self._failures_hold.mean() * (among & (excess <= 0).all(1)).sum() / max(among.sum(), 1))

    def _is_enough(self, excess: np.ndarray, margin: float = 0.0) -> bool:
        """The paths must show a `margin` above the probability asked."""
        return self._share_met(excess) >= min(self.criteria.probability + margin, self._failures_hold.mean()) - 1e-12

    def least_speed(self) -> float | None:
        """The paths find it quickly, and the chain then has the last word."""
        what_if = self.predictive.what_if

        def suffices(speed: float) -> bool:
            faster = replace(self.predictive, what_if=replace(what_if, speed=what_if.speed * speed))
            return self._is_enough(self._excess(faster)[0])

        first = bisect_left(SPEEDS, True, key=suffices)
        candidates = SPEEDS[first : first + SPEEDS_CONFIRMED]
        return next((x for x in candidates if self.probability_if(speed=x) >= self.criteria.probability), None)

    def broken_by_new_bugs(self, counted: np.ndarray) -> str:
        """The name of the limit that is most often broken without any of today's bugs."""
        excess = self._excess(replace(self.predictive, deferred=np.ones(len(counted), bool)))[0]
        return list(self.criteria.open_limits)[int((excess > 0).mean(0).argmax())]

    def fewest_bugs(self, counted: np.ndarray) -> np.ndarray | None:
        """Their places among today's open bugs. `counted` says for each of those whether each limit counts it."""
        for margin in MARGINS:
            if (bugs := self._fewest_on_the_paths(counted, margin)) is None:
                break
            if self.probability_if(deferred=np.isin(np.arange(len(counted)), bugs)) >= self.criteria.probability:
                return bugs
        every = np.flatnonzero(counted.any(1))
        return every if self.probability_if(deferred=counted.any(1)) >= self.criteria.probability else None

    def _fewest_on_the_paths(self, counted: np.ndarray, margin: float) -> np.ndarray | None:
        assert self.predictive.repairs is not None
        if self.predictive.repairs.repair.crews:
            return self._fewest_in_a_queue(counted, margin)
        excess, stays_open = self._unchanged

        def relief(bugs: np.ndarray) -> np.ndarray:
            return (stays_open[:, bugs].astype(np.float32) @ counted[bugs].astype(np.float32)).astype(int)

        if not self._is_enough(excess - relief(np.arange(len(counted))), margin):
            return None
        chosen, worth = list[int](), stays_open.mean(0)
        while not self._is_enough(excess, margin):
            gains = worth * (counted @ (excess > 0).mean(0))
            step = max(int(np.median(excess.max(1))) // GREEDY_STEP, 1)
            best = np.argsort(-gains, kind="stable")[: min(step, np.count_nonzero(gains))]
            excess, worth[best] = excess - relief(best), 0
            chosen += best.tolist()
        for bug in chosen[::-1]:
            if self._is_enough(restored := excess + stays_open[:, [bug]] * counted[bug], margin):
                excess = restored
                chosen.remove(bug)
        return np.array(chosen, int)

    def _fewest_in_a_queue(self, counted: np.ndarray, margin: float) -> np.ndarray | None:
        """A deferred bug also frees its crew, so each choice is simulated. Those that most limits count go first."""
        order = np.lexsort([-np.arange(len(counted)), -counted.sum(1)])

        def suffices(count: int) -> bool:
            deferred = np.isin(np.arange(order.size), order[:count])
            return self._is_enough(self._excess(replace(self.predictive, deferred=deferred))[0], margin)

        return order[: bisect_left(range(order.size), True, key=suffices)] if suffices(order.size) else None
