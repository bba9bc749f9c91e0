"""A filter: a state, the predictive law of the next observation, and an update.

The state is a list of sums. Each fades over its own memory, and each interval adds a lesson that does not depend
on the state. So a likelihood gets every interval's state at once, and a simulation gets them one by one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from bayes_srm.inference.maths import NUMERIC, Maths, Named, Operand, Tensor

State = Sequence[Tensor]
# Nothing fades by more than e**9 in one interval. So the gains of up to 70 intervals, and their squares in a
# gradient, stay within the range of floats when they are counted from midway.
MOST_FADING, MIDWAY = 9.0, 315.0


class Law(Protocol):
    def log_chance(self, xp: Maths, seen: Tensor) -> Tensor: ...

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """An observation, and the mean or share behind it."""


LawT = TypeVar("LawT", bound=Law)


class Record(NamedTuple):
    """Consecutive intervals from time 0, along the last axis."""

    seen: Tensor
    exposure: Tensor  # what is known of each beforehand
    ends: Tensor


class Step(NamedTuple, Generic[LawT]):
    law: LawT
    seen: np.ndarray
    behind: np.ndarray
    state: State  # afterwards


class Filter(ABC, Generic[LawT]):
    """On arrays, the parameters `p` and each sum of a state are columns, with a row for each draw."""

    def memories(self, p: Named) -> Sequence[Operand]:
        return []

    def lessons(self, xp: Maths, seen: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        return []

    @abstractmethod
    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> LawT:
        """From the state at the start of the interval."""

    def updated(self, state: State, seen: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        parts = zip(state, self.memories(p), self.lessons(NUMERIC, seen, exposure, width, p), strict=True)
        return [total * np.exp(-_fading(NUMERIC, width, memory)) + lesson for total, memory, lesson in parts]

    def _states(self, xp: Maths, past: Record, p: Named) -> State:
        """After each interval."""
        widths = past.ends - xp.lagged(past.ends)
        lessons, memories = self.lessons(xp, past.seen, past.exposure, widths, p), self.memories(p)
        # Later lessons count for more, which is the same as earlier ones fading. Sums with one memory share that.
        gains = {id(memory): xp.exp(xp.cumsum(_fading(xp, widths, memory)) - MIDWAY) for memory in memories}
        return [
            xp.cumsum(x * gains[id(memory)]) / gains[id(memory)] for x, memory in zip(lessons, memories, strict=True)
        ]

    def laws(self, xp: Maths, past: Record, p: Named) -> LawT:
        """Of each interval, given those before it."""
        state = [xp.lagged(totals) for totals in self._states(xp, past, p)]
        return self.predict(xp, state, past.exposure, past.ends - xp.lagged(past.ends), p)

    def log_likelihood(self, xp: Maths, past: Record, p: Named) -> Tensor:
        """A term for each interval."""
        return self.laws(xp, past, p).log_chance(xp, past.seen)

    def state_after(self, past: Record | None, p: Named) -> State:
        if past is None:
            return [np.zeros((1, 1)) for _ in self.memories(p)]
        return [totals[..., -1:] for totals in self._states(NUMERIC, past, p)]

    def simulate(
        self, state: State, exposures: np.ndarray, widths: np.ndarray, p: Named, rng: np.random.Generator
    ) -> Iterator[Step[LawT]]:
        """`exposures` has a row for each draw, and a column for each step."""
        for exposure, width in zip(np.ascontiguousarray(exposures.T)[..., None], widths, strict=True):
            law = self.predict(NUMERIC, state, exposure, width, p)
            seen, behind = law.draw(rng)
            yield Step(law, seen, behind, state := self.updated(state, seen, exposure, width, p))


def _fading(xp: Maths, width: Operand, memory: Operand) -> Tensor:
    return xp.minimum(width / memory, MOST_FADING)
