"""Priors as small values: they can be rescaled, widened, drawn from, and turned into PyMC variables.

The two numbers `a` and `b` are the median and sigma of a lognormal, the mean and standard deviation of a normal, the
shape and rate of a gamma, the two shapes of a beta, or the ends of a uniform. SciPy gives their tail probabilities.
"""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.inference.maths import Named, Operand, Tensor

Z90 = NormalDist().inv_cdf(0.95)
DOMAINS = {"lognormal": (0, math.inf), "gamma": (0, math.inf), "beta": (0, 1), "normal": (-math.inf, math.inf)}


@dataclass(frozen=True)
class Prior:
    family: str
    a: Any  # a number, or its symbol in a PyMC model
    b: Any

    def __str__(self) -> str:
        return f"{self.family}({self.a:.3g}, {self.b:.3g})"

    @property
    def domain(self) -> tuple[float, float]:
        return DOMAINS.get(self.family, (self.a, self.b))

    @property
    def limits(self) -> tuple[Operand | None, Operand | None]:
        """The domain, for a transform. Its numbers may be symbolic."""
        if self.family == "uniform":
            return self.a, self.b
        low, high = (float(end) if math.isfinite(end) else None for end in self.domain)
        return low, high

    @property
    def structure(self) -> str:
        """All that a graph depends on, which is all but `data`."""
        return self.family

    def scaled(self, factor: Operand) -> "Prior":
        """The prior of `factor` times the variable. `factor` may be symbolic."""
        if self.family == "lognormal":
            return replace(self, a=self.a * factor)
        if self.family == "gamma":
            return replace(self, b=self.b / factor)
        return replace(self, a=self.a * factor, b=self.b * factor)

    def widened(self, factor: float) -> "Prior":
        """About the same centre with `factor` times the spread. Hard limits stay where they are."""
        if self.family in ("lognormal", "normal"):
            return replace(self, b=self.b * factor)
        return self if self.family == "uniform" else replace(self, a=self.a / factor**2, b=self.b / factor**2)

    def draw(self, rng: np.random.Generator) -> float:
        a, b = math.log(self.a) if self.family == "lognormal" else self.a, self.b
        return float(getattr(rng, self.family)(a, 1 / b if self.family == "gamma" else b))

    def survival(self, value: ArrayLike) -> np.ndarray:
        from scipy import stats

        a, b = self.a, self.b
        frozen = {
            "lognormal": lambda: stats.lognorm(b, scale=a),
            "normal": lambda: stats.norm(a, b),
            "gamma": lambda: stats.gamma(a, scale=1 / b),
            "beta": lambda: stats.beta(a, b),
            "uniform": lambda: stats.uniform(a, b - a),
        }[self.family]()
        return frozen.sf(value)

    def _in_pymc(self, pm: ModuleType) -> tuple[Any, Operand, Operand]:
        if self.family == "lognormal":
            return pm.LogNormal, pm.math.log(self.a), self.b
        return getattr(pm, self.family.title()), self.a, self.b

    def variable(self, pm: ModuleType, name: str, dims: str | None = None) -> Tensor:
        """Add the prior to a PyMC model. With `dims` it is a vector, and the two numbers may be vectors too."""
        distribution, a, b = self._in_pymc(pm)
        return distribution(name, a, b, dims=dims)

    def log_density(self, pm: ModuleType, value: Tensor) -> Tensor:
        distribution, a, b = self._in_pymc(pm)
        return pm.logp(distribution.dist(a, b), value)

    def variable_above(self, pm: ModuleType, name: str, lowest: Operand | None) -> Tensor:
        """The same prior, not renormalised, for a sampler that need not look below `lowest`."""

        def logp(value: Tensor, a: float, b: float, *_: Tensor) -> Tensor:
            return replace(self, a=a, b=b).log_density(pm, value)

        def random(a: float, b: float, *_: float, rng: np.random.Generator, size: object = None) -> np.ndarray:
            prior = replace(self, a=float(np.squeeze(a)), b=float(np.squeeze(b)))
            return np.vectorize(lambda _: prior.draw(rng))(np.zeros(size or ()))

        def bounds(*inputs: float) -> tuple[Operand | None, Operand | None]:
            low, high = replace(self, a=inputs[-3], b=inputs[-2]).limits
            return (low if lowest is None else pm.math.maximum(0.0 if low is None else low, inputs[-1])), high

        def start(variable: Tensor, size: object, *inputs: float) -> Operand:
            low, high = bounds(*inputs)
            if low is None or high is None:
                return 0.0 * inputs[-1] + (low + 0.5 if low is not None else high - 0.5 if high is not None else 0.0)
            return (low + high) / 2

        interval = pm.distributions.transforms.Interval(bounds_fn=bounds)
        transform = None if self.limits[0] is None and self.limits[1] is None else interval
        options = {"logp": logp, "random": random, "support_point": start, "default_transform": transform}
        return pm.CustomDist(name, self.a, self.b, 0.0 if lowest is None else lowest, **options)

    def data(self, name: str) -> dict[str, ArrayLike]:
        """The numbers, as model data, so that a change of prior needs no new graph."""
        return {f"{name}_prior_a": self.a, f"{name}_prior_b": self.b}

    def reading(self, data: Named, name: str) -> "Prior":
        return replace(self, a=getattr(data, f"{name}_prior_a"), b=getattr(data, f"{name}_prior_b"))


def lognormal(median: float, sigma: float) -> Prior:
    return Prior("lognormal", median, sigma)
