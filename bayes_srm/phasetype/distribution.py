"""The phase-type distribution: the time until a finite Markov chain is absorbed.

With start vector α and generator T, the survival function is α exp(T t) 1, the density is α exp(T t) (-T 1), and the
k-th moment is k! α (-T)^-k 1.

Neuts, M. F. (1981). Matrix-Geometric Solutions in Stochastic Models.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.errors import InputError
from bayes_srm.phasetype.layout import Layout, check_phases

Seed = int | np.random.Generator | None


def reachable(links: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The nodes that the boolean matrix `links` leads to from those in `start`, these included."""
    for _ in range(len(links)):
        start = start | (start @ links)
    return start


def raw_moment(initial: np.ndarray, generator: np.ndarray, order: int) -> np.ndarray:
    """Give a raw moment of each distribution along the leading axes."""
    vector = np.ones((*initial.shape, 1))
    for k in range(1, order + 1):
        vector = k * np.linalg.solve(-generator, vector)
    return (initial * vector[..., 0]).sum(-1)


@dataclass(frozen=True, eq=False)
class PhaseType:
    """The time until a finite Markov chain is absorbed, with the methods of a SciPy distribution.

    Parameters
    ----------
    initial : array
        The probability of starting in each phase.
    generator : matrix
        The rates between phases, for each unit of time. What a row lacks to sum to 0 is its rate of absorption.

    Examples
    --------
    >>> srm.PhaseType([1, 0], [[-2, 2], [0, -2]]).mean()
    1.0
    """

    initial: np.ndarray  # the probability of starting in each phase
    generator: np.ndarray  # the rates between the phases, row by row

    def __post_init__(self) -> None:
        initial, generator = _numbers(self.initial, "initial"), _numbers(self.generator, "generator")
        _check_initial(initial)
        _check_generator(generator, initial.size)
        object.__setattr__(self, "initial", initial / initial.sum())
        object.__setattr__(self, "generator", generator)

    @classmethod
    def canonical(cls, initial: ArrayLike, rates: ArrayLike) -> "PhaseType":
        """Phases in a row, entered anywhere and left from the last. Every acyclic chain has this form."""
        speeds = _numbers(rates, "rates").ravel()
        return cls(_numbers(initial, "initial"), Layout.canonical(speeds.size).generator(speeds))

    @classmethod
    def erlang(cls, stages: int, rate: float) -> "PhaseType":
        check_phases(stages)
        return cls.canonical(np.eye(stages)[0], np.full(stages, rate))

    @classmethod
    def hyperexponential(cls, weights: ArrayLike, rates: ArrayLike) -> "PhaseType":
        return cls(_numbers(weights, "initial"), -np.diag(_numbers(rates, "rates").ravel()))

    @property
    def phases(self) -> int:
        return self.initial.size

    @property
    def exit_rates(self) -> np.ndarray:
        return np.maximum(-self.generator.sum(1), 0)

    @cached_property
    def moves(self) -> tuple[Layout, np.ndarray]:
        full = np.column_stack([self.generator, self.exit_rates])
        return Layout.of(self.phases, np.argwhere(full > 0)), full[full > 0]

    def _log_curve(self, row: int, time: ArrayLike, before_zero: float) -> np.ndarray:
        times = np.asarray(time, float)
        out = np.where(times < 0, before_zero, np.where(np.isnan(times), np.nan, -np.inf))
        inside = (times >= 0) & (times * -self.generator.diagonal().min() < 1e17)
        distinct, place = np.unique(times[inside], return_inverse=True)
        layout, rates = self.moves
        out[inside] = layout.log_curves(self.initial, rates, distinct)[row, 0, place]
        return out[()]

    def logsf(self, time: ArrayLike) -> np.ndarray:
        return self._log_curve(0, time, 0.0)

    def logpdf(self, time: ArrayLike) -> np.ndarray:
        return self._log_curve(1, time, -np.inf)

    def sf(self, time: ArrayLike) -> np.ndarray:
        return np.exp(self.logsf(time))

    def cdf(self, time: ArrayLike) -> np.ndarray:
        return 0.0 - np.expm1(self.logsf(time))

    def pdf(self, time: ArrayLike) -> np.ndarray:
        return np.exp(self.logpdf(time))

    def ppf(self, probability: ArrayLike) -> np.ndarray:
        """Quantiles, by bisection of the logarithm of time."""
        wanted = np.asarray(probability, float)
        if not ((wanted >= 0) & (wanted <= 1)).all():
            raise InputError("A quantile needs a probability between 0 and 1.")
        # By Markov's inequality no quantile below 1 - 1e-16 lies past 1e16 means.
        low, high = (np.full(wanted.shape, np.log(self.mean()) + shift) for shift in (-600, 37))
        with np.errstate(divide="ignore"):
            target = np.log1p(-wanted)
        for _ in range(62):
            middle = (low + high) / 2
            early = self.logsf(np.exp(middle)) > target
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return np.select([wanted == 0, wanted == 1], [0, np.inf], np.exp(high))[()]

    def moment(self, order: int) -> float:
        return float(raw_moment(self.initial, self.generator, order))

    def mean(self) -> float:
        return self.moment(1)

    def std(self) -> float:
        return float(np.sqrt(self.moment(2) - self.mean() ** 2))

    def rvs(self, size: int, seed: Seed = None) -> np.ndarray:
        rng = np.random.default_rng(seed)
        first = rng.choice(self.phases, size, p=self.initial)
        return absorption_times(self.generator[None], np.zeros(size, int), first, rng)


def absorption_times(
    generators: np.ndarray, rows: np.ndarray, first: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A draw for each of `rows`, which starts in its `first` phase and moves by that row of `generators`."""
    phases = generators.shape[-1]
    leaving = -generators.diagonal(axis1=1, axis2=2)
    steps = np.cumsum(generators / leaving[..., None] + np.eye(phases), axis=2)
    elapsed = np.zeros(rows.size)
    walking = np.arange(rows.size)
    phase = first
    while walking.size:
        elapsed[walking] += rng.exponential(1 / leaving[rows[walking], phase])
        phase = (rng.random((walking.size, 1)) >= steps[rows[walking], phase]).sum(1)
        walking, phase = walking[phase < phases], phase[phase < phases]
    return elapsed


def check_chains(initial: np.ndarray, generators: np.ndarray) -> None:
    """Check many chains at once. Only those that look wrong go through the slower checks, which name the mistake."""
    between = generators * (1 - np.eye(generators.shape[-1]))
    exits = -generators.sum(2)
    rounding = 1e-12 * np.abs(generators).max(2)
    finishes = exits > rounding
    for _ in range(generators.shape[-1]):
        finishes = finishes | ((between > 0) & finishes[:, None]).any(2)
    is_sound = (between >= 0).all((1, 2)) & (finishes & (exits >= -rounding) & (initial >= 0)).all(1)
    for row in np.flatnonzero(~(is_sound & (np.abs(initial.sum(1) - 1) <= 1e-6))):
        PhaseType(initial[row], generators[row])


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"`{name}` must hold only numbers, in rows of equal length.") from error
    if not np.isfinite(array).all():
        raise InputError(f"`{name}` must hold only finite numbers.")
    return array


def _check_initial(initial: np.ndarray) -> None:
    if initial.ndim != 1:
        raise InputError("The start vector `initial` must be a list with one probability for each phase.")
    check_phases(initial.size)
    if initial.min() < 0:
        raise InputError(f"Entry {initial.argmin() + 1} of the start vector `initial` must not be negative.")
    if abs(initial.sum() - 1) > 1e-6:
        raise InputError(f"The start vector `initial` sums to {initial.sum():.7g}. Rescale it to sum to 1.")


def _check_generator(generator: np.ndarray, phases: int) -> None:
    if generator.shape != (phases, phases):
        raise InputError(f"`generator` must be {phases} by {phases}, as `initial` has {phases} entries.")
    between = generator - np.diag(generator.diagonal())
    if between.min() < 0:
        row, column = np.argwhere(between < 0)[0] + 1
        raise InputError(f"Row {row}, column {column} of `generator` is a rate, and must not be negative.")
    rounding = 1e-12 * np.abs(generator.diagonal())
    if (excess := np.flatnonzero(generator.sum(1) > rounding)).size:
        raise InputError(
            f"Row {excess[0] + 1} of `generator` sums to more than 0. Its diagonal entry must be minus "
            "the total rate of leaving that phase."
        )
    if (stuck := np.flatnonzero(~reachable(between.T > 0, -generator.sum(1) > rounding))).size:
        raise InputError(f"Phase {stuck[0] + 1} of `generator` never finishes. Give it a way out.")
