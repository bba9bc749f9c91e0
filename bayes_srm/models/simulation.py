"""Simulated failure logs from any growth model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.inference.maths import NUMERIC
from bayes_srm.models.base import GrowthModel, check_simulated_size
from bayes_srm.models.catalogue import ModelLike, model_named
from bayes_srm.models.nhpp.model import NhppModel, check_values, scale_names, scaled_values, shape_names
from bayes_srm.utils.randomness import generator

MAX_INTERVALS = 1_000_000


def simulate(
    model: ModelLike,
    end: float,
    parameters: Mapping[str, float] | None = None,
    *,
    noise: str = "poisson",
    intervals: int | None = None,
    seed: int | None = None,
) -> FailureLog:
    """Simulate a failure log from any growth model.

    Parameters
    ----------
    model : str, path or curve
        A name from ``bayes-srm models``, ``phase-type:M``, a process file, or the result of `curve`.
    end : float
        How long to observe, in any unit of time.
    parameters : mapping, optional
        In that unit. Those left out are drawn from their priors.
    noise : {"poisson", "overdispersed", "drift"}
        How counts scatter around the curve.
    intervals : int, optional
        Give counts in so many equal intervals, not failure times.
    seed : int, optional
        The same seed gives the same result on one machine.

    Returns
    -------
    FailureLog
        Its notes name the parameters used.

    Examples
    --------
    >>> srm.simulate("goel-okumoto", 50, {"total_faults": 200, "rate": 0.05}, intervals=10, seed=1).counts.size
    10
    """
    if not 0 < end < 1e100:
        raise InputError(f"`end` {end:g}: give a positive length of time.")
    if intervals is not None and not 1 <= intervals <= MAX_INTERVALS:
        raise InputError(f"`intervals` {intervals}: ask for between 1 and {MAX_INTERVALS:,}.")
    chosen, rng = model_named(model).with_noise(noise), generator(seed)
    values = _with_given(chosen, chosen.draw_from_prior(end, rng), parameters or {}, end)
    used = ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
    log = FailureLog(chosen.simulate(values, end, rng), end, source=f"simulated from {chosen.name}")
    return replace(log if intervals is None else log.grouped(intervals), notes=(f"Simulated with {used}.",))


def _with_given(
    model: GrowthModel, drawn: dict[str, float], given: Mapping[str, float], end: float
) -> dict[str, float]:
    known = [*shape_names(model), *scale_names(model)]
    for name, value in given.items():
        if name not in known:
            raise InputError(f"{model.name} has no parameter {name!r} to set. Use {', '.join(known)}.")
        check_values(model, name, np.asarray(value, float))
    scales = [name for name in scale_names(model) if name in given]
    if len(scales) > 1:
        raise InputError(f"{scales[0]} and {scales[1]} both set the scale. Give only one of them.")
    values = drawn | dict(given)
    if isinstance(model, NhppModel) and scales:
        columns = {name: np.full((1, 1), value) for name, value in values.items()}
        with np.errstate(all="ignore"):
            values["expected_failures"] = scaled_values(NUMERIC, model, columns, end).expected_failures.item()
        check_simulated_size(values["expected_failures"])
    return values
