"""Maximum likelihood for phase-type distributions by the EM algorithm, accelerated by SQUAREM.

The E-step gives each phase's expected starts B_i, moves N_ij and sojourn time Z_i. The M-step sets the start vector to
B_i / sum(B), and each rate to N_ij / Z_i. With r the change in one step and v the change of that change, a SQUAREM step
goes to theta + 2 s r + s² v, where s = |r| / |v|. It works on the logs of the parameters.

By Fisher's identity the gradient of the log-likelihood gives starts / initial, and moves / rate - sojourn. What enters
a phase must leave it, which fixes the sojourn. So the adjoint kernel and one small linear solve are the whole E-step.

Okamura, H., Watanabe, Y. and Dohi, T. Phase-type software reliability models.
Varadhan, R. and Roland, C. (2008). Simple and globally convergent methods for accelerating the convergence of any EM
algorithm. Scandinavian Journal of Statistics 35(2), 335-353.
Asmussen, S., Nerman, O. and Olsson, M. (1996). Fitting phase-type distributions via the EM algorithm. Scandinavian
Journal of Statistics 23(4), 419-441.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from bayes_srm.errors import InferenceError
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.phasetype.layout import Layout
from bayes_srm.phasetype.matrix_exponential import sweep
from bayes_srm.utils.jit import kernel

# All were chosen by hand. benchmarks/timings/em.py checks that they reach the optima of pysrat.
TINY = 1e-100
TOLERANCE = 1e-8  # gain in log-likelihood in a round
MAX_ROUNDS = 1500
SELECTION_STAGES = (
    (None, 20),
    (10, 60),
    (2, 300),
    (1, MAX_ROUNDS),
)  # how many of the best runs go on, for how many rounds
Array = np.ndarray


@dataclass(frozen=True)
class Observations:
    """How many durations ended at, just before (since the previous), or some time after each of `times`."""

    times: np.ndarray  # ascending from 0
    at: np.ndarray
    before: np.ndarray
    after: np.ndarray
    truncated: bool = False  # an unknown, Poisson number of further durations outlast the last time

    @classmethod
    def of_sample(cls, durations: np.ndarray, censored: np.ndarray) -> "Observations":
        times, place = np.unique(np.append(0.0, durations), return_inverse=True)
        at, after = (np.bincount(place[1:], chosen, times.size) for chosen in (~censored, censored))
        return cls(times, at, np.zeros(times.size), after)

    @property
    def typical_time(self) -> float:
        return max(np.average(self.times, weights=self.at + self.before + self.after), 1e-6 * self.times[-1])

    def expect(self, layout: Layout, initial: np.ndarray, rates: np.ndarray) -> tuple[float, "Expectations"]:
        """The log-likelihood, and the E-step."""
        chain = initial, rates, layout.sources, layout.targets
        value, *expected = expect(*chain, self.times, self.at, self.before, self.after, self.truncated)
        return value, Expectations(*expected)


class Expectations(NamedTuple):
    starts: np.ndarray
    moves: np.ndarray
    sojourn: np.ndarray


class Family(Protocol):
    """Phase-type distributions indexed by a vector of positive numbers."""

    @property
    def layout(self) -> Layout: ...

    def chain(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The start vector and the rates of the moves."""

    def maximise(self, point: np.ndarray, expected: Expectations) -> np.ndarray:
        """The M-step."""

    def guess(self, typical_time: float, rng: np.random.Generator) -> np.ndarray:
        """A random starting point."""


@dataclass(frozen=True)
class FreeFamily:
    """Every start probability and every rate of `layout` is free."""

    layout: Layout

    def chain(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = point[: self.layout.phases]
        return weights / weights.sum(), point[self.layout.phases :]

    def maximise(self, point: np.ndarray, expected: Expectations) -> np.ndarray:
        sojourn = expected.sojourn[self.layout.sources]
        rates = np.where(sojourn > TINY, expected.moves / sojourn, self.chain(point)[1])
        return np.append(expected.starts / expected.starts.sum(), rates)

    def guess(self, typical_time: float, rng: np.random.Generator) -> np.ndarray:
        phases, sources, targets = self.layout.phases, self.layout.sources, self.layout.targets
        if rng.random() < 0.6:  # rates spread over up to three decades, which finds early bursts
            speeds, weights = np.exp(rng.uniform(1, 7) * np.linspace(0, 1, phases)), np.ones(phases)
            mean = rng.lognormal(0, 0.7)
        else:  # nearer to Erlang, which finds humps
            speeds = np.exp(rng.uniform(0, 7) * rng.random() * np.sort(rng.random(phases)))
            weights = rng.dirichlet(np.ones(phases)) * rng.uniform(0.2, 1) ** np.arange(phases)
            mean = weights / weights.sum() @ np.cumsum(1 / speeds[::-1])[::-1]
        detours = np.where(targets == sources + 1, 1, rng.random(sources.size) * 0.3 / phases)
        return np.append(weights, speeds[sources] * detours * mean / typical_time)


@dataclass
class EmRun:
    """One run of EM. `history` holds the log-likelihood after each round, and never falls."""

    family: Family
    data: Observations
    point: np.ndarray
    history: list[float] = field(default_factory=list)
    converged: bool = False
    stride: float = 4.0

    @property
    def log_likelihood(self) -> float:
        return self.history[-1] if self.history else -np.inf

    @property
    def distribution(self) -> PhaseType:
        initial, rates = self.family.chain(self.point)
        return PhaseType(initial, self.family.layout.generator(rates))

    def step(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood at `point`, and the next point of plain EM."""
        value, expected = self.data.expect(self.family.layout, *self.family.chain(point))
        if not np.isfinite(value):
            return -np.inf, point
        return value, np.maximum(self.family.maximise(point, expected), TINY)

    def run(self, rounds: int) -> "EmRun":
        """Rounds of two EM steps and a SQUAREM step along them, kept only if it does better."""
        with np.errstate(all="ignore"):
            value, first = self.step(self.point)
            if not self.history and np.isfinite(value):
                self.history.append(value)
            for _ in range(rounds if self.history and not self.converged else 0):
                point, (value, first) = self._squarem_step(first)
                gain = value - self.log_likelihood
                if gain > 0:
                    self.point = point
                    self.history.append(value)
                self.converged = not gain > TOLERANCE
                if self.converged:
                    break
        return self

    def _squarem_step(self, first: np.ndarray) -> tuple[np.ndarray, tuple[float, np.ndarray]]:
        plain = self.step(first)
        origin = np.log(self.point)
        slope, bend = np.log(first) - origin, np.log(plain[1]) - 2 * np.log(first) + origin
        length = min(np.sqrt(slope @ slope / (bend @ bend + TINY)), self.stride)
        while length > 1:
            extrapolated = np.maximum(np.exp(origin + np.clip(2 * length * slope + length**2 * bend, -3, 3)), TINY)
            landed = self.step(extrapolated)[1]
            outcome = self.step(landed)
            if outcome[0] >= plain[0]:
                self.stride = max(self.stride, 2 * length)
                return landed, outcome
            length = length / 4
            self.stride = max(4.0, length)
        return first, plain


def fit_by_em(family: Family, data: Observations, starts: int, rng: np.random.Generator) -> EmRun:
    """Short runs from every start, then long ones from the most promising."""
    runs = [EmRun(family, data, family.guess(data.typical_time, rng)) for _ in range(starts)]
    for kept, rounds in SELECTION_STAGES:
        runs = sorted((run.run(rounds) for run in runs[:kept]), key=lambda run: -run.log_likelihood)
    best = runs[0]
    if not best.history:
        raise InferenceError("EM found no start with a finite likelihood. Try fewer phases.")
    return best


def order_rates(initial: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same distribution of phases in a row, with its rates ascending (Cumani's canonical form)."""
    initial, rates = initial.copy(), rates.copy()
    for _ in range(rates.size):
        for i in np.flatnonzero(rates[:-1] > rates[1:])[:1]:
            while i >= 0 and rates[i] > rates[i + 1]:
                moved = initial[i + 1] * (1 - rates[i + 1] / rates[i])
                initial[i : i + 2] += moved, -moved
                rates[i], rates[i + 1] = rates[i + 1], rates[i]
                i -= 1
    return initial, rates


@kernel
def _score(curves: Array, at: Array, before: Array, after: Array, truncated: bool) -> tuple[float, Array]:
    """The log-likelihood, and its derivatives by the log survival and the log density."""
    value, found, adjoint = 0.0, 0.0, np.zeros((2, at.size))
    for k in range(at.size):
        adjoint[0, k], adjoint[1, k] = after[k], at[k]
        value += after[k] * curves[0, k] + (at[k] * curves[1, k] if at[k] else 0.0)
        found += at[k] + before[k]
        if before[k] > 0:
            share = -math.expm1(curves[0, k] - curves[0, k - 1])
            value += before[k] * (curves[0, k - 1] + math.log(share))
            adjoint[0, k - 1] += before[k] / share
            adjoint[0, k] += before[k] - before[k] / share
    if truncated:
        # With the fault total at its maximiser n / F(T), n (1 - F(T)) / F(T) faults are censored.
        seen = -math.expm1(curves[0, -1])
        value -= found * math.log(seen)
        adjoint[0, -1] += found * (1 - seen) / seen
    return value, adjoint


@kernel
def expect(
    initial: Array,
    rates: Array,
    sources: Array,
    targets: Array,
    times: Array,
    at: Array,
    before: Array,
    after: Array,
    truncated: bool,
) -> tuple[float, Array, Array, Array]:
    curves = sweep(initial, rates, sources, targets, times, np.zeros((0, 0)))[0]
    value, adjoint = _score(curves, at, before, after, truncated)
    _, starts, moves = sweep(initial, rates, sources, targets, times, adjoint)
    phases = initial.size
    balance = np.zeros((phases + 1, phases + 1))  # an equation in the sojourns for each phase, with its right side
    for i in range(phases):
        starts[i] *= initial[i]
        balance[i, phases] = starts[i]
    for e in range(rates.size):
        moves[e] *= rates[e]
        for row, sign in ((sources[e], 1), (targets[e], -1)):
            balance[row, sources[e]] += sign * rates[e]
            balance[row, phases] -= sign * moves[e]
    for i in range(phases):  # Gauss-Jordan; the diagonal dominates, so no pivoting is needed
        for row in range(phases):
            factor = balance[row, i] / balance[i, i] if row != i else 0.0
            for column in range(i, phases + 1):
                balance[row, column] -= factor * balance[i, column]
    sojourn = np.empty(phases)
    for i in range(phases):
        sojourn[i] = balance[i, phases] / balance[i, i]
    for e in range(rates.size):
        moves[e] += rates[e] * sojourn[sources[e]]
    return value, starts, moves, sojourn
