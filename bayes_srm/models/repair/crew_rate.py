"""The time-varying repair rate of limited crews: the discounted gamma-Poisson state-space model of `nhpp.observation`.

In period k the crews' busy time would give E_k fixes at a constant rate, and y_k are observed. Then
y_k ~ NegativeBinomial(level_k * E_k), where the level has a gamma distribution whose evidence is discounted over
`memory`, a share of the observed period. `dispersion` is the overdispersion, and `steadiness` the precision of the
level's prior. The level multiplies every repair rate. The model is averaged with that of a constant rate.

`weekly_rate` does this job for unlimited crews, with bulk closures. With crews those are already in the repair times:
put in this model's place, it had 1.17 times the log-CRPS for open bugs (standard error 0.11; one crew, 60 days ahead,
45 cases of 15 trackers).

Harvey, A. C. and Fernandes, C. (1989). Time series models for count or qualitative observations. Journal of Business
and Economic Statistics 7(4), 407-417.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
from scipy.special import expit

from bayes_srm.inference.density import Sampling
from bayes_srm.inference.maths import NUMERIC, Named
from bayes_srm.inference.nuts import Posterior, sample
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.problem import Problem
from bayes_srm.inference.state_space import Series
from bayes_srm.models.nhpp.observation import COUNT_BINS, DiscountedGammaPoisson, PoissonObservation
from bayes_srm.models.repair.history import RepairHistory

DRIFT = DiscountedGammaPoisson()
ENDS = np.arange(1, COUNT_BINS + 1) / COUNT_BINS
# Chosen by hand. A steady rate is a model of its own, so these priors describe only a repair rate that does drift.
CREW_RATE_PRIORS = {"dispersion": lognormal(0.15, 1.5), "memory": lognormal(0.015, 1), "steadiness": lognormal(1, 1)}


@dataclass(frozen=True, eq=False)
class CrewRate:
    """Growth's drift model, for the fixes `observed` in each period against those `expected` at a steady rate."""

    posterior: Posterior
    observed: np.ndarray
    expected: np.ndarray
    observed_period: float

    @property
    def _series(self) -> Series:
        return Series(self.observed, np.log(self.expected), ENDS)

    @property
    def constant_rate_probability(self) -> float:
        """The probability that fixes come at a constant rate.

        It starts from even odds, by the evidence for Poisson fixes against that for drift.
        """
        steady = PoissonObservation().log_likelihood(NUMERIC, self._series, Named()).sum()
        return float(expit(steady - self.posterior.log_evidence))

    def speeds(self, edges: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw a row of speeds over the steps between `edges`. Bursts are already in the gaps between fixes."""
        p = self.posterior.columns(count, rng)
        widths = np.diff(edges) / self.observed_period
        steady = np.tile(max(self.expected[-4:].mean(), self.expected.mean() / 10) * COUNT_BINS * widths, (count, 1))
        steps = DRIFT.simulate(DRIFT.state_after(self._series, p), np.log(steady), widths, p, rng)
        drifting = np.hstack([DRIFT.level(step.state, p, rng) for step in steps])
        return np.where(rng.random((count, 1)) < self.constant_rate_probability, 1.0, drifting)


def fit_crew_rate(history: RepairHistory, crews: int, rng: np.random.Generator, sampling: Sampling) -> CrewRate:
    edges = np.append(0, ENDS) * history.end
    observed, expected = np.histogram(history.fixes, edges)[0], np.diff(history.crew_time(crews, edges))
    expected = np.maximum(expected * max(observed.sum(), 1) / max(expected.sum(), 1e-300), 1e-3)

    def define(pm: ModuleType, data: Named) -> None:
        given = {name: prior.variable(pm, name) for name, prior in CREW_RATE_PRIORS.items()}
        DRIFT.observe(pm, "fixes", Series(data.observed, data.exposure, data.ends), given, "period")

    problem = Problem("pace of fixing", define, Series(observed, np.log(expected), ENDS)._asdict(), {"period": ENDS})
    return CrewRate(sample(problem, rng, sampling), observed, expected, history.end)
