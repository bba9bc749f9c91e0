"""The builder of the repair queue's continuous-time Markov chain (CTMC), which describes its generator level by level.

A state is (faults detected, faults waiting, local state). The local state is how many crews are in each
repair phase, and the detection phase. Its moves are the same at every level, apart from whether a fault
is waiting, so a short list describes a chain of any size.

It is the PH/PH/c queue with a finite number of arrivals. A crew in repair phase i moves to phase j at the rate T_ij
of the repair time, and finishes at its exit rate. The detection phase moves likewise.

The paper ends by proposing two changes, and each can be made without the other. Under stop-and-fix, the detection phase
stands still while any fault is open. And each fault may have distributions of its own. Their phases are then laid side
by side, and only the start vectors depend on the level: `sparse_generator` lists such a chain state by state.

Brazenas, M. and Valakevicius, E. Software reliability Markovian model based on phase-type distribution.
"""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from bayes_srm.errors import InputError
from bayes_srm.phasetype.batch import PhaseBatch

MAX_LOCAL_STATES = 2500
REPAIR, DETECTION = 0, 1
Crews = tuple[int, ...]  # the repair phase of each busy crew, sorted


class Move(NamedTuple):
    queued: int  # 1 if it applies while faults are waiting, 0 if while none are
    source: int
    process: int
    target: int
    detected: int  # the change in faults detected
    waiting: int  # the change in faults waiting


@dataclass(frozen=True, eq=False)
class Moves:
    crews: int
    detection_phases: int
    occupancies: dict[Crews, int]
    table: np.ndarray  # a `Move` in each row, sorted
    rates: np.ndarray  # a row for each draw

    @property
    def size(self) -> int:
        return len(self.occupancies) * self.detection_phases

    @property
    def busy(self) -> np.ndarray:
        return np.repeat([len(crews) for crews in self.occupancies], self.detection_phases)

    def start(
        self, busy: int, first_phase: np.ndarray, fresh_phase: np.ndarray, detection_phase: np.ndarray
    ) -> np.ndarray:
        """The local distribution when one of `busy` crews is under way, and the others begin their repairs."""
        probabilities = np.zeros(len(self.occupancies))
        probabilities[0] = busy == 0
        for others in combinations_with_replacement(range(fresh_phase.size), busy - 1) if busy else ():
            orders = math.factorial(busy - 1) / math.prod(math.factorial(others.count(i)) for i in set(others))
            of_others = orders * fresh_phase[list(others)].prod()
            for phase, probability in enumerate(first_phase):
                probabilities[self.occupancies[tuple(sorted((*others, phase)))]] += probability * of_others
        return np.kron(probabilities, detection_phase)

    def states(self, faults: int, open_bugs: int = 0) -> int:
        """Count the states of the queue. After the last fault, the detection phase is gone."""
        busy = np.array([len(crews) for crews in self.occupancies])
        found = np.arange(faults + 1) + open_bugs
        each = np.searchsorted(busy, found, "right") + (busy == self.crews).sum() * (found - self.crews).clip(0)
        return int(each[:-1].sum() * self.detection_phases + each[-1])


class Rules(NamedTuple):
    """What can happen in one local state. `detection` and `repair` start as the next of each will."""

    detection: PhaseBatch
    repair: PhaseBatch
    crews: int
    stop_and_fix: bool

    def changes(self, busy: Crews, phase: int, queued: int) -> list[tuple[int, "Change"]]:
        """List the transitions out of a state, each with its process, REPAIR or DETECTION."""
        found = [] if self.stop_and_fix and busy else _detections(self.detection, self.repair, busy, phase, self.crews)
        return [(REPAIR, each) for each in _repairs(self.repair, busy, phase, queued)] + [
            (DETECTION, each) for each in found
        ]


def local_states(crews: int, repair_phases: int, detection_phases: int = 1) -> int:
    return math.comb(crews + repair_phases, repair_phases) * detection_phases


def build_moves(detection: PhaseBatch, repair: PhaseBatch, crews: int, stop_and_fix: bool = False) -> Moves:
    width, phases, rules = detection.layout.phases, repair.layout.phases, Rules(detection, repair, crews, stop_and_fix)
    if local_states(crews, phases, width) > MAX_LOCAL_STATES:
        raise InputError(
            f"{crews} crews with {phases} repair phases and {width} detection phases give over {MAX_LOCAL_STATES:,} "
            "states at each level. Use fewer crews or phases."
        )
    every = (c for busy in range(crews + 1) for c in combinations_with_replacement(range(phases), busy))
    occupancies = {busy: number for number, busy in enumerate(every)}
    rates: dict[Move, np.ndarray] = {}
    for busy, number in occupancies.items():
        for queued, phase in product(range(1 + (len(busy) == crews)), range(width)):
            for process, (after, next_phase, detected, waiting, rate) in rules.changes(busy, phase, queued):
                target = occupancies[tuple(sorted(after))] * width + next_phase
                move = Move(queued, number * width + phase, process, target, detected, waiting)
                rates[move] = rates.get(move, 0) + rate
    kept = sorted(move for move, rate in rates.items() if rate.any())
    return Moves(crews, width, occupancies, np.array(kept), np.column_stack([rates[move] for move in kept]))


Change = tuple[Crews, int, int, int, np.ndarray]  # crews after, detection phase after, detected, waiting, rate


def _leaving(batch: PhaseBatch, phase: int) -> list[tuple[int, np.ndarray]]:
    return [(int(batch.layout.targets[e]), batch.rates[:, e]) for e in np.flatnonzero(batch.layout.sources == phase)]


def _starts(batch: PhaseBatch) -> list[tuple[int, np.ndarray]]:
    return [(int(phase), batch.initial[:, phase]) for phase in np.flatnonzero(batch.initial.any(0))]


def _repairs(repair: PhaseBatch, busy: Crews, detecting: int, queued: int) -> list[Change]:
    changes: list[Change] = []
    for crew, phase in enumerate(busy):
        others = busy[:crew] + busy[crew + 1 :]
        for target, rate in _leaving(repair, phase):
            if target < repair.layout.phases:
                changes.append(((*others, target), detecting, 0, 0, rate))
            elif queued:
                changes += [((*others, i), detecting, 0, -1, rate * start) for i, start in _starts(repair)]
            else:
                changes.append((others, detecting, 0, 0, rate))
    return changes


def _detections(detection: PhaseBatch, repair: PhaseBatch, busy: Crews, phase: int, crews: int) -> list[Change]:
    changes: list[Change] = []
    for target, rate in _leaving(detection, phase):
        if target < detection.layout.phases:
            changes.append((busy, target, 0, 0, rate))
            continue
        for again, restart in _starts(detection):
            if len(busy) == crews:
                changes.append((busy, again, 1, 1, rate * restart))
            else:
                changes += [((*busy, i), again, 1, 0, rate * restart * x) for i, x in _starts(repair)]
    return changes
