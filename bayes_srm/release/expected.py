"""What each limit is expected to count on one day, and whose bugs are likely to be the last."""

from typing import NamedTuple

import numpy as np

from bayes_srm.ctmc.poisson_binomial import APPROXIMATION_ERROR, LARGE_VARIANCE
from bayes_srm.domain.durations import up_to_whole_days
from bayes_srm.forecast.forecast import Flows
from bayes_srm.release.decision import Decision
from bayes_srm.utils.intervals import Interval, interval

FINISHING_TIMES = 120  # at which it is seen whose bugs are left
FINISHING_PATHS = 1000
QUADRATURE_ERROR = 0.001  # of the chain's probabilities: over eleven seeds of the example it reached 0.0006
# Bounds on time and memory: draws by times by counts, and the times that are solved together.
MOST_PROBABILITIES = 15_000_000
TIMES_AT_ONCE = 20


class Expected(NamedTuple):
    interval: Interval
    mean: float
    flows: Flows | None = None  # of a limit on open bugs


def expected_on(decision: Decision, time: float) -> dict[str, Expected]:
    """Give what each limit counts if the release is after that time."""
    criteria = decision.criteria
    forecast = decision.forecast.as_usual
    times = np.array([time])
    found = {}
    at = criteria.paths_at(forecast, times)
    for name in criteria.limits.keys() - criteria.limits_on_counts.keys():
        outcomes = criteria.limits[name].outcomes(at)
        found[name] = Expected(interval(outcomes), float(outcomes.mean()))
    if not criteria.limits_on_counts:
        return found
    selections = [forecast.members(limit.scope) for limit in criteria.limits_on_counts.values()]
    tallies = forecast.queue.follow(np.array([0, time]), selections)
    for column, (name, limit) in enumerate(criteria.limits_on_counts.items()):
        means = {flow: getattr(tallies, flow)[:, column].mean(0) for flow in Flows._fields}
        means["fixed"] -= means["fixed"][0]  # the bugs that the criteria defer leave at time 0
        flows = Flows._make(float(mean[-1]) for mean in means.values())
        is_of_the_backlog = not limit.scope and time == forecast.horizon
        counts = forecast.at_horizon() if is_of_the_backlog else interval(tallies.open[:, column, -1])
        found[name] = Expected(counts, flows.open, flows)
    return found


def chances_by_bound(decision: Decision, until: float, also: list[float]) -> tuple[np.ndarray, np.ndarray] | None:
    """Give times, and the chain's probability at each that at most n bugs are open, with a column for each n.

    The times are the first whole days up to `until`, as many as can be afforded, and those of `also`.
    """
    forecast = decision.forecast.as_usual
    if forecast.crews:
        return None
    affordable = MOST_PROBABILITIES // (forecast.draws * (forecast.open_now + decision.new_failures.upper + 1))
    if affordable < 2 * len(also):
        return None
    days = up_to_whole_days(np.linspace(0, until, 1000), decision.log)[: int(affordable)]
    times = np.union1d(np.append(0, days), also)
    parts = [forecast.open_distribution(part) for part in np.array_split(times, times.size // TIMES_AT_ONCE + 1)]
    width = max(part.shape[1] for part in parts)
    return times, np.vstack([np.pad(part, ((0, 0), (0, width - part.shape[1])), constant_values=1) for part in parts])


def numerical_error(chances: np.ndarray) -> float:
    """Give how far the probabilities of `chances_by_bound` may be from those of a decision with that bound.

    The two integrate over different steps, and a decision approximates a count whose variance is large.
    """
    counts = np.arange(chances.shape[1])
    probabilities = np.diff(chances, prepend=0)
    variances = probabilities @ counts**2 - (probabilities @ counts) ** 2
    return QUADRATURE_ERROR + (APPROXIMATION_ERROR if variances.max() >= LARGE_VARIANCE else 0.0)


def chances_of_being_last(decision: Decision, owners: np.ndarray) -> np.ndarray:
    """Give the probability that the last of today's bugs to leave is each owner's.

    `owners` numbers them from 0, for each of today's bugs, and is -1 for a bug that does not count. Bugs that leave
    together, or not within the search, are equally likely to be the last.
    """
    search = float(decision.criteria.search or 0)
    times = search * np.linspace(0, 1, FINISHING_TIMES) ** 2
    left = decision.forecast.as_usual.queue.follow(times, most_draws=FINISHING_PATHS, flows=False).closed_by
    left = left[:, owners >= 0]
    is_last = left == left.max(1, keepdims=True)
    return np.bincount(owners[owners >= 0], (is_last / is_last.sum(1, keepdims=True)).mean(0))
