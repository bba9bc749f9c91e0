"""Priors as small values, which can be rescaled, widened, drawn from, saved, and turned into PyMC variables.

The two numbers `a` and `b` of a `Prior` are the median and sigma of a lognormal, the mean and standard deviation of a
normal, the shape and rate of a gamma, the two shapes of a beta, or the ends of a uniform. Any other continuous SciPy or
PyMC distribution becomes a table of its log density. `parse_prior` reads a prior as users write it.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from statistics import NormalDist
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr, ndtri

from bayes_srm.errors import InputError
from bayes_srm.inference.maths import NUMERIC, Maths, Named, Operand, Tensor, symbolic

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

Z90 = NormalDist().inv_cdf(0.95)
DOMAINS = {"lognormal": (0, math.inf), "gamma": (0, math.inf), "beta": (0, 1), "normal": (-math.inf, math.inf)}
SCORES = np.linspace(-5, 5, 81)  # the knots lie at these normal scores, which keeps the error near 0.002
QUANTILE_SCORES = np.linspace(-5, 5, 321)
ARGUMENTS = {
    "lognormal": "median, sigma",
    "normal": "mean, sd",
    "gamma": "shape, rate",
    "beta": "alpha, beta",
    "uniform": "lower, upper",
}
SCIPY, QUANTILES = "scipy", "quantiles"
UNCOMPILED = "FAST_COMPILE"
# By the name of PyMC's random variable: SciPy's name and arguments, from the variable's own parameters.
IN_SCIPY = {
    "normal": lambda mu, sigma: ("norm", {"loc": mu, "scale": sigma}),
    "lognormal": lambda mu, sigma: ("lognorm", {"s": sigma, "scale": float(np.exp(mu))}),
    "gamma": lambda alpha, scale: ("gamma", {"a": alpha, "scale": scale}),
    "exponential": lambda scale: ("expon", {"scale": scale}),
    "beta": lambda alpha, beta: ("beta", {"a": alpha, "b": beta}),
    "uniform": lambda lower, upper: ("uniform", {"loc": lower, "scale": upper - lower}),
}
UNUSABLE = (
    "A PyMC prior must be one continuous number with fixed parameters, such as pm.LogNormal.dist(5, 0.5). For priors "
    "that depend on each other, write the model with bayes_srm.distributions."
)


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


def as_plain_data(written: object) -> object:
    """Rewrite a prior with each SciPy or PyMC distribution as its name and numbers, which a saved result can hold."""
    if isinstance(written, Mapping):
        return {key: as_plain_data(value) for key, value in written.items()}
    if hasattr(written, "owner") and hasattr(written, "eval"):
        exact = in_scipy(written)
        return {SCIPY: exact} if exact else {QUANTILES: list(quantile_table(written))}
    if not all(hasattr(written, name) for name in ("dist", "args", "kwds")):
        return written
    frozen: Any = written
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return {SCIPY: [frozen.dist.name, dict(zip(names, frozen.args, strict=False)) | frozen.kwds]}


def lowest_value(written: object) -> float:
    """Find where the support of a SciPy or PyMC distribution starts, given its plain data.

    It is 0 for any other prior.
    """
    if isinstance(written, Mapping) and QUANTILES in written:
        return QuantileTable(*written[QUANTILES]).low
    if isinstance(written, Mapping) and SCIPY in written:
        from scipy import stats

        name, given = written[SCIPY]
        return float(getattr(stats, name)(**given).support()[0]) if hasattr(stats, name) else 0.0
    return 0.0


def _from_quantiles(described: Any, domain: tuple[float, float], place: str) -> Prior:
    try:
        table = QuantileTable(*described)
        inside = float(table.cdf(domain[1]) - table.cdf(domain[0]))
    except (TypeError, ValueError):
        inside = 0.0
    if not inside > 0.5:
        raise InputError(f"{place}: give a distribution that lies mostly between {domain[0]} and {domain[1]}.")
    prior = Tabulated.of(table, *domain)
    if not abs(prior.mass - 1) < 0.02:
        raise InputError(
            f"{place}: this prior is too uneven to tabulate. Write the model with bayes_srm.distributions."
        )
    return prior


def _from_scipy(described: Any, domain: tuple[float, float], place: str) -> Prior:
    from scipy import stats

    try:
        name, given = described
        frozen = getattr(stats, name)(**given)
        is_continuous = isinstance(frozen.dist, stats.rv_continuous)
        inside = float(frozen.cdf(domain[1]) - frozen.cdf(domain[0])) if is_continuous else 0.0
    except (AttributeError, TypeError, ValueError):
        inside = 0.0
    if not inside > 0.5:
        raise InputError(
            f"{place}: give a continuous distribution that lies mostly between {domain[0]} and {domain[1]}."
        )
    start, scale = given.get("loc", 0), given.get("scale", 1)
    exact = {
        "norm": lambda: Prior("normal", start, scale),
        "uniform": lambda: Prior("uniform", start, start + scale),
        "lognorm": lambda: lognormal(scale, given["s"]),
        "gamma": lambda: Prior("gamma", given["a"], 1 / scale),
        "expon": lambda: Prior("gamma", 1, 1 / scale),
        "beta": lambda: Prior("beta", given["a"], given["b"]),
    }
    if name not in exact or inside < 1 or (prior := exact[name]()).domain != tuple(frozen.support()):
        return Tabulated.of(frozen, *domain)
    return prior if name == "uniform" or prior.domain == domain else Tabulated.of(frozen, *domain)


def parse_prior(written: object, domain: tuple[float, float], place: str) -> Prior:
    """Read a prior from a plain range `[low, high]`, which holds 90%, from `{family: [a, b]}`, or from SciPy
    or PyMC.
    """
    numbers: Any = (written := as_plain_data(written))
    family = "between"
    if isinstance(written, Mapping) and len(written) == 1:
        ((family, numbers),) = written.items()
    if family == SCIPY:
        return _from_scipy(numbers, domain, place)
    if family == QUANTILES:
        return _from_quantiles(numbers, domain, place)
    pair = isinstance(numbers, Sequence) and len(numbers) == 2
    usable = pair and all(isinstance(x, Real) and abs(float(x)) < 1e100 for x in numbers)
    if not usable or family not in ("between", *ARGUMENTS):
        forms = ", ".join(f"{{ {name} = [{arguments}] }}" for name, arguments in ARGUMENTS.items())
        raise InputError(
            f"{place}: write a range such as [80, 300], or one of {forms}. Python also takes a SciPy or PyMC "
            "distribution."
        )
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


def in_scipy(variable: Any) -> list[object] | None:
    """The name and arguments of the same distribution in SciPy, for the families that have an exact form here."""
    import pymc as pm

    if variable.ndim or not variable.dtype.startswith("float") or variable.owner is None:
        raise InputError(UNUSABLE)
    translate: Any = IN_SCIPY.get(getattr(variable.owner.op, "name", None) or "")
    if translate is None:
        return None
    parameters = variable.owner.op.dist_params(variable.owner)
    if pm.pytensorf.rvs_in_graph(parameters):
        raise InputError(UNUSABLE)
    return list(translate(*(x.eval(mode=UNCOMPILED).item() for x in parameters)))


def quantile_table(variable: Any) -> QuantileTable:
    """Tabulate a PyMC distribution's quantiles by quadrature, on the scale on which PyMC would sample it."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _integrated(variable)
    except (NotImplementedError, ValueError) as error:
        raise InputError(UNUSABLE) from error


def _integrated(variable: Any) -> QuantileTable:
    import pymc as pm
    import pytensor.tensor as pt
    from scipy.integrate import cumulative_trapezoid

    own = variable.owner.clone().outputs[variable.index]  # a model gives what it registers a name
    with pm.Model(model=None) as model:
        model.register_rv(own, "prior")
    transform = model.rvs_to_transforms[own]

    def mapped(direction: str, values: np.ndarray) -> np.ndarray:
        if transform is None:
            return values
        return getattr(transform, direction)(pt.as_tensor(values), *own.owner.inputs).eval(mode=UNCOMPILED)

    def log_density(values: np.ndarray) -> np.ndarray:
        terms = pm.logp(variable, values)
        if pm.pytensorf.rvs_in_graph(terms):
            raise ValueError("it has a random parameter")
        return terms.eval(mode=UNCOMPILED)

    draws = pm.draw(variable, 101, random_seed=0, mode=UNCOMPILED)
    first, middle, third = np.quantile(mapped("forward", draws), [0.25, 0.5, 0.75])
    reach = np.arcsinh(1e9 if transform is None else 300 / (third - first))
    grid = np.unique(mapped("backward", middle + (third - first) * np.sinh(np.linspace(-reach, reach, 20_001))))
    heights = np.exp(log_density(grid))
    is_usable = np.isfinite(grid + heights)
    grid = grid[is_usable]
    below = cumulative_trapezoid(heights[is_usable], grid, initial=0)
    if not abs(below[-1] - 1) < 0.01:
        raise ValueError("it is not a proper density")
    quantiles = np.interp(ndtr(QUANTILE_SCORES), below / below[-1], grid)
    low, high = sorted(mapped("backward", np.array([-np.inf, np.inf])).tolist())
    if low < 0 < quantiles[0] and log_density(np.array([-1e-300]))[0] == -np.inf:  # a transform may know only one end
        low = 0.0
    name = type(variable.owner.op).__name__.removesuffix("RV")
    return QuantileTable(name, low, high, quantiles.tolist(), log_density(quantiles).tolist())
