"""A posterior that a user sampled, as a fit."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.systems import Logs, as_one_log
from bayes_srm.errors import InputError
from bayes_srm.fitting.bayes import SPREADS, data_bound_the_total
from bayes_srm.fitting.bayes_fit import MAX_POINTWISE, BayesFit
from bayes_srm.fitting.fit import resolve
from bayes_srm.fitting.results import require_failures
from bayes_srm.inference.density import Draws
from bayes_srm.inference.given_draws import GivenDraws
from bayes_srm.inference.maths import NUMERIC
from bayes_srm.inference.mle import maximise, posterior_mode
from bayes_srm.inference.nuts import Posterior
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.catalogue import MODELS, ModelLike
from bayes_srm.models.nhpp.jelinski_moranda import JelinskiMoranda
from bayes_srm.models.nhpp.model import NhppModel, check_values, needed_names, scaled_values
from bayes_srm.models.nhpp.observation import COUNT_BINS, OBSERVATION_MODELS
from bayes_srm.models.parameters import Priors
from bayes_srm.utils.randomness import generator

COUNT_REPLICATES = 1000  # the log's count is ruled out if it lies beyond them all


def from_posterior(
    log: Logs,
    model: ModelLike,
    inference_data: Any,
    *,
    noise: str = "poisson",
    var_names: Mapping[str, str] | None = None,
    coords: Mapping[str, object] | None = None,
) -> BayesFit:
    """Turn a posterior that you sampled into a fit, which predicts, plots and goes to ``assess(log, fits=[...])``.

    It is held to the same rules of convergence as any other fit, and needs at least two chains.

    Parameters
    ----------
    log : FailureLog
        The data of the system to forecast.
    model : str, path or curve
        The model whose parameters were sampled, in the log's unit of time. A curve needs its own parameters and one
        scale, such as `total_faults`, or `expected_failures` by the end of `log`.
    inference_data : InferenceData, DataTree or dict
        What `pm.sample` gave, or draws by name with the axes chain and draw.
    noise : {"poisson", "overdispersed", "drift"}
        How counts scatter around the curve. Its parameters must be in the posterior too.
    var_names : mapping, optional
        Your name for each parameter that you named differently, as in ``{"rate": "b"}``. A variable that
        belongs to another curve, such as `shape` beside Goel-Okumoto's, is a doubt unless all are named here.
    coords : mapping, optional
        The element of a hierarchical posterior that is this log's, as in ``{"product": "B"}``.

    Returns
    -------
    Fit
        As from `fit` by Bayes. Its `log_evidence` is NaN.

    Examples
    --------
    >>> draws = {"rate": np.random.default_rng(1).gamma(328, 1 / 19, (4, 500))}
    >>> fit = srm.from_posterior(srm.read("example:ohba"), "constant", draws)
    >>> fit.converged, round(float(fit.predict(1, seed=1).mean()))
    (True, 17)
    """
    log = as_one_log(log)
    (chosen,) = resolve([model], log, noise)
    clock = log.on_effort_clock()
    if not isinstance(chosen, NhppModel):
        require_failures(log, f"{chosen.name} needs some, so use a curve such as constant.")
    given = GivenDraws.of(inference_data, coords)
    offered = _renamed(given, var_names or {})
    used = _parameters(chosen, offered, given, var_names or {})
    rng = generator(0, "own posterior")
    variables = _completed(chosen, clock, used, offered, rng)
    posterior = Posterior(variables, {"diverging": given.diverging}, given.diagnostics(list(used.values())), np.nan)
    unused = () if var_names and set(used) <= set(var_names) else _of_another_model(chosen, offered, variables)
    return _as_fit(chosen, clock, posterior, unused, rng)


def _of_another_model(model: GrowthModel, offered: Draws, own: Draws) -> tuple[str, ...]:
    """Find the variables that this model lacks, and with which the posterior is that of another curve or noise."""
    others = [*MODELS.values(), *map(MODELS["constant"].with_noise, OBSERVATION_MODELS)]
    found: set[str] = set()
    for other in others:
        with suppress(InputError):
            found.update(needed_names(other, offered))
    if model.noise_name == "poisson" and "dispersion" in offered:
        found.add("dispersion")
    return tuple(sorted(found - {*own, *model.prior_names, "expected_failures"}))


def _renamed(given: GivenDraws, var_names: Mapping[str, str]) -> Draws:
    for theirs in var_names.values():
        if theirs not in given.chosen:
            raise InputError(f"`var_names`: the posterior has no {theirs!r}. It has {', '.join(given.chosen)}.")
    kept = {name: values for name, values in given.chosen.items() if name not in var_names.values()}
    return kept | {ours: given.chosen[theirs] for ours, theirs in var_names.items()}


def _parameters(model: GrowthModel, offered: Draws, given: GivenDraws, var_names: Mapping[str, str]) -> Draws:
    try:
        names = needed_names(model, offered)
    except InputError as error:
        raise InputError(f"{error} If your posterior has other names, map ours to them with `var_names`.") from None
    for name in names:
        if offered[name][0, 0].size > 1:
            dims = " and ".join(given.dims.get(var_names.get(name, name), ["its last axis"]))
            raise InputError(f"{name} has a value for each of {dims}. Choose the one for this log with `coords`.")
        check_values(model, name, offered[name])
    return {name: offered[name].reshape(given.shape) for name in names}


def _completed(model: GrowthModel, log: FailureLog, used: Draws, offered: Draws, rng: np.random.Generator) -> Draws:
    """Complete a user's draws with all the variables that our own fit of this model has."""
    variables = dict(used)
    shape = next(iter(used.values())).shape
    if isinstance(model, NhppModel):
        with np.errstate(all="ignore"):
            p = scaled_values(NUMERIC, model, {name: x.reshape(-1, 1) for name, x in used.items()}, log.end)
            derived = model.derived(p, p.expected_failures * np.exp(-p.log_normaliser))
        for name, values in (derived | {"expected_failures": p.expected_failures}).items():
            variables.setdefault(name, (values + np.zeros(p.expected_failures.shape)).reshape(shape))
        if not np.isfinite(variables["expected_failures"]).all():
            raise InputError(f"Some draws give {model.name} no finite mean. Check the unit of time of the parameters.")
    if isinstance(model, JelinskiMoranda) and np.shape(offered.get("expected_failures", np.empty(0))) == shape:
        variables["expected_failures"] = offered["expected_failures"]
        if "remaining" not in offered:  # the number of faults was summed out, as in `pymc_model`
            return model.complete(variables, log, rng)
    if model.finite and not model.is_cox_process and variables["total_faults"].min() <= log.failures - 1:
        raise InputError(
            f"Some draws of total_faults are below the {log.failures:,} failures of {log.source}, which {model.name} "
            "cannot have. Check that the posterior is of this log."
        )
    return model.given_log(variables, log)


def _as_fit(
    model: GrowthModel, log: FailureLog, posterior: Posterior, unused: tuple[str, ...], rng: np.random.Generator
) -> BayesFit:
    some = posterior.spread(int(np.clip(MAX_POINTWISE // 50 // max(log.times.size, 1), 5, 2000)), rng)
    with np.errstate(all="ignore"):
        best = float(np.max(model.points(some, log, rng).log_likelihood.sum(1)))
    trouble = posterior.diagnostics.problem
    fit = BayesFit(
        model=model,
        log=log,
        method="bayes",
        values={name: float(np.median(values)) for name, values in posterior.variables.items()},
        log_likelihood=best,
        free_parameters=len(model.parameters),
        converged=trouble is None,
        posterior=posterior,
        priors=Priors({}),
        prior_shifts={name: np.zeros(np.prod(posterior.shape)) for name in SPREADS},
        total_is_bounded=model.finite and _is_bounded(model, log),
        is_own=True,
        misses_the_count=_misses_the_count(model, log, posterior, rng),
        unused_variables=unused,
    )
    warnings = model.caveats(log)
    if trouble:
        warnings.append(f"Do not rely on {model.name}: {trouble}.")
    warnings += map(str, fit.doubts)
    if model.finite and not fit.total_is_bounded:
        warnings.append(f"This log does not bound the total faults of {model.name}: your prior sets its upper limit.")
    return replace(fit, warnings=tuple(warnings))


def _is_bounded(model: GrowthModel, log: FailureLog) -> bool:
    density = model.problem(log, Priors({})).density
    mode = posterior_mode(density).point
    peak = maximise(density.likelihood, mode, mode)
    return data_bound_the_total(density, np.array([mode, peak.point]), peak.value, log)


def _misses_the_count(model: GrowthModel, log: FailureLog, posterior: Posterior, rng: np.random.Generator) -> bool:
    """A posterior of another log, or in another unit of time, would otherwise forecast in silence."""
    draws = posterior.spread(COUNT_REPLICATES, rng)
    if isinstance(model, NhppModel) and not log.systems:
        totals = model.replicate(draws, log.grouped(COUNT_BINS).times, rng).sum(1)
    else:
        ends = np.array([each.end for each in log.systems or [log]])
        totals = rng.poisson(np.minimum(model.fitted(draws, log, ends).sum(1), 1e12))
    return not totals.min() <= log.failures <= totals.max()
