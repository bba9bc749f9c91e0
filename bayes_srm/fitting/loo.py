"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (PSIS-LOO), through ArviZ.

Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using leave-one-out cross-validation
and WAIC. Statistics and Computing 27(5), 1413-1432.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.models.nhpp.model import NhppModel


class Loo(NamedTuple):
    """Leave-one-out cross-validation by Pareto-smoothed importance sampling."""

    elpd_loo: float = np.nan  # the expected log predictive density: higher is better
    loo_se: float = np.nan  # its standard error
    p_loo: float = np.nan  # the effective number of parameters
    pareto_k: float = np.nan  # the largest Pareto k
    high_pareto_k: int = 0  # at how many points importance sampling is unreliable


def loo(fit: BayesFit) -> Loo:
    """Cross-validate a fit.

    The result is NaN where there is one point or too many, and for a model of gaps on counts, whose points are others.
    """
    import arviz as az

    if fit.log.times.size < 2 or (fit.log.counts is not None and not isinstance(fit.model, NhppModel)):
        return Loo()
    data = replace(fit).to_arviz()  # of a copy, so that the fit does not keep these large arrays
    if not hasattr(data, "log_likelihood"):
        return Loo()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # `high_pareto_k` says the same
        found = az.loo(data, pointwise=True)
    elpd, parameters = (found.elpd_loo, found.p_loo) if az.__version__.startswith("0.") else (found.elpd, found.p)
    shapes = np.asarray(found.pareto_k)
    return Loo(float(elpd), float(found.se), float(parameters), float(shapes.max()), int((shapes > found.good_k).sum()))
