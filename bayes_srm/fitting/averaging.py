"""Bayesian model averaging: each growth model's weight is its prior weight times its marginal likelihood, normalised.

Hoeting, J. A., Madigan, D., Raftery, A. E. and Volinsky, C. T. (1999). Bayesian model averaging: a tutorial.
Statistical Science 14(4), 382-417.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_srm.domain.log import FailureLog
from bayes_srm.fitting.bayes import fit_by_bayes
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.fit import checked_priors, resolve
from bayes_srm.inference.density import POSTERIOR_DRAWS, Sampling
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.catalogue import MODELS, POOLED, ModelLike, averaged_models
from bayes_srm.models.earlier_releases import POOLED_WEIGHT
from bayes_srm.models.nhpp.covariates import with_covariates
from bayes_srm.models.parameters import TOTAL_FAULTS, Priors
from bayes_srm.utils.randomness import generator
from bayes_srm.utils.threads import map_threads

Progress = Callable[[str], None]

Models = Sequence[ModelLike] | ModelLike | None


class GrowthOptions(NamedTuple):
    """The growth models to fit, and the way to fit them. Without `models`, the default average is taken."""

    models: Models
    noise: str
    priors: Priors
    sampling: Sampling
    is_level_only: bool = False  # whether the default is a level that drifts, for something else gives the shape


def fit_growth(
    log: FailureLog, options: GrowthOptions, seed: int, progress: Progress, pooled: GrowthModel | None = None
) -> tuple[tuple[BayesFit, ...], np.ndarray]:
    """The fits, heaviest first, and their posterior weights."""
    names, noise, priors, sampling, is_level_only = options
    if names is not None and (isinstance(names, str) or not isinstance(names, Iterable)):
        names = [names]
    clock = log.on_effort_clock()
    prior_weights: dict[str, float] = {} if names else averaged_models(noise, clock)
    if is_level_only and not (names or priors.written):
        prior_weights = {"constant": 1.0}
    if TOTAL_FAULTS.name in priors.written:  # the user has said that the faults run out
        prior_weights = {name: weight for name, weight in prior_weights.items() if MODELS[name].finite}
    models = resolve(list(names or prior_weights), log, noise, in_average=not names)
    if pooled:
        of_the_others = sum(prior_weights.get(model.name, 1) for model in models)
        prior_weights[POOLED] = POOLED_WEIGHT / (1 - POOLED_WEIGHT) * of_the_others
        models.append(with_covariates(pooled, clock))
    checked_priors(priors, models)

    # The default average is the main job. On twelve logs, a search found no mode that its chains had missed.
    has_one_mode = not (names or priors.written)

    def fit(model: GrowthModel) -> BayesFit:
        progress(f"Fitting {model.name} ({models.index(model) + 1} of {len(models)})")
        return fit_by_bayes(model, clock, priors, generator(seed, model.formula), sampling, has_one_mode)

    # One fit's Python then runs while another samples. A long fit stays in this thread, where Ctrl-C can stop it.
    problems = (model.problem(clock, priors).on(sampling.backend) for model in models)
    are_quick = (
        len(models) > 1 and sampling.draws <= POSTERIOR_DRAWS and all(each.runs_without_pymc for each in problems)
    )
    fits = map_threads(fit, models) if are_quick else list(map(fit, models))
    return heaviest_first(fits, posterior_weights(fits, [prior_weights.get(fit.name, 1) for fit in fits]))


def posterior_weights(fits: Sequence[BayesFit], prior_weights: Sequence[float]) -> np.ndarray:
    log_evidence = np.nan_to_num([fit.log_evidence for fit in fits], nan=-np.inf)
    return softmax(log_evidence + np.log(prior_weights))


def heaviest_first(fits: Sequence[BayesFit], weights: np.ndarray) -> tuple[tuple[BayesFit, ...], np.ndarray]:
    order = np.argsort(-weights, kind="stable")
    return tuple(fits[i] for i in order), weights[order]
