"""The optimal release time under a linear cost model.

    C(t) = test_cost * t + fix_cost * m(t) + field_cost * (m(t + life) - m(t))

where m(t) is a path's expected failures from now until t. The answer minimises the posterior mean of C(t).

The expected cost of deciding again at each review is found by least-squares Monte Carlo. Working back from the last
review, the saving from going on is regressed on what each path has shown so far. A path stops where the fitted saving
is not positive.

Okumoto, K. and Goel, A. L. (1980). Optimum release time for software systems based on reliability and cost criteria.
Journal of Systems and Software 1(4), 315-318.
Longstaff, F. A. and Schwartz, E. S. (2001). Valuing American options by simulation: a simple least-squares approach.
Review of Financial Studies 14(1), 113-147.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_srm.forecast.forecast import Forecast
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.first_passage import Reviews
from bayes_srm.utils.intervals import Interval, band, interval


@dataclass(frozen=True, eq=False)
class CostCurve:
    """The cost still to come, if released after each of `times`."""

    times: np.ndarray
    expected: np.ndarray
    band: np.ndarray  # rows median, lower and upper
    optimum: Interval  # of each draw's own best time; infinite where that is beyond `times`

    @property
    def best(self) -> float | None:
        """The release time of least expected cost.

        It is None if the expected cost is still falling at the last of `times`.
        """
        time = _lowest(self.times, self.expected[None])[0]
        return float(time) if np.isfinite(time) else None


def costs(forecast: Forecast, criteria: Criteria, times: np.ndarray) -> np.ndarray:
    """Give the cost of each path, if released after each of `times`."""
    in_test, in_field = forecast.before_and_after(times, criteria.life_as_test, expected=True)
    return (
        (criteria.test_cost or 0) * times + (criteria.fix_cost or 0) * in_test + (criteria.field_cost or 0) * in_field
    )


def cost_curve(each: np.ndarray, times: np.ndarray, weights: np.ndarray | None) -> CostCurve:
    return CostCurve(times, np.average(each, 0, weights), band(each), interval(_lowest(times, each), weights=weights))


def _lowest(times: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Find, for each row, where a parabola through the cheapest time and its neighbours is lowest."""
    cheapest = costs.argmin(1)
    around = cheapest.clip(1, times.size - 2)[:, None] + np.arange(-1, 2)
    x, y = times[around], np.take_along_axis(costs, around, 1)
    slopes, middles = np.diff(y) / np.diff(x), (x[:, 1:] + x[:, :-1]) / 2
    with np.errstate(all="ignore"):
        vertex = middles[:, 0] - slopes[:, 0] * np.diff(middles)[:, 0] / np.diff(slopes)[:, 0]
    return np.select([cheapest == 0, cheapest == times.size - 1], [0, np.inf], vertex)


class Stopping(NamedTuple):
    expected: float
    time: Interval  # of the release; infinite where it is still put off at the end of the search


def deciding_again(reviews: Reviews) -> Stopping:
    """Value the policy of deciding again at each review.

    Each half of the paths decides by what was learnt from the other, so that none can see its own future.
    """
    each, times = costs(reviews.forecast, reviews.criteria, reviews.times), reviews.times
    paid, stopped = each[:, -1].copy(), np.full(len(each), np.inf)
    halves = slice(0, None, 2), slice(1, None, 2)
    for review in range(times.size - 2, -1, -1):
        features = reviews.features(review) if review else np.ones((len(each), 1))
        saving = each[:, review] - paid  # by going on
        for learning, deciding in (halves, halves[::-1]) if review else [(slice(None), slice(None))]:
            stop = np.zeros(len(each), bool)
            stop[deciding] = features[deciding] @ np.linalg.lstsq(features[learning], saving[learning])[0] <= 0
            paid[stop], stopped[stop] = each[stop, review], times[review]
    fixed = each.mean(0)
    if fixed.min() < paid.mean():  # nothing was learnt that pays, and a fixed review is a policy too
        best = times[fixed.argmin()] if fixed.argmin() < times.size - 1 else np.inf
        return Stopping(float(fixed.min()), interval(np.array([best])))
    return Stopping(float(paid.mean()), interval(stopped))
