"""Fit one growth model by the method of the user's choice."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_srm.data.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.files import PathLike
from bayes_srm.growth.by_bayes import fit_by_bayes
from bayes_srm.growth.by_em import fit_growth_by_em
from bayes_srm.growth.by_mle import STARTS, fit_by_mle
from bayes_srm.growth.catalogue import MODELS, PHASE_TYPE, model_named
from bayes_srm.growth.model import GrowthModel
from bayes_srm.growth.parameters import Priors
from bayes_srm.growth.results import Fit, require_failures
from bayes_srm.inference.posterior import DRAWS
from bayes_srm.seeds import generator

METHODS = ("bayes", "mle", "em")
MOST_PHASES_TRIED, MAX_STARTS = 12, 1000
PriorsLike = Priors | Mapping[str, Any] | PathLike | None


def fit(
    log: FailureLog,
    model: PathLike = "goel-okumoto",
    method: str = "bayes",
    *,
    noise: str = "poisson",
    priors: PriorsLike = None,
    draws: int = DRAWS,
    starts: int | None = None,
    form: str = "canonical",
    seed: int | None = None,
) -> Fit:
    """Fit a named model, `phase-type:M`, or a process file, by "bayes", "mle" or "em".

    `priors` and `draws` concern Bayes, `starts` MLE and EM, and `form` ("canonical" or "general") EM.
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Use {', '.join(METHODS)}.")
    if starts is not None and not 1 <= starts <= MAX_STARTS:
        raise InputError(f"{starts} starts: ask for between 1 and {MAX_STARTS}.")
    if priors is not None and method != "bayes":
        raise InputError(f"Priors play no part in the method {method}. Drop them, or use `method='bayes'`.")
    require_failures(log)
    (chosen,), clock = resolve([model], log, noise), log.on_effort_clock()
    if method == "mle":
        return fit_by_mle(chosen, clock, starts or STARTS)
    if method == "em":  # like the MLE, it should not vary from run to run unless asked to
        return fit_growth_by_em(chosen, clock, generator(seed or 0), form, starts)
    return fit_by_bayes(chosen, clock, checked_priors(priors, [chosen]), generator(seed), draws)


def pymc_model(
    log: FailureLog, model: PathLike = "goel-okumoto", *, noise: str = "poisson", priors: PriorsLike = None
) -> Any:
    """The `pm.Model` that `fit` would sample."""
    require_failures(log)
    (chosen,) = resolve([model], log, noise)
    return chosen.problem(log.on_effort_clock(), checked_priors(priors, [chosen])).pymc_model()


def resolve(names: list[PathLike], log: FailureLog, noise: str) -> list[GrowthModel]:
    named = [_phases_by_aic(log.on_effort_clock()) if name == PHASE_TYPE else name for name in names]
    return [model_named(name).with_noise(noise) for name in dict.fromkeys(named)]


def checked_priors(priors: PriorsLike, models: list[GrowthModel]) -> Priors:
    given = Priors.of(priors)
    given.check_used({model.name: model.prior_names for model in models}, MODELS)
    return given


def _phases_by_aic(log: FailureLog) -> str:
    """Add phases until two in a row fail to lower the AIC of the EM fit."""
    scores: list[float] = []
    while len(scores) < MOST_PHASES_TRIED and (len(scores) < 3 or np.argmin(scores) >= len(scores) - 2):
        model = model_named(f"{PHASE_TYPE}:{len(scores) + 1}")
        scores.append(fit_growth_by_em(model, log, generator(0), starts=12).aic)
    return f"{PHASE_TYPE}:{np.argmin(scores) + 1}"
