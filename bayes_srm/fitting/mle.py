"""Fit a growth model by maximising the likelihood of its PyMC model."""

from dataclasses import replace

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.fitting.results import Fit
from bayes_srm.inference.mle import THOROUGH_STARTS, Optimum, maximise_likelihood
from bayes_srm.models.base import GrowthModel, no_fault_left
from bayes_srm.models.nhpp.custom_curves import outweighs_trickle
from bayes_srm.models.parameters import Priors, is_reported

# Chosen by hand: the built-in likelihoods have ridges, but seldom two peaks. A user's curve may have many.
MLE_RESTARTS = 10


def fit_by_mle(model: GrowthModel, log: FailureLog, starts: int | None = None, backend: str = "auto") -> Fit:
    starts = starts or (THOROUGH_STARTS if model.has_many_peaks else MLE_RESTARTS)
    problem = model.problem(log, Priors({}), for_mle=True).on(backend)
    optimum = maximise_likelihood(problem.density, starts, outweighs_trickle if model.token else None)
    fit = fit_at(optimum, model, log, problem.density.size)
    return replace(fit, warnings=fit.warnings + problem.warnings)


def fit_at(optimum: Optimum, model: GrowthModel, log: FailureLog, size: int) -> Fit:
    warnings = model.caveats(log)
    if not optimum.interior:
        warnings.append(_explain(optimum, model.name))
    if model.finite and not model.is_cox_process and no_fault_left(np.array(optimum.values["total_faults"]), log):
        warnings.append("By this estimate no fault is left, so its current MTBF is infinite.")
    if optimum.rival is not None:
        warnings.append(
            f"The likelihood of {model.name} has another peak that is nearly as high ({optimum.rival:.2f}), so the "
            "estimate and its standard errors tell only part of the story."
        )
    return Fit(
        model=model,
        log=log,
        method="mle",
        values=optimum.values,
        log_likelihood=optimum.log_likelihood,
        free_parameters=size,
        converged=optimum.interior and optimum.rival is None,
        warnings=tuple(warnings),
        standard_errors={name: error for name, error in optimum.standard_errors.items() if is_reported(name)},
        runaways=optimum.runaways,
        optimum=optimum,
    )


def _explain(optimum: Optimum, model: str) -> str:
    def going(where: str) -> str:
        return ", ".join(name for name, way in optimum.runaways.items() if way == where and is_reported(name))

    if names := going("infinity"):
        verdict = f"is at infinity: the likelihood keeps rising as {names} grows without limit"
    elif names := going("undetermined"):
        verdict = f"is not unique: the data do not determine {names}"
    else:
        verdict = "is on a boundary" + (f", where {names} is 0" if (names := going("zero")) else " of its parameters")
    return f"The MLE of {model} {verdict}. It has no standard errors; the Bayesian fit gives intervals."
