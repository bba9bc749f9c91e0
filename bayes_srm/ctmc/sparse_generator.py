"""A queue that starts empty, with its states and moves listed one by one, by a breadth-first search from its start.

That serves an explicit generator, and distributions that change from fault to fault.
"""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from bayes_srm.ctmc.generator import DETECTION, Crews, Rules
from bayes_srm.ctmc.poisson_weights import DROPPED_PROBABILITY
from bayes_srm.ctmc.transient import UNIFORMISATION, TransientDistribution
from bayes_srm.errors import InputError
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.phasetype.layout import Layout

MAX_LISTED_STATES = 2_000_000
JUMPS_AT_ONCE = 64


class State(NamedTuple):
    found: int
    waiting: int
    busy: Crews
    phase: int  # of the detection; 0 once the last fault has ended it


def side_by_side(distributions: Sequence[PhaseBatch]) -> list[PhaseBatch]:
    """The same distributions, on one set of phases that has all of theirs. They then differ only in their start."""
    firsts = np.cumsum([0, *(each.layout.phases for each in distributions)])
    size, moves = int(firsts[-1]), list[tuple[int, int]]()
    for first, layout in zip(firsts, (each.layout for each in distributions), strict=False):
        targets = np.where(layout.targets < layout.phases, layout.targets + first, size)
        moves += zip(layout.sources + first, targets, strict=True)
    layout, rates = Layout.of(size, np.array(moves)), np.hstack([each.rates for each in distributions])
    return [
        PhaseBatch(layout, np.pad(each.initial, ((0, 0), (first, size - after))), rates)
        for each, (first, after) in zip(distributions, pairwise(firsts), strict=True)
    ]


@dataclass(frozen=True, eq=False)
class ListedChain:
    """The first few states are the phases of the first detection."""

    open: np.ndarray  # faults, in each state
    fixed: np.ndarray
    sources: np.ndarray  # of each move, ascending
    targets: np.ndarray
    kinds: np.ndarray  # the column of `rates` that each move has
    rates: np.ndarray  # a row for each draw
    first_phases: np.ndarray  # a row for each draw: the probability that the first detection starts in each phase
    crews: int
    is_exact = True

    @classmethod
    def of(
        cls,
        detections: Sequence[PhaseBatch],
        repairs: Sequence[PhaseBatch],
        faults: int,
        crews: int,
        stop_and_fix: bool,
    ) -> "ListedChain":
        """Fault k has the k-th of `detections` and of `repairs`, and the last of each serves the rest."""
        first_phases = detections[0].initial
        detections, repairs, rates = side_by_side(detections), side_by_side(repairs), list[np.ndarray]()

        @cache
        def changes(next_detection: int, next_repair: int, *local: Any) -> list[tuple[int, Crews, int, int, int, int]]:
            rules, listed = Rules(detections[next_detection], repairs[next_repair], crews, stop_and_fix), []
            for process, (after, phase, detected, waiting, rate) in rules.changes(*local):
                listed.append((process, tuple(sorted(after)), phase, detected, waiting, len(rates)))
                rates.append(rate)
            return listed

        states = [State(0, 0, (), phase) for phase in range(first_phases.shape[1])]
        numbers, moves = {state: number for number, state in enumerate(states)}, array("q")
        for source, (found, waiting, busy, phase) in enumerate(states):  # which grows as states are reached
            upcoming = min(found + 1, len(detections) - 1), min(found - waiting, len(repairs) - 1)
            for process, after, next_phase, detected, queued, kind in changes(*upcoming, busy, phase, waiting > 0):
                if process == DETECTION and found == faults:
                    continue
                target = State(
                    found + detected, waiting + queued, after, next_phase if found + detected < faults else 0
                )
                if target not in numbers:
                    numbers[target] = len(states)
                    states.append(target)
                moves.extend((source, numbers[target], kind))
            if len(states) > MAX_LISTED_STATES:
                raise InputError(f"The chain has over {MAX_LISTED_STATES:,} states. Use fewer faults, crews or phases.")
        still_open = np.array([state.waiting + len(state.busy) for state in states])
        fixed = np.array([state.found for state in states]) - still_open
        sources, targets, kinds = np.array(moves).reshape(-1, 3).T.copy()
        return cls(still_open, fixed, sources, targets, kinds, np.column_stack(rates), first_phases, crews)

    def generator(self, draw: int) -> sparse.csr_array:
        shape = self.open.size, self.open.size
        between = sparse.csr_array((self.rates[draw, self.kinds], (self.sources, self.targets)), shape=shape)
        return sparse.csr_array(between - sparse.diags_array(between.sum(1)))

    @property
    def draws(self) -> int:
        return len(self.rates)

    @property
    def starts(self) -> np.ndarray:
        """The start vector of each draw."""
        return np.pad(self.first_phases, ((0, 0), (0, self.open.size - self.first_phases.shape[1])))

    def work(self, time: float) -> float:
        """About how many times `distribution` will update a state."""
        return float(-self.generator(0).diagonal().min() * time * self.open.size * self.draws)

    def distribution(self, times: np.ndarray, dtype: type = np.float32) -> TransientDistribution:
        """Solve the queue by uniformisation of one chain that has a block for each draw."""
        generator = sparse.block_diag([self.generator(draw).T for draw in range(self.draws)], "csr")
        fastest = -generator.diagonal().min()
        counts = np.arange(self.fixed.max() + 1)
        tally = sparse.csr_array(np.vstack([self.open == counts[:, None], self.fixed == counts[:, None]]), dtype=float)
        values = np.zeros((times.size, 2, counts.size, self.draws))
        now = self.starts.ravel()
        for jumps in count(0, JUMPS_AT_ONCE):
            tallies = np.empty((JUMPS_AT_ONCE, *values.shape[1:]))
            for after_jump in tallies:
                after_jump.flat[:] = tally @ now.reshape(self.draws, -1).T
                now = now + generator @ now / fastest
            # The probabilities of so many jumps or more, by each time.
            more = special.gammainc(jumps + np.arange(JUMPS_AT_ONCE + 1) + 1e-300, fastest * times[:, None] + 1e-300)
            is_last = more[:, -1].max() < DROPPED_PROBABILITY or tallies[-1, 1, :-1].max() < DROPPED_PROBABILITY
            more[:, -1] *= not is_last
            values += np.tensordot(-np.diff(more), tallies, 1)
            if is_last:
                break
        return TransientDistribution(times, self.crews, np.moveaxis(values, -1, 0).astype(dtype), 0.0, UNIFORMISATION)

    def at_most_open(self, times: np.ndarray, bound: int) -> np.ndarray:
        return self.distribution(times).at_most_open(bound)
