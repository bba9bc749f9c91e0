"""Priors as small values: they can be rescaled, widened, drawn from, and turned into PyMC variables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from bayes_srm.errors import InputError

Z90 = 1.6448536269514722
ARGUMENTS = {
    "lognormal": "median, sigma",
    "normal": "mean, sd",
    "gamma": "shape, rate",
    "beta": "alpha, beta",
    "uniform": "lower, upper",
}
DOMAINS = {"lognormal": (0, math.inf), "gamma": (0, math.inf), "beta": (0, 1), "normal": (-math.inf, math.inf)}


@dataclass(frozen=True)
class Prior:
    family: str
    a: float
    b: float

    def __str__(self) -> str:
        return f"{self.family}({self.a:.3g}, {self.b:.3g})"

    @property
    def domain(self) -> tuple[float, float]:
        return DOMAINS.get(self.family, (self.a, self.b))

    def scaled(self, factor: Any) -> "Prior":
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

    def frozen(self) -> Any:
        """As a SciPy distribution."""
        from scipy import stats

        a, b = self.a, self.b
        return {
            "lognormal": lambda: stats.lognorm(b, scale=a),
            "normal": lambda: stats.norm(a, b),
            "gamma": lambda: stats.gamma(a, scale=1 / b),
            "beta": lambda: stats.beta(a, b),
            "uniform": lambda: stats.uniform(a, b - a),
        }[self.family]()

    def _in_pymc(self, pm: Any) -> tuple[Any, Any, Any]:
        if self.family == "lognormal":
            return pm.LogNormal, pm.math.log(self.a), self.b
        return getattr(pm, self.family.title()), self.a, self.b

    def variable(self, pm: Any, name: str) -> Any:
        distribution, a, b = self._in_pymc(pm)
        return distribution(name, a, b)

    def variable_above(self, pm: Any, name: str, lowest: Any) -> Any:
        """The same prior, not renormalised, for a sampler that need not look below `lowest`."""

        def logp(value: Any, a: Any, b: Any, _: Any) -> Any:
            distribution, a, b = Prior(self.family, a, b)._in_pymc(pm)
            return pm.logp(distribution.dist(a, b), value)

        def random(a: Any, b: Any, _: Any, rng: Any = None, size: Any = None) -> float:
            return Prior(self.family, a, b).draw(rng)

        def bounds(*inputs: Any) -> tuple[Any, Any]:
            a, b, low = inputs[-3:]
            return (pm.math.maximum(a, low), b) if self.family == "uniform" else (low, None)

        def start(variable: Any, size: Any, *inputs: Any) -> Any:
            return bounds(*inputs)[0] + 0.5

        interval = pm.distributions.transforms.Interval(bounds_fn=bounds)
        options = {"logp": logp, "random": random, "support_point": start, "default_transform": interval}
        return pm.CustomDist(name, self.a, self.b, lowest, **options)

    def data(self, name: str) -> dict[str, float]:
        """The numbers, as model data, so that a change of prior needs no new graph."""
        return {f"{name}_prior_a": self.a, f"{name}_prior_b": self.b}

    def reading(self, data: Any, name: str) -> "Prior":
        return replace(self, a=getattr(data, f"{name}_prior_a"), b=getattr(data, f"{name}_prior_b"))


def lognormal(median: float, sigma: float) -> Prior:
    return Prior("lognormal", median, sigma)


def parse_prior(written: Any, domain: tuple[float, float], place: str) -> Prior:
    """From a plain range `[low, high]`, which holds 90%, or from `{family: [a, b]}`."""
    family, numbers = "between", written
    if isinstance(written, Mapping) and len(written) == 1:
        ((family, numbers),) = written.items()
    pair = isinstance(numbers, Sequence) and len(numbers) == 2
    usable = pair and all(isinstance(x, Real) and abs(float(x)) < 1e100 for x in numbers)
    if not usable or family not in ("between", *ARGUMENTS):
        forms = ", ".join(f"{{ {name} = [{arguments}] }}" for name, arguments in ARGUMENTS.items())
        raise InputError(f"{place}: write a range such as [80, 300], or one of {forms}.")
    a, b = map(float, numbers)
    if family in ("between", "uniform"):
        if not domain[0] <= a < b <= domain[1]:
            raise InputError(f"{place}: the range must ascend, and lie between {domain[0]} and {domain[1]}.")
        return Prior(family, a, b) if family == "uniform" else _holding(a, b, domain)
    if b <= 0 or (a <= 0 and family != "normal"):
        raise InputError(f"{place}: {ARGUMENTS[family]} of a {family} prior must be positive.")
    if DOMAINS[family] != domain:
        raise InputError(f"{place}: it lies between {domain[0]} and {domain[1]}, unlike a {family}. Give a range.")
    return Prior(family, a, b)


def _holding(low: float, high: float, domain: tuple[float, float]) -> Prior:
    middle, spread = (low + high) / 2, (high - low) / (2 * Z90)
    if domain[0] < 0:
        return Prior("normal", middle, spread)
    if domain[1] == 1:
        weight = middle * (1 - middle) / spread**2 - 1
        return Prior("beta", middle * weight, (1 - middle) * weight)
    if low == 0:
        return Prior("gamma", 1, -math.log(0.1) / high)
    return lognormal(math.sqrt(low * high), math.log(high / low) / (2 * Z90))
