"""The optimal release time under a linear cost model.

    C(t) = test_cost * t + fix_cost * m(t) + field_cost * (m(t + life) - m(t))

where m(t) is a path's expected failures from now until t. The answer minimises the posterior mean of C(t).

Okumoto, K. and Goel, A. L. (1980). Optimum release time for software systems based on reliability and cost criteria.
Journal of Systems and Software 1(4), 315-318.
"""

from dataclasses import dataclass

import numpy as np

from bayes_srm.forecast.forecast import Forecast
from bayes_srm.release.criteria import Criteria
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
