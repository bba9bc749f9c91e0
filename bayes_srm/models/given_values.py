"""A growth model's parameters as users give them: their names, their ranges, and the ways to state the scale."""

from collections.abc import Iterable, Mapping

import numpy as np

from bayes_srm.errors import InputError
from bayes_srm.inference.maths import Maths, Named, Operand, Tensor
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.parameters import EXPECTED_FAILURES, TOTAL_FAULTS

# By model, the name of its intensity at time 0, where that is a usual way to state its scale.
INITIAL_INTENSITY = {
    "constant": "rate",
    "cox-lewis": "initial_intensity",
    "musa-basic": "initial_intensity",
    "musa-okumoto": "initial_intensity",
}


def scale_names(model: GrowthModel) -> list[str]:
    """Any one of these sets the scale of an NHPP. Those that do not depend on the observation's end come first."""
    if not isinstance(model, NhppModel):
        return []
    total = [TOTAL_FAULTS.name] if model.finite else []
    initial = [INITIAL_INTENSITY[model.name]] if model.name in INITIAL_INTENSITY and not model.token else []
    return [*total, *initial, EXPECTED_FAILURES.name]


def shape_names(model: GrowthModel) -> list[str]:
    return [p.name for p in model.parameters if p.name not in scale_names(model)]


def needed_names(model: GrowthModel, offered: Iterable[str]) -> list[str]:
    """List the names among `offered` that define the model, with its scale last."""
    offered = list(offered)
    scales = scale_names(model)
    scale = [name for name in scales if name in offered][:1]
    missing = [name for name in shape_names(model) if name not in offered]
    if scales and not scale:
        missing.append(" or ".join(scales))
    if missing:
        raise InputError(
            f"{model.name} needs {', and '.join(missing)}. Only {', '.join(offered) or 'nothing'} is given."
        )
    return [*shape_names(model), *scale]


def domain_of(model: GrowthModel, name: str) -> tuple[float, float]:
    return next((p.domain for p in model.parameters if p.name == name), (0.0, np.inf))


def check_values(model: GrowthModel, name: str, values: np.ndarray) -> None:
    low, high = domain_of(model, name)
    is_closed = np.isfinite(high)  # a probability may be 0 or 1
    inside = ((low < values) & (values < high)) | (is_closed & ((values == low) | (values == high)))
    if not inside.all():
        raise InputError(f"{name} = {values[~inside].flat[0]:g}: give a number between {low} and {high}.")


def scaled_values(xp: Maths, model: NhppModel, given: Mapping[str, Tensor], end: Operand) -> Named:
    """The parameters with `end` as the unit of time, and the scale as `expected_failures` by then."""
    shape = {p.name: p.to_scaled(given[p.name], end) for p in model.parameters if p.name != EXPECTED_FAILURES.name}
    p = Named(**shape, observed_period=end)
    p.log_normaliser = model.mean_value.log_normaliser(xp, p)
    scale = next(name for name in scale_names(model) if name in given)
    if scale == EXPECTED_FAILURES.name:
        p.expected_failures = given[scale]
    elif scale == TOTAL_FAULTS.name:
        p.expected_failures = given[scale] * xp.exp(p.log_normaliser)
    else:
        log_slope = model.mean_value.log_slope(xp, np.zeros(1), p)
        p.expected_failures = given[scale] * end * xp.exp(p.log_normaliser - log_slope)
    return p
