"""What a release needs: fewer bugs, faster repair, looser limits, or a later date.

Choosing the fewest bugs is a chance-constrained set multicover problem, which is solved greedily on the simulated
paths. Each step takes the bug that is likeliest to be still open, weighted by how often the limits that count it are
broken. A backward pass then drops every bug that the others have made needless.

Dobson, G. (1982). Worst-case analysis of greedy heuristics for integer programming with nonnegative data. Mathematics
of Operations Research 7(4), 515-531.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_srm.forecast.forecast import Forecast
from bayes_srm.forecast.queue import FEWEST_PATHS
from bayes_srm.forecast.steps import PATHS
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.first_passage import Reviews
from bayes_srm.release.limits import Limit, PathsAt
from bayes_srm.release.readiness import chance_met, joint_probability, limits_met, on_each_path

# Chosen by hand: round numbers about 5% apart, up to a speed that no team reaches.
SPEEDS = np.r_[1.05:2:0.05, 2:4:0.1, 4:10:0.5, 10:21].round(2).tolist()
SPEEDS_CONFIRMED, MARGINS = 8, (0, 0.01, 0.03, 0.08)  # tried in turn, until the chain agrees with the paths
GREEDY_STEP = 16  # one step removes at most this fraction (1 / 16) of the typical excess, or one bug
NEARLY = 0.03  # chosen by hand: probabilities that differ by less are as good as each other
LIKELY = 0.6  # a margin over a half, for simulation noise


class Deferrals(NamedTuple):
    """The fewest of today's bugs to fix now or defer. Where no number is enough, they do nearly all that any can."""

    keys: list[str]
    is_enough: bool
    is_any: bool  # whether any others, of those that the same limits count, would do as well


class Needs(NamedTuple):
    """Each alone is enough. None says that no change of that kind is."""

    close: list[str] | None  # the keys of bugs to fix now or defer
    speed: float | None
    time: float | None  # the first later time at which the criteria hold with the probability asked
    date: str | None
    blocked_by: str | None  # why closing today's bugs is not enough: "new_bugs" or "failures"
    blocking_limit: str | None = None  # that new bugs break most often
    deferrals: Deferrals | None = None


class Remedies(NamedTuple):
    time: float  # of the review by which they make a pass likely
    changes: dict[str, float]  # by the name of a limit, "probability" or "speed"


@dataclass(frozen=True, eq=False)
class Shortfall:
    """How far the limits on open bugs are from holding at one of `times`, with the `probability` wanted."""

    forecast: Forecast
    criteria: Criteria
    times: np.ndarray
    probability: float
    forecast_holds: np.ndarray  # on each path, whether the other limits hold
    is_confirmed: bool = False  # whether a remedy must also do by the exact probability, where there is one
    most_draws: int = PATHS

    @classmethod
    def on_a_date(cls, forecast: Forecast, criteria: Criteria, time: float) -> "Shortfall":
        times = np.array([max(time, 1e-300)])
        holds = on_each_path(limits_met(forecast, criteria, times, criteria.forecast_limits).values(), 1)
        return cls(forecast, criteria, times, criteria.probability, holds, is_confirmed=True)

    def _changed(self, speed: float = 1.0, deferred: np.ndarray | None = None) -> Forecast:
        faster = self.forecast.faster(speed)
        return faster if deferred is None else faster.without(deferred)

    def _paths(self, speed: float = 1.0, deferred: np.ndarray | None = None) -> PathsAt:
        return self.criteria.paths_at(self._changed(speed, deferred), self.times, self.most_draws)

    @cached_property
    def _unchanged(self) -> PathsAt:
        return self._paths()

    def _excess(self, at: PathsAt) -> np.ndarray:
        """Say, for each path and limit, by how much the limit is broken at the best of the times."""
        return np.column_stack([each.outcomes(at).min(1) - each.bound for each in self.criteria.open_limits.values()])

    def _is_enough(self, excess: np.ndarray, margin: float = 0.0) -> bool:
        """The paths must show a `margin` above the probability asked."""
        return bool(self._share_met(excess) >= min(self.probability + margin, self.forecast_holds.mean()) - 1e-12)

    def _share_met(self, excess: np.ndarray) -> float:
        return float(joint_probability([self.forecast_holds, np.all(excess <= 0, axis=1)[:, None]], 1)[0])

    def _chain_agrees(self, speed: float = 1.0, deferred: np.ndarray | None = None) -> bool:
        changed = self._changed(speed, deferred)
        return not self.is_confirmed or chance_met(changed, self.criteria, self.times[0]) >= self.probability

    def needs(self) -> Needs:
        if self.forecast_holds.mean() < self.probability or not self.criteria.open_limits:
            return Needs(None, None, None, None, "failures")
        deferrals = self.deferrals()
        if deferrals.is_enough:
            return Needs(deferrals.keys, self.least_speed(), None, None, None, None, deferrals)
        excess = self._excess(self._paths(deferred=np.ones(self.forecast.open_now, bool)))
        broken = list(self.criteria.open_limits)[int((excess > 0).mean(0).argmax())]
        return Needs(None, self.least_speed(), None, None, "new_bugs", broken, deferrals)

    def deferrals(self) -> Deferrals:
        log = self.forecast.log
        open_bugs = self.forecast.queue.exits.open_bugs
        if log.bugs and open_bugs is not None:
            counted = self.criteria.counted_by(log)[open_bugs]
            keys = log.bugs.keys(open_bugs)
        else:  # only their number is known
            counted = np.ones((self.forecast.open_now, len(self.criteria.open_limits)), bool)
            keys = [f"bug {place + 1}" for place in range(len(counted))]
        bugs = self._fewest_bugs(counted)
        is_enough = bugs is not None
        if bugs is None:
            best = self._share_met(self._excess(self._paths(deferred=counted.any(1))))
            bugs = replace(self, probability=best - NEARLY, is_confirmed=False)._fewest_bugs(counted)
            assert bugs is not None, "deferring them all does better than that"
        # Those that most limits count come first, as no other bug can stand in for them.
        bugs = bugs[np.argsort(-counted[bugs].sum(1), kind="stable")]
        is_alike = counted.any(1).sum() > bugs.size > 0 and (counted[counted.any(1)] == counted[bugs[0]]).all()
        is_any = bool(is_alike and self._is_additive and np.ptp(self._stays_open[counted.any(1)]) < NEARLY)
        return Deferrals([keys[bug] for bug in bugs], is_enough, is_any)

    @cached_property
    def _stays_open(self) -> np.ndarray:
        """The probability that each of today's bugs is still open at the last of `times`."""
        return 1 - self.forecast.as_usual.queue.exit_probabilities(self.times[-1]).sum(0)

    def least_speed(self) -> float | None:
        """The paths find it quickly, and the chain then has the last word."""
        first = bisect_left(SPEEDS, True, key=lambda speed: self._is_enough(self._excess(self._paths(speed))))
        return next((x for x in SPEEDS[first : first + SPEEDS_CONFIRMED] if self._chain_agrees(speed=x)), None)

    def least_bounds(self) -> dict[str, float]:
        """Find, for each limit that falls short even alone, the bound that would do."""
        excess = np.quantile(self._excess(self._unchanged), self.probability, axis=0, method="higher")
        limits = self.criteria.open_limits.items()
        return {
            name: _rounded_up(x, x.bound + more) for (name, x), more in zip(limits, excess, strict=True) if more > 0
        }

    @property
    def _is_additive(self) -> bool:
        return all(limit.counts_bugs for limit in self.criteria.open_limits.values())

    def _fewest_bugs(self, counted: np.ndarray) -> np.ndarray | None:
        """Choose the fewest bugs to close, as places among today's open bugs.

        `counted` says for each of those whether each limit counts it.
        """
        search = self._by_bisection if self.forecast.crews or not self._is_additive else self._greedily
        for margin in MARGINS:
            bugs = search(counted, margin)
            if bugs is None:
                break
            if self._chain_agrees(deferred=np.isin(np.arange(len(counted)), bugs)):
                return bugs
        is_enough = self.is_confirmed and self._chain_agrees(deferred=np.asarray(counted.any(1)))
        return np.flatnonzero(counted.any(1)) if is_enough else None

    def _greedily(self, counted: np.ndarray, margin: float) -> np.ndarray | None:
        excess = self._excess(self._unchanged)
        stays_open = self._unchanged.open_bugs.closed_by > 0

        def relief(bugs: np.ndarray) -> np.ndarray:
            return (stays_open[:, bugs].astype(np.float32) @ counted[bugs].astype(np.float32)).astype(int)

        if not self._is_enough(excess - relief(np.arange(len(counted))), margin):
            return None
        chosen: list[int] = []
        worth = self._stays_open.round(3) + 1e-6  # of bugs that are alike, the oldest goes first whatever the seed
        while not self._is_enough(excess, margin):
            gains = worth * (counted @ (excess > 0).mean(0))
            step = max(int(np.median(excess.max(1))) // GREEDY_STEP, 1)
            best = np.argsort(-gains, kind="stable")[: min(step, np.count_nonzero(gains))]
            excess = excess - relief(best)
            worth[best] = 0
            chosen += best.tolist()
        for bug in chosen[::-1]:
            restored = excess + stays_open[:, [bug]] * counted[bug]
            if self._is_enough(restored, margin):
                excess = restored
                chosen.remove(bug)
        return np.array(chosen, int)

    def _by_bisection(self, counted: np.ndarray, margin: float) -> np.ndarray | None:
        """A deferred bug may also free its crew, so each choice is simulated. Those that most limits count go first.

        Of those, the last in the queue go first, unless age is limited.
        """
        places = np.arange(len(counted))
        order = np.lexsort([-places if self._is_additive else places, -counted.sum(1)])

        def suffices(count: int) -> bool:
            deferred = np.isin(np.arange(order.size), order[:count])
            return self._is_enough(self._excess(self._paths(deferred=deferred)), margin)

        return order[: bisect_left(range(order.size), True, key=suffices)] if suffices(order.size) else None


def remedies(reviews: Reviews, forecast: Forecast, target: float) -> Remedies:
    """Find what would make a pass likely by the review nearest to `target`. Each change puts its own limit right."""
    last = int(np.abs(reviews.times - target).argmin())
    changes: dict[str, float] = {}
    if reviews.criteria.open_limits:
        times = reviews.times[: last + 1]
        shortfall = Shortfall(forecast, reviews.criteria, times, LIKELY, np.ones((PATHS, 1)), False, FEWEST_PATHS)
        changes = shortfall.least_bounds()
        speed = shortfall.least_speed() if changes else None
        changes |= {"speed": speed} if speed else {}
    return Remedies(float(reviews.times[last]), changes | _for_the_forecast(reviews, last))


def _for_the_forecast(reviews: Reviews, last: int) -> dict[str, float]:
    criteria = reviews.criteria
    best = np.quantile(np.max([reviews.probabilities(review) for review in range(last + 1)], axis=0), 1 - LIKELY)
    if best >= criteria.probability:
        return {}
    changes = {"probability": math.floor(best * 20) / 20} if best >= 0.5 else {}
    level = 1 - (1 - criteria.probability) / len(criteria.forecast_limits)  # several limits share the risk
    later = list(filter(None, map(reviews.reforecast, range(1, last + 1))))
    today = criteria.paths_at(reviews.forecast, np.zeros(1))
    for name, limit in criteria.forecast_limits.items():
        # The quantiles are noisy, so the least over the reviews would flatter: take the best single review.
        at_reviews = (np.quantile(limit.reforecast(made), level, axis=0, method="higher") for made in later)
        needed = [np.quantile(each, LIKELY, method="higher") for each in at_reviews]
        least = float(min([np.quantile(limit.outcomes(today), level, method="higher"), *needed]))
        if least > limit.bound:
            changes[name] = _rounded_up(limit, least)
    return changes


def _rounded_up(limit: Limit, bound: float) -> float:
    if limit.counts_bugs:
        return int(bound)
    unit = 10.0 ** (math.floor(math.log10(bound)) - 1)
    return float(f"{math.ceil(bound / unit) * unit:.2g}")
