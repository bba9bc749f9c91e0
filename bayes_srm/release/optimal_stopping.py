"""Optimal stopping by least-squares Monte Carlo: the expected cost of deciding again at each review.

Working back from the last review, the saving from going on is regressed on what each path has shown so far. A path
stops where the fitted saving is not positive.

Longstaff, F. A. and Schwartz, E. S. (2001). Valuing American options by simulation: a simple least-squares approach.
Review of Financial Studies 14(1), 113-147.
"""

from typing import NamedTuple

import numpy as np

from bayes_srm.release.cost import costs
from bayes_srm.release.first_passage import Reviews
from bayes_srm.utils.intervals import Interval, interval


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
