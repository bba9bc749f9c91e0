"""Phase-type approximation of a distribution, or of a sample of durations.

LUS minimises the area between the two densities, the integral of |f - g|. For a sample, g is a kernel estimate. EM
maximises the likelihood, which for a distribution means minimising the Kullback-Leibler divergence. Bayes samples the
model of `durations` by NUTS.

Brazenas, M. and Valakevicius, E. Software reliability Markovian model based on phase-type distribution.
Asmussen, S., Nerman, O. and Olsson, M. (1996). Fitting phase-type distributions via the EM algorithm. Scandinavian
Journal of Statistics 23(4), 419-441.
"""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.errors import InputError
from bayes_srm.models.repair.durations import DurationFit, DurationModel, fit_durations, mean_duration
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.phasetype.em import FreeFamily, Observations, fit_by_em, order_rates
from bayes_srm.phasetype.layout import Layout, check_phases
from bayes_srm.phasetype.lus import KernelDensity, area_between, fit_by_lus, midpoints
from bayes_srm.phasetype.named import distribution_named, require_positive
from bayes_srm.utils.intervals import Interval, interval
from bayes_srm.utils.randomness import generator

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

Distribution: TypeAlias = "str | PhaseType | rv_frozen"
# The paper compares densities at 128 points. The rest were chosen by hand: a fit is poor if it is a tenth off.
GRID_POINTS, EM_STARTS, POOR_AREA, POOR_MEAN = 128, 16, 0.1, 0.1


@dataclass(frozen=True, eq=False)
class Approximation:
    distribution: PhaseType  # for Bayes, the draw that fits best
    method: str
    area: float | None = None  # between the two densities, but not by EM or Bayes of a sample
    log_likelihood: float | None = None  # where the target is a sample
    warnings: tuple[str, ...] = ()
    posterior_fit: DurationFit | None = None

    @property
    def mean_interval(self) -> Interval | None:
        """The posterior of the mean duration."""
        return interval(self.posterior_fit.draws(2000, generator(0)).means) if self.posterior_fit else None

    def draws(self, count: int = 1000, seed: int | None = None) -> list[PhaseType]:
        """Posterior draws of the distribution; without a posterior, the one estimate."""
        if self.posterior_fit is None:
            return [self.distribution]
        batch = self.posterior_fit.draws(count, generator(seed))
        return [batch.distribution(draw) for draw in range(count)]


def approximate(
    target: Any,
    phases: int = 3,
    method: str | None = None,
    *,
    censored: ArrayLike | None = None,
    end: float | None = None,
    step: float | None = None,
    seed: int | None = None,
) -> Approximation:
    """Approximate a distribution, or a sample of durations, by a phase-type distribution.

    Parameters
    ----------
    target : distribution or array
        A frozen SciPy distribution, text such as "weibull:0.8,0.6", or durations in any unit.
    phases : int
        Of the result.
    method : str, optional
        "lus" or "em" for a distribution; "em", "lus" or "bayes" for durations. The first is the default.
    censored : array of bool, optional
        Where a duration is only a lower bound.
    end, step : float, optional
        Densities are compared at the midpoints of such steps, up to that end.
    seed : int, optional
        The same seed gives the same result on one machine.

    Returns
    -------
    Approximation
        With `distribution`, `area`, `log_likelihood` and `draws(count)`.

    Examples
    --------
    >>> round(srm.approximate([1.0, 2.0, 6.0], phases=1).distribution.mean(), 3)
    3.0
    """
    check_phases(phases)
    target = distribution_named(target) if isinstance(target, str) else target
    is_sample = not hasattr(target, "pdf")
    allowed = ("em", "lus", "bayes") if is_sample else ("lus", "em")
    if (method := method or allowed[0]) not in allowed:
        kind = "A sample" if is_sample else "A distribution"
        raise InputError(f"{kind} cannot be approximated by {method!r}. Use `method` {' or '.join(allowed)}.")
    rng = generator(seed if seed is not None or method == "bayes" else 0)
    if is_sample:
        durations, is_censored = _checked_sample(target, censored)
        found = _of_sample(durations, is_censored, phases, method, end, step, rng)
        return replace(found, warnings=(*found.warnings, *_about_zeros(durations, is_censored, method)))
    return _of_distribution(target, phases, method, end, step, rng)


def as_phase_type(written: Any, phases: int = 3, seed: int | None = None) -> Approximation:
    """A phase-type distribution as it is, and any other through LUS."""
    if not (hasattr(written, "pdf") or isinstance(written, str | os.PathLike)):
        raise InputError(f"{written!r} is not a distribution. Write one like exponential:MEAN, or give durations.")
    target = written if hasattr(written, "pdf") else distribution_named(written)
    return (
        Approximation(target, "exact", 0.0) if isinstance(target, PhaseType) else approximate(target, phases, seed=seed)
    )


def _by_em(data: Observations, phases: int, rng: np.random.Generator) -> tuple[PhaseType, float]:
    run = fit_by_em(FreeFamily(Layout.canonical(phases)), data, EM_STARTS, rng)
    return PhaseType.canonical(*order_rates(*run.family.chain(run.point))), run.log_likelihood


def _of_distribution(
    target: "rv_frozen", phases: int, method: str, end: float | None, step: float | None, rng: np.random.Generator
) -> Approximation:
    if not isinstance(target, PhaseType):
        require_positive(target, "The distribution")
    end = float(target.ppf(0.999)) if end is None else end
    step = _default_step(end, float(target.ppf(0.5))) if step is None else step
    if method == "lus":
        fitted = fit_by_lus(target.pdf, phases, end, step, rng)
    else:
        edges = np.append(0, midpoints(end, step) + step / 2)
        beyond, none = target.sf(edges) * 1000, np.zeros(edges.size)
        data = Observations(edges, none, -np.diff(beyond, prepend=beyond[0]), np.where(edges == edges[-1], beyond, 0))
        fitted = _by_em(data, phases, rng)[0]
    area, warnings = area_between(fitted, target.pdf, end, step), []
    if area > POOR_AREA or not abs(fitted.mean() / target.mean() - 1) < POOR_MEAN:
        warnings.append(
            f"{phases} phases fit this distribution poorly: the area between the densities is {area:.3f}, and the "
            f"mean is {fitted.mean():.4g} against {target.mean():.4g}. Try more `phases`."
        )
    return Approximation(fitted, method, area, warnings=tuple(warnings))


def _by_lus(
    durations: np.ndarray,
    censored: np.ndarray,
    phases: int,
    end: float | None,
    step: float | None,
    rng: np.random.Generator,
) -> Approximation:
    estimate = KernelDensity.of(durations, censored)
    end = estimate.longest if end is None else end
    step = _default_step(end, estimate.median) if step is None else step
    fitted = fit_by_lus(estimate.pdf, phases, end, step, rng)
    area = area_between(fitted, estimate.pdf, end, step)
    # LUS sees nothing beyond `end`, where a slow phase can hide. So its mean is checked against the data's.
    expected = mean_duration(durations, censored)
    error = 1 / np.sqrt((~censored).sum())  # relative, of an exponential mean
    margin = POOR_MEAN + 2 * error if censored.any() else max(POOR_MEAN, 1.5 * error)
    warning = (
        f"LUS fits these durations poorly: its mean is {fitted.mean():.4g}, against about {expected:.4g} in the data. "
        "Use `method='em'` or `method='bayes'`."
    )
    return Approximation(fitted, "lus", area, warnings=(warning,) * bool(abs(fitted.mean() / expected - 1) > margin))


def _default_step(end: float, median: float) -> float:
    """Fine enough to see the bulk of a long-tailed distribution."""
    return max(min(end / GRID_POINTS, median / 4), end / 2000)


def _checked_sample(values: ArrayLike, censored: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    try:
        durations = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError("Give a distribution, or the durations as one list of numbers.") from error
    unfinished = np.zeros(durations.shape, bool) if censored is None else np.asarray(censored, bool)
    if durations.ndim != 1 or unfinished.shape != durations.shape:
        raise InputError("Give the durations as one list, and `censored` as another of the same length.")
    if not (np.isfinite(durations) & (durations >= 0)).all() or not (durations[~unfinished] > 0).any():
        raise InputError("Durations must be finite and not negative, and at least one that ended must be above zero.")
    return durations, unfinished


def _about_zeros(durations: np.ndarray, censored: np.ndarray, method: str) -> list[str]:
    zeros = np.count_nonzero((durations == 0) & ~censored)
    shortest = durations[durations > 0].min()
    taken = f"{shortest / 2:.3g}, which is half the shortest other" if method == "lus" else "too short to be recorded"
    return [f"{zeros:,} of the durations are zero, and were taken as {taken}."] if zeros else []


def _of_sample(
    durations: np.ndarray,
    censored: np.ndarray,
    phases: int,
    method: str,
    end: float | None,
    step: float | None,
    rng: np.random.Generator,
) -> Approximation:
    shortest = durations[durations > 0].min()
    # A density at exactly zero can be made infinite, so zeros count as "shorter than the clock shows".
    instant = (durations == 0) & ~censored
    data = Observations.of_sample(durations[~instant], censored[~instant])
    data.before[1] = instant.sum()
    if method == "em":
        fitted, log_likelihood = _by_em(data, phases, rng)
        return Approximation(fitted, method, log_likelihood=log_likelihood)
    if method == "lus":
        by_lus = _by_lus(np.where(instant, shortest / 2, durations), censored, phases, end, step, rng)
        fitted = by_lus.distribution
        return replace(by_lus, log_likelihood=data.expect(fitted.moves[0], fitted.initial, fitted.moves[1])[0])
    scale = mean_duration(durations, censored)
    resolution = min(max(shortest, scale / 1000), scale / 10)
    fit = fit_durations(DurationModel(phases, scale, resolution), durations, censored, rng)
    best = fit.model.batch(fit.posterior.pick(np.array([fit.posterior.log_likelihood.argmax()]))).distribution(0)
    trouble = fit.posterior.diagnostics.problem
    warnings = (f"Do not rely on this posterior: {trouble}. Try fewer phases.",) if trouble else ()
    log_likelihood = data.expect(best.moves[0], best.initial, best.moves[1])[0]
    return Approximation(best, method, None, log_likelihood, warnings, fit)
