"""The non-homogeneous Poisson process (NHPP) as a PyMC model: a mean value function, and an observation model.

The failures expected by time t are m(t) = expected_failures * G(t) / G(T), where G is the mean value function up to
scale and T is the observed period. G(T) is the normaliser. With intensity lambda = m', the likelihoods are

    failure times t_1..t_n    sum_i log lambda(t_i) - m(T)
    counts y_k in intervals   sum_k log p(y_k | m(t_k) - m(t_k-1), earlier counts)

where p is Poisson, or one of the wider distributions of `observation`. If G tends to 1, total_faults is
expected_failures / G(T).

Musa, J. D., Iannino, A. and Okumoto, K. (1987). Software Reliability: Measurement, Prediction, Application.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Self

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.series import SLACK
from bayes_srm.errors import InputError
from bayes_srm.inference.density import Draws
from bayes_srm.inference.maths import NUMERIC, Maths, Named, Operand, Tensor, symbolic
from bayes_srm.inference.observed import observe
from bayes_srm.inference.problem import Problem
from bayes_srm.inference.state_space import Series, State
from bayes_srm.inference.stratified import Stratified
from bayes_srm.models.base import (
    GrowthModel,
    Paths,
    Points,
    check_simulated_size,
    check_terms,
    moved_times,
    observation_coords,
    untied,
)
from bayes_srm.models.distributions import exponential_below
from bayes_srm.models.nhpp.likelihood import Gaps, nhpp_terms, observe_count
from bayes_srm.models.nhpp.mean_value import MeanValueFunction
from bayes_srm.models.nhpp.observation import (
    COUNT_BINS,
    DiscountedGammaPoisson,
    PoissonObservation,
    observation_model_named,
)
from bayes_srm.models.parameters import EXPECTED_FAILURES, TOTAL_FAULTS, Parameter, Priors, declare_all
from bayes_srm.utils.arrays import running_total

# Chosen by hand: six weekly steps cover the usual mission.
NEAR_STEPS = 6  # today's verdict rests on these, so their bursts are drawn evenly
# By model, the name of its intensity at time 0, where that is a usual way to state its scale.
INITIAL_INTENSITY = {
    "constant": "rate",
    "cox-lewis": "initial_intensity",
    "musa-basic": "initial_intensity",
    "musa-okumoto": "initial_intensity",
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class NhppModel(GrowthModel):
    """The scale that is sampled is the failures expected by the end, not the total: that removes a ridge."""

    mean_value: MeanValueFunction
    observation: PoissonObservation

    @classmethod
    def of(cls, mean_value: MeanValueFunction, **changes: str | None) -> Self:
        described: dict[str, Any] = {
            name: getattr(mean_value, name) for name in ("name", "formula", "assumption", "finite")
        }
        parameters = (*mean_value.parameters, EXPECTED_FAILURES)
        described |= changes
        return cls(
            **described, parameters=parameters, mean_value=mean_value, observation=observation_model_named("poisson")
        )

    @property
    def token(self) -> str | None:
        return self.mean_value.token

    @property
    def has_many_peaks(self) -> bool:
        return self.token is not None or self.mean_value.has_many_peaks

    @property
    def noise_name(self) -> str:
        return self.observation.name

    @property
    def is_cox_process(self) -> bool:
        return True

    @property
    def prior_names(self) -> list[str]:
        return [*super().prior_names, *([TOTAL_FAULTS.name] if self.finite else [])]

    def with_noise(self, noise: str) -> GrowthModel:
        chosen = observation_model_named(noise)
        return replace(
            self, observation=chosen, parameters=(*self.mean_value.parameters, EXPECTED_FAILURES, *chosen.parameters)
        )

    def applied(self, priors: Priors, observed_period: float) -> list[Parameter]:
        by_total = self.finite and TOTAL_FAULTS.name in priors.for_model(self.name)
        scale = TOTAL_FAULTS if by_total else EXPECTED_FAILURES
        sampled = [scale if p.name == EXPECTED_FAILURES.name else p for p in self.parameters]
        return priors.apply(self.name, sampled, observed_period)

    def problem(self, log: FailureLog, priors: Priors, for_mle: bool = False) -> Problem:
        log = self.observation.binned(log)
        check_terms(log.times.size, log)
        applied = self.applied(priors, log.end)
        scale = TOTAL_FAULTS if any(p.name == TOTAL_FAULTS.name for p in applied) else EXPECTED_FAILURES
        if log.counts is None:
            observations: dict[str, Any] = {"observed_times": self._times(log), "observed_failures": log.failures}
            observations |= Gaps.of(np.zeros(log.failures))._asdict()
        else:
            activity = self.observation.log_activity(np.append(0, log.times))
            observations = {"edges": log.times, "observed_counts": log.counts, "log_activity": activity}
            observations |= self._further_data()

        def define(pm: ModuleType, data: Named) -> None:
            given, log_normaliser = self._declare(pm, data, applied, scale.name)
            if log.counts is None:
                self._observe_times(pm, data, given, log_normaliser)
            else:
                self._observe_counts(pm, data, given)

        variant = self.observation.structure, list(observations)
        return self._problem(variant, applied, define, observation_coords(log), observed_period=log.end, **observations)

    def _times(self, log: FailureLog) -> np.ndarray:
        return untied(log.times, log.end, only_zeros=True)

    def caveats(self, log: FailureLog) -> list[str]:
        found = []
        for system in log.systems or [self.observation.binned(log)]:
            found += moved_times(system.times, self._times(system)) if system.counts is None else []
        if any(change >= log.end for change in self.mean_value.known_changes):
            found.append(f"The log ends before the last change of {self.name}, so it says nothing of that phase.")
        return list(dict.fromkeys(found))

    def _further_data(self) -> dict[str, np.ndarray]:
        return {}

    def _hazards(self, data: Named, p: Named) -> Tensor:
        """Give the PyMC model's cumulative hazard at the end of each interval."""
        return self.mean_value.curve(symbolic(), data.edges / data.observed_period, p)[0]

    def _log_normaliser(self, data: Named, p: Named) -> Tensor:
        return self.mean_value.log_normaliser(symbolic(), p).sum()

    def _declare(
        self, pm: ModuleType, data: Named, applied: list[Parameter], scale: str
    ) -> tuple[dict[str, Tensor], Tensor]:
        xp = symbolic()
        given = declare_all(pm, data, (p for p in applied if p.name != scale))
        given["observed_period"] = data.observed_period
        log_normaliser = self._log_normaliser(data, Named(**given))
        prior = next(p.prior for p in applied if p.name == scale).reading(data, scale)
        if scale == TOTAL_FAULTS.name:
            prior = prior.scaled(xp.exp(log_normaliser))
        given["expected_failures"] = prior.variable(pm, "expected_failures")
        multiplier = given["expected_failures"] * xp.exp(-log_normaliser)
        for name, value in self.derived(Named(**given), multiplier).items():
            pm.Deterministic(name, value * 1.0)
        return given, log_normaliser

    def derived(self, p: Named, multiplier: Tensor) -> dict[str, Operand]:
        """The further variables that a fit reports. `multiplier` turns the curve into failures."""
        in_units = {x.name: x.to_user_unit(getattr(p, x.name), p.observed_period) for x in self.mean_value.parameters}
        derived = self.mean_value.derived(Named(**in_units, multiplier=multiplier, observed_period=p.observed_period))
        return ({TOTAL_FAULTS.name: multiplier} if self.finite else {}) | dict(derived)

    def _observe_times(self, pm: ModuleType, data: Named, given: dict[str, Tensor], log_normaliser: Tensor) -> None:
        """Add the failure times. Replicates are left unsorted, or ArviZ would compare each with an order statistic."""

        def simulate(rng: np.random.Generator, size: int, p: Named) -> np.ndarray:
            return p.observed_period * self.mean_value.times_at(rng.random(size), p)

        observe_count(pm, "failures", given["expected_failures"], data.observed_failures)
        further = {"log_normaliser": log_normaliser, "is_first": data.is_first, "is_last": data.is_last}
        further["mean_at_end"] = given["expected_failures"]
        observe(pm, "times", data.observed_times, given | further, self._time_terms, simulate, "failure")

    def _time_terms(self, xp: Maths, times: Tensor, p: Named) -> Tensor:
        log_multiplier = xp.log(p.expected_failures) - p.log_normaliser
        hazard, log_slope = self.mean_value.curve(xp, times / p.observed_period, p)
        height = -xp.expm1(-hazard) if self.finite else hazard
        log_intensity = log_multiplier + (log_slope - hazard if self.finite else log_slope) - xp.log(p.observed_period)
        mean = xp.exp(log_multiplier) * height
        return nhpp_terms(xp, Gaps(p.is_first, p.is_last), log_intensity, mean, 0.0, p.mean_at_end)

    def _observe_counts(self, pm: ModuleType, data: Named, given: dict[str, Tensor]) -> None:
        xp, ends = symbolic(), data.edges / data.observed_period
        hazard = self._hazards(data, Named(**given))
        log_rises = self.mean_value.log_rise(xp, xp.lagged(hazard), hazard)
        log_expected = (
            log_rises
            + data.log_activity
            + (xp.log(given["expected_failures"]) - self.mean_value.log_rise(xp, 0.0, hazard[-1]))
        )
        scatter = {name: given[name] for name in ("observed_period", *(p.name for p in self.observation.parameters))}
        self.observation.observe(pm, "counts", Series(data.observed_counts, log_expected, ends), scatter, "interval")

    def log_expected(self, edges: np.ndarray, p: Named) -> np.ndarray:
        """Give the logarithm of the curve's failures between consecutive `edges`, in observed periods: a row for each
        draw.

        The future is in active time. A lull slows the clock of testing, and never that of the field.
        """
        log_activity = np.where(edges[1:] <= SLACK, self.observation.log_activity(edges * p.observed_period), 0)
        return np.log(p.expected_failures) + self.mean_value.log_shares(edges, p) + log_activity

    def log_intensity(self, u: np.ndarray, p: Named) -> np.ndarray:
        return np.log(p.expected_failures) + self.mean_value.log_slopes(u, p)

    def series(self, log: FailureLog, p: Named) -> Series:
        observed = self.observation.binned(log)
        ends = observed.times / log.end
        return Series(np.asarray(observed.counts), self.log_expected(np.append(0, ends), p), ends)

    def state_at_end(self, log: FailureLog, p: Named) -> State:
        return self.observation.state_after(self.series(log, p) if self.observation.discount_times(p) else None, p)

    def fitted(self, draws: Draws, log: FailureLog, times: np.ndarray) -> np.ndarray:
        p = self.to_scaled(draws, log.end)
        ascending, place = np.unique(times, return_inverse=True)
        heights = (p.expected_failures * self.mean_value.shares(np.append(0, ascending / log.end), p)).cumsum(1)
        return heights[:, place] * (times > 0)

    def simulate_ahead(self, draws: Draws, log: FailureLog, edges: np.ndarray, rng: np.random.Generator) -> Paths:
        p, u = self.to_scaled(draws, log.end), edges / log.end
        state, slopes = self.state_at_end(log, p), self.log_intensity(u, p)
        counts, means, cluster_correlation = np.empty((3, u.size - 1, len(slopes), 1))
        levels = np.empty((u.size, len(slopes), 1))
        levels[0] = self.observation.level(state, p, rng)
        evenly, exposures, widths = Stratified(rng, NEAR_STEPS), self.log_expected(u, p), np.diff(u)
        for k, step in enumerate(self.observation.simulate(state, exposures, widths, p, evenly)):
            counts[k], means[k] = step.observed, step.latent_mean
            cluster_correlation[k] = step.distribution.cluster_correlation
            levels[k + 1] = self.observation.level(step.state, p, rng)
        intensity = levels[..., 0].T * np.exp(slopes) / log.end
        return Paths(
            counts[..., 0].T.astype(int), means[..., 0].T, intensity, np.diff(slopes), cluster_correlation[..., 0].T
        )

    def smoothed_means(
        self, draws: Draws, log: FailureLog, edges: np.ndarray, counts: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray | None:
        if not isinstance(self.observation, DiscountedGammaPoisson):
            return None
        p, u = self.to_scaled(draws, log.end), edges / log.end
        return self.observation.smoothed_means(
            self.state_at_end(log, p), counts, self.log_expected(u, p), np.diff(u), p, rng
        )

    def next_inter_failure_hazard(self, draws: Draws, log: FailureLog, gap: float) -> tuple[np.ndarray, np.ndarray]:
        p, u = self.to_scaled(draws, log.end), np.array([1, 1 + gap / log.end])
        return np.exp(self.log_expected(u, p)[:, 0]), np.exp(self.log_intensity(u, p)[:, 1]) / log.end

    def replicate(self, draws: Draws, ends: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        p, edges = self.to_scaled(draws, ends[-1]), np.append(0, ends / ends[-1])
        return self.observation.replicate(self.log_expected(edges, p), np.diff(edges), p, rng)

    def points(self, draws: Draws, log: FailureLog, rng: np.random.Generator) -> Points:
        p = self.to_scaled(draws, log.end)
        if self.observation.binned(log).counts is not None:
            past = self.series(log, p)
            distributions = self.observation.distributions(NUMERIC, past, p)
            return Points(distributions.logp(NUMERIC, past.observed), distributions.draw(rng)[0])
        u = self._times(log) / log.end
        means = np.exp(self.log_expected(np.append(0, u), p)).cumsum(1)
        log_intensities = self.log_intensity(u, p) - np.log(log.end)
        terms = nhpp_terms(NUMERIC, Gaps.of(np.zeros(u.size)), log_intensities, means, 0.0, p.expected_failures)
        # Like its term, a replicate is the next failure after the real one before it, given that it comes by the end.
        grid = np.unique(np.concatenate([np.geomspace(u[0] / 100, 1, 60), np.linspace(0, 1, 200), u]))
        heights = running_total(np.exp(self.log_expected(grid, p)))
        before = heights[:, np.searchsorted(grid, np.append(0, u[:-1]))]
        reached = before + exponential_below(heights[:, -1:] - before, terms.shape, rng)
        times = [np.interp(row, curve, grid * log.end) for row, curve in zip(reached, heights, strict=True)]
        return Points(terms, np.array(times))

    def resampled(self, values: Mapping[str, float], log: FailureLog, rng: np.random.Generator) -> FailureLog:
        return super().resampled(values, self.observation.binned(log), rng)

    def simulate(self, values: Mapping[str, float], end: float, rng: np.random.Generator) -> np.ndarray:
        draw = {name: np.array([value]) for name, value in values.items()}
        p, edges = self.to_scaled(draw, end), np.linspace(0, 1, COUNT_BINS + 1)
        counts = self.replicate(draw, edges[1:] * end, rng)[0]
        check_simulated_size(counts.sum())
        reached = np.append(0, self.mean_value.shares(edges, p)[0].cumsum())
        shares = rng.uniform(reached[:-1].repeat(counts), reached[1:].repeat(counts))
        inside = np.clip(self.mean_value.times_at(shares, p), edges[:-1].repeat(counts), edges[1:].repeat(counts))
        return np.sort(inside) * end


def scale_names(model: GrowthModel) -> list[str]:
    """Any one of these sets the scale of an NHPP. Those that do not depend on the observation's end come first."""
    if not isinstance(model, NhppModel):
        return []
    total = [TOTAL_FAULTS.name] if model.finite else []
    initial = [INITIAL_INTENSITY[model.name]] if model.name in INITIAL_INTENSITY and not model.token else []
    return [*total, *initial, EXPECTED_FAILURES.name]


def shape_names(model: GrowthModel) -> list[str]:
    return [p.name for p in model.parameters if p.name not in scale_names(model)]


def needed_names(model: GrowthModel, offered: Iterable[str]) -> list[str]:
    """List the names among `offered` that define the model, with its scale last."""
    offered = list(offered)
    scales = scale_names(model)
    scale = [name for name in scales if name in offered][:1]
    missing = [name for name in shape_names(model) if name not in offered]
    if scales and not scale:
        missing.append(" or ".join(scales))
    if missing:
        raise InputError(
            f"{model.name} needs {', and '.join(missing)}. Only {', '.join(offered) or 'nothing'} is given."
        )
    return [*shape_names(model), *scale]


def domain_of(model: GrowthModel, name: str) -> tuple[float, float]:
    return next((p.domain for p in model.parameters if p.name == name), (0.0, np.inf))


def check_values(model: GrowthModel, name: str, values: np.ndarray) -> None:
    low, high = domain_of(model, name)
    is_closed = np.isfinite(high)  # a probability may be 0 or 1
    inside = ((low < values) & (values < high)) | (is_closed & ((values == low) | (values == high)))
    if not inside.all():
        raise InputError(f"{name} = {values[~inside].flat[0]:g}: give a number between {low} and {high}.")


def scaled_values(xp: Maths, model: NhppModel, given: Mapping[str, Tensor], end: Operand) -> Named:
    """The parameters with `end` as the unit of time, and the scale as `expected_failures` by then."""
    shape = {p.name: p.to_scaled(given[p.name], end) for p in model.parameters if p.name != EXPECTED_FAILURES.name}
    p = Named(**shape, observed_period=end)
    p.log_normaliser = model.mean_value.log_normaliser(xp, p)
    scale = next(name for name in scale_names(model) if name in given)
    if scale == EXPECTED_FAILURES.name:
        p.expected_failures = given[scale]
    elif scale == TOTAL_FAULTS.name:
        p.expected_failures = given[scale] * xp.exp(p.log_normaliser)
    else:
        log_slope = model.mean_value.log_slope(xp, np.zeros(1), p)
        p.expected_failures = given[scale] * end * xp.exp(p.log_normaliser - log_slope)
    return p
