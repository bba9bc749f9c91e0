"""The posterior of one growth model, by NUTS, with what later checks need of it.

Those are the importance ratios that turn its draws into draws under a narrower or a wider prior, and whether the
likelihood bounds the total number of faults.

To find which of a user's priors the data refute, the statistic is max log(prior * likelihood) - max log(prior). For a
normal prior and likelihood it is lower by z² / 2 when they lie z standard deviations apart. A prior is refuted if the
default in its place raises that by `CONFLICT`.

The idea of the check is that of Evans, M. and Moshonov, H. (2006). Checking for prior-data conflict. Bayesian Analysis
1(4), 893-914.
"""

from dataclasses import replace

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.doubts import Doubt
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.results import require_failures
from bayes_srm.inference.density import Draws, LogDensity, Sampling
from bayes_srm.inference.mle import THOROUGH_STARTS, posterior_mode, prior_mode
from bayes_srm.inference.nuts import Posterior, sample
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.nhpp.observation import observation_model_named
from bayes_srm.models.nhpp.phase_type_curves import has_free_phases
from bayes_srm.models.parameters import EXPECTED_FAILURES, TOTAL_FAULTS, Priors

# Chosen by hand: where a curve with free phases must converge.
CHECKPOINTS = np.array([0.1, 0.25, 0.5, 0.75, 1, 1.5])  # in observed periods
# Beyond the square root of 2, reweighting draws to a wider prior can have infinite variance.
SPREADS = {"narrower": 1 / 1.4, "wider": 1.4}
MODE_STARTS = 8  # for a built-in curve; chosen by hand
# Both were chosen by hand, so that a sound prior is seldom called refuted.
CONFLICT = 5.0  # in log density: as if prior and data were 3.2 standard deviations apart
UNLIKELY = 0.01


def fit_by_bayes(
    model: GrowthModel,
    log: FailureLog,
    priors: Priors,
    rng: np.random.Generator,
    sampling: Sampling = Sampling(),
    has_one_mode: bool = False,
) -> BayesFit:
    """Other modes are looked for, unless the model `has_one_mode`."""
    if not isinstance(model, NhppModel):
        require_failures(log, f"{model.name} needs some, so use a curve such as constant.")
    problem = model.problem(log, priors).on(sampling.backend)

    def curve(variables: Draws) -> list[np.ndarray]:
        # Many settings of the phases give one curve, so only the curve can be asked to converge.
        like = variables["expected_failures"]
        heights = model.fitted(variables, log, CHECKPOINTS * log.end).T.reshape(-1, *like.shape)
        return [*heights, *(variables[p.name] for p in observation_model_named(model.noise_name).parameters)]

    on_curve = isinstance(model, NhppModel) and has_free_phases(model.mean_value)
    starts = THOROUGH_STARTS if model.has_many_peaks else 1 if has_one_mode else MODE_STARTS
    posterior = sample(problem, rng, sampling, curve if on_curve else None, starts)
    best = float(np.max(posterior.log_likelihood))
    bounded = model.finite and data_bound_the_total(problem.density, _some_points(posterior), best, log)
    posterior = replace(posterior, variables=model.complete(posterior.variables, log, rng))
    warnings = [*model.caveats(log), *posterior.warnings]
    if trouble := posterior.diagnostics.problem:
        tried = "" if posterior.diagnostics.flaw else ", even with safer settings"
        warnings.append(f"Do not rely on {model.name}: {trouble}{tried}.")
    if not log.failures:
        warnings.append(str(Doubt("no failures")))
    if model.finite and not bounded:
        warnings.append(f"The data do not bound the total faults of {model.name}: the prior sets its upper limit.")
    refuted = refuted_priors(model, log, priors)
    warnings += [str(Doubt("prior refuted", {"parameter": name})) for name in refuted]
    return BayesFit(
        model=model,
        log=log,
        method="bayes",
        values={name: float(np.median(values)) for name, values in posterior.variables.items() if values.ndim == 2},
        log_likelihood=best,
        free_parameters=problem.density.size,
        converged=trouble is None,
        warnings=tuple(warnings),
        posterior=posterior,
        priors=priors,
        prior_shifts=_prior_shifts(model, log, priors, sampling.backend, posterior),
        total_is_bounded=bounded,
        refuted_priors=refuted,
    )


def _prior_shifts(model: GrowthModel, log: FailureLog, priors: Priors, backend: str, posterior: Posterior) -> Draws:
    def log_prior(spread: float) -> np.ndarray:
        density = model.problem(log, replace(priors, spread=spread)).on(backend).density
        return density.prior.at(posterior.points.reshape(-1, density.size))

    before = log_prior(1)
    return {name: log_prior(spread) - before for name, spread in SPREADS.items()}


def _some_points(posterior: Posterior) -> np.ndarray:
    """Pick a few points that span the posterior of the total."""
    points = posterior.points.reshape(-1, posterior.points.shape[-1])
    return points[np.argsort(posterior.variables["total_faults"], axis=None)[:: -len(points) // 24]]


def data_bound_the_total(density: LogDensity, some: np.ndarray, best: float, log: FailureLog) -> bool:
    """Say whether a far larger total fits clearly worse than the `best`, as `some` points are pushed along
    each axis.
    """
    pushes = np.concatenate([np.eye(density.size) * distance for distance in (-8, 8)])
    tried = np.concatenate([some, (some + pushes[:, None]).reshape(-1, density.size)])
    vast = tried[density.variables(tried)["total_faults"] > 50 * log.failures]
    fits = np.nan_to_num(density.likelihood.at(vast), nan=-np.inf)
    # Two units of log-likelihood are about the edge of a 95% likelihood interval.
    return bool(fits.max(initial=-np.inf) < best - 2)


def refuted_priors(model: GrowthModel, log: FailureLog, priors: Priors) -> tuple[str, ...]:
    """Name the priors without which the posterior's peak is far higher."""
    written = [name for name in model.prior_names if name in priors.for_model(model.name)]
    if not written:
        return ()
    ours, too_low = _peak(model, log, priors), below_the_count(model, log, priors)
    return tuple(
        name
        for name in written
        if name in too_low or _peak(model, log, priors.without(model.name, name)) > ours + CONFLICT
    )


def below_the_count(model: GrowthModel, log: FailureLog, priors: Priors) -> tuple[str, ...]:
    """A latent level can raise any curve to the data, so a total below the failures seen needs a check of its own."""
    written = [p for p in (TOTAL_FAULTS, EXPECTED_FAILURES) if p.name in priors.for_model(model.name)]
    fewest = log.failures - 2 * np.sqrt(log.failures)
    applied = priors.apply(model.name, [p for p in written if p.name in model.prior_names], log.end)
    return tuple(p.name for p in applied if p.prior.survival(fewest) < UNLIKELY)


def _peak(model: GrowthModel, log: FailureLog, priors: Priors) -> float:
    """Find the peak of the log density, less that of the prior, so that a prior's width plays no part."""
    density = model.problem(log, priors).density
    return posterior_mode(density)[0] - density.prior.value_and_gradient(prior_mode(density))[0]
