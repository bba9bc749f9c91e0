"""The proportional hazards NHPP, in which covariates multiply the hazard of detection in each interval.

With x_k the standardised covariates of interval k, its cumulative hazard rises by (H(t_k) - H(t_k-1)) *
exp(effect'x_k), where H is that of the plain curve. `effect_NAME` is per standard deviation, and `coefficient_NAME` per
unit.

This is the model of the tool C-SFRAT.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.inference.maths import NUMERIC, Maths, Named, Pair, Tensor, symbolic
from bayes_srm.inference.priors import Prior
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.nhpp.mean_value import MeanValueFunction
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.parameters import Parameter, Vector
from bayes_srm.utils.arrays import running_total

# Chosen by hand: one standard deviation seldom more than doubles the hazard.
EFFECT = Prior("normal", 0.0, 0.5)  # on the log of the hazard, of one standard deviation more


class Design:
    """Covariates in standard deviations from their means, so that the curve is that of an average interval."""

    def __init__(self, log: FailureLog, binned: FailureLog) -> None:
        self.headers, recorded = list(log.covariates), np.array(list(log.covariates.values()))
        self.labels = [re.sub(r"\W+", "_", header) for header in self.headers]
        self.means, self.spreads = recorded.mean(1), recorded.std(1)
        if len(set(self.labels)) < len(self.labels):
            raise InputError(f"{log.source}: two `covariates` differ only in punctuation. Rename one.")
        if (steady := self.spreads <= 1e-9 * np.abs(self.means)).any():
            raise InputError(
                f"{log.source}: {self.headers[steady.argmax()]!r} never changes, so its effect cannot be learnt. "
                "Drop it from `covariates`."
            )
        self.ends, self.values = binned.times / log.end, np.array(list(binned.covariates.values()))

    def standard(self, plan: Mapping[str, float]) -> np.ndarray:
        """A row for each covariate, over the past intervals; but at its planned value where it has one."""
        rows = [np.full(row.size, plan.get(name, row)) for name, row in zip(self.headers, self.values, strict=True)]
        return (np.array(rows) - self.means[:, None]) / self.spreads[:, None]

    def effects(self, p: Named) -> list[Tensor]:
        return [getattr(p, f"effect_{label}") for label in self.labels]

    def multipliers(self, p: Named, plan: Mapping[str, float]) -> np.ndarray:
        exponents = sum(effect * row for effect, row in zip(self.effects(p), self.standard(plan), strict=True))
        return np.exp(np.atleast_2d(exponents).clip(-300, 300))


def _multiplied(mean_value: MeanValueFunction, design: Design, plan: Mapping[str, float]) -> MeanValueFunction:
    """Give a curve whose hazard the covariates multiply, on arrays only.

    Covariates without a plan go on varying as they did.
    """

    def curve(xp: Maths, u: Tensor, p: Named) -> Pair:
        ahead = design.multipliers(p, plan) @ np.diff(design.ends, prepend=0)
        factors = np.column_stack([design.multipliers(p, {}), ahead])
        starts = np.insert(np.atleast_2d(mean_value.curve(NUMERIC, design.ends, p)[0]), 0, 0, axis=1)
        reached = running_total(np.diff(starts) * factors[:, :-1])
        (hazard, log_slope), k = mean_value.curve(NUMERIC, u, p), np.searchsorted(design.ends, u, "right")
        return reached[:, k] + factors[:, k] * (hazard - starts[:, k]), log_slope + np.log(factors[:, k])

    vector = Vector("effect", "covariate", tuple(design.headers))
    effects = (Parameter(f"effect_{label}", EFFECT, element_of=vector) for label in design.labels)
    return replace(mean_value, curve=curve, parameters=(*mean_value.parameters, *effects))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CovariateModel(NhppModel):
    """A growth model with the covariates of one log."""

    plain: NhppModel
    log: FailureLog
    design: Design

    def with_noise(self, noise: str) -> GrowthModel:
        return with_covariates(self.plain.with_noise(noise), self.log)

    def planned(self, plan: Mapping[str, float]) -> "CovariateModel":
        return replace(self, mean_value=_multiplied(self.plain.mean_value, self.design, plan))

    def _further_data(self) -> dict[str, np.ndarray]:
        return {"covariates": self.design.standard({}).T, "spreads": self.design.spreads}

    def _hazards(self, data: Named, p: Named) -> Tensor:
        xp = symbolic()
        hazard = self.plain.mean_value.curve(xp, data.edges / data.observed_period, p)[0]
        exponent = xp.dot(data.covariates, xp.stack(self.design.effects(p)))
        return xp.cumsum((hazard - xp.lagged(hazard)) * xp.exp(exponent))

    def _log_normaliser(self, data: Named, p: Named) -> Tensor:
        return self.mean_value.log_rise(symbolic(), 0.0, self._hazards(data, p)[-1])

    def _declare(
        self, pm: ModuleType, data: Named, applied: list[Parameter], scale: str
    ) -> tuple[dict[str, Tensor], Tensor]:
        given, log_normaliser = super()._declare(pm, data, applied, scale)
        for i, label in enumerate(self.design.labels):
            pm.Deterministic(f"coefficient_{label}", given[f"effect_{label}"] / data.spreads[i])
        return given, log_normaliser


def with_covariates(model: GrowthModel, log: FailureLog) -> GrowthModel:
    """The model itself, if the log has none."""
    if not log.covariates:
        return model
    if type(model) is not NhppModel:
        raise InputError(f"{model.name} has no hazard for `covariates` to multiply. Use a curve such as goel-okumoto.")
    design = Design(log, model.observation.binned(log))
    mean_value = _multiplied(model.mean_value, design, {})
    parameters = (*model.parameters, *mean_value.parameters[len(model.mean_value.parameters) :])
    return replace(
        CovariateModel(**vars(model), plain=model, log=log, design=design), mean_value=mean_value, parameters=parameters
    )
