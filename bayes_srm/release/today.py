"""The probability that the limits on failures hold if the release is today, with its Monte Carlo error.

The gate turns on this number, so near the threshold more paths are simulated. Its standard error comes from batch
means over consecutive posterior draws, which takes in both the simulation's noise and the chains' autocorrelation.

Flegal, J. M., Haran, M. and Jones, G. L. (2008). Markov chain Monte Carlo: can we trust the third significant figure?
Statistical Science 23(2), 250-260.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.readiness import Met, on_each_path
from bayes_srm.utils.randomness import generator

# Chosen by hand. With 32 sets of paths, most of the error that is left is the posterior sample's own.
MOST_SETS_OF_PATHS, BATCHES = 32, 40
# In standard errors. More are drawn from further off than "too close", so that a lucky first set cannot end the draws.
TOO_CLOSE, DRAW_MORE = 2, 3.5


class Today(NamedTuple):
    probability: float
    standard_error: float
    each: dict[str, float]  # of every limit alone
    paths: int

    def is_within(self, errors: float, threshold: float) -> bool:
        return abs(self.probability - threshold) < errors * self.standard_error


def estimate_today(forecast: Forecast, criteria: Criteria) -> Today:
    """The number of paths doubles until the estimate is clear of the threshold, or the most have been drawn."""
    replicates = [_Replicate.of(forecast.as_usual, criteria)]
    estimate = _pooled(replicates, criteria.probability)
    while len(replicates) < MOST_SETS_OF_PATHS and estimate.is_within(DRAW_MORE, criteria.probability):
        numbers = range(len(replicates), 2 * len(replicates))
        replicates += [_Replicate.of(_redrawn(forecast.as_usual, criteria, number), criteria) for number in numbers]
        estimate = _pooled(replicates, criteria.probability)
    return estimate


def _redrawn(forecast: Forecast, criteria: Criteria, number: int) -> Forecast:
    seed = int(generator(forecast.failures.seed, f"replicate {number}").integers(2**62))
    failures = replace(forecast.failures, seed=seed, until=criteria.mission_as_test * forecast.past_effort)
    groups = forecast.groups and replace(forecast.groups, seed=seed)
    after_release = forecast.after_release and replace(forecast.after_release, seed=seed)
    return replace(forecast, failures=failures, groups=groups, after_release=after_release)


class _Replicate(NamedTuple):
    """Each path's probability that all the limits hold, with its model and its batch of that model's draws."""

    holds: np.ndarray
    model: np.ndarray
    batch: np.ndarray
    each: dict[str, float]

    @classmethod
    def of(cls, forecast: Forecast, criteria: Criteria) -> "_Replicate":
        met = Met.of(forecast, criteria, np.zeros(1), criteria.forecast_limits).by_limit
        holds = on_each_path(met.values(), 1)[:, 0]
        model, batch = np.zeros(holds.size, int), np.arange(holds.size) % BATCHES
        if forecast.after_release:
            batch = forecast.after_release.chosen * BATCHES // np.prod(forecast.after_release.fit.posterior.shape)
        for component in () if forecast.after_release else forecast.failures.components:
            model[component.rows] = forecast.failures.fits.index(component.fit)
            if isinstance(component.fit, BayesFit):
                batch[component.rows] = component.chosen * BATCHES // np.prod(component.fit.posterior.shape)
        return cls(holds, model, batch, {name: float(values.mean()) for name, values in met.items()})


def _pooled(replicates: list[_Replicate], threshold: float) -> Today:
    holds, model, batch = (np.concatenate([each[part] for each in replicates]) for part in range(3))
    # Each model has a fixed share of the paths, so only the scatter about its own mean is error.
    residuals = holds - (np.bincount(model, holds) / np.bincount(model).clip(1))[model]
    batch_sums = np.bincount(model * BATCHES + batch, residuals)
    error = np.sqrt(batch_sums @ batch_sums * BATCHES / (BATCHES - 1)) / holds.size
    # Where nearly all paths agree the batches show no scatter, though a few more could have gone the other way.
    binomial_error = np.sqrt(threshold * (1 - threshold) / holds.size)
    alone = {name: float(np.mean([each.each[name] for each in replicates])) for name in replicates[0].each}
    return Today(float(holds.mean()), float(max(error, binomial_error)), alone, holds.size)
