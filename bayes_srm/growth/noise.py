"""How counts scatter around a growth curve: the papers' Poisson, in bursts, or about a drifting level.

Each is a filter. Its exposure is the log of the failures that the curve expects, and its times are in spans.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_srm.data.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.growth.parameters import Parameter
from bayes_srm.inference.filters import Filter, State
from bayes_srm.inference.maths import Maths, Named, Operand, Tensor
from bayes_srm.inference.priors import lognormal

BINS = 40
SHORTEST_MEMORY = 2 / BINS  # added to `memory`: faster change looks like bursts, and forecasts worse
MAX_MEAN = 1e12

DISPERSION = Parameter("dispersion", lognormal(0.4, 1.2))
MEMORY = Parameter("memory", lognormal(0.45, 1.6), time_power=1)
STEADINESS = Parameter("steadiness", lognormal(0.5, 0.8))


class Poisson(NamedTuple):
    log_mean: Tensor

    @property
    def clumping(self) -> float:
        return 0.0

    def log_chance(self, xp: Maths, seen: Tensor) -> Tensor:
        return xp.where(seen > 0, seen * self.log_mean, 0.0) - xp.exp(self.log_mean) - xp.gammaln(seen + 1)

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        mean = np.minimum(np.exp(self.log_mean), MAX_MEAN)
        return rng.poisson(mean), mean


class NegativeBinomial(NamedTuple):
    """The variance is (1 + bursts + unsure) times the mean."""

    mean: Tensor
    bursts: Tensor
    unsure: Operand = 0.0  # from not knowing the level, which is the same throughout the interval

    @property
    def clumping(self) -> np.ndarray:
        """The chance that two of an interval's failures are of one burst. With it, any part has the right variance."""
        return self.bursts / (self.mean + self.unsure + self.bursts)

    def log_chance(self, xp: Maths, seen: Tensor) -> Tensor:
        excess = self.bursts + self.unsure + 1e-6  # any nearer to Poisson, and the log-gammas would cancel
        size = self.mean / excess
        rising = xp.gammaln(size + seen) - xp.gammaln(size) + seen * xp.log(excess) - xp.gammaln(seen + 1)
        return xp.where(seen > 0, rising, 0.0) - (size + seen) * xp.log1p(excess)

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        excess = self.bursts + self.unsure
        mean = np.minimum(rng.gamma(np.minimum(self.mean, MAX_MEAN) / excess, excess), MAX_MEAN)
        return rng.poisson(mean), mean


Counts = Poisson | NegativeBinomial


class Noise(Filter[Counts]):
    name = "poisson"
    parameters: tuple[Parameter, ...] = ()

    @property
    def structure(self) -> object:
        """All that a graph depends on."""
        return self.name

    def log_activity(self, edges: np.ndarray) -> np.ndarray:
        """What the calendar adds to the exposure between `edges`, which are in the log's unit."""
        return np.zeros(edges.size - 1)

    def binned(self, log: FailureLog) -> FailureLog:
        """The log as the likelihood sees it."""
        return log.grouped(BINS) if self.parameters else log

    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> Counts:
        return Poisson(exposure)

    def level(self, state: State, p: Named, rng: np.random.Generator) -> Operand:
        """A draw of what multiplies the curve."""
        return 1.0


class Overdispersed(Noise):
    """Failures come in bursts: the variance is (1 + dispersion) times the mean."""

    name = "overdispersed"
    parameters = (DISPERSION,)

    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> Counts:
        return NegativeBinomial(xp.exp(exposure), p.dispersion)


class Drift(Noise):
    """Bursts, around a level that multiplies the curve and wanders.

    Belief in the level is gamma, and starts with shape and rate both `steadiness`. An interval adds its
    count to the shape and its expected count to the rate, both discounted for bursts, and what was learnt
    fades over `memory`. So the level is integrated out, and each count is negative binomial given the past.
    """

    name = "drift"
    parameters = (DISPERSION, MEMORY, STEADINESS)

    def memories(self, p: Named) -> Sequence[Operand]:
        return [p.memory + SHORTEST_MEMORY] * 2

    def lessons(self, xp: Maths, seen: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        return [seen / (1 + p.dispersion), xp.exp(exposure) / (1 + p.dispersion)]

    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> Counts:
        kept = self.kept(xp, width, p)
        ratio = xp.exp(exposure) / (p.steadiness + kept * state[1])
        return NegativeBinomial(ratio * (p.steadiness + kept * state[0]), p.dispersion, ratio)

    def kept(self, xp: Maths, width: Operand, p: Named) -> Tensor:
        """How much of the state bears on an interval."""
        return xp.exp(-width / self.memories(p)[0])

    def level(self, state: State, p: Named, rng: np.random.Generator) -> Operand:
        return rng.gamma(p.steadiness + state[0]) / (p.steadiness + state[1])


NOISES = {noise.name: noise for noise in (Noise(), Overdispersed(), Drift())}


def noise_named(name: str) -> Noise:
    if name not in NOISES:
        raise InputError(f"There is no noise model {name!r}. Use {', '.join(NOISES)}.")
    return NOISES[name]
