"""One NHPP for several systems, each observed from its own time 0 to its own end T_j.

The systems are independent and share the mean value function m, so the log-likelihood of their failure times is

    sum_j [sum_i log lambda(t_ij) - m(T_j)]

and counts are Poisson, with the rise of m over each interval. `expected_failures` is m at the latest end.

Crow, L. H. (1974). Reliability analysis for complex, repairable systems. In Reliability and Biometry, 379-410.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.systems import pooled_systems
from bayes_srm.errors import InputError
from bayes_srm.inference.density import Draws
from bayes_srm.inference.maths import Maths, Named, Tensor, symbolic
from bayes_srm.inference.observed import observe
from bayes_srm.inference.problem import Coords, Problem
from bayes_srm.models.base import GrowthModel, Points, check_terms, untied
from bayes_srm.models.distributions import Poisson
from bayes_srm.models.nhpp.likelihood import Gaps, observe_count
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.parameters import Priors


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SystemsModel(NhppModel):
    """One growth model for several systems.

    Its logs are those of `pooled_systems`, and its curve is that of one system.
    """

    plain: NhppModel

    def problem(self, log: FailureLog, priors: Priors, for_mle: bool = False) -> Problem:
        applied = self.applied(priors, log.end)
        scale = applied[-1].name
        has_times = log.counts is None and log.failures > 0
        observations = _times(log) if has_times else _counts(log)
        rows = np.arange(observations["observed_times" if has_times else "observed_counts"].size) + 1
        check_terms(rows.size, log)
        coords: Coords = {"failure": rows, "system": range(len(log.systems))} if has_times else {"interval": rows}

        def define(pm: ModuleType, data: Named) -> None:
            given, log_normaliser = self._declare(pm, data, applied, scale)
            observe_all = self._observe_all_times if has_times else self._observe_all_counts
            observe_all(pm, data, given, log_normaliser)

        return self._problem(has_times, applied, define, coords, observed_period=log.end, **observations)

    def _log_shares(self, data: Named, p: Named, log_normaliser: Tensor) -> Tensor:
        """The log of the curve's rise from each of `data.starts` to its end, over its normaliser."""
        xp = symbolic()
        later = self.mean_value.curve(xp, data.ends / data.observed_period, p)[0]
        # A curve need not be defined at 0, so a start there is given its end, and then masked.
        earlier = self.mean_value.curve(xp, data.starts / data.observed_period, p)[0] * data.starts_later
        return self.mean_value.log_rise(xp, earlier, later) - log_normaliser

    def _observe_all_counts(
        self, pm: ModuleType, data: Named, given: dict[str, Tensor], log_normaliser: Tensor
    ) -> None:
        log_means = symbolic().log(given["expected_failures"]) + self._log_shares(data, Named(**given), log_normaliser)
        observe(
            pm,
            "counts",
            data.observed_counts,
            {"log_mean": log_means},
            lambda xp, counts, p: Poisson(p.log_mean).logp(xp, counts),
            lambda rng, size, p: Poisson(p.log_mean).draw(rng)[0],
            "interval",
        )

    def _observe_all_times(self, pm: ModuleType, data: Named, given: dict[str, Tensor], log_normaliser: Tensor) -> None:
        """Add the failure times. A system that never failed has no term of its own, so the others share it."""
        xp = symbolic()

        def expected_by(ends: Tensor) -> Tensor:
            hazard = self.mean_value.curve(xp, ends / data.observed_period, Named(**given))[0]
            return given["expected_failures"] * xp.exp(self.mean_value.log_rise(xp, 0.0, hazard) - log_normaliser)

        def log_likelihood(xp: Maths, times: Tensor, p: Named) -> Tensor:
            return self._time_terms(xp, times, p) - p.without_failures / times.shape[0]

        def simulate(rng: np.random.Generator, size: int, p: Named) -> np.ndarray:
            reached = p.mean_at_end / p.expected_failures
            return p.observed_period * self.mean_value.times_at(rng.random(size) * reached, p)

        expected = expected_by(data.ends)
        observe_count(pm, "failures", expected, data.observed_failures, "system")
        further = {"log_normaliser": log_normaliser, "is_first": data.is_first, "is_last": data.is_last}
        further |= {"mean_at_end": expected_by(data.own_ends), "without_failures": (expected * data.never_failed).sum()}
        observe(pm, "times", data.observed_times, given | further, log_likelihood, simulate, "failure")

    def of_system(self, draws: Draws, log: FailureLog, system: FailureLog) -> Draws:
        """The draws as the plain model takes them for one of the systems."""
        return draws | {"expected_failures": self.fitted(draws, log, np.array([system.end]))[:, 0]}

    def points(self, draws: Draws, log: FailureLog, rng: np.random.Generator) -> Points:
        has_times = log.counts is None and log.failures > 0
        own = [(self.of_system(draws, log, system), system) for system in log.systems]
        parts = [self.plain.points(values, system, rng) for values, system in own if system.failures or not has_times]
        terms, replicated = (np.hstack(each) for each in zip(*parts, strict=True))
        if has_times:  # a system that never failed has no point of its own, so the others share its term
            unseen = sum((values["expected_failures"] for values, system in own if not system.failures), np.zeros(1))
            terms = terms - unseen[:, None] / log.failures
        return Points(terms, replicated)

    def resampled(self, values: Mapping[str, float], log: FailureLog, rng: np.random.Generator) -> FailureLog:
        draw = {name: np.array([value]) for name, value in values.items()}
        systems = []
        for system in log.systems:
            own = {name: x.item() for name, x in self.of_system(draw, log, system).items()}
            systems.append(GrowthModel.resampled(self.plain, own, system, rng))
        return pooled_systems(systems)


def _times(log: FailureLog) -> dict[str, Any]:
    counts = np.array([system.failures for system in log.systems])
    ends = np.array([system.end for system in log.systems])
    return {
        "observed_times": np.concatenate([untied(x.times, x.end, only_zeros=True) for x in log.systems]),
        "observed_failures": counts,
        "ends": ends,
        "own_ends": ends.repeat(counts),
        "never_failed": 1.0 * (counts == 0),
        **Gaps.of(np.arange(counts.size).repeat(counts))._asdict(),
    }


def _counts(log: FailureLog) -> dict[str, Any]:
    systems = [system if system.counts is not None else system.grouped(1) for system in log.systems]
    ends = np.concatenate([system.times for system in systems])
    starts = np.concatenate([np.append(0, system.times[:-1]) for system in systems])
    counts = np.concatenate([np.asarray(system.counts) for system in systems])
    return {
        "observed_counts": counts,
        "ends": ends,
        "starts": np.where(starts, starts, ends),
        "starts_later": starts > 0,
    }


def with_systems(model: GrowthModel, log: FailureLog) -> GrowthModel:
    """The model itself, if the log is of one system."""
    if not log.systems:
        return model
    if type(model) is not NhppModel:
        raise InputError(f"{model.name} follows one system. For several, use a curve such as power-law.")
    if model.noise_name != "poisson":
        raise InputError("Several systems are fitted under Poisson noise. Use `noise='poisson'`.")
    return SystemsModel(**vars(model), plain=model)
