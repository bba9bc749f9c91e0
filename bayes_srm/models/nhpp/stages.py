"""A debugging process as a phase diagram, whose stages have shared or fixed rates, and the M-step of EM for it.

A fault spends an exponential time in each stage, and then branches. The M-step sets each rate to the expected moves
out of its stages over their expected sojourn time, and each branching probability to its expected share of the moves.

Inoue, S. and Yamada, S. (2019). Phase-type modeling approaches for software reliability modeling with debugging
process.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_srm.errors import InputError
from bayes_srm.inference.maths import Operand, break_stick
from bayes_srm.phasetype.distribution import reachable
from bayes_srm.phasetype.em import Expectations
from bayes_srm.phasetype.layout import MAX_PHASES, Layout
from bayes_srm.utils.files import parse_toml

REST = "rest"
# Where a fault goes, by stage number (one past the last: done). A probability is a number, a name or REST.
Branches = Mapping[int, float | str]
DONE = "done"
NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
# Names that a growth model uses for its own variables and data.
TAKEN = re.compile(
    r"scaled_.*|.*_prior_[ab]|span|multiplier|total_faults|expected_failures|dispersion|memory|steadiness"
    r"|counts|times|failures|edges|observed_.*|log_.*|chain|draw|rest|exposure|ends|interval|failure"
)


@dataclass(frozen=True)
class Stage:
    rate: float | str  # a number is fixed, in the user's unit of time; stages that share a name share a rate
    next: Branches


@dataclass(frozen=True)
class Stages:
    start: Branches
    stages: tuple[Stage, ...]

    @cached_property
    def rate_names(self) -> list[str]:
        return list(dict.fromkeys(stage.rate for stage in self.stages if isinstance(stage.rate, str)))

    @cached_property
    def probability_names(self) -> list[str]:
        forks = (self.start, *(stage.next for stage in self.stages))
        return list(dict.fromkeys(name for fork in forks for name in _named(fork).values()))

    @cached_property
    def layout(self) -> Layout:
        moves = [(i, target) for i, stage in enumerate(self.stages) for target in stage.next]
        return Layout.of(len(self.stages), moves)

    def chain(self, values: Mapping[str, Operand], observed_period: Operand) -> tuple[list[Operand], list[Operand]]:
        """The start vector and the rate of each move, in scaled time, from numbers or symbols."""
        starts, rates = _probabilities(self.start, values), []
        for stage in self.stages:
            speed = values[stage.rate] if isinstance(stage.rate, str) else stage.rate * observed_period
            probabilities = _probabilities(stage.next, values)
            rates += [speed * probabilities[target] for target in stage.next]
        return [starts.get(i, 0.0) for i in range(len(self.stages))], rates


def equal_stages(count: int) -> Stages:
    return Stages({0: 1.0}, tuple(Stage("rate", {i + 1: 1.0}) for i in range(count)))


def _named(fork: Branches) -> dict[int, str]:
    return {
        target: probability
        for target, probability in fork.items()
        if isinstance(probability, str) and probability != REST
    }


def _free_targets(fork: Branches) -> list[int]:
    return [*_named(fork), *(target for target, probability in fork.items() if probability == REST)]


def _probabilities(fork: Branches, values: Mapping[str, Operand]) -> dict[int, Operand]:
    """Give the probabilities of a fork's branches.

    Each named probability takes its share of what the numbers and the names before it leave.
    """
    fixed = {target: probability for target, probability in fork.items() if not isinstance(probability, str)}
    pieces = break_stick([values[name] for name in _named(fork).values()])
    left = 1 - sum(fixed.values())
    return fixed | {target: left * piece for target, piece in zip(_free_targets(fork), pieces, strict=False)}


@dataclass(frozen=True)
class StageFamily:
    """A chain of `Stages` as EM sees it: a point holds the free rates, then the odds of the free probabilities."""

    stages: Stages
    observed_period: float

    @property
    def layout(self) -> Layout:
        return self.stages.layout

    def values(self, point: np.ndarray) -> dict[str, float]:
        rates, odds = np.split(point, [len(self.stages.rate_names)])
        names = self.stages.rate_names + self.stages.probability_names
        return dict(zip(names, np.append(rates, np.minimum(odds / (1 + odds), 1 - 1e-15)), strict=True))

    def chain(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        initial, rates = self.stages.chain(self.values(point), self.observed_period)
        return np.array(initial, float), np.array(rates, float)

    def maximise(self, point: np.ndarray, expected: Expectations) -> np.ndarray:
        above: dict[float | str, float] = defaultdict(float)
        below: dict[float | str, float] = defaultdict(lambda: 1e-300)
        forks = [(self.stages.start, dict(enumerate(expected.starts)))]
        for i, stage in enumerate(self.stages.stages):
            moves = expected.moves[self.layout.sources == i]
            above[stage.rate] += moves.sum()
            below[stage.rate] += expected.sojourn[i]
            forks.append((stage.next, dict(zip(stage.next, moves, strict=True))))
        for fork, taken in forks:
            free = [max(taken[target], 0.0) for target in _free_targets(fork)]
            for place, name in enumerate(_named(fork).values()):
                above[name] += free[place]
                below[name] += sum(free[place + 1 :])
        return np.array([above[name] / below[name] for name in self.values(point)]).clip(max=1e15)

    def guess(self, typical_time: float, rng: np.random.Generator) -> np.ndarray:
        rates = np.exp(rng.normal(size=len(self.stages.rate_names))) / typical_time
        return np.append(rates, np.exp(rng.normal(size=len(self.stages.probability_names))))


@dataclass(frozen=True)
class Process:
    description: str
    stages: Stages


def parse_process(text: str, source: str) -> Process:
    table = parse_toml(text, source)
    _check_keys(table, {"description", "start", "stages"}, source)
    written = table.get("stages")
    if not (isinstance(written, dict) and 1 <= len(written) <= MAX_PHASES):
        raise InputError(f"{source}: describe 1 to {MAX_PHASES} stages, each under a heading such as [stages.detect].")
    if DONE in written:
        raise InputError(f"{source}: [stages.{DONE}]: that name marks the end of the process. Rename the stage.")
    names = list(written)
    start = _branches(table.get("start", names[0]), names, f"{source}: start")
    stages = Stages(start, tuple(_stage(written[name], names, f"{source}: [stages.{name}]") for name in names))
    _check_flow(stages, names, source)
    return Process(str(table.get("description", "A debugging process from a file.")), stages)


def _check_keys(table: Any, allowed: set[str], place: str) -> None:
    unknown = sorted(set(table) - allowed) if isinstance(table, dict) else [table]
    if unknown:
        raise InputError(f"{place}: {unknown[0]!r} is not understood. Use only {', '.join(sorted(allowed))}.")


def _stage(table: Any, names: list[str], place: str) -> Stage:
    _check_keys(table, {"rate", "next"}, place)
    rate = _value(table.get("rate"), 1e100, f"{place} rate")
    if rate == 0:
        raise InputError(f"{place} never finishes, as its rate is 0. Give it a positive rate.")
    branches = _branches(table.get("next", DONE), [*names, DONE], f"{place} next")
    return Stage(rate, branches)


def _value(written: Any, most: float, place: str) -> float | str:
    if isinstance(written, str) and NAME.fullmatch(written):
        if TAKEN.fullmatch(written):
            raise InputError(f"{place}: the name {written!r} is taken. Choose another.")
        return written
    if type(written) in (int, float) and 0 <= written <= most:
        return float(written)
    number = "a number from 0 to 1" if most == 1 else "a positive number"
    raise InputError(f"{place}: {written!r} must be {number}, or a plain name for a value to be estimated.")


def _branches(written: Any, names: list[str], place: str) -> Branches:
    fork = written if isinstance(written, dict) else {str(written): 1.0}
    if unknown := [name for name in fork if name not in names]:
        raise InputError(f"{place}: there is no stage {unknown[0]!r}. Use one of {', '.join(names)}.")
    probabilities = {names.index(name): x if x == REST else _value(x, 1, f"{place}.{name}") for name, x in fork.items()}
    fixed = sum(probability for probability in probabilities.values() if isinstance(probability, float))
    words = [probability for probability in probabilities.values() if isinstance(probability, str)]
    if not (words.count(REST) == 1 and fixed < 1 if words else abs(fixed - 1) < 1e-9):
        raise InputError(f'{place}: the chances must sum to 1, or to less with exactly one branch given as "{REST}".')
    return {target: probability for target, probability in probabilities.items() if probability != 0}


def _check_flow(stages: Stages, names: list[str], source: str) -> None:
    if both := set(stages.rate_names) & set(stages.probability_names):
        raise InputError(f"{source}: {min(both)!r} names both a rate and a chance. Rename one of them.")
    nodes = np.arange(len(names) + 1)
    links = np.zeros((nodes.size, nodes.size), bool)
    links[stages.layout.sources, stages.layout.targets] = True
    reached = reachable(links, np.isin(nodes, list(stages.start)))
    finishing = reachable(links.T, nodes == len(names))
    for i, name in enumerate(names):
        if links[i, i]:
            raise InputError(f"{source}: [stages.{name}] leads to itself, which only slows it. Loop through another.")
        if not reached[i]:
            raise InputError(f"{source}: [stages.{name}] is unreachable. Lead to it from the start or another stage.")
        if not finishing[i]:
            raise InputError(f'{source}: [stages.{name}] never finishes. Give it a way to reach "{DONE}".')
