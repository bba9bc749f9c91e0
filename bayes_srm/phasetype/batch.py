"""Many phase-type distributions with one layout: a posterior's draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_srm.phasetype.distribution import PhaseType, raw_moment
from bayes_srm.phasetype.layout import Layout

FEW_PHASES = 4  # up to so many, NumPy serves, and no kernel need be compiled
WORST_CONDITION = 1e5  # of a draw's eigenvectors, which then keep eleven digits
Rows = int | slice | np.ndarray


def exponentials(matrices: np.ndarray) -> np.ndarray:
    """Give the exponentials of many matrices, by scaling and squaring.

    SciPy's expm loses all digits where a triangular matrix has nearly equal rates.
    """
    halvings = int(np.log2(np.abs(matrices).sum(-1).max(initial=0) + 1)) + 3
    small, identity = matrices / 2.0**halvings, np.eye(matrices.shape[-1])
    change = small / 10
    for order in range(9, 0, -1):
        change = (small + small @ change) / order
    for _ in range(halvings):  # squaring the change from the identity keeps the digits of slow rates
        change = 2 * change + change @ change
    return identity + change


@dataclass(frozen=True, eq=False)
class PhaseBatch:
    layout: Layout
    initial: np.ndarray  # a row for each draw
    rates: np.ndarray

    @classmethod
    def repeating(cls, distribution: PhaseType, count: int) -> "PhaseBatch":
        layout, rates = distribution.moves
        return cls(layout, np.tile(distribution.initial, (count, 1)), np.tile(rates, (count, 1)))

    @classmethod
    def of(cls, initial: np.ndarray, generators: np.ndarray) -> "PhaseBatch":
        """Make a batch from a start vector and a generator for each draw.

        The layout has every move that any of them makes.
        """
        exits = -generators.sum(2, keepdims=True)
        rounding = 1e-12 * np.abs(generators).max(2, keepdims=True)
        full = np.concatenate([generators, np.where(exits > rounding, exits, 0)], axis=2)
        used = (full > 0).any(0)
        return cls(Layout.of(initial.shape[1], np.argwhere(used)), np.ascontiguousarray(initial), full[:, used].copy())

    def __len__(self) -> int:
        return len(self.initial)

    def __getitem__(self, rows: Rows) -> "PhaseBatch":
        return PhaseBatch(self.layout, np.atleast_2d(self.initial[rows]), np.atleast_2d(self.rates[rows]))

    @cached_property
    def generators(self) -> np.ndarray:
        return np.ascontiguousarray(self.layout.generator(self.rates))

    @property
    def means(self) -> np.ndarray:
        return raw_moment(self.initial, self.generators, 1)

    @property
    def variations(self) -> np.ndarray:
        """Each standard deviation over its mean."""
        return np.sqrt(raw_moment(self.initial, self.generators, 2) / self.means**2 - 1)

    def distribution(self, draw: int) -> PhaseType:
        return PhaseType(self.initial[draw], self.layout.generator(self.rates[draw]))

    def log_survival(self, times: np.ndarray) -> np.ndarray:
        if self.layout.phases > FEW_PHASES:
            return self.layout.log_curves(self.initial, self.rates, times)[0]
        states, log_scale = _propagated(self.initial, self.generators, times)
        return np.minimum(np.log(states.sum(-1)) + log_scale, 0)

    def phases_at(self, ages: np.ndarray) -> np.ndarray:
        """Axes: draw; age; the phase in which something that has lasted so long now is."""
        states = _propagated(self.initial, self.generators, ages)[0]
        return states / (states @ np.ones(self.layout.phases))[..., None]

    def lasting(self, times: np.ndarray) -> np.ndarray:
        """Axes: draw; time; the phase from which it lasts that long. `times` may have a row for each draw."""
        probabilities, log_scale = _propagated(np.ones(self.initial.shape), self.generators.swapaxes(1, 2), times)
        return np.minimum(probabilities * np.exp(log_scale)[..., None], 1)


def _propagated(vectors: np.ndarray, generators: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each vector times exp(Tt), with the slowest decay kept apart as a logarithm, so that no tail underflows."""
    times = np.broadcast_to(times, (len(vectors), np.shape(times)[-1]))
    rates, modes = np.linalg.eig(generators)
    slowest = rates.real.max(1, keepdims=True)
    with np.errstate(all="ignore"):
        fit = (np.linalg.cond(modes) < WORST_CONDITION) & ~rates.imag.any(1)
    modes = np.where(fit[:, None, None], modes.real, np.eye(vectors.shape[1]))
    parts = (vectors[:, None] @ modes).swapaxes(1, 2) * np.linalg.inv(modes)
    carried = np.exp(times[..., None] * (rates.real - slowest)[:, None]) @ parts
    for draw in np.flatnonzero(~fit):
        shifted = generators[draw] - slowest[draw] * np.eye(vectors.shape[1])
        distinct, place = np.unique(times[draw], return_inverse=True)
        carried[draw] = (vectors[draw] @ exponentials(shifted * distinct[:, None, None]))[place]
    return np.maximum(carried, 1e-300), slowest * times
