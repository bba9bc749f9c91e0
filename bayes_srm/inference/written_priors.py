"""Priors as users write them: a range, a family with two numbers, or a SciPy or PyMC distribution."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from bayes_srm.errors import InputError
from bayes_srm.inference.priors import DOMAINS, Z90, Prior, lognormal
from bayes_srm.inference.tabulated_priors import QuantileTable, Tabulated

ARGUMENTS = {
    "lognormal": "median, sigma",
    "normal": "mean, sd",
    "gamma": "shape, rate",
    "beta": "alpha, beta",
    "uniform": "lower, upper",
}
SCIPY, QUANTILES = "scipy", "quantiles"


def as_plain_data(written: object) -> object:
    """Rewrite a prior with each SciPy or PyMC distribution as its name and numbers, which a saved result can hold."""
    if isinstance(written, Mapping):
        return {key: as_plain_data(value) for key, value in written.items()}
    if hasattr(written, "owner") and hasattr(written, "eval"):
        from bayes_srm.inference.pymc_priors import in_scipy, quantile_table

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
