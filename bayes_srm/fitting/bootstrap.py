"""The parametric bootstrap: logs are simulated from a point estimate, and the model is fitted to each again.

The estimates then stand in for a posterior's draws. Averaging a forecast over them is the bootstrap predictive
distribution, which unlike the plug-in one allows for the error of the estimate.

Harris, I. R. (1989). Predictive fit for natural exponential families. Biometrika 76(4), 675-684.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InferenceError
from bayes_srm.inference.density import Draws
from bayes_srm.inference.mle import maximise, posterior_mode, prior_mode
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.parameters import Priors
from bayes_srm.utils.randomness import generator

# Chosen by hand: the 5% and 95% quantiles of an estimate are then known to about a seventh of its standard error.
RESAMPLES = 200
MOST_RESAMPLED_ROWS = 2000  # a curve loses next to nothing if a longer log is grouped into so many


class Estimate(NamedTuple):
    model: GrowthModel
    values: Mapping[str, float]


class Sample(NamedTuple):
    """Draws of one model's parameters."""

    model: GrowthModel
    draws: Draws


Refit = Callable[[FailureLog, np.random.Generator], Estimate]


def climbing_again(model: GrowthModel, start: np.ndarray | None) -> Refit:
    """Maximum likelihood from the peak `start` of the real data, or else from the posterior's mode."""

    def refit(log: FailureLog, rng: np.random.Generator) -> Estimate:
        density = model.problem(log, Priors({}), for_mle=True).density
        first = posterior_mode(density).point if start is None else start
        peak = maximise(density.likelihood, first, prior_mode(density) if start is None else start)
        return Estimate(model, {name: float(x) for name, x in density.variables(peak.point).items() if not x.ndim})

    return refit


def refits(estimate: Estimate, log: FailureLog, refit: Refit) -> Iterator[tuple[FailureLog, Estimate]]:
    """Yield simulated logs with their estimates, the same ones every time. A log without failures has no MLE."""
    rng = generator(0, "bootstrap")
    found = 0
    for _ in range(20 * RESAMPLES):
        simulated = estimate.model.resampled(estimate.values, log, rng)
        if simulated.failures:
            yield simulated, refit(simulated, rng)
            found += 1
        if found == RESAMPLES:
            return
    raise InferenceError(f"Logs simulated from this fit of {estimate.model.name} have no failures. Fit it by Bayes.")


def bootstrap(estimate: Estimate, log: FailureLog, refit: Refit) -> list[Sample]:
    """Give the estimates of the simulated logs as draws."""
    if type(estimate.model) is NhppModel and log.times.size > MOST_RESAMPLED_ROWS:
        log = log.grouped(MOST_RESAMPLED_ROWS)
    found = [fitted for _, fitted in refits(estimate, log, refit)]
    return [_stacked(model, list(group), log) for model, group in groupby(found, lambda each: each.model)]


def _stacked(model: GrowthModel, estimates: list[Estimate], log: FailureLog) -> Sample:
    draws = {name: np.array([each.values[name] for each in estimates]) for name in estimates[0].values}
    return Sample(model, model.given_log(draws, log))
