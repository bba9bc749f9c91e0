"""Maximum likelihood by L-BFGS-B from several starts, on PyMC's unconstrained scale.

Standard errors come from the observed information, which is minus the Hessian of the log-likelihood, by the delta
method. A direction in which that has next to no curvature is a ridge, or an optimum at infinity, and is reported so.

Pawitan, Y. (2001). In All Likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bayes_srm.errors import InferenceError
from bayes_srm.inference.density import Draws, LogDensity, Term

# Both were chosen by hand, to lie far beyond any estimate that means something.
REACH = 25.0  # how far the search goes from the prior's mode, on the unconstrained (log) scale
FLAT = 1e-3  # a curvature below this leaves a parameter free over a factor of e**30
# Chosen by hand, on a change-point curve whose likelihood has a peak between every two counts.
THOROUGH_STARTS, HOP = 64, 0.2
NUDGE_ERRORS = 1e-3  # the step of the delta method, in standard errors


Soundness = Callable[[Draws], bool]  # whether a peak with these variables is real, and not one of rounding


class Peak(NamedTuple):
    value: float
    point: np.ndarray


@dataclass(frozen=True)
class Optimum:
    log_likelihood: float
    values: dict[str, float]
    standard_errors: dict[str, float]
    # Variables that the likelihood pushes without end: "infinity", "zero", or "undetermined" on a ridge.
    runaways: dict[str, str]
    interior: bool
    point: np.ndarray  # on the unconstrained scale
    # For the delta method: the variables a nudge along each principal axis of the covariance, and then a nudge back.
    nudged: Draws = field(default_factory=dict)
    rival: float | None = None  # the log-likelihood at a separate peak that is nearly as high


def maximise(term: Term, start: np.ndarray, centre: np.ndarray, precise: bool = False) -> Peak:
    best = Peak(-np.inf, start)

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        value, gradient = term.value_and_gradient(point)
        if not np.isfinite(value + gradient.sum()):
            # An infinite loss would end the line search; a bad one only shortens its step.
            return min(abs(best[0]), 1e100) * 2 + 1e3, np.zeros(point.size)
        if value > best[0]:
            best = Peak(value, point.copy())
        return -value, -gradient

    options = {"ftol": 1e-15, "gtol": 1e-8, "maxiter": 2000} if precise else {"ftol": 1e-8, "maxiter": 150}
    bounds = np.column_stack([centre - REACH, centre + REACH])
    with np.errstate(all="ignore"):
        minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def prior_mode(density: LogDensity) -> np.ndarray:
    return maximise(density.prior, np.zeros(density.size), np.zeros(density.size))[1]


def posterior_mode(density: LogDensity) -> Peak:
    centre = prior_mode(density)
    return maximise(density.joint, centre, centre)


def find_peaks(density: LogDensity, term: Term, starts: int, is_sound: Soundness | None = None) -> list[Peak]:
    """Climb from the posterior's mode and from points around the prior's, the same ones every time.

    The highest peak comes first. A thorough search also hops about the best so far, to get past small neighbours.
    """
    centre = prior_mode(density)
    rng = np.random.default_rng(0)
    scattered = centre + rng.normal(0, 1.5, (starts - 1, density.size))
    peaks = [maximise(term, posterior_mode(density).point, centre)]

    def climb(start: np.ndarray) -> None:
        peak = maximise(term, start, centre)
        if is_sound is None or is_sound(density.variables(peak.point)):
            peaks.append(peak)

    for start in scattered:
        climb(start)
    for _ in range(starts // 2 if starts >= THOROUGH_STARTS else 0):
        best = max(peaks, key=lambda peak: peak.value)
        climb(best.point + rng.normal(0, HOP, density.size))
    return sorted(peaks, key=lambda peak: -peak.value)


def polished(term: Term, peak: Peak, centre: np.ndarray) -> Peak:
    for _ in range(5):  # restarts forget a curvature that has gone stale along a ridge
        before = peak.value
        peak = maximise(term, peak.point, centre, precise=True)
        if peak.value - before < 1e-7:
            break
    return peak


def maximise_likelihood(density: LogDensity, starts: int, is_sound: Soundness | None = None) -> Optimum:
    term = density.likelihood
    centre = prior_mode(density)
    first, *others = find_peaks(density, term, starts, is_sound)
    if not np.isfinite(first.value):
        raise InferenceError("The likelihood is zero wherever the search began. Try another model.")
    best = polished(term, first, centre)
    optimum = examine_at(density, best.point)
    if starts < THOROUGH_STARTS or not optimum.interior:
        return optimum
    information = _information(term, best.point)

    def is_rival(peak: Peak) -> bool:
        """Say whether it is inside a 95% likelihood interval, though over three standard errors away."""
        offset = peak.point - best.point
        return bool(peak.value > best.value - 2 and offset @ information @ offset > 9)

    for candidate in filter(is_rival, others):
        peak = polished(term, candidate, centre)
        if is_rival(peak) and examine_at(density, peak.point).interior:
            return replace(optimum, rival=float(peak.value))
    return optimum


def _information(term: Term, point: np.ndarray) -> np.ndarray:
    nudges = np.eye(point.size) * 1e-4
    hessian = np.array([term.value_and_gradient(point - h)[1] - term.value_and_gradient(point + h)[1] for h in nudges])
    return np.nan_to_num(hessian + hessian.T, posinf=0, neginf=0) / 4e-4


def examine_at(density: LogDensity, point: np.ndarray) -> Optimum:
    nudges, term, centre = np.eye(point.size) * 1e-4, density.likelihood, prior_mode(density)
    value = term.value_and_gradient(point)[0]
    curvatures, directions = np.linalg.eigh(_information(term, point))
    flat = curvatures < FLAT
    against_wall = np.abs(point - centre) > REACH - 1e-3
    against_wall &= np.abs(directions[:, flat]).sum(1) < 0.1  # a ridge that meets the wall is counted once
    loose = np.column_stack([directions[:, flat], np.eye(point.size)[:, against_wall]])
    outwards = loose @ (loose.T @ (point - centre))
    went_far = np.abs(outwards).max() > 4
    values, errors, runaways = {}, {}, {}
    above, below = density.variables(point + nudges), density.variables(point - nudges)
    for name, estimate in density.variables(point).items():
        if estimate.ndim:  # each element of a vector has a name of its own too
            continue
        values[name] = float(estimate)
        with np.errstate(all="ignore"):
            slopes = (above[name] - below[name]) / 2e-4
            if not np.abs(slopes @ loose / estimate).max(initial=0) < 0.01:
                heading = "infinity" if not (slopes @ outwards) * estimate < 0 else "zero"
                runaways[name] = heading if went_far else "undetermined"
            elif not loose.size:
                errors[name] = float(np.sqrt((slopes @ directions) ** 2 @ (1 / curvatures)))
    if loose.size:
        return Optimum(float(value), values, errors, runaways, False, point)
    axes = NUDGE_ERRORS * (directions / np.sqrt(curvatures)).T
    nudged = density.variables(point + np.vstack([axes, -axes]))
    return Optimum(float(value), values, errors, runaways, True, point, nudged)
