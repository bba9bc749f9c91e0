"""Fit one growth model by the method of the user's choice."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.systems import Logs, as_one_log
from bayes_srm.errors import InputError
from bayes_srm.fitting.bayes import fit_by_bayes
from bayes_srm.fitting.em import fit_growth_by_em
from bayes_srm.fitting.exact_bounds import check_termination
from bayes_srm.fitting.mle import fit_by_mle
from bayes_srm.fitting.results import Fit, require_failures
from bayes_srm.inference.density import CHAINS, POSTERIOR_DRAWS, Sampling
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.catalogue import MODELS, PHASE_TYPE, POOLED, ModelLike, model_named
from bayes_srm.models.nhpp.calendar import on_calendar
from bayes_srm.models.nhpp.covariates import with_covariates
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.nhpp.systems import with_systems
from bayes_srm.models.parameters import Priors
from bayes_srm.utils.files import PathLike
from bayes_srm.utils.randomness import generator

if TYPE_CHECKING:
    from pymc import Model

METHODS = ("bayes", "mle", "em")
MOST_PHASES_TRIED, MAX_STARTS = 12, 1000
PriorsLike = Priors | Mapping[str, object] | PathLike | None


def fit(
    log: Logs,
    model: ModelLike = "goel-okumoto",
    method: str = "bayes",
    *,
    noise: str = "poisson",
    priors: PriorsLike = None,
    draws: int = POSTERIOR_DRAWS,
    chains: int = CHAINS,
    backend: str = "auto",
    starts: int | None = None,
    form: str = "canonical",
    terminated: str | None = None,
    seed: int | None = None,
) -> Fit:
    """Fit one growth model.

    Parameters
    ----------
    log : FailureLog, or a list of them
        From `read`. A list holds several systems that share one curve, each observed until its own end.
    model : str, path or curve
        A name from ``bayes-srm models``, ``phase-type:M``, a process file, or the result of `curve`.
    method : {"bayes", "mle", "em"}
        EM fits only chains of phases.
    noise : {"poisson", "overdispersed", "drift"}
        How counts scatter around the curve.
    priors : mapping or path, optional
        By parameter name, in your own units: a range that holds 90%, ``{family: [a, b]}`` or a SciPy or PyMC
        distribution. Or a TOML file of them.
    draws, chains : int
        The posterior draws of each growth model, and the chains that share them.
    backend : {"auto", "tape", "pymc"}
        What runs the models. The tape compiles nothing; PyMC takes any model.
    starts : int, optional
        Starting points of MLE and EM.
    form : {"canonical", "general"}
        For EM of ``phase-type:M``.
    terminated : {"time", "failure"}, optional
        What ended the test, for exact bounds and tests of fit. By default it is a failure if one came at the very end.
    seed : int, optional
        The same seed gives the same result on one machine.

    Returns
    -------
    Fit
        Its `parameters` are in the log's unit of time, and it has `predict(horizon)`, `mtbf()`, `at(time)`,
        `time_to_mtbf(target)` and `goodness_of_fit()`. By Bayes it also has `intervals` and `to_arviz()`.

    Examples
    --------
    >>> round(srm.fit(srm.read("example:ohba"), "goel-okumoto", "mle").parameters["total_faults"], 1)
    513.1
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Use {', '.join(METHODS)}.")
    if starts is not None and not 1 <= starts <= MAX_STARTS:
        raise InputError(f"{starts} starts: ask for between 1 and {MAX_STARTS}.")
    if priors is not None and method != "bayes":
        raise InputError(f"Priors play no part in the method {method}. Drop them, or use `method='bayes'`.")
    log = as_one_log(log)
    if method != "bayes":
        require_failures(log, "For a posterior, use `method='bayes'`.")
    if method == "em" and (log.covariates or log.systems):
        raise InputError("EM takes no `covariates`, and only one system. Use `method='mle'`.")
    sampling = Sampling(draws, chains, backend)
    (chosen,), clock = resolve([model], log, noise), log.on_effort_clock()
    check_termination(clock, terminated)
    if method == "mle":
        found = fit_by_mle(chosen, clock, starts, backend)
    elif method == "em":  # like the MLE, it should not vary from run to run unless asked to
        found = fit_growth_by_em(chosen, clock, generator(seed or 0), form, starts)
        found = replace(found, warnings=tuple(dict.fromkeys([*chosen.caveats(clock), *found.warnings])))
    else:
        found = fit_by_bayes(chosen, clock, checked_priors(priors, [chosen]), generator(seed), sampling)
    return replace(found, stated_termination=terminated)


def pymc_model(
    log: Logs, model: ModelLike = "goel-okumoto", *, noise: str = "poisson", priors: PriorsLike = None
) -> "Model":
    """Build the PyMC model that `fit` would sample.

    Parameters
    ----------
    log : FailureLog, or a list of them
        As in `fit`.
    model : str, path or curve
        A name from ``bayes-srm models``, ``phase-type:M``, a process file, or the result of `curve`.
    noise : {"poisson", "overdispersed", "drift"}
        How counts scatter around the curve.
    priors : mapping or path, optional
        By parameter name, in your own units: a range that holds 90%, ``{family: [a, b]}`` or a SciPy or PyMC
        distribution. Or a TOML file of them.

    Returns
    -------
    pymc.Model
        Variables named ``scaled_...`` have the observed period as their unit of time.

    Examples
    --------
    >>> [variable.name for variable in srm.pymc_model(srm.read("example:ohba")).free_RVs]
    ['scaled_rate', 'expected_failures']
    """
    log = as_one_log(log)
    (chosen,) = resolve([model], log, noise)
    if not isinstance(chosen, NhppModel):
        require_failures(log, f"{chosen.name} needs some, so use a curve such as constant.")
    return chosen.problem(log.on_effort_clock(), checked_priors(priors, [chosen])).pymc_model()


def resolve(names: Sequence[ModelLike], log: FailureLog, noise: str, in_average: bool = False) -> list[GrowthModel]:
    clock = log.on_effort_clock()
    named = [_phases_by_aic(clock) if name == PHASE_TYPE else name for name in names]
    if POOLED in named:
        raise InputError(f"{POOLED} is no model to choose. It joins the others where there is `history`.")
    models = [on_calendar(model_named(name).with_noise(noise), clock, in_average) for name in dict.fromkeys(named)]
    if len({model.name for model in models}) < len(models):
        raise InputError("Two of the `models` have the same name, so results could not tell them apart. Rename one.")
    return [with_systems(with_covariates(model, clock), clock) for model in models]


def checked_priors(priors: PriorsLike, models: list[GrowthModel]) -> Priors:
    given = Priors.of(priors)
    given.check_used({model.name: model.prior_names for model in models}, MODELS)
    return given


def _phases_by_aic(log: FailureLog) -> str:
    """Add phases until two in a row fail to lower the AIC of the EM fit."""
    if log.systems or not log.failures:
        raise InputError(f"{log.source}: EM cannot choose the phases here. Give their number, as in {PHASE_TYPE}:2.")
    scores: list[float] = []
    while len(scores) < MOST_PHASES_TRIED and (len(scores) < 3 or np.argmin(scores) >= len(scores) - 2):
        model = model_named(f"{PHASE_TYPE}:{len(scores) + 1}")
        scores.append(fit_growth_by_em(model, log, generator(0), starts=12).aic)
    return f"{PHASE_TYPE}:{np.argmin(scores) + 1}"
