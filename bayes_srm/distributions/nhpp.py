"""Failure times and counts of growth models, as PyMC distributions.

The terms of the failure times are those of the package's own models: each failure has its own gap. Given their number,
the times are independent draws from one density, which is how a predictive draw of a fixed size is made.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import rv_size_is_none

from bayes_srm.distributions.base import PYMC_ARGUMENTS, Recipe, unpadded
from bayes_srm.distributions.curves import GivenCurve, as_floats, checked_end, is_symbol
from bayes_srm.domain.series import SLACK
from bayes_srm.errors import InputError
from bayes_srm.inference.maths import NUMERIC, Tensor, symbolic
from bayes_srm.models.base import moved_times, untied
from bayes_srm.models.catalogue import ModelLike, model_named
from bayes_srm.models.nhpp.likelihood import Gaps, jelinski_moranda_terms, nhpp_terms, observe_count
from bayes_srm.models.nhpp.mean_value import INVERSION_GRID
from bayes_srm.models.nhpp.model import shape_names

HALVINGS = 50  # of a search for the time at which a curve reaches a height


def _split(model: ModelLike, arguments: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The curve's parameters, and PyMC's arguments. A curve that has a `shape` keeps that name, and `size` serves."""
    own = shape_names(model_named(model))
    options = {name: value for name, value in arguments.items() if name in PYMC_ARGUMENTS and name not in own}
    return {name: value for name, value in arguments.items() if name not in options}, options


def _with_checked_times(
    options: dict[str, Any], start: Tensor, end: Tensor, moves_zeros: bool = True
) -> dict[str, Any]:
    """Check the observed times. `start` and `end` are numbers, or one for each time."""
    observed = options.get("observed")
    if observed is None or is_symbol(observed):
        return options
    times = as_floats(observed, "observed")
    earliest = 0 if is_symbol(start) else start
    latest = np.inf if is_symbol(end) else end * SLACK
    if (
        times.ndim != 1
        or np.shape(latest) not in ((), times.shape)
        or not ((earliest <= times) & (times <= latest)).all()
    ):
        raise InputError(
            "`observed` must be a list of failure times between 0 and `end`, and none before `start`. For counts, "
            "use NHPPCounts."
        )
    if moves_zeros and (times == 0).any():  # as in the package's own models
        order = np.argsort(times)
        moved = np.empty(times.size)
        moved[order] = untied(times[order], times.max() if is_symbol(end) else float(np.max(end)), only_zeros=True)
        warnings.warn(moved_times(times, moved)[0], stacklevel=4)
        times = moved
    return options | {"observed": times}


def _never_empty(values: Tensor, stand_in: Tensor | float) -> Tensor:
    return pt.concatenate([values, pt.ones(1) * stand_in])[: pt.maximum(values.shape[0], 1)]


def _as_given(terms: Tensor, order: Tensor, without_failures: Tensor) -> Tensor:
    """Put the terms back in the order of the values. Without any failure there is still one term."""
    return _never_empty(terms[pt.argsort(order)], without_failures)


def _as_vector(times: Tensor) -> Tensor:
    if times.ndim > 1:
        raise InputError("Give the failure times of one system, as a vector.")
    return pt.atleast_1d(times)


def _uniforms(size: Tensor, count: Callable[[], Tensor]) -> Tensor:
    return pt.sort(pm.Uniform.dist(size=(count(),))) if rv_size_is_none(size) else pm.Uniform.dist(size=size)


def _interpolated(wanted: Tensor, heights: Tensor, times: Tensor) -> Tensor:
    """The times at which a rising curve reaches the `wanted` heights."""
    after = pt.searchsorted(heights, wanted).clip(1, heights.shape[0] - 1)
    part = (wanted - heights[after - 1]) / (heights[after] - heights[after - 1])
    return times[after - 1] + part * (times[after] - times[after - 1])


class NHPP:
    """The failure times of a non-homogeneous Poisson process, in one system or in several.

    Each failure's term of the log density is that of its own gap, so ``az.loo`` is valid. The terms sum to
    ``sum(log(intensity(t))) - (mean_value(end) - mean_value(start))``. There may be no failure at all.
    A draw of one system without a size is a whole ascending log, whose length is random. With a size, `observed` or
    `system`, a draw is so many independent failure times, unsorted.

    Parameters
    ----------
    name : str
        Of the variable. `NHPP.dist` takes none.
    model : str, path or curve
        A name from ``bayes-srm models``, ``phase-type:M``, a process file, or the result of `curve`.
    end : float or array
        Of the observation, as the system's age.
    start : float or array
        The age at which the observation began.
    system : array of int, optional
        For each failure, the number of its system, from 0. `end`, `start` and each parameter may then have a value for
        each system.
    count : str, optional
        The name of a further variable: the number of failures of each system, which predictive checks draw afresh.
        It adds nothing to the density. Give ``az.loo`` the name of the times as `var_name` then.
    **parameters
        The curve's own, in the unit of `end`, and one scale: `total_faults`, or `expected_failures` from age 0 to the
        latest `end`. `observed`, `dims` and `size` go to PyMC.

    Examples
    --------
    >>> import pymc as pm
    >>> from bayes_srm.distributions import NHPP
    >>> failures = NHPP.dist("constant", end=10, rate=0.5)
    >>> round(float(pm.logp(failures, [1.0, 4.0]).sum().eval()), 3)
    -6.386
    """

    def __new__(  # type: ignore[misc]
        cls,
        name: str,
        model: ModelLike,
        *,
        end: Any,
        start: Any = 0,
        system: Any = None,
        count: str | None = None,
        **parameters: Any,
    ) -> Tensor:
        systems = _Systems.of(model, start, end, system, parameters)
        times = systems.recipe().named(name)
        if count is not None:
            observe_count(pm, count, systems.expected_failures(), systems.failures())
        return times

    @classmethod
    def dist(cls, model: ModelLike, *, end: Any, start: Any = 0, system: Any = None, **parameters: Any) -> Tensor:
        return _Systems.of(model, start, end, system, parameters).recipe().unnamed()


class _Systems(NamedTuple):
    """The arguments of an `NHPP`, checked. Each is a number, or has a value for each system."""

    curve: GivenCurve
    start: Tensor
    end: Tensor
    system: np.ndarray | None  # of each failure
    options: dict[str, Any]

    @classmethod
    def of(cls, model: ModelLike, start: Any, end: Any, system: Any, arguments: dict[str, Any]) -> "_Systems":
        parameters, options = _split(model, arguments)
        start, end = as_floats(start, "start"), checked_end(end)
        curve = GivenCurve.of(model, parameters, end.max())
        inputs = [start, end, *curve.inputs]
        if any(each.ndim > (system is not None) for each in inputs):
            raise InputError(
                "NHPP takes one number for each argument, or with `system` a vector with one for each system."
            )
        lengths = {len(each) for each in inputs if each.ndim and not is_symbol(each)}
        if len(lengths) > 1:
            raise InputError("`start`, `end` and the parameters differ in length. Give each a value for every system.")
        if not (is_symbol(start) or is_symbol(end) or ((start >= 0) & (start < end)).all()):
            raise InputError("`start` must be zero or later, and before `end`.")
        index = None if system is None else _checked_index(system, min(lengths, default=None), options.get("observed"))
        return cls(curve, start, end, index, options)

    def expected_failures(self) -> Tensor:
        """Give each system's, within its observation."""
        every = self.end + 0 * self.start + sum(0 * each for each in self.curve.inputs)
        if self.system is not None and not every.ndim:
            every = every + np.zeros(self.system.max() + 1)
        expected = _mean(self.curve, every) - _mean(self.curve, self.start + 0 * every)
        return expected.reshape(every.shape) if every.ndim else expected.sum()

    def failures(self) -> np.ndarray:
        observed = self.options.get("observed")
        if observed is None or is_symbol(observed):
            raise InputError("`count` needs the failure times as `observed`, in a list or an array.")
        if self.system is None:
            return np.array(len(observed))
        return np.bincount(self.system, minlength=int(self.expected_failures().shape[0].eval(mode="FAST_COMPILE")))

    def recipe(self) -> Recipe:
        return self._of_one() if self.system is None else self._of_several(self.system)

    def _of_one(self) -> Recipe:
        def logp(value: Tensor, *inputs: Tensor) -> Tensor:
            start, *others = unpadded(*inputs)
            curve = self.curve.with_inputs(*others)
            order = pt.argsort(_as_vector(value))
            times = _never_empty(_as_vector(value)[order], curve.end)
            places = pt.arange(times.shape[0])
            gaps = Gaps(pt.eq(places, 0), pt.eq(places, places[-1]))
            terms = _terms(curve, gaps, times, start, curve.end)
            return curve.checked(_as_given(terms, order, (_mean(curve, start) - _mean(curve, curve.end)).sum()))

        def dist(*inputs: Tensor) -> Tensor:
            start, *others = unpadded(*inputs[:-1])
            curve = self.curve.with_inputs(*others)
            grid = INVERSION_GRID * curve.end
            rises = _mean(curve, grid[1:])
            before = _mean(curve, start).sum()
            expected = rises[-1] - before  # PyTensor 2 takes the last of a joined vector for the constant at its start
            shares = _uniforms(inputs[-1], lambda: pm.Poisson.dist(expected))
            return _interpolated(before + shares * expected, pt.concatenate([np.zeros(1), rises]), grid)

        options = _with_checked_times(self.options, self.start, self.end)
        functions = {"dist": dist, "logp": logp, "class_name": "NHPP"}
        return Recipe(pm.CustomDist, (self.start, *self.curve.inputs), functions | options)

    def _of_several(self, index: np.ndarray) -> Recipe:
        """Give PyMC a value of each argument for each failure. A system that never failed shares its term among all."""
        expected = self.expected_failures()
        without_failures = pt.set_subtensor(expected[np.unique(index)], 0).sum()
        of_systems = [without_failures, self.start, self.end, *self.curve.inputs]
        of_failures = [each[index] if each.ndim else each for each in of_systems]
        gaps = Gaps.of(np.sort(index))

        def as_they_were(inputs: Sequence[Tensor]) -> list[Tensor]:
            return [given if own.ndim else given.sum() for given, own in zip(inputs, of_systems, strict=True)]

        def logp(value: Tensor, *inputs: Tensor) -> Tensor:
            latest = as_they_were(inputs)[3]
            order = pt.argsort(_as_vector(value) / (2 * latest) + index)
            quiet, start, end, *others = (each[order] if each.ndim else each for each in as_they_were(inputs))
            curve = self.curve.with_inputs(*others)
            terms = _terms(curve, gaps, value[order], start, end) - quiet / index.size
            return curve.checked(terms[pt.argsort(order)])

        def random(*inputs: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
            _, start, end, *others = as_they_were(list(map(np.asarray, inputs)))
            return _random_times(self.curve.with_inputs(*others), start, end, rng.random(size or index.shape))

        options = _with_checked_times(self.options, of_failures[1], of_failures[2])
        sized = {} if options.keys() & {"observed", "size", "shape", "dims"} else {"size": index.shape}
        functions = {"random": random, "logp": logp, "class_name": "NHPP"}
        return Recipe(pm.CustomDist, tuple(of_failures), functions | sized | options)


def _checked_index(system: Any, systems: int | None, observed: Any) -> np.ndarray:
    index = np.empty(0) if is_symbol(system) else np.asarray(system)
    is_sound = (
        index.ndim == 1
        and index.size
        and index.dtype.kind in "iu"
        and 0 <= index.min() <= index.max() < (systems or np.inf)
    )
    if not is_sound or not (observed is None or is_symbol(observed) or len(observed) == index.size):
        raise InputError(
            "`system` must be an array with the number of each failure's system, from 0. Where no system has failed, "
            "use NHPPCounts."
        )
    return index


def _mean(curve: GivenCurve, times: Tensor) -> Tensor:
    at = pt.atleast_1d(pt.as_tensor(times))
    return pt.exp(curve.log_rise(symbolic(), None, pt.switch(at > 0, at, curve.end))) * (at > 0)


def _terms(curve: GivenCurve, gaps: Gaps, times: Tensor, start: Tensor, end: Tensor) -> Tensor:
    xp = symbolic()
    terms = nhpp_terms(xp, gaps, curve.log_intensity(xp, times), *(_mean(curve, at) for at in (times, start, end)))
    return pt.switch((times >= start) & (times <= end * SLACK), terms, -np.inf)


def _random_times(curve: GivenCurve, start: np.ndarray, end: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Find, by bisection, when the curve has made these shares of its rise from `start` to `end`."""

    def mean(times: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.exp(curve.log_rise(NUMERIC, None, times)) * (times > 0)

    low, high = (each + 0 * shares for each in (start, end))
    wanted = mean(low) + shares * (mean(high) - mean(low))
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_early = mean(middle) < wanted
        low = np.where(is_early, middle, low)
        high = np.where(is_early, high, middle)
    return high


class NHPPCounts:
    """The failures of a non-homogeneous Poisson process, counted in intervals.

    Parameters
    ----------
    name : str
        Of the variable. `NHPPCounts.dist` takes none.
    model : str, path or curve
        As in `NHPP`.
    ends : array
        Of the intervals.
    starts : array, optional
        By default each interval starts where the one before it ends, and the first at 0.
    end : float, optional
        The time by which `expected_failures` applies; by default the last of `ends`.
    dispersion : float or tensor, optional
        It makes the counts negative binomial, with 1 + `dispersion` times the Poisson variance.
    **parameters
        As in `NHPP`, but they broadcast against `ends`, so that each row may be of another system.

    Examples
    --------
    >>> import pymc as pm
    >>> from bayes_srm.distributions import NHPPCounts
    >>> counts = NHPPCounts.dist("goel-okumoto", ends=[1, 2, 3], total_faults=20, rate=0.5)
    >>> pm.draw(counts, 5, random_seed=1).shape
    (5, 3)
    """

    def __new__(  # type: ignore[misc]
        cls,
        name: str,
        model: ModelLike,
        *,
        ends: Any,
        starts: Any = None,
        end: Any = None,
        dispersion: Any = None,
        **parameters: Any,
    ) -> Tensor:
        return cls._recipe(model, ends, starts, end, dispersion, parameters).named(name)

    @classmethod
    def dist(
        cls,
        model: ModelLike,
        *,
        ends: Any,
        starts: Any = None,
        end: Any = None,
        dispersion: Any = None,
        **parameters: Any,
    ) -> Tensor:
        return cls._recipe(model, ends, starts, end, dispersion, parameters).unnamed()

    @staticmethod
    def _recipe(
        model: ModelLike, ends: Any, starts: Any, end: Any, dispersion: Any, arguments: dict[str, Any]
    ) -> Recipe:
        parameters, options = _split(model, arguments)
        ends = as_floats(ends, "ends")
        library = pt if is_symbol(ends) else np
        ends = library.atleast_1d(ends)
        if starts is None:
            starts = library.concatenate([0 * ends[..., :1], ends[..., :-1]], axis=-1)
        starts = as_floats(starts, "starts")
        if not (is_symbol(starts) or is_symbol(ends)):
            is_sound = ends.size and starts.shape in (ends.shape, ()) and ((starts >= 0) & (starts < ends)).all()
            if not is_sound:
                raise InputError("Each interval must end after it starts. Give ascending `ends`, or as many `starts`.")
        curve = GivenCurve.of(model, parameters, ends.max() if end is None else end)
        log_means = curve.log_rise(symbolic(), *pt.broadcast_arrays(pt.as_tensor(starts), pt.as_tensor(ends)))
        means = curve.checked(pt.exp(log_means))
        if dispersion is None:
            return Recipe(pm.Poisson, (means,), options)
        return Recipe(pm.NegativeBinomial, (), {"mu": means, "alpha": means / dispersion, **options})


class JelinskiMoranda:
    """The failure times of a fixed number of faults that are each found at one rate, observed from 0 to `end`.

    Draws are as those of `NHPP`.

    Parameters
    ----------
    name : str
        Of the variable. `JelinskiMoranda.dist` takes none.
    total_faults : float or tensor
        With fewer than the failures, there is no density. It may be fractional, so that NUTS can sample it.
    rate : float or tensor
        At which each fault is found.
    end : float
        Of the observation.
    **kwargs
        `observed`, `dims` and `size` go to PyMC.

    Examples
    --------
    >>> import pymc as pm
    >>> from bayes_srm.distributions import JelinskiMoranda
    >>> round(float(pm.logp(JelinskiMoranda.dist(2, 1.0, end=3), [1.0]).sum().eval()), 3)
    -3.307
    """

    def __new__(cls, name: str, total_faults: Any, rate: Any, *, end: Any, **kwargs: Any) -> Tensor:  # type: ignore[misc]
        return cls._recipe(total_faults, rate, end, kwargs).named(name)

    @classmethod
    def dist(cls, total_faults: Any, rate: Any, *, end: Any, **kwargs: Any) -> Tensor:
        return cls._recipe(total_faults, rate, end, kwargs).unnamed()

    @staticmethod
    def _recipe(total_faults: Any, rate: Any, end: Any, options: dict[str, Any]) -> Recipe:
        inputs = as_floats(total_faults, "total_faults"), as_floats(rate, "rate"), checked_end(end)
        if any(each.ndim for each in inputs):
            raise InputError("JelinskiMoranda takes one number for each argument. Add one variable for each system.")

        def logp(value: Tensor, *given: Tensor) -> Tensor:
            total, rate, end = unpadded(*given)
            times = _as_vector(value)
            remaining = total - times.shape[0]
            order = pt.argsort(times)
            ranks = pt.arange(pt.maximum(times.shape[0], 1)) + 1
            ascending = _never_empty(times[order], 0.0)
            terms = jelinski_moranda_terms(symbolic(), ascending, ranks, pt.maximum(remaining, 0), rate, end)
            terms = pt.switch((remaining < 0) | (ascending < 0) | (ascending > end * SLACK), -np.inf, terms)
            terms = _as_given(terms, order, -total * rate * end)
            return check_parameters(terms, rate > 0, total >= 0, msg="rate > 0, total_faults >= 0")

        def dist(total: Tensor, rate: Tensor, end: Tensor, size: Tensor) -> Tensor:
            total, rate, end = unpadded(total, rate, end)
            reach = -pt.expm1(-rate * end)
            shares = _uniforms(size, lambda: pm.Binomial.dist(pt.round(total).astype("int64"), reach))
            return -pt.log1p(-reach * shares) / rate

        options = _with_checked_times(options, 0.0, inputs[2], moves_zeros=False)
        return Recipe(pm.CustomDist, inputs, {"dist": dist, "logp": logp, "class_name": "JelinskiMoranda", **options})
