"""The mean value functions and intensities of the growth models, in the user's unit of time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from bayes_srm.errors import InputError
from bayes_srm.inference.maths import NUMERIC, Maths, Named, Tensor, symbolic
from bayes_srm.models.catalogue import ModelLike, model_named
from bayes_srm.models.nhpp.model import NhppModel, check_values, domain_of, needed_names, scale_names, scaled_values
from bayes_srm.models.nhpp.phase_type_curves import is_phase_type

EARLIEST = 1e-30  # in observed periods: it stands for time 0, where some curves have no logarithm


def is_symbol(value: object) -> bool:
    return isinstance(value, pt.TensorVariable)


def _holds_a_symbol(value: object) -> bool:
    return isinstance(value, list | tuple) and any(is_symbol(each) or _holds_a_symbol(each) for each in value)


def as_floats(value: Any, name: str) -> Tensor:
    """Turn a value into an array, or into a tensor if it is one or is a list that holds one."""
    if is_symbol(value):
        return value.astype("float64")
    if _holds_a_symbol(value):
        parts = [pt.as_tensor(as_floats(each, name)) for each in value]
        known = {part.type.shape for part in parts if None not in part.type.shape}
        if len(known) > 1 or len({part.ndim for part in parts}) > 1:
            raise InputError(f"The rows of `{name}` differ in length. Give each as many numbers.")
        return pt.stack(parts)
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` must hold only numbers.") from error


def checked_end(end: Any) -> Tensor:
    end = as_floats(end, "end")
    if not (is_symbol(end) or (np.isfinite(end) & (end > 0)).all()):
        raise InputError("`end` must be a positive length of time.")
    return end


@dataclass(frozen=True, eq=False)
class GivenCurve:
    """A growth curve with values for its parameters, which are numbers or tensors."""

    model: NhppModel
    values: Mapping[str, Tensor]
    end: Tensor  # the time by which `expected_failures` applies

    @classmethod
    def of(cls, name: ModelLike, parameters: Mapping[str, Any], end: Any) -> "GivenCurve":
        model = model_named(name)
        if not (isinstance(model, NhppModel) and model.is_cox_process):
            hint = "Use JelinskiMoranda" if isinstance(model, NhppModel) else "Use a curve such as goel-okumoto"
            raise InputError(f"{model.name} is not a Poisson process, so it has no mean value function here. {hint}.")
        names = needed_names(model, parameters)
        for extra in parameters.keys() - names:
            if extra in scale_names(model):
                raise InputError(f"{names[-1]} and {extra} both set the scale. Give only one of them.")
            raise InputError(f"{model.name} has no parameter {extra!r}. It takes {', '.join(names)}.")
        if end is None and names[-1] == "expected_failures":
            raise InputError("`expected_failures` are those by some time. Give that time as `end`.")
        values = {name: as_floats(parameters[name], name) for name in names}
        for name, value in values.items():
            if not is_symbol(value):
                check_values(model, name, value)
        return cls(model, values, checked_end(1.0 if end is None else end))

    @property
    def inputs(self) -> list[Tensor]:
        return [self.end, *self.values.values()]

    def with_inputs(self, end: Tensor, *values: Tensor) -> "GivenCurve":
        return GivenCurve(self.model, dict(zip(self.values, values, strict=True)), end)

    @property
    def is_single(self) -> bool:
        return not any(each.ndim for each in self.inputs)

    def scaled(self, xp: Maths) -> Named:
        if is_phase_type(self.model.mean_value) and not self.is_single:
            raise InputError(f"{self.model.name} takes one number for each parameter. Call it once for each system.")
        curve = self if xp is NUMERIC else self.with_inputs(*map(pt.as_tensor, self.inputs))
        p = scaled_values(xp, self.model, curve.values, curve.end)
        if self.is_single:  # the normaliser was worked out on a vector of one time
            p.log_normaliser = p.log_normaliser.sum()
            p.expected_failures = p.expected_failures.sum()
        return p

    def _in_periods(self, xp: Maths, times: Tensor) -> Tensor:
        """A matrix exponential takes a vector of times."""
        u = xp.maximum(times / self.end, EARLIEST)
        return u.ravel() if self.is_single else u

    def _shaped(self, values: Tensor, times: Tensor) -> Tensor:
        if not self.is_single:
            return values
        return values.reshape(tuple(times.shape[axis] for axis in range(times.ndim)))

    def log_rise(self, xp: Maths, starts: Tensor | None, ends: Tensor) -> Tensor:
        """The log of the failures expected between two times of one shape. Without `starts`, they are since time 0."""
        p = self.scaled(xp)
        mean_value = self.model.mean_value
        later = mean_value.curve(xp, self._in_periods(xp, ends), p)[0]
        earlier: Tensor | float = 0.0
        if starts is not None:
            has_begun = (starts.ravel() if self.is_single else starts) > 0
            earlier = mean_value.curve(xp, self._in_periods(xp, xp.where(starts > 0, starts, ends)), p)[0] * has_begun
        log_share = mean_value.log_rise(xp, earlier, later) - p.log_normaliser
        return self._shaped(xp.log(p.expected_failures) + log_share, ends)

    def log_intensity(self, xp: Maths, times: Tensor) -> Tensor:
        p = self.scaled(xp)
        at = self._in_periods(xp, times) * p.observed_period
        log_density = self.model.mean_value.log_time_density(xp, at, p, p.log_normaliser)
        return self._shaped(xp.log(p.expected_failures) + log_density, times)

    def checked(self, result: Tensor) -> Tensor:
        """Make a result conditional on valid parameters.

        In a model, a parameter outside its range then has no density.
        """
        conditions = [self.end > 0]
        for name, value in self.values.items():
            low, high = domain_of(self.model, name)
            conditions += [value >= low, value <= high] if np.isfinite(high) else [value > low]
        message = f"the parameters of {self.model.name} must be within their ranges"
        return check_parameters(result, *map(pt.as_tensor, conditions), msg=message)


def _namespace(curve: GivenCurve, times: Any) -> tuple[Maths, Tensor]:
    times = as_floats(times, "times")
    if not (is_symbol(times) or (times >= 0).all()):
        raise InputError("`times` must be zero or later.")
    if any(map(is_symbol, (times, *curve.inputs))):
        return symbolic(), pt.as_tensor(times)
    return NUMERIC, times


def mean_value(model: ModelLike, times: Any, *, end: Any = None, **parameters: Any) -> Tensor:
    """Give the failures that a growth model expects by each time, m(t).

    Parameters
    ----------
    model : str, path or curve
        A name from ``bayes-srm models``, ``phase-type:M``, a process file, or the result of `curve`.
    times : array or tensor
        From the start of testing.
    end : float, optional
        The time by which `expected_failures` applies.
    **parameters : float, array or tensor
        The curve's own, in the unit of `times`, and one scale: `total_faults`, or `expected_failures` with `end`.
        They broadcast against `times`.

    Returns
    -------
    numpy.ndarray or TensorVariable
        A tensor if any argument is one.

    Examples
    --------
    >>> from bayes_srm.distributions import mean_value
    >>> mean_value("goel-okumoto", [0, 10], total_faults=100, rate=0.1).round(1).tolist()
    [0.0, 63.2]
    """
    curve = GivenCurve.of(model, parameters, end)
    xp, at = _namespace(curve, times)
    with np.errstate(all="ignore"):
        return xp.exp(curve.log_rise(xp, None, at)) * (at > 0)


def intensity(model: ModelLike, times: Any, *, end: Any = None, **parameters: Any) -> Tensor:
    """Give a growth model's failures for each unit of time, which is the slope of its mean value function.

    Parameters
    ----------
    model, times, end, **parameters
        As in `mean_value`.

    Returns
    -------
    numpy.ndarray or TensorVariable
        A tensor if any argument is one.

    Examples
    --------
    >>> from bayes_srm.distributions import intensity
    >>> round(float(intensity("goel-okumoto", 10, total_faults=100, rate=0.1)), 2)
    3.68
    """
    curve = GivenCurve.of(model, parameters, end)
    xp, at = _namespace(curve, times)
    with np.errstate(all="ignore"):
        return xp.exp(curve.log_intensity(xp, at))
