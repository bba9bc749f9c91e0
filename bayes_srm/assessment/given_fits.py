"""Fits that the user gives to `assess`, in place of those that it would make."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_srm.assessment.fitted import as_fitted
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.systems import have_the_same_failures
from bayes_srm.errors import InputError
from bayes_srm.fitting.averaging import heaviest_first, posterior_weights
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.results import Fit
from bayes_srm.models.nhpp.systems import SystemsModel

Fits = Fit | Sequence[Fit] | Mapping[Fit, float]


class GivenFits(NamedTuple):
    log: FailureLog  # without an onset, if the fits counted from time 0
    fits: tuple[BayesFit, ...]  # the heaviest first
    weights: np.ndarray
    notes: list[str]


def given_fits(log: FailureLog, given: Fits) -> GivenFits:
    listed = list(given) if isinstance(given, list | tuple | Mapping) else [given]
    fits = [_of_one_system(fit, log) for fit in listed if isinstance(fit, BayesFit)]
    if not fits or len(fits) < len(listed):
        raise InputError("`fits` needs posteriors: results of `from_posterior`, or of `fit` with `method='bayes'`.")
    noises = sorted({fit.model.noise_name for fit in fits})
    if len(noises) > 1:
        raise InputError(f"`fits` mixes {' and '.join(noises)} noise. Give fits that share one.")
    by_calendar = noises == ["drift"]
    if not have_the_same_failures(fits[0].log, as_fitted(log, by_calendar)):
        log = replace(log, onset=0.0)
    clock = as_fitted(log, by_calendar)
    for fit in fits:
        if not have_the_same_failures(fit.log, clock):
            raise InputError(
                f"`fits`: {fit.name} was fitted to other data than {log.source} ({fit.log.failures:,} failures in "
                f"{fit.log.end:g} {fit.log.unit}, against {clock.failures:,} in {clock.end:g}). Fit it to this log."
            )
    notes = []
    if any(fit.is_own for fit in fits):
        notes.append("The priors of your own posterior are not known here, so the check of priors does not vary them.")
    if isinstance(given, Mapping):
        weights = _stated(list(given.values()))
    elif any(fit.is_own for fit in fits):
        weights = np.full(len(fits), 1 / len(fits))
        notes += ["A posterior of your own has no evidence, so the `fits` have equal weights."] * (len(fits) > 1)
    else:
        weights = posterior_weights(fits, [1] * len(fits))
    return GivenFits(log, *heaviest_first([replace(fit, log=clock) for fit in fits], weights), notes)


def _stated(written: list[float]) -> np.ndarray:
    try:
        weights = np.array(written, float)
    except (TypeError, ValueError):
        weights = np.zeros(1)
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.sum() > 0):
        raise InputError("`fits`: give each a weight of zero or more, and some a weight above zero.")
    return weights / weights.sum()


def _of_one_system(fit: BayesFit, log: FailureLog) -> BayesFit:
    """A fit of several systems forecasts any one of them."""
    system = next((each for each in fit.log.systems if have_the_same_failures(each, log.on_effort_clock())), None)
    if system is None or not isinstance(fit.model, SystemsModel):
        return fit
    posterior = fit.posterior
    expected = fit.model.of_system(posterior.pick(slice(None)), fit.log, system)["expected_failures"]
    variables = {name: x for name, x in posterior.variables.items() if not name.startswith("scaled_")}
    variables["expected_failures"] = expected.reshape(posterior.shape)
    values = {name: float(np.median(x)) for name, x in variables.items() if x.ndim == 2}
    own = replace(posterior, variables=variables)
    return replace(fit, model=fit.model.plain, log=system, posterior=own, values=values)
