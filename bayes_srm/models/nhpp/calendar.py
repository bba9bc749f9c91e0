"""The discounted gamma-Poisson model on a calendar, and the priors and prior weights of the default model average.

It differs from the model of `observation` in three ways. Recent weeks have narrow bins, and older ones wider bins. The
discount factor of a bin of width d is its average over the bin, (1 - exp(-d / memory)) / (d / memory). And the lull at
the year's end lowers the exposure.

Harvey, A. C. and Fernandes, C. (1989). Time series models for count or qualitative observations. Journal of Business
and Economic Statistics 7(4), 407-417.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from bayes_srm.domain.calendar import YEAR_END_CAPACITY, Clock
from bayes_srm.domain.log import FailureLog
from bayes_srm.inference.maths import Maths, Named, Operand, Tensor
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.state_space import State
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.nhpp.observation import DiscountedGammaPoisson

# Chosen by hand. A faster change looks like overdispersion, and more bins would overflow the running sums of
# `state_space`.
MIN_DISCOUNT_DAYS, MOST_BINS = 4, 70  # days; bins
Lognormals = dict[str, tuple[float, float]]


def bin_ends(log: FailureLog) -> np.ndarray:
    """Counted back from the end: a week each for half a year, and then a week more every quarter."""
    day = log.day or 1.0
    observed_period, ages = log.end / day, [0.0]
    while len(ages) < MOST_BINS:
        width = max(1, min(observed_period // 20, 7), ages[-1] // 91 * 7)
        if ages[-1] + 1.5 * width > observed_period:
            break
        ages.append(ages[-1] + width)
    return log.end - np.array(ages[::-1]) * day


@dataclass(frozen=True)
class CalendarGammaPoisson(DiscountedGammaPoisson):
    """Bins differ much in width, so the state bears on each as it does on average over it, and not as at its end."""

    day: float  # in the log's unit
    origin: datetime | None

    @property
    def structure(self) -> object:
        return "calendar drift", self.day

    @property
    def clock(self) -> Clock:
        return Clock(has_year_end=self.origin is not None)

    def binned(self, log: FailureLog) -> FailureLog:
        return log.regrouped(bin_ends(log))

    def log_activity(self, edges: np.ndarray) -> np.ndarray:
        if self.origin is None:
            return super().log_activity(edges)
        capacity = np.diff(self.clock.elapsed(self.origin, edges)) / np.diff(edges)
        return np.log(capacity.clip(YEAR_END_CAPACITY, 1))

    def discount_times(self, p: Named) -> Sequence[Operand]:
        return [p.memory + MIN_DISCOUNT_DAYS * self.day / p.observed_period] * 2

    def discount_factor(self, xp: Maths, width: Operand, p: Named) -> Tensor:
        fading = width / self.discount_times(p)[0]
        return -xp.expm1(-fading) / fading

    def sufficient_statistics(self, xp: Maths, observed: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        weight = self.discount_factor(xp, width, p) / (1 + p.dispersion)
        return [observed * weight, xp.exp(exposure) * weight]


class ModelPrior(NamedTuple):
    weight: float
    priors: Lognormals  # with times in days


def model_priors(days: float) -> dict[str, ModelPrior]:
    """The models of the default average for a log so long: steady growth, one release, or a project's whole life.

    benchmarks/priors/learn_arrivals.py learns the numbers marked "learnt", by minimising the CRPS of forecasts on the
    trackers and releases that docs/credits.md lists. It holds the others fixed.
    """
    years = days / 365
    # Chosen by hand, to be close to the priors of a log without a calendar.
    steady = {"dispersion": (0.4, 1.2), "memory": (days, 1.0), "steadiness": (2.0, 1.0)}
    # Learnt.
    young = {"dispersion": (0.3, 0.9), "memory": (20.0, 0.55), "steadiness": (1.0, 1.0)}
    old = {"dispersion": (0.4, 0.7), "memory": (40.0, 0.65), "steadiness": (8.0, 0.65)}
    release = {"rate": (1 / 66, 0.5), "inflection": (12.0, 0.8)}
    plateau = {"rate": (1 / 48, 1.0)}
    release_weight, plateau_weight, project_weight = 12, 1.4, 4
    # Learnt, but for the two powers, which were chosen by hand: a longer log hints at a longer life.
    life = {"rate": (0.74 / (365**0.75 * days**0.25), 0.27), "inflection": (8.5, 0.7)}
    # Chosen by hand: one release's log is two to eight months long, and one spell of testing seldom takes years.
    like_a_release = np.exp(-((60 / days) ** 3) - (days / 250) ** 3)
    like_one_test = 1 / (1 + years**6)
    return {
        "goel-okumoto": ModelPrior(2 * like_one_test, steady | {"rate": (2 / days, 1.0)}),
        "musa-okumoto": ModelPrior(like_one_test, steady | {"rate": (4 / days, 1.2)}),
        "constant": ModelPrior(years / (1 + years**2), steady if years < 2 else old),
        "release-cycle": ModelPrior(release_weight * like_a_release, young | release),
        "plateau": ModelPrior(plateau_weight * like_a_release, young | plateau),
        "project-cycle": ModelPrior(project_weight * years, old | life),
    }


def on_calendar(model: GrowthModel, log: FailureLog, in_average: bool = False) -> GrowthModel:
    """A "drift" model as it is for this log. One that stands alone needs wider priors than one of an average."""
    if not (isinstance(model, NhppModel) and model.noise_name == "drift" and log.day):
        return model
    days = log.end / log.day
    priors = {} if model.token or model.name not in model_priors(days) else model_priors(days)[model.name].priors
    if not in_average:  # chosen by hand, wide enough to cover all three sets of `model_priors`
        priors |= {"dispersion": (0.4, 1.2), "memory": ((40 * days) ** 0.5, 1.4), "steadiness": (2.0, 1.2)}
    parameters = tuple(
        replace(p, prior=lognormal(*priors[p.name]).scaled(p.to_scaled(1.0, days))) if p.name in priors else p
        for p in model.parameters
    )
    return replace(
        model, observation=CalendarGammaPoisson(log.day, None if log.working else log.origin), parameters=parameters
    )
