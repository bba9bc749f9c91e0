"""The Jelinski-Moranda model: a fixed number N of faults (`total_faults`), each found at the same constant `rate` b.

After i failures the hazard is (N - i) * b. For failures at t_1..t_n, observed until T, the log-likelihood is

    sum_i [log((N - i + 1) * b) - b * t_i] - (N - n) * b * T

Jelinski, Z. and Moranda, P. B. (1972). Software reliability research. In Statistical Computer Performance Evaluation,
465-484.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.inference.density import Draws
from bayes_srm.inference.maths import Maths, Named, Pair, Tensor, symbolic
from bayes_srm.inference.observed import observe
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.problem import Problem
from bayes_srm.models.base import GrowthModel, Paths, check_terms, observation_coords
from bayes_srm.models.distributions import MAX_MEAN
from bayes_srm.models.nhpp.curves import MEAN_VALUE_FUNCTIONS
from bayes_srm.models.nhpp.likelihood import jelinski_moranda_terms
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.parameters import Parameter, Priors

# For the MLE only. The rate is not searched directly, as it falls to zero when N runs away.
MLE_PARAMETERS = [Parameter("remaining", lognormal(20, 2)), Parameter("initial_intensity", lognormal(60, 2), -1)]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class JelinskiMoranda(NhppModel):
    """N has a Poisson prior with an uncertain mean, and summing N out leaves Goel and Okumoto's likelihood.

    So NUTS samples that model, and N is then drawn exactly: the failures seen, plus a Poisson number.
    """

    @property
    def is_cox_process(self) -> bool:
        return False

    def with_noise(self, noise: str) -> GrowthModel:
        return GrowthModel.with_noise(self, noise)

    def problem(self, log: FailureLog, priors: Priors, for_mle: bool = False) -> Problem:
        return self._given_total(log) if for_mle else super().problem(log, priors)

    def _times(self, log: FailureLog) -> np.ndarray:
        """Give the failure times as they are, for this intensity is finite at time 0."""
        return log.times

    def _given_total(self, log: FailureLog) -> Problem:
        """The likelihood before N is summed out. As in CASRE, N may be fractional."""
        check_terms(log.failures, log)

        def log_likelihood(xp: Maths, values: Tensor, p: Named) -> Tensor:
            if log.counts is None:
                return jelinski_moranda_terms(xp, values, p.ranks, p.remaining, p.rate, p.end)
            starts = xp.lagged(p.ends)
            found = values * (xp.log1mexp(p.rate * (starts - p.ends)) - p.rate * starts) - xp.gammaln(values + 1)
            return found + p.shared / values.shape[0]

        def define(pm: ModuleType, data: Named) -> None:
            remaining, intensity = (parameter.declare(pm, data) for parameter in MLE_PARAMETERS)
            total = pm.Deterministic("total_faults", remaining + data.ranks[-1])
            rate = pm.Deterministic("rate", intensity / total / data.observed_period)
            if log.counts is None:
                given = {"rate": rate, "remaining": remaining, "ranks": data.ranks, "end": data.observed_period}
            else:  # the orderings of the faults found, and the survival of the rest, belong to no one interval
                shared = symbolic().log(remaining + data.ranks).sum() - rate * data.observed_period * remaining
                given = {"rate": rate, "shared": shared, "ends": data.ends}
            observe(pm, "failures", data.observed, given, log_likelihood, None, *observation_coords(log))

        observed = log.times if log.counts is None else log.counts
        data = {
            "observed_period": log.end,
            "observed": observed,
            "ends": log.times,
            "ranks": np.arange(log.failures) + 1,
        }
        variant = "given total", log.counts is None
        return self._problem(variant, MLE_PARAMETERS, define, observation_coords(log), **data)

    def complete(self, draws: Draws, log: FailureLog, rng: np.random.Generator) -> Draws:
        unseen = np.minimum(draws["total_faults"] * np.exp(-draws["rate"] * log.end), MAX_MEAN)
        remaining = rng.poisson(unseen).astype(float)
        return draws | {"remaining": remaining, "total_faults": log.failures + remaining}

    def given_log(self, draws: Draws, log: FailureLog) -> Draws:
        total = np.maximum(draws["total_faults"], log.failures)
        return draws | {"total_faults": total, "remaining": total - log.failures}

    def replicate(self, draws: Draws, ends: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        is_summed_out = "expected_failures" in draws
        return super().replicate(draws, ends, rng) if is_summed_out else GrowthModel.replicate(self, draws, ends, rng)

    def fitted(self, draws: Draws, log: FailureLog, times: np.ndarray) -> np.ndarray:
        return draws["total_faults"][:, None] * -np.expm1(-np.outer(draws["rate"], times))

    def simulate_ahead(self, draws: Draws, log: FailureLog, edges: np.ndarray, rng: np.random.Generator) -> Paths:
        rate, fractional = draws["rate"], np.minimum(draws["remaining"], 1e18)
        # Rounding at random keeps the mean of the MLE's fractional count.
        left, means = [(fractional + rng.random(rate.size)).astype(np.int64)], []
        for width in np.diff(edges):
            probability = -np.expm1(-rate * width)
            means.append(left[-1] * probability)
            left.append(left[-1] - rng.binomial(left[-1], probability))
        remaining, log_trends = np.array(left).T, -np.outer(rate, np.diff(edges))
        return Paths(
            -np.diff(remaining), np.array(means).T, remaining * rate[:, None], log_trends, np.zeros(log_trends.shape)
        )

    def stream(self, draws: Draws, edges: np.ndarray, means: np.ndarray, counts: np.ndarray) -> Pair:
        return draws["rate"][:, None] * np.ones(means.shape), np.round(np.minimum(draws["remaining"], 1e18))

    def next_inter_failure_hazard(self, draws: Draws, log: FailureLog, gap: float) -> tuple[np.ndarray, np.ndarray]:
        hazard = draws["remaining"] * draws["rate"]
        return hazard * gap, hazard

    def simulate(self, values: Mapping[str, float], end: float, rng: np.random.Generator) -> np.ndarray:
        if "total_faults" not in values:
            return super().simulate(values, end, rng)
        found = rng.binomial(round(values["total_faults"]), reach := -np.expm1(-values["rate"] * end))
        return np.sort(-np.log1p(-reach * rng.random(found)) / values["rate"])


JELINSKI_MORANDA = JelinskiMoranda.of(
    replace(MEAN_VALUE_FUNCTIONS["goel-okumoto"], stages=None, averaged=False, drift_weight=0),
    name="jelinski-moranda",
    formula="hazard (N − i)b after i failures",
    assumption="A fixed number of faults, all equally easy to find.",
)
