"""The time-varying repair rate with unlimited crews: a discounted gamma-Poisson state-space model with bulk closures.

In week k the open bugs would give E_k fixes at a constant rate, and y_k are observed. A team's effort grows only as the
square root of its load, so the exposure is x_k = sqrt(E_k * mean of E). With the discount factor w = exp(-1 / memory),
the sufficient statistics are

    A <- w * (A + y_k / (1 + dispersion))        B <- w * (B + x_k / (1 + dispersion))

and the level is (ORDINARY_SPEED * steadiness + A) / (steadiness + B). Given the past, y_k is a mixture of two negative
binomials. An ordinary week has the mean x_k times that level, shrunk towards ORDINARY_SPEED. With odds `bulk_odds` the
week has a bulk closure, which adds `bulk_size` * x_k to the mean, with a long tail.

`dispersion` is the overdispersion, `memory` the discount time in weeks, and `steadiness` the precision of the level's
prior. The model is averaged with that of a constant rate, by their marginal likelihoods.

Harvey, A. C. and Fernandes, C. (1989). Time series models for count or qualitative observations. Journal of Business
and Economic Statistics 7(4), 407-417.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayes_srm.inference.density import Sampling
from bayes_srm.inference.maths import NUMERIC, Maths, Named, Operand, Tensor
from bayes_srm.inference.nuts import Posterior, sample
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.problem import Problem
from bayes_srm.inference.state_space import Series, State, StateSpaceModel
from bayes_srm.models.distributions import NegativeBinomial, Poisson
from bayes_srm.models.repair.history import RepairHistory

# benchmarks/priors/learn_open_bugs.py picks four settings from a grid: ORDINARY_SPEED, the median of `bulk_size`, the
# square root of the load, and the discount time of repair times. All other constants and priors here were chosen by
# hand, and that script holds them fixed.
WEEKS_COMPARED, WEEKS_FITTED, WEEKS_SIMULATED = 104, 70, 200
MIN_AGE = 3 / 7  # weeks: counting the many quicker fixes would hide how uneven the rest are
ORDINARY_SPEED = 0.7  # the speed in a week without a bulk closure, of the mean speed
LEVEL_WEIGHT = 0.8  # under 1, so that bulk closures cannot feed the level without end
# The gamma shape of a bulk closure's size: most are small, and a few are vast.
BULK_SHAPE = 0.25
WEEKLY_RATE_PRIORS = {
    "dispersion": lognormal(0.5, 1),
    "memory": lognormal(4, 1),
    "steadiness": lognormal(1, 1),
    "bulk_odds": lognormal(0.05, 1),
    "bulk_size": lognormal(4, 1),
}


class NegativeBinomialMixture(NamedTuple):
    ordinary: NegativeBinomial
    bulk: NegativeBinomial
    odds: Tensor

    def logp(self, xp: Maths, observed: Tensor) -> Tensor:
        ordinary, bulk = self.ordinary.logp(xp, observed), self.bulk.logp(xp, observed) + xp.log(self.odds)
        return ordinary + xp.softplus(bulk - ordinary) - xp.log1p(self.odds)

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        is_bulk = rng.random(self.odds.shape) * (1 + self.odds) < self.odds
        return NegativeBinomial(
            *(np.where(is_bulk, *pair) for pair in zip(self.bulk, self.ordinary, strict=True))
        ).draw(rng)


class BulkClosureModel(StateSpaceModel[NegativeBinomialMixture]):
    """Times are in weeks, and the exposure is the fixes that the team's effort would bring at its mean speed."""

    def discount_times(self, p: Named) -> Sequence[Operand]:
        return [p.memory] * 2

    def sufficient_statistics(self, xp: Maths, observed: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        weight = xp.exp(-1 / p.memory) / (1 + p.dispersion)
        return [observed * weight, exposure * weight]

    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> NegativeBinomialMixture:
        ratio = exposure / (p.steadiness + state[1])
        ordinary = (
            LEVEL_WEIGHT * ratio * (ORDINARY_SPEED * p.steadiness + state[0])
            + (1 - LEVEL_WEIGHT) * ORDINARY_SPEED * exposure
        )
        bulk = ordinary + p.bulk_size * exposure
        distributions = (
            NegativeBinomial(ordinary, p.dispersion, ratio),
            NegativeBinomial(bulk, p.dispersion, bulk / BULK_SHAPE),
        )
        return NegativeBinomialMixture(*distributions, p.bulk_odds)


BULK_CLOSURE_MODEL = BulkClosureModel()


def _series(observed: np.ndarray, expected: np.ndarray, mean_expected: float) -> Series:
    """A team does not work in proportion to its load: twice the load brings 1.4 times the fixes."""
    return Series(observed, np.sqrt(mean_expected * expected), np.arange(1.0, observed.size + 1))


@dataclass(frozen=True, eq=False)
class WeeklyRate:
    """The posterior of the weekly pace.

    It is that of the fixes `observed` in each week, against those `expected` from the bugs then open at a steady rate.
    """

    posterior: Posterior
    observed: np.ndarray
    expected: np.ndarray
    mean_expected: float
    week: float

    @property
    def constant_rate_probability(self) -> float:
        """The probability that the pace is constant.

        It starts from even odds, by the marginal likelihoods of a constant and of a time-varying rate.
        """
        return float(
            expit(Poisson(np.log(self.expected)).logp(NUMERIC, self.observed).sum() - self.posterior.log_evidence)
        )

    def speeds(self, edges: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """A row for each draw, over the steps between `edges`. After the weeks simulated, each keeps its mean."""
        p, load = self.posterior.columns(count, rng), max(self.expected[-1], self.mean_expected / 10)
        state = BULK_CLOSURE_MODEL.state_after(_series(self.observed, self.expected, self.mean_expected), p)
        effort = np.full((1, WEEKS_SIMULATED), np.sqrt(self.mean_expected * load))
        weekly = np.hstack(
            [step.latent_mean for step in BULK_CLOSURE_MODEL.simulate(state, effort, np.ones(WEEKS_SIMULATED), p, rng)]
        )
        widths = np.diff(edges) / self.week
        inside = np.diff((edges[:, None] / self.week - np.arange(WEEKS_SIMULATED)).clip(0, 1), axis=0)
        shares = inside + (widths - inside.sum(1)).clip(0)[:, None] / WEEKS_SIMULATED
        return np.where(rng.random((count, 1)) < self.constant_rate_probability, 1.0, weekly @ shares.T / widths / load)


def weekly_problem(past: Series) -> Problem:
    def define(pm: ModuleType, data: Named) -> None:
        given = {name: prior.variable(pm, name) for name, prior in WEEKLY_RATE_PRIORS.items()}
        BULK_CLOSURE_MODEL.observe(pm, "fixes", Series(data.observed, data.exposure, data.ends), given, "week")

    return Problem("weekly pace of fixing", define, past._asdict(), {"week": past.ends})


def fit_weekly_rate(
    history: RepairHistory,
    week: float,
    cumulative_hazard: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
    sampling: Sampling,
) -> WeeklyRate:
    """Fit the weekly pace of fixes. `cumulative_hazard` takes an age for each bug."""
    edges = history.end - week * np.arange(min(WEEKS_COMPARED, int(history.end / week + 1e-9)), -1, -1)
    ages, youngest = history.time_open, MIN_AGE * week
    reached = [cumulative_hazard(np.minimum(edge - history.opened, ages).clip(youngest)).sum() for edge in edges]
    observed = np.histogram(history.closed[~history.is_open & (ages > youngest)], edges)[0]
    expected = np.diff(reached).clip(1e-3)
    expected *= (observed.sum() + 1) / (expected.sum() + 1)
    recent = observed[-WEEKS_FITTED:], expected[-WEEKS_FITTED:], float(expected.mean())
    return WeeklyRate(sample(weekly_problem(_series(*recent)), rng, sampling), *recent, week)
