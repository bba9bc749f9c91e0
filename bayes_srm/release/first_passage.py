"""The first-passage time of the gate: the first review at which it passes, if it is run again at each.

On a path the gate passes when the open bugs are within their limits, and that review's own forecast gives the limits on
failures the probability asked for. That forecast is a nested expectation. `reweighting` works it out on a few outer
paths, and a ridge logistic regression carries it over to all, as in least-squares Monte Carlo. Its features are the
principal components of each path's exponentially discounted counts of failures.

Broadie, M., Du, Y. and Moallemi, C. C. (2015). Risk estimation via regression. Operations Research 63(5), 1077-1097.
Longstaff, F. A. and Schwartz, E. S. (2001). Valuing American options by simulation: a simple least-squares approach.
Review of Financial Studies 14(1), 113-147.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy.special import expit

from bayes_srm.forecast.forecast import Forecast
from bayes_srm.forecast.steps import PATHS
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.readiness import Met, limits_met, on_each_path
from bayes_srm.release.reweighting import Reforecast, Reforecaster, can_reweight
from bayes_srm.utils.pickling import WithoutCaches

# All were chosen by hand, to cost about a second. benchmarks/timings/gate_outlook.py measures the spread that is left.
EVERY_REVIEW, THINNING = 40, 1.05  # after so many, only reviews that are this much further off are followed
# So many paths reweight so many draws, and each then simulates so many missions.
OUTER_PATHS, REWEIGHTED_DRAWS, INNER_PATHS = 200, 600, 100
FEWEST_EFFECTIVE = 20
FORECAST_LIMITS = "the limits on failures and intensity"
NEGLIGIBLE_SHARE = 0.004  # of the paths
# Chosen by hand, to run from the last few reviews to all of them.
DISCOUNT_SHARES = (1 / 16, 1 / 4, 1, np.inf)  # as shares of the time passed


def review_times(every: float, search: float, planned: float | None = None) -> np.ndarray:
    """The planned date is a review too."""
    last, numbers = int(search / every + 1e-9), [0]
    while numbers[-1] < last:
        numbers.append(min(numbers[-1] + 1 if numbers[-1] < EVERY_REVIEW else round(numbers[-1] * THINNING), last))
    times = every * np.array(numbers, float)
    return np.union1d(times[~np.isclose(times, planned, rtol=1e-9, atol=0)], [planned]) if planned else times


@dataclass(frozen=True, eq=False)
class Reviews(WithoutCaches):
    """What each path will show at each review, and what the forecast will then say. Review 0 is today's."""

    forecast: Forecast
    criteria: Criteria

    @cached_property
    def times(self) -> np.ndarray:
        return review_times(
            float(self.criteria.review_every or 0),
            float(self.criteria.search or 0),
            cast(float | None, self.criteria.planned),
        )

    @cached_property
    def _totals(self) -> list[np.ndarray]:
        """The totals of all failures, and of those in the groups of each limit."""
        chosen = [self.forecast.members(limit.scope) for limit in self.criteria.forecast_limits.values() if limit.scope]
        return [self.forecast.new_failures(self.times, among) for among in (None, *chosen)]

    def features(self, review: int) -> np.ndarray:
        whole, *parts = (
            regression_features(totals[:, : review + 1], self.times[: review + 1]) for totals in self._totals
        )
        return np.hstack([whole, *(part[:, 1:] for part in parts)])

    @cached_property
    def _reforecasts_made(self) -> list[Reforecast]:
        return []

    @cached_property
    def _reforecasts_to_come(self) -> Iterator[Reforecast]:
        forecast, paths = self.forecast, self.forecast.failures
        # Other draws than the outer paths' own, which would know the truth.
        forecaster = Reforecaster(paths, range(OUTER_PATHS, OUTER_PATHS + REWEIGHTED_DRAWS), INNER_PATHS)
        reviews, mission = forecast.testing.by(self.times[1:]), self.criteria.mission_as_test * forecast.past_effort
        return forecaster.along(lambda at: paths.by(at)[:OUTER_PATHS], reviews, mission)

    def reforecast(self, review: int) -> Reforecast | None:
        """Give a review's forecast on the first paths, where models and limits allow it.

        Reviews are worked out only when asked for.
        """
        has_scope = any(limit.scope for limit in self.criteria.forecast_limits.values())
        # In an endgame each path tests on a clock of its own, and the bugs after a release have a model of their own.
        forecast = self.forecast
        if has_scope or forecast.endgame or forecast.after_release or not can_reweight(forecast.failures):
            return None
        made = self._reforecasts_made
        while len(made) < review:
            latest = next(self._reforecasts_to_come)
            made.append(latest._replace(intensity=latest.intensity * self.forecast.past_effort))
        return made[review - 1]

    @cached_property
    def _outcomes(self) -> np.ndarray:
        met = limits_met(self.forecast, self.criteria, self.times, self.criteria.forecast_limits)
        return on_each_path(met.values(), self.times.size)

    @cached_property
    def _probabilities(self) -> dict[int, np.ndarray]:
        return {}

    def probabilities(self, review: int) -> np.ndarray:
        """Give, for each path, the probability that the review will give to the limits on failures and intensity."""
        if not self.criteria.forecast_limits:
            return np.ones(PATHS)
        if review == 0:
            return np.full(PATHS, self._outcomes[:, 0].mean())
        if review not in self._probabilities:
            made = self.reforecast(review)
            if made is None:  # each path's own outcome is one trial
                known = self._outcomes[:, review], 1
            else:
                holds = [limit.reforecast(made) <= limit.bound for limit in self.criteria.forecast_limits.values()]
                known = np.all(holds, axis=0).mean(0), INNER_PATHS
            self._probabilities[review] = fitted_probabilities(self.features(review), *known)
        return self._probabilities[review]

    @property
    def runs_out(self) -> float | None:
        """The first review so far at which the typical path leaves too few effective draws."""
        few = [np.median(each.effective_draws) < FEWEST_EFFECTIVE for each in self._reforecasts_made]
        return float(self.times[few.index(True) + 1]) if any(few) else None


class FirstPassage(NamedTuple):
    times: np.ndarray  # of each path followed; infinite where it is beyond the search
    held_by: dict[str, float]  # the share that each limit on open bugs, and the forecast, holds back at the end


def first_passage(reviews: Reviews, forecast: Forecast, met: Met) -> FirstPassage:
    """Find each path's first pass. `forecast` is that of `reviews`, perhaps under a what-if.

    Today's review has failed, and at a later one the bugs open are a fact. `met` has those facts if they are counts.
    """
    criteria, times = reviews.criteria, reviews.times
    facts = {name: met.by_limit[name] for name in criteria.open_limits}
    if all(holds.dtype == bool for holds in facts.values()) and np.isin(times, met.times).all():
        facts = {name: holds[:, np.searchsorted(met.times, times)] for name, holds in facts.items()}
    else:
        facts = limits_met(forecast, criteria, times, criteria.open_limits)
    few_open = on_each_path(facts.values(), times.size)
    first, size = np.full(len(few_open), np.inf), len(few_open)
    held = {name: np.zeros(size, bool) for name in (FORECAST_LIMITS, *facts)}
    for review, time in enumerate(times):
        waiting = np.isinf(first)
        # Where the backlog leaves hardly a path to pass, the forecast need not be made.
        if review and criteria.forecast_limits and (waiting & few_open[:, review:].any(1)).mean() < NEGLIGIBLE_SHARE:
            for name, holds in facts.items():
                held[name][waiting] |= ~holds[:size][waiting, -1]
            break
        likely = reviews.probabilities(review)[:size] >= criteria.probability
        if review:
            first[waiting & likely & few_open[:, review]] = time
        elif few_open[:, 0].all():
            likely[:] = False
        waiting = np.isinf(first)
        for name, holds in facts.items():
            held[name][waiting] = ~holds[:size, review][waiting]
        held[FORECAST_LIMITS][waiting] = ~likely[waiting]
    return FirstPassage(first, {name: float(each.mean()) for name, each in held.items()})


def regression_features(totals: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Give the features of the failures by each of `times`, from 0 to now: a row for each path, and a first column of
    ones.

    The filters' states are sums that fade, so these come close to all that a review will know.
    """
    ages = times[-1] - (times[1:] + times[:-1]) / 2
    # The square root evens out Poisson noise, and the logarithm a level that multiplies.
    sums = np.diff(totals) @ np.exp(-(ages - ages[-1])[:, None] / (times[-1] * np.array(DISCOUNT_SHARES)))
    columns = np.hstack([np.sqrt(sums + 0.5), np.log(sums + 1 + sums.mean(0) / 4)])
    columns = np.clip(columns, *np.quantile(columns, [0.002, 0.998], axis=0))
    directions, sizes, _ = np.linalg.svd((columns - columns.mean(0)) / (columns.std(0) + 1e-9), full_matrices=False)
    kept = directions[:, sizes > max(0.03 * sizes[0], 1e-3)] * np.sqrt(len(columns))
    return np.column_stack([np.ones(len(columns)), kept])


def fitted_probabilities(features: np.ndarray, shares: np.ndarray, trials: int) -> np.ndarray:
    """Give a probability for every row, by logistic regression on the first ones, which succeeded in these `shares` of
    their `trials`.
    """
    known, slopes = features[: shares.size], np.zeros(features.shape[1])
    ridge = np.diag([1e-3, *np.full(slopes.size - 1, 0.1)]) / trials  # so that a perfect split has finite slopes
    for _ in range(30):
        probabilities = expit(known @ slopes)
        step = np.linalg.solve(
            (known.T * probabilities * (1 - probabilities)) @ known + ridge,
            known.T @ (shares - probabilities) - ridge @ slopes,
        )
        slopes += step / max(np.abs(step).max() / 2, 1)
        if np.abs(step).max() < 1e-3:
            break
    return expit(features @ slopes)
