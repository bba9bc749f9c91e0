"""A growth curve of the user's own."""

import inspect
import uuid
from collections.abc import Callable, Mapping

import numpy as np

from bayes_srm.errors import InputError
from bayes_srm.inference.density import Draws
from bayes_srm.inference.maths import NUMERIC, Maths, Named, Pair, Tensor
from bayes_srm.inference.priors import Prior, as_plain_data, lowest_value, parse_prior
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.nhpp.mean_value import MeanValueFunction
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.nhpp.stages import NAME, TAKEN
from bayes_srm.models.parameters import Parameter, is_reported

NUDGE = 1e-5  # relative, for the slope by central differences: its error is then near 1e-10
NEARLY_ALL = 1 - 2**-52
# A formula such as 1 - exp(-x) is only rounding error for a tiny x, in which a search would find a false peak.
# So that much is taken off the slope, and the curve always keeps a trickle above it.
ROUNDING, TRICKLE = 1e-15, 1e-13


def curve(
    name: str, share_found: Callable[..., Tensor], priors: Mapping[str, object] | None = None, *, finite: bool = True
) -> GrowthModel:
    """Define a growth model by the share of all faults that is found by each time.

    The result goes wherever a model's name does. A scale is added for you.

    Parameters
    ----------
    name : str
        What results call it.
    share_found : callable
        ``share_found(xp, t, **parameters)``, rising from 0 towards at most 1, with `t` in the log's unit of time (or
        of effort). Take functions from `xp`, as in ``xp.exp``: it is PyTensor while fitting, and NumPy afterwards.
    priors : mapping
        One for each parameter, in your own units: a range that holds 90%, ``{family: [a, b]}``, or a SciPy or PyMC
        distribution. A parameter is positive unless its prior reaches below zero, or is a beta.
    finite : bool
        Whether the faults run out. If not, `share_found` gives the failures by time `t` up to a constant factor, and
        may rise without limit.

    Returns
    -------
    GrowthModel
        For `fit`, `assess`, `compare`, `backtest`, `simulate` and `load`.

    Examples
    --------
    >>> rayleigh = srm.curve("rayleigh", lambda xp, t, peak: 1 - xp.exp(-((t / peak) ** 2) / 2), {"peak": [2, 20]})
    >>> round(srm.fit(srm.read("example:ohba"), rayleigh, "mle").parameters["peak"])
    7
    """
    if not (isinstance(name, str) and name and callable(share_found)):
        raise InputError("Give a curve's `name` first, and then `share_found`, a function of xp, t and its parameters.")
    parameters = tuple(_parameter(name, key, written) for key, written in (priors or {}).items())

    def hazard_and_slope(xp: Maths, u: Tensor, p: Named) -> Pair:
        values = {each.name: each.to_user_unit(getattr(p, each.name), p.observed_period) for each in parameters}
        whole = 1.0 if finite else share_found(xp, 1.0 * p.observed_period, **values)
        found, before, after = (
            share_found(xp, u * p.observed_period * x, **values) / whole for x in (1.0, 1 - NUDGE, 1 + NUDGE)
        )
        hazard = xp.maximum(found, 0)
        slope = xp.maximum(after - before - ROUNDING, 0) / (2 * NUDGE * u)
        if finite:
            hazard = -xp.log1p(-xp.minimum(hazard, NEARLY_ALL))
            slope = slope * xp.exp(hazard)
        return hazard + TRICKLE * u / (1 + u), xp.log(slope + TRICKLE / (1 + u) ** 2)

    _check(name, share_found, parameters, finite)
    formula = "ω F(t)" if finite else "Λ G(t) / G(T)"
    mean_value = MeanValueFunction(
        name, formula, "A curve of your own.", parameters, hazard_and_slope, finite, token=uuid.uuid4().hex
    )
    return NhppModel.of(mean_value)


def outweighs_trickle(variables: Draws) -> bool:
    """Say whether a user's curve is well above its trickle.

    Where a curve has hardly begun, its trickle is most of it, and may fit the data better than the curve can.
    """
    return bool(variables["expected_failures"] > 1e4 * TRICKLE * variables.get("total_faults", 0))


def _parameter(name: str, key: str, written: object) -> Parameter:
    prior = _prior(name, key, as_plain_data(written))
    if np.isfinite(prior.domain).any():  # it is then sampled on a log or logit scale
        return Parameter(key, prior)
    rng = np.random.default_rng(0)
    size = np.median([abs(prior.draw(rng)) for _ in range(101)])
    unit = 1.0 if 0.1 < size < 10 else float(size)
    return Parameter(key, prior.scaled(1 / unit), unit=unit)


def _prior(name: str, key: str, written: object) -> Prior:
    if not (isinstance(key, str) and NAME.fullmatch(key)) or TAKEN.fullmatch(key) or not is_reported(key):
        hint = "Give its prior where you fit the curve" if key == "total_faults" else "Choose another name"
        raise InputError(f"{name}: a curve cannot have a parameter {key!r}. {hint}.")
    domains = [(-np.inf, np.inf)] if lowest_value(written) < 0 else [(0, np.inf), (0, 1), (-np.inf, np.inf)]
    for domain in domains[:-1]:
        try:
            return parse_prior(written, domain, key)
        except InputError:
            continue
    return parse_prior(written, domains[-1], f"{name}: {key}")


def _check(name: str, share_found: Callable[..., Tensor], parameters: tuple[Parameter, ...], finite: bool) -> None:
    rng = np.random.default_rng(0)
    typical = {p.name: p.unit * np.median([p.prior.draw(rng) for _ in range(101)]) for p in parameters}
    times = np.append(1e-300, np.geomspace(1e-9, 1e12, 200))
    try:
        inspect.signature(share_found).bind(NUMERIC, times, **typical)
        with np.errstate(all="ignore"):
            shares = np.broadcast_to(np.asarray(share_found(NUMERIC, times, **typical), float), times.shape)
    except (TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{name}: share_found(xp, t, {', '.join(typical)}) failed: {error}. Give `priors` one entry for each "
            "parameter, and take functions from xp."
        ) from error
    shares = shares[np.isfinite(shares)]
    rises = shares.size and abs(shares[0]) < 1e-6 < shares[-1] and (np.diff(shares) > -1e-9 * (1 + shares[1:])).all()
    if not rises or (finite and shares[-1] > 1 + 1e-9):
        limit = " towards at most 1" if finite else ""
        hint = " If the faults never run out, give `finite=False`." if rises else ""
        raise InputError(f"{name}: `share_found` must rise from 0 at time 0{limit}, and never fall.{hint}")
