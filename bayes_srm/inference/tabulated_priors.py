"""Any continuous SciPy or PyMC distribution as a prior, through a table of its log density."""

import math
from dataclasses import dataclass, replace
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr, ndtri

from bayes_srm.inference.maths import NUMERIC, Maths, Operand, Tensor, symbolic
from bayes_srm.inference.priors import Prior

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

SCORES = np.linspace(-5, 5, 81)  # the knots lie at these normal scores, which keeps the error near 0.002
QUANTILE_SCORES = np.linspace(-5, 5, 321)


class QuantileTable(NamedTuple):
    """A distribution by its quantiles at `QUANTILE_SCORES`, with the methods of SciPy that `Tabulated` needs."""

    name: str
    low: float
    high: float
    quantiles: list[float]
    log_densities: list[float]

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def cdf(self, value: ArrayLike) -> np.ndarray:
        return ndtr(np.interp(np.asarray(value), self.quantiles, QUANTILE_SCORES, -np.inf, np.inf))

    def ppf(self, probability: ArrayLike) -> np.ndarray:
        return np.interp(ndtri(probability), QUANTILE_SCORES, self.quantiles)

    def logpdf(self, value: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(value), self.quantiles, self.log_densities)


@dataclass(frozen=True, eq=False)
class Tabulated(Prior):
    """The log density is piecewise linear on the unconstrained scale. `a` multiplies the variable; `b` widens it."""

    low: float
    high: float
    knots: np.ndarray
    heights: np.ndarray

    @classmethod
    def of(cls, frozen: "rv_frozen | QuantileTable", low: float, high: float) -> "Tabulated":
        """Truncated to lie between `low` and `high`."""
        low, high = max(low, float(frozen.support()[0])), min(high, float(frozen.support()[1]))
        mass = frozen.cdf(high) - frozen.cdf(low)
        values = np.unique(frozen.ppf(frozen.cdf(low) + mass * ndtr(SCORES)))
        name = f"PyMC's {frozen.name}" if isinstance(frozen, QuantileTable) else f"SciPy's {frozen.dist.name}"
        blank = cls(name, 1.0, 1.0, low, high, SCORES, SCORES)
        with np.errstate(all="ignore"):
            knots, log_slope = blank._unconstrained(NUMERIC, values)
            heights = frozen.logpdf(values) - np.log(mass) - log_slope
        usable = np.isfinite(knots + heights)
        return replace(blank, knots=knots[usable], heights=heights[usable])

    @property
    def mass(self) -> float:
        """The total probability of the table.

        It is far from 1 where the density bends too sharply between the knots, as between two modes.
        """
        rises = np.diff(self.heights)
        return float(np.diff(self.knots) @ (np.exp(self.heights[:-1]) * exprel(rises)))

    def _unconstrained(self, xp: Maths, value: Tensor) -> tuple[Tensor, Tensor]:
        """Give a value on the unconstrained scale, and the log of its slope."""
        above, below = (
            xp.log(sign * (value - end)) if math.isfinite(end) else 0 * value
            for sign, end in ((1, self.low), (-1, self.high))
        )
        if not math.isfinite(self.low) and not math.isfinite(self.high):
            return value, 0 * value
        width = self.high - self.low
        return above - below, (math.log(width) if math.isfinite(width) else 0.0) - above - below

    def _log_density(self, xp: Maths, value: Tensor) -> Tensor:
        place, log_slope = self._unconstrained(xp, value / self.a)
        centre = self.knots[self.knots.size // 2]
        place = centre + (place - centre) / self.b
        slopes = np.diff(self.heights) / np.diff(self.knots)
        bends = (xp.maximum(place[..., None] - self.knots[1:-1], 0) * np.diff(slopes)).sum(-1)
        return self.heights[0] + slopes[0] * (place - self.knots[0]) + bends + log_slope - xp.log(self.a * self.b)

    def _value_at(self, scores: np.ndarray) -> np.ndarray:
        centre = self.knots[self.knots.size // 2]
        place = centre + self.b * (np.interp(scores, np.linspace(-5, 5, self.knots.size), self.knots) - centre)
        if math.isfinite(self.high - self.low):
            return self.a * (self.low + (self.high - self.low) * NUMERIC.sigmoid(place))
        if math.isfinite(self.low):
            return self.a * (self.low + np.exp(place))
        return self.a * (self.high - np.exp(-place) if math.isfinite(self.high) else place)

    def __str__(self) -> str:
        return self.family

    @property
    def domain(self) -> tuple[float, float]:
        return self.a * self.low, self.a * self.high

    @property
    def limits(self) -> tuple[Operand | None, Operand | None]:
        low, high = (self.a * end if math.isfinite(end) else None for end in (self.low, self.high))
        return low, high

    @property
    def structure(self) -> str:
        return repr((self.low, self.high, self.knots.tolist(), self.heights.tolist()))

    def scaled(self, factor: Operand) -> "Tabulated":
        return replace(self, a=self.a * factor)

    def widened(self, factor: float) -> "Tabulated":
        return replace(self, b=self.b * factor)

    def draw(self, rng: np.random.Generator) -> float:
        return float(self._value_at(rng.normal(size=1))[0])

    def survival(self, value: ArrayLike) -> np.ndarray:
        return ndtr(-np.interp(np.asarray(value), self._value_at(SCORES), SCORES))

    def log_density(self, pm: ModuleType, value: Tensor) -> Tensor:
        return self._log_density(symbolic(), value)

    def variable(self, pm: ModuleType, name: str, dims: str | None = None) -> Tensor:
        return self.variable_above(pm, name, None)
