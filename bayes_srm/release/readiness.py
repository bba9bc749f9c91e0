"""The probability that the criteria hold if the release is fixed for a given time, and the earliest such time.

It is the posterior predictive probability that every limit holds at once. The fixed release time is the first at which
that reaches the `probability` asked for.

Given a draw, the open bugs have the chain's transient distribution, and the failures in the mission are Poisson. The
two are independent, so their probabilities multiply, and the answer is the mean over the draws (Rao-Blackwellisation).
Limits that overlap have no such product, and are counted on the simulated paths.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, cast

import numpy as np

from bayes_srm.forecast.forecast import Forecast
from bayes_srm.forecast.steps import PATHS
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.limits import Limit, PathsAt

CANDIDATES = 81  # the times at which it is worked out, where each is costly


@dataclass(frozen=True, eq=False)
class Readiness:
    """The probability of meeting each limit, and all at once, if released after each of `times`."""

    times: np.ndarray
    probabilities: dict[str, np.ndarray]
    joint: np.ndarray
    probability: float
    effective_paths: int  # how many were simulated, or what their weights are worth
    simulated: tuple[str, ...] = ()  # the limits whose probabilities are shares of simulated paths
    is_daily: bool = False  # whether `times` are whole days, between which there is no release

    def earliest(self, limit: str | None = None) -> float | None:
        """Give the first time with the `probability` asked for; None if there is none within `times`."""
        share_met = self.joint if limit is None else self.probabilities[limit]
        enough = share_met >= self.probability
        if not enough.any():
            return None
        first = int(enough.argmax())
        if first == 0 or self.is_daily:
            return float(self.times[first])
        return float(np.interp(self.probability, share_met[first - 1 : first + 1], self.times[first - 1 : first + 1]))

    def earliest_within_noise(self) -> tuple[float | None, float | None]:
        """Give the earliest time if the simulated probabilities are two standard errors too low, and too high."""
        margin = 2 * np.sqrt(self.probability * (1 - self.probability) / self.effective_paths)
        soonest, latest = (replace(self, probability=self.probability + shift) for shift in (-margin, margin))
        return soonest.earliest(), latest.earliest()

    def at(self, time: float, limit: str | None = None) -> float:
        """Give the probability of one limit, or of all, at the nearest of `times`."""
        share_met = self.joint if limit is None else self.probabilities[limit]
        return float(share_met[np.abs(self.times - time).argmin()])


def candidate_times(search: float) -> np.ndarray:
    """Give times up to `search`. They are closer together at first, where a day matters more."""
    return search * np.linspace(0, 1, CANDIDATES) ** 1.5


def limits_met(
    forecast: Forecast, criteria: Criteria, times: np.ndarray, only: Mapping[str, Limit] | None = None
) -> dict[str, np.ndarray]:
    """Say whether each limit holds on each path, if the release is after each of `times`."""
    at = criteria.paths_at(forecast, times)
    limits = criteria.limits if only is None else only
    return {name: limit.outcomes(at) <= limit.bound for name, limit in limits.items()}


def on_each_path(parts: Iterable[np.ndarray], columns: int) -> np.ndarray:
    """The probability that all parts hold, on the paths that all of them cover. Given a path they are independent."""
    every = [np.ones((PATHS, columns), bool), *parts]
    return reduce(np.multiply, (part[: min(map(len, every))] for part in every))


def joint_probability(parts: Collection[np.ndarray], columns: int, weights: np.ndarray | None = None) -> np.ndarray:
    """The probability that all parts hold, for each column. Each part has a row for each of the first paths.

    The queue may have followed fewer paths. Those say only how often its limits hold where the rest do.
    """

    def mean(holds: np.ndarray) -> np.ndarray:
        if weights is None:
            return holds.mean(0, dtype=float)
        share = weights[: len(holds)]
        return 1 - share @ (1 - holds.astype(float)) / share.sum()  # exactly 1 where all hold

    every = on_each_path(parts, columns)
    if all(len(part) == len(every) for part in parts):
        return mean(every).clip(0).round(12)
    whole = on_each_path((part for part in parts if len(part) == PATHS), columns)
    return (mean(whole) * mean(every) / np.maximum(mean(whole[: len(every)]), 1e-12)).clip(0).round(12)


class Met(NamedTuple):
    """Whether each limit holds, or its probability where that is exact, by path and time.

    Given a path, the limits are independent.
    """

    times: np.ndarray
    by_limit: dict[str, np.ndarray]
    paths: PathsAt  # at the times that were judged first

    @classmethod
    def of(
        cls, forecast: Forecast, criteria: Criteria, times: np.ndarray, only: Mapping[str, Limit] | None = None
    ) -> "Met":
        """Judge the limits, or `only` some. Those of one kind are exact only if all of that kind can be."""
        limits = criteria.limits if only is None else only
        at = criteria.paths_at(forecast, times)
        on_open_bugs = {name: limit for name, limit in limits.items() if name in criteria.open_limits}
        on_failures = {name: limit for name, limit in limits.items() if name not in on_open_bugs}
        is_independent = forecast.has_independent_increments or not (on_open_bugs and on_failures)
        found = _judged(on_open_bugs, at, is_independent and len(on_open_bugs) == 1)
        found |= _judged(on_failures, at, is_independent)
        return cls(times, {name: found[name] for name in limits}, at)

    def joined(self, other: "Met") -> "Met":
        """Add the other's times, on the paths that both follow."""
        times, order = np.unique(np.append(self.times, other.times), return_index=True)
        pairs = {name: (own, other.by_limit[name]) for name, own in self.by_limit.items()}
        rows = {name: min(map(len, pair)) for name, pair in pairs.items()}
        return Met(
            times,
            {name: np.hstack([x[: rows[name]] for x in pair])[:, order] for name, pair in pairs.items()},
            self.paths,
        )

    def joint(self, weights: np.ndarray | None = None, also: Iterable[np.ndarray] = ()) -> np.ndarray:
        """Give the probability at each time that all the limits hold, and whatever else `also` marks."""
        parts = [*self.by_limit.values(), *also]
        groups = [parts, *([part] for part in parts)] if len(parts) > 1 else [parts]
        return np.min([joint_probability(group, self.times.size, weights) for group in groups], axis=0)


def _judged(limits: Mapping[str, Limit], at: PathsAt, may_be_exact: bool) -> dict[str, np.ndarray]:
    exact = {name: limit.probabilities(at) if may_be_exact else None for name, limit in limits.items()}
    if all(each is not None for each in exact.values()):
        return cast(dict[str, np.ndarray], exact)
    return {name: limit.outcomes(at) <= limit.bound for name, limit in limits.items()}


def chance_met(forecast: Forecast, criteria: Criteria, time: float) -> float:
    """Give the probability that all the limits hold, if the release is after that time."""
    return float(Met.of(forecast, criteria, np.array([time])).joint()[0])


def readiness(met: Met, criteria: Criteria, weights: np.ndarray | None, is_daily: bool) -> Readiness:
    """Average over the paths. All limits are judged on the same ones, so their dependence is kept."""
    each = {name: joint_probability([holds], met.times.size, weights) for name, holds in met.by_limit.items()}
    followed = (np.ones(PATHS) if weights is None else weights)[: min(map(len, met.by_limit.values()))]
    effective = int(followed.sum() ** 2 / (followed**2).sum())
    of_bugs = [name for name, limit in criteria.limits.items() if limit.counts_bugs or name in criteria.open_limits]
    simulated = tuple(name for name in of_bugs if met.by_limit[name].dtype == bool)
    return Readiness(met.times, each, met.joint(weights), criteria.probability, effective, simulated, is_daily)
