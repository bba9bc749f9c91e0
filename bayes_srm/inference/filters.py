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
        """From the state as it has faded by the end of the interval."""

    def faded(self, state: State, width: Operand, p: Named) -> State:
        return [total * np.exp(-width / memory) for total, memory in zip(state, self.memories(p), strict=True)]

    def updated(self, faded: State, seen: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        lessons = self.lessons(NUMERIC, seen, exposure, width, p)
        return [total + lesson for total, lesson in zip(faded, lessons, strict=True)]

    def _weighted(self, xp: Maths, past: Record, p: Named) -> Iterator[tuple[Tensor, Tensor]]:
        """Each sum's lessons, and what is left of each at the end."""
        lessons = self.lessons(xp, past.seen, past.exposure, past.ends - xp.lagged(past.ends), p)
        memories = self.memories(p)
        # Sums with one memory share its exponentials.
        left = {id(memory): xp.exp((past.ends - past.ends[-1]) / memory) for memory in memories}
        return zip(lessons, (left[id(memory)] for memory in memories), strict=True)

    def laws(self, xp: Maths, past: Record, p: Named) -> LawT:
        """Of each interval, given those before it."""
        state = [xp.lagged(xp.cumsum(lesson * left)) / left for lesson, left in self._weighted(xp, past, p)]
        return self.predict(xp, state, past.exposure, past.ends - xp.lagged(past.ends), p)

    def log_likelihood(self, xp: Maths, past: Record, p: Named) -> Tensor:
        """A term for each interval."""
        return self.laws(xp, past, p).log_chance(xp, past.seen)

    def state_after(self, past: Record | None, p: Named) -> State:
        if past is None:
            return [np.zeros((1, 1)) for _ in self.memories(p)]
        return [(lesson * left).sum(-1, keepdims=True) for lesson, left in self._weighted(NUMERIC, past, p)]

    def simulate(
        self, state: State, exposures: np.ndarray, widths: np.ndarray, p: Named, rng: np.random.Generator
    ) -> Iterator[Step[LawT]]:
        """`exposures` has a row for each draw, and a column for each step."""
        for exposure, width in zip(np.ascontiguousarray(exposures.T)[..., None], widths, strict=True):
            state = self.faded(state, width, p)
            law = self.predict(NUMERIC, state, exposure, width, p)
            seen, behind = law.draw(rng)
            yield Step(law, seen, behind, state := self.updated(state, seen, exposure, width, p))
