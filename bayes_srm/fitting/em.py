"""Maximum likelihood for a phase-type NHPP by the EM algorithm.

The faults not yet found are missing data: detection times that are right-censored at the end T. With n failures, the
total is set to its maximiser n / F(T), so n * (1 - F(T)) / F(T) are censored in each E-step.

Okamura, H., Watanabe, Y. and Dohi, T. Phase-type software reliability models.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import gammaln

from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.fitting.bootstrap import Estimate
from bayes_srm.fitting.mle import fit_at
from bayes_srm.fitting.results import Fit
from bayes_srm.inference.mle import examine_at
from bayes_srm.models.base import GrowthModel, check_terms, untied
from bayes_srm.models.nhpp.mean_value import MeanValueFunction
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.nhpp.stages import StageFamily, Stages
from bayes_srm.models.parameters import Priors
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.phasetype.em import EmRun, FreeFamily, Observations, fit_by_em, order_rates
from bayes_srm.phasetype.layout import Layout

FORMS = {"canonical": Layout.canonical, "general": Layout.general}
# From benchmarks/timings/em.py, in which as few as three starts in ten reach the best optimum.
EM_RESTARTS = 48


def observations(log: FailureLog) -> Observations:
    """Give a log's failures as EM takes them, in observed periods."""
    if log.counts is not None:
        none = np.zeros(log.times.size + 1)
        return Observations(np.append(0, log.times / log.end), none, np.append(0, log.counts), none, True)
    u = np.minimum(untied(log.times, log.end, only_zeros=True) / log.end, 1)
    times, place = np.unique(np.append(u, [0, 1]), return_inverse=True)
    none = np.zeros(times.size)
    return Observations(times, np.bincount(place[:-2], minlength=times.size) + none, none, none, True)


def likelihood_offset(log: FailureLog) -> float:
    """Give what the growth model's log-likelihood has beyond that of `observations`, with the total at its best."""
    rest = log.failures * np.log(log.end) if log.counts is None else gammaln(log.counts + 1).sum()
    return float(log.failures * (np.log(log.failures) - 1) - rest)


def fit_growth_by_em(
    model: GrowthModel, log: FailureLog, rng: np.random.Generator, form: str = "canonical", starts: int | None = None
) -> Fit:
    if not isinstance(model, NhppModel) or model.mean_value.stages is None or model.observation.parameters:
        raise InputError(
            f"EM fits chains of phases under Poisson noise, and {model.name} with {model.noise_name} noise is "
            "not one. Use `method='mle'`."
        )
    if form not in FORMS:
        raise InputError(f"There is no phase-type form {form!r}. Use {' or '.join(FORMS)}.")
    check_terms(log.times.size, log)
    stages, data = model.mean_value.stages, observations(log)
    if isinstance(stages, Stages):
        family = StageFamily(stages, log.end)
        run = fit_by_em(family, data, starts or EM_RESTARTS // 8, rng)
        density = model.problem(log, Priors({}), for_mle=True).density
        values = family.values(run.point) | {"expected_failures": log.failures}
        point = [
            np.log(x / (1 - x) if p.prior.family == "beta" else x) for p in model.parameters for x in [values[p.name]]
        ]
        fit = fit_at(examine_at(density, np.array(point)), model, log, density.size)
    else:
        run = fit_by_em(FreeFamily(FORMS[form](stages.phases)), data, starts or EM_RESTARTS, rng)
        fit = replace(_free_fit(model, log, run, form), refit=partial(_refit, model, form))
    unfinished = () if run.converged else ("EM was still climbing, very slowly, when it reached its limit.",)
    distribution = fit.distribution or _per_unit(run.distribution, log)
    history = np.add(run.history, likelihood_offset(log))
    return replace(
        fit,
        method="em",
        converged=fit.converged and run.converged,
        warnings=fit.warnings + unfinished,
        history=tuple(history.tolist()),
        distribution=distribution,
    )


def _refit(model: GrowthModel, form: str, log: FailureLog, rng: np.random.Generator) -> Estimate:
    """Fit a simulated log by EM, for the bootstrap, which can afford few starts."""
    fit = fit_growth_by_em(model, log, rng, form, starts=2)
    return Estimate(fit.model, fit.values)


def _per_unit(distribution: PhaseType, log: FailureLog) -> PhaseType:
    return PhaseType(distribution.initial, distribution.generator / log.end)


def _free_fit(model: NhppModel, log: FailureLog, run: EmRun, form: str) -> Fit:
    """The fitted distribution becomes a fixed mean value function, as the general form has no others."""
    scaled, values = run.distribution, {}
    if form == "canonical":
        scaled = PhaseType.canonical(*order_rates(*run.family.chain(run.point)))
        values = {f"initial_{i}": probability for i, probability in enumerate(scaled.initial.tolist(), 1)}
        values |= {f"rate_{i}": -rate / log.end for i, rate in enumerate(scaled.generator.diagonal().tolist(), 1)}

    def curve(xp: object, u: np.ndarray, p: object) -> tuple[np.ndarray, np.ndarray]:
        return -scaled.logsf(u), scaled.logpdf(u) - scaled.logsf(u)

    found = log.failures
    total = found / float(scaled.cdf(1.0))
    # EM only creeps towards an infinite total, so the sign is a total that dwarfs what was found.
    runaways = {"total_faults": "infinity"} if total > 20 * found else {}
    warning = f"The MLE of {model.name} is at or near infinity: the data do not bound total_faults."
    return Fit(
        model=NhppModel.of(MeanValueFunction(model.name, model.formula, model.assumption, (), curve)),
        log=log,
        method="em",
        values={"total_faults": total, "expected_failures": float(found)} | values,
        log_likelihood=run.log_likelihood + likelihood_offset(log),
        free_parameters=2 * scaled.phases,  # no more can be identified, whatever the form
        converged=not runaways,
        warnings=(warning,) if runaways else (),
        runaways=runaways,
        distribution=_per_unit(scaled, log),
    )
