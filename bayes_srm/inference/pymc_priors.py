"""PyMC distributions as priors. Each becomes plain data, which the tape can run and a saved result can hold."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from bayes_srm.errors import InputError
from bayes_srm.inference.tabulated_priors import QUANTILE_SCORES, QuantileTable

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


def in_scipy(variable: Any) -> list[object] | None:
    """The name and arguments of the same distribution in SciPy, for the families that have an exact form here."""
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
    """Tabulate a PyMC distribution's quantiles by quadrature of its density, on the scale on which PyMC would sample
    it.
    """
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _integrated(variable)
    except (NotImplementedError, ValueError) as error:
        raise InputError(UNUSABLE) from error


def _integrated(variable: Any) -> QuantileTable:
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
