"""What every growth model offers to fitting, forecasting and simulation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.inference.density import Draws
from bayes_srm.inference.maths import Named, Pair
from bayes_srm.inference.problem import Coords, Definition, Problem
from bayes_srm.models.parameters import Parameter, Priors
from bayes_srm.utils.pickling import HoldsFunctions

MAX_SIMULATED, MAX_TERMS = 5_000_000, 200_000
NEXT_TO_NONE = 1e-3  # of a fault: a search only nears the boundary at which none is left


class Points(NamedTuple):
    """The observations as ArviZ takes them. A point's likelihood is its probability given those before it."""

    log_likelihood: np.ndarray  # a row for each draw
    replicated: np.ndarray


class Paths(NamedTuple):
    """Simulated paths, a row for each draw, over the steps between consecutive edges."""

    counts: np.ndarray
    means: np.ndarray  # the mean behind each count, given the draw's level and bursts
    intensity: np.ndarray  # at each edge, the first included
    log_trends: np.ndarray  # by how much the log of the curve's slope changes within each step
    cluster_correlation: np.ndarray  # the probability that two failures of a step come at once


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GrowthModel(HoldsFunctions, ABC):
    """A model of reliability growth.

    In its methods, `draws` hold named variables in the user's unit of time, and `log` is on the clock of the fit.
    """

    name: str
    formula: str
    assumption: str
    finite: bool  # whether the faults can run out
    parameters: tuple[Parameter, ...]
    process_text: str | None = None  # the file that it came from, kept so that a saved result stands alone

    def __repr__(self) -> str:
        return f"<{self.name}, with {self.noise_name} noise>"

    @property
    def token(self) -> str | None:
        """What tells a user's curve from any other of its name."""
        return None

    @property
    def has_many_peaks(self) -> bool:
        """Whether its likelihood may have, so that a fit must search thoroughly."""
        return False

    @property
    def noise_name(self) -> str:
        return "poisson"

    @property
    def is_cox_process(self) -> bool:
        """Whether a path's counts are independent and Poisson, given its means."""
        return False

    @property
    def prior_names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    def with_noise(self, noise: str) -> "GrowthModel":
        if noise != "poisson":
            raise InputError(f"{self.name} is not a Poisson process, so it has no {noise} form. Use `noise='poisson'`.")
        return self

    @abstractmethod
    def problem(self, log: FailureLog, priors: Priors, for_mle: bool = False) -> Problem: ...

    @abstractmethod
    def fitted(self, draws: Draws, log: FailureLog, times: np.ndarray) -> np.ndarray:
        """Expected failures by each of `times`, which are in any order: a row for each draw."""

    @abstractmethod
    def simulate_ahead(self, draws: Draws, log: FailureLog, edges: np.ndarray, rng: np.random.Generator) -> Paths:
        """Simulate each draw's future, step by step.

        `edges` ascend from the end of `log`. More edges after them must not change the steps before.
        """

    @abstractmethod
    def simulate(self, values: Mapping[str, float], end: float, rng: np.random.Generator) -> np.ndarray:
        """Failure times from 0 to `end`."""

    @abstractmethod
    def next_inter_failure_hazard(self, draws: Draws, log: FailureLog, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """The cumulative hazard and the hazard at `gap` after a failure that ends `log`, under Poisson noise."""

    def hazard_ahead(self, draws: Draws, log: FailureLog, time: float) -> tuple[np.ndarray, np.ndarray]:
        """The cumulative hazard and the hazard, `time` after the end of `log`, if nothing fails until then."""
        return self.next_inter_failure_hazard(draws, log, time)

    def remaining(self, draws: Draws, log: FailureLog, ever: np.ndarray) -> np.ndarray:
        """Faults not yet seen, if `finite`, given the failures that each draw's path `ever` brings."""
        return ever

    def stream(self, draws: Draws, edges: np.ndarray, means: np.ndarray, counts: np.ndarray) -> Pair:
        """A path as the repair queue takes it: rates in each step, and faults left, infinite for a Poisson stream."""
        return means / np.diff(edges), np.full(len(means), np.inf)

    def smoothed_means(
        self, draws: Draws, log: FailureLog, edges: np.ndarray, counts: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray | None:
        """Give other means, given which the simulated `counts` are independent.

        None where counts do not move later means.
        """
        return None

    @abstractmethod
    def points(self, draws: Draws, log: FailureLog, rng: np.random.Generator) -> Points: ...

    def replicate(self, draws: Draws, ends: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Counts from time 0 in intervals that close at `ends`: a row for each draw."""
        rows = (dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True))
        return np.array([np.histogram(self.simulate(row, ends[-1], rng), np.append(0, ends))[0] for row in rows])

    def resampled(self, values: Mapping[str, float], log: FailureLog, rng: np.random.Generator) -> FailureLog:
        """A simulated log that was observed as `log` was."""
        if log.counts is None:
            return replace(log, times=self.simulate(values, log.end, rng), closed=None, bugs=None, groups=None)
        draw = {name: np.array([value]) for name, value in values.items()}
        return replace(log, counts=self.replicate(draw, log.times, rng)[0])

    def given_log(self, draws: Draws, log: FailureLog) -> Draws:
        """Parameters that were estimated from other data, made to agree with the failures of `log`."""
        return draws

    def caveats(self, log: FailureLog) -> list[str]:
        return []

    def complete(self, draws: Draws, log: FailureLog, rng: np.random.Generator) -> Draws:
        """Add the variables that were summed out for sampling."""
        return draws

    def applied(self, priors: Priors, observed_period: float) -> list[Parameter]:
        """The parameters that are sampled, each with its prior."""
        return priors.apply(self.name, self.parameters, observed_period)

    def draw_from_prior(
        self, observed_period: float, rng: np.random.Generator, applied: Sequence[Parameter] | None = None
    ) -> dict[str, float]:
        return {p.name: p.to_user_unit(p.prior.draw(rng), observed_period) for p in applied or self.parameters}

    def to_scaled(self, draws: Mapping[str, ArrayLike], observed_period: float) -> Named:
        """The parameters as columns, which broadcast against a row of times."""
        columns = {p.name: p.to_scaled(np.reshape(draws[p.name], (-1, 1)), observed_period) for p in self.parameters}
        return Named(**columns, observed_period=observed_period)

    def _problem(
        self, variant: object, applied: list[Parameter], define: Definition, coords: Coords, **data: Any
    ) -> Problem:
        vectors = {x.element_of.dim: x.element_of.labels for x in applied if x.element_of}
        for parameter in applied:
            data |= parameter.prior.data(parameter.name)
        families = [(parameter.name, parameter.prior.structure) for parameter in applied]
        structure = repr((type(self).__name__, self.name, self.formula, self.token, variant, families))
        return Problem(structure, define, data, {**coords, **vectors}, is_ours=self.token is None)


def observation_coords(log: FailureLog) -> Coords:
    """An interval is labelled by its end, and a failure by its number."""
    return {"failure": np.arange(log.failures) + 1} if log.counts is None else {"interval": log.times}


def check_terms(count: int, log: FailureLog) -> None:
    """Refuse a likelihood with too many terms, for each costs time and memory at every step of a fit."""
    if count > MAX_TERMS:
        raise InputError(
            f"{log.source}: this fit would have {count:,} terms, and the limit is {MAX_TERMS:,}. Use `assess`, or a "
            "growth curve with `noise='overdispersed'`: both group the failures."
        )


def check_simulated_size(count: float) -> None:
    if not count <= MAX_SIMULATED:
        raise InputError(f"These parameters give over {MAX_SIMULATED:,} failures. Choose smaller ones.")


def untied(times: np.ndarray, end: float, only_zeros: bool = False) -> np.ndarray:
    """Spread equal times over the half tick before them, and times of zero over the half tick after.

    A clock's rounding makes such times, and densities that start at zero or infinity cannot take them.
    """
    distinct, first, place, ties = np.unique(times, return_index=True, return_inverse=True, return_counts=True)
    half_tick = np.diff(np.unique(np.concatenate([[0, end], distinct]))).min() / 2
    behind = 1 - (np.arange(times.size) - first[place] + 1) / ties[place]
    spread = times if only_zeros else times - half_tick * behind
    return np.where(times == 0, half_tick * (1 - behind), spread)


def moved_times(recorded: np.ndarray, used: np.ndarray) -> list[str]:
    """Say which failure times `untied` has moved, if any."""
    shifts = np.abs(used - recorded)
    if not shifts.any():
        return []
    kinds = ["at time 0"] * bool((recorded == 0).any()) + ["at one time"] * bool(shifts[recorded > 0].any())
    return [
        f"The model cannot take failures {' or '.join(kinds)}, so {np.count_nonzero(shifts):,} of the times were "
        f"moved, by up to {shifts.max():.3g}. Check that those are right, for the estimates depend on them."
    ]


def no_fault_left(total_faults: np.ndarray, log: FailureLog) -> np.ndarray:
    """Say which of some fixed numbers of faults the log has used up."""
    return total_faults < log.failures + NEXT_TO_NONE
