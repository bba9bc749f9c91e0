"""Observation-driven state-space models for counts, with exponential discounting.

The state is a list of discounted sufficient statistics. After interval k of width d_k, each is updated by

    S_k = exp(-d_k / discount time) * S_k-1 + s(y_k, exposure_k)

and y_k has a closed-form predictive distribution given S_k-1. The likelihood is the product of those one-step
distributions. Since s does not depend on the state, a cumulative sum gives all states at once, with no loop in the
PyMC graph. A simulation steps through the same methods one interval at a time.

Harvey, A. C. and Fernandes, C. (1989). Time series models for count or qualitative observations. Journal of Business
and Economic Statistics 7(4), 407-417.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from types import ModuleType
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from bayes_srm.inference.maths import NUMERIC, Maths, Named, Operand, Tensor
from bayes_srm.inference.observed import observe

State = Sequence[Tensor]
# Nothing is discounted by more than e**9 in one interval. So the gains of up to 70 intervals, and their squares in a
# gradient, stay within the range of floats when they are counted from midway.
MAX_DECAY, MIDWAY = 9.0, 315.0


class PredictiveDistribution(Protocol):
    def logp(self, xp: Maths, observed: Tensor) -> Tensor: ...

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """An observation, and the mean or share behind it."""


DistributionT = TypeVar("DistributionT", bound=PredictiveDistribution)


class Series(NamedTuple):
    """Consecutive intervals from time 0, along the last axis."""

    observed: Tensor
    exposure: Tensor  # what is known of each beforehand
    ends: Tensor


class Step(NamedTuple, Generic[DistributionT]):
    distribution: DistributionT
    observed: np.ndarray
    latent_mean: np.ndarray
    state: State  # afterwards


class StateSpaceModel(ABC, Generic[DistributionT]):
    """A model whose next observation depends on a few discounted sums of the past.

    On arrays, the parameters `p` and each sum of a state are columns, with a row for each draw.
    """

    def discount_times(self, p: Named) -> Sequence[Operand]:
        return []

    def sufficient_statistics(self, xp: Maths, observed: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        return []

    @abstractmethod
    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> DistributionT:
        """Give the distribution of an interval's observation, from the state at the start of the interval."""

    def updated(self, state: State, observed: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        parts = zip(
            state,
            self.discount_times(p),
            self.sufficient_statistics(NUMERIC, observed, exposure, width, p),
            strict=True,
        )
        return [total * np.exp(-_decay(NUMERIC, width, memory)) + statistic for total, memory, statistic in parts]

    def _states(self, xp: Maths, past: Series, p: Named) -> State:
        """Give the state after each interval."""
        widths = past.ends - xp.lagged(past.ends)
        sufficient_statistics, discount_times = (
            self.sufficient_statistics(xp, past.observed, past.exposure, widths, p),
            self.discount_times(p),
        )
        # Weighting later terms up is the same as discounting earlier ones. Sums with one memory
        # share that.
        gains = {id(memory): xp.exp(xp.cumsum(_decay(xp, widths, memory)) - MIDWAY) for memory in discount_times}
        return [
            xp.cumsum(x * gains[id(memory)]) / gains[id(memory)]
            for x, memory in zip(sufficient_statistics, discount_times, strict=True)
        ]

    def distributions(self, xp: Maths, past: Series, p: Named) -> DistributionT:
        """Give the distribution of each interval, given those before it."""
        state = [xp.lagged(totals) for totals in self._states(xp, past, p)]
        return self.predict(xp, state, past.exposure, past.ends - xp.lagged(past.ends), p)

    def log_likelihood(self, xp: Maths, past: Series, p: Named) -> Tensor:
        """A term for each interval."""
        return self.distributions(xp, past, p).logp(xp, past.observed)

    def observe(self, pm: ModuleType, name: str, past: Series, given: Mapping[str, Tensor], dims: str) -> None:
        """Add the series to the PyMC model as an observed variable. `given` holds the parameters."""

        def log_likelihood(xp: Maths, values: Tensor, p: Named) -> Tensor:
            return self.log_likelihood(xp, Series(values, p.exposure, p.ends), p)

        def simulate(rng: np.random.Generator, size: int, p: Named) -> np.ndarray:
            return self.replicate(p.exposure[None], np.diff(p.ends, prepend=0), p, rng)[0]

        arguments = {"exposure": past.exposure, "ends": past.ends, **given}
        observe(pm, name, past.observed, arguments, log_likelihood, simulate, dims)

    def replicate(self, exposures: np.ndarray, widths: np.ndarray, p: Named, rng: np.random.Generator) -> np.ndarray:
        """Whole series from time 0, with a row for each draw."""
        steps = self.simulate(self.state_after(None, p), exposures, widths, p, rng)
        return np.hstack([step.observed for step in steps])

    def state_after(self, past: Series | None, p: Named) -> State:
        if past is None:
            return [np.zeros((1, 1)) for _ in self.discount_times(p)]
        return [totals[..., -1:] for totals in self._states(NUMERIC, past, p)]

    def simulate(
        self, state: State, exposures: np.ndarray, widths: np.ndarray, p: Named, rng: np.random.Generator
    ) -> Iterator[Step[DistributionT]]:
        """Simulate the steps ahead, one at a time. `exposures` has a row for each draw, and a column for each step."""
        for exposure, width in zip(np.ascontiguousarray(exposures.T)[..., None], widths, strict=True):
            distribution = self.predict(NUMERIC, state, exposure, width, p)
            observed, latent_mean = distribution.draw(rng)
            state = self.updated(state, observed, exposure, width, p)
            yield Step(distribution, observed, latent_mean, state)


def _decay(xp: Maths, width: Operand, memory: Operand) -> Tensor:
    return xp.minimum(width / memory, MAX_DECAY)
