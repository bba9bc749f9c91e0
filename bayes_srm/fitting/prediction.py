"""Draws of the number of failures that one fitted model expects after the end of its log."""

from datetime import timedelta

import numpy as np

from bayes_srm.domain.durations import length_ahead
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.inference.density import Draws
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.nhpp.calendar import CalendarGammaPoisson
from bayes_srm.models.nhpp.observation import COUNT_BINS
from bayes_srm.models.nhpp.systems import SystemsModel

PREDICTIVE_DRAWS = 4000
FOR_EVER = 1e100  # in observed periods


def checked_horizon(horizon: float | str, model: GrowthModel, log: FailureLog) -> float:
    if horizon == np.inf and not model.finite:
        raise InputError(f"Under {model.name} failures never run out. Give a finite `horizon`, or fit another model.")
    return float(horizon) if horizon in (0, np.inf) else length_ahead(horizon, log, "`horizon`")


def new_failures(
    model: GrowthModel, draws: Draws, log: FailureLog, horizon: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw one number of new failures for each draw.

    Several systems each run on from their own end, and their failures are added.
    """
    if isinstance(model, SystemsModel):
        each = [new_failures(model.plain, model.of_system(draws, log, x), x, horizon, rng) for x in log.systems]
        return np.sum(each, axis=0)
    if horizon == 0:
        return np.zeros(len(next(iter(draws.values()))), int)
    with np.errstate(all="ignore"):
        counts = model.simulate_ahead(draws, log, log.end + steps_ahead(model, log, horizon), rng).counts.sum(1)
    return model.remaining(draws, log, counts).astype(np.int64) if horizon == np.inf else counts


def steps_ahead(model: GrowthModel, log: FailureLog, horizon: float) -> np.ndarray:
    """Give the edges of steps from 0 to `horizon`. Only a latent level needs several, as wide as the fit's bins."""
    horizon = min(horizon, FOR_EVER * log.end)
    if model.noise_name != "drift":
        return np.array([0, horizon])
    width = log.end / COUNT_BINS
    observation = getattr(model, "observation", None)
    if isinstance(observation, CalendarGammaPoisson):
        width = log.week
        if observation.origin and horizon < FOR_EVER * log.end:
            horizon = float(observation.clock.elapsed(observation.origin + timedelta(days=log.end), horizon))
    steps = width * np.append(np.arange(60), 60 * 1.08 ** np.arange(120))
    return np.append(steps[steps < horizon * (1 - 1e-6)], horizon)
