"""A hierarchical model of earlier releases, whose posterior predictive distribution gives the priors of this one's
curve.

It is a random-effects meta-analysis in two stages. Each release r is fitted alone, and Laplace's approximation gives
an estimate y_r of each log parameter, with variance v_r. Then, for each parameter,

    y_r ~ Normal(centre, scatter² + v_r + CHANGE² * (releases since r))

and the prior for this release is lognormal, with the mean and variance of a further draw about the centre. So the cost
grows only in step with the number of releases.

Gelman, A. et al. (2013). Bayesian Data Analysis, third edition, sections 5.4 to 5.6.
"""

from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import cast

import numpy as np

from bayes_srm.cells.units import DAYS_IN
from bayes_srm.domain.durations import UNKNOWN_UNIT
from bayes_srm.domain.log import FailureLog, known_by
from bayes_srm.domain.releases import MOST_RELEASES
from bayes_srm.domain.series import SLACK
from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.diagnostics import Diagnostics
from bayes_srm.inference.maths import Named
from bayes_srm.inference.mle import posterior_mode
from bayes_srm.inference.nuts import sample
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.problem import Coords, Problem
from bayes_srm.models.catalogue import POOLED, model_named
from bayes_srm.models.nhpp.calendar import CalendarGammaPoisson, on_calendar
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.parameters import EXPECTED_FAILURES, Priors

# All these constants were chosen by hand. benchmarks/studies/release_accuracy.py scores them, but does not learn them.
POOLED_WEIGHT = 0.8  # the other models share the rest, and take over where this release is unlike the earlier ones
MOST_INTERVALS = 480
AHEAD_DAYS, AHEAD_SPANS = 273, 3  # how far beyond this release's age the earlier ones are followed
# As shares of each parameter's prior sigma: the centre's doubt, the scatter, and the change from release to release.
CENTRE, SCATTER, CHANGE = 0.7, 0.4, 0.15
Lognormals = dict[str, tuple[float, float]]


def comparable(history: Sequence[FailureLog], log: FailureLog) -> tuple[FailureLog, ...]:
    """Give the earlier releases as counts on the clock of `log`, the oldest first, and with nothing from
    after its end.
    """
    if not all(isinstance(release, FailureLog) for release in history):
        raise InputError("`history` takes a list of failure logs. Pass each through bayes_srm.read first.")
    found = []
    for release in known_by(tuple(history), log.date(log.end)):
        if all(np.array_equal(getattr(release, name), getattr(log, name)) for name in ("times", "counts")):
            raise InputError(f"{release.source}: is this release itself. Give `history` only earlier ones.")
        if (release.effort is None) != (log.effort is None):
            raise InputError(f"{release.source}: `history` and this release must all have test effort, or none.")
        counted, clock = _as_counts(release.on_effort_clock()), log.on_effort_clock()
        known = {counted.unit, clock.unit} <= DAYS_IN.keys()
        if not known and counted.unit != clock.unit and UNKNOWN_UNIT not in (counted.unit, clock.unit):
            raise InputError(f"{release.source}: is in {counted.unit}, and this release in {clock.unit}. Use one unit.")
        factor = DAYS_IN[counted.unit] / DAYS_IN[clock.unit] if known else 1.0
        origin = counted.origin if clock.origin and not counted.working else None
        times, onset, source = counted.times * factor, counted.onset * factor, release.source
        found.append(
            FailureLog(times, times[-1], counted.counts, unit=clock.unit, origin=origin, source=source, onset=onset)
        )
    return tuple(found)


def _as_counts(release: FailureLog) -> FailureLog:
    """The stragglers have an interval of their own, which ends just short of the bug at the onset."""
    if release.onset:
        return release.regrouped(np.linspace(release.onset / SLACK**2, release.end, MOST_INTERVALS))
    return release.grouped(MOST_INTERVALS)


def assumed_units(history: Sequence[FailureLog], log: FailureLog) -> tuple[Doubt, ...]:
    """Raise a doubt where only one of two logs names its unit, for the other is taken to share it."""
    doubts = []
    for release in history:
        if (release.unit == UNKNOWN_UNIT) != (log.unit == UNKNOWN_UNIT) and log.effort is None:
            without, stated = (release, log) if release.unit == UNKNOWN_UNIT else (log, release)
            doubts.append(
                Doubt("unit assumed", {"source": without.source, "unit": stated.unit, "other": stated.source})
            )
    return tuple(doubts)


def _typical(history: Sequence[FailureLog], log: FailureLog) -> Lognormals:
    """Give what is known of any release, in the log's unit."""
    observed_period = float(np.median([release.end for release in history]))
    timed = (
        {"rate": (1 / (66 * log.day), 0.8), "inflection": (8.0, 1.3), "memory": (20 * log.day, 0.8)}
        if log.day
        else {"rate": (2 / observed_period, 1.0), "inflection": (2.0, 1.5), "memory": (0.45 * observed_period, 1.0)}
    )
    return timed | {"dispersion": (0.3, 1.0), "steadiness": (1.5, 1.1), EXPECTED_FAILURES.name: (60.0, 2.0)}


def _with_priors(model: NhppModel, priors: Lognormals, observed_period: float) -> NhppModel:
    parameters = (
        replace(p, prior=lognormal(*priors[p.name]).scaled(p.to_scaled(1.0, observed_period))) for p in model.parameters
    )
    return replace(model, parameters=tuple(parameters))


def _evidence(model: NhppModel, release: FailureLog, typical: Lognormals, age: float) -> dict[str, tuple[float, float]]:
    """The mean and variance of one release's likelihood for each log parameter, by Laplace's approximation."""
    if isinstance(model.observation, CalendarGammaPoisson):
        model = replace(model, observation=replace(model.observation, origin=release.origin))
    density = _with_priors(model, typical, release.end).problem(release, Priors({})).density
    mode, steps = posterior_mode(density)[1], 1e-4 * np.eye(density.size)
    below = np.array([density.joint.value_and_gradient(mode - step)[1] for step in steps])
    above = np.array([density.joint.value_and_gradient(mode + step)[1] for step in steps])
    curvatures, axes = np.linalg.eigh((below - above) / 2e-4)
    one_deviation_off = mode + (axes / np.sqrt(curvatures.clip(0.1))).T
    at_mode, apart = density.variables(mode[None]), density.variables(one_deviation_off)
    found = {}
    for name in (p.name for p in model.parameters):
        median, sigma = typical[name]
        variance = (np.log(apart[name] / at_mode[name]) ** 2).sum()
        precision = max(1 / variance - 1 / sigma**2, 0.05 / sigma**2)  # the prior is divided out
        shift = np.log(at_mode[name][0] / median) * (1 + 1 / (precision * sigma**2))
        found[name] = np.log(median) + shift, 1 / precision
    # The scale is that of this release's age, which the earlier one may not have reached.
    count = 1 + found_by(release, min(age, release.end)) * max(age / release.end, 1)
    return found | {EXPECTED_FAILURES.name: (np.log(count), 1 / count)}


def found_by(release: FailureLog, age: float | np.ndarray) -> np.ndarray:
    """Give the failures that a release had so long after its onset, with each interval's count spread over it."""
    return release.evenly(release.failures_by, release.onset + age)


def hierarchy(evidence: dict[str, np.ndarray], typical: Lognormals) -> Problem:
    """Make the hierarchical model of the releases.

    `evidence` has a row of mean and variance for each release, the oldest first. Older ones count for less.
    """
    medians, sigmas = np.array([typical[name] for name in evidence]).T
    means, variances = np.array(list(evidence.values())).T
    releases_since = np.arange(len(means))[::-1]
    data = {"observed": (means - np.log(medians)) / sigmas}
    data["variances"] = variances / sigmas**2 + CHANGE**2 * releases_since[:, None]

    def define(pm: ModuleType, data: Named) -> None:
        centre = pm.Normal("centre", 0, CENTRE, dims="parameter")
        scatter = lognormal(SCATTER, 0.5).variable(pm, "scatter", "parameter")
        sigma = pm.math.sqrt(scatter * scatter + data.variances)
        pm.Normal("estimates", centre, sigma, observed=data.observed, dims=("release", "parameter"))

    coords: Coords = {"release": -1 - releases_since, "parameter": list(evidence)}
    return Problem(f"earlier releases: {list(evidence)}", define, data, coords)


def pooled_model(
    history: Sequence[FailureLog], log: FailureLog, noise: str, rng: np.random.Generator, sampling: Sampling
) -> tuple[NhppModel, Diagnostics]:
    """The curve whose priors are what the earlier releases say of a further one."""
    model = cast(NhppModel, on_calendar(model_named(POOLED).with_noise(noise), log))
    reach = log.end + (AHEAD_DAYS * log.day if log.day else AHEAD_SPANS * log.end)
    aligned = (release.since_onset() for release in history[-MOST_RELEASES:])
    recent = [release.until(max(reach, release.times[0])) for release in aligned]
    typical = _typical(recent, log)
    each = [_evidence(model, release, typical, log.end) for release in recent]
    evidence = {name: np.array([release[name] for release in each]) for name in each[0]}
    posterior = sample(hierarchy(evidence, typical), rng, sampling)
    draws = posterior.pick(slice(None))
    priors = {}
    for name, centre, scatter in zip(evidence, draws["centre"].T, draws["scatter"].T, strict=True):
        median, sigma = typical[name]
        spread = np.sqrt(centre.var() + np.mean(scatter**2))
        priors[name] = float(median * np.exp(sigma * centre.mean())), float(sigma * spread)
    return _with_priors(model, priors, log.end), posterior.diagnostics
