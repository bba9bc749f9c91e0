"""Discrete-event simulation of the repair queue, first come first served.

The transient distribution sums over when bugs are detected, and so forgets how an open bug is tied to the failures
still to come. Here each path keeps its own detections. A bug's repair depends on its random key alone, so different
questions share their random numbers (common random numbers).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.ctmc.competing_risks import CompetingRisks, draw_exit
from bayes_srm.ctmc.hazards import Hazards, count_below, interpolate, residual_time
from bayes_srm.ctmc.scenario import Arrivals, Scenario
from bayes_srm.ctmc.transient import SIMULATION, TransientDistribution
from bayes_srm.models.repair.crews import MAX_BUGS
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.utils import random_streams
from bayes_srm.utils.arrays import running_total
from bayes_srm.utils.jit import kernel, leaf_kernel
from bayes_srm.utils.random_streams import child, uniform

Array = np.ndarray
# Chosen by hand, to take a second or two.
SIMULATED_DRAWS, FEWEST_REPLICATES, MOST_REPLICATES, SIMULATED_BUGS = 100, 40, 200, 5_000_000


class Counted(NamedTuple):
    """Row j, which is a bug or a kind of new bug, counts in `columns[bounds[j] : bounds[j + 1]]`."""

    bounds: Array
    columns: Array
    width: int

    @classmethod
    def of(cls, members: Array) -> "Counted":
        """Make the counts from a table with a row for each bug, which says whether each column counts it."""
        return cls(np.append(0, members.sum(1).cumsum()), np.nonzero(members)[1].copy(), members.shape[1])


class Tallies(NamedTuple):
    """Counts of bugs by each time. The axes are draw, column and time."""

    open: Array
    new: Array
    moved_in: Array
    fixed: Array
    deferred: Array
    oldest: Array  # the age of the oldest open bug, or 0
    closed_by: Array  # by draw and each of today's bugs: the first of the times by which it has left, or their number


class Lives(NamedTuple):
    """Every bug of some draws, laid end to end. Those of draw d start at `bounds[d]`, with today's first."""

    bounds: Array
    reported: Array  # when it came, which is minus its age for one of today's; infinite if it is kept out
    like: Array  # its row of `Counted`, which is its id or that of the bug that it is like
    is_moved_in: Array
    # The kernels fill these in. A time that is not NaN is known, and is left alone.
    left: Array
    is_deferred: Array


@leaf_kernel
def phase_type_time(start: Array, generator: Array, key: np.uint64) -> float:
    probability, phase, drawn, elapsed = uniform(key, 0), 0, 1, 0.0
    while phase < start.size - 1 and probability >= start[phase]:
        probability, phase = probability - start[phase], phase + 1
    while phase < start.size:
        leaving = -generator[phase, phase]
        elapsed -= math.log(uniform(key, drawn)) / leaving
        probability, target, drawn = uniform(key, drawn + 1) * leaving, 0, drawn + 2
        while target < start.size and (target == phase or probability >= generator[phase, target]):
            probability, target = probability - max(generator[phase, target], 0.0), target + 1
        phase = target
    return elapsed


@kernel
def _renew(key: np.uint64, first: Array, initial: Array, chain: Array, until: float, out: Array) -> int:
    time = 0.0
    for found in range(out.size):
        time += phase_type_time(initial if found else first, chain, child(key, found))
        if time > until:
            return found
        out[found] = time
    return out.size


def renewal_arrivals(gaps: PhaseBatch, first_phases: Array, keys: Array, until: float, most: int) -> Arrivals:
    """Simulate the arrivals of a renewal process for each draw, whose current gap is in `first_phases`."""
    scratch, found = np.empty(most), []
    for key, first, initial, chain in zip(keys, first_phases, gaps.initial, gaps.generators, strict=True):
        found.append(scratch[: _renew(key, first.copy(), initial.copy(), chain, float(until), scratch)].copy())
    return Arrivals(np.concatenate(found), np.cumsum([0, *map(len, found)]))


@kernel
def _draw_repairs(
    keys: Array,
    lives: Lives,
    known: int,
    steps: tuple[Array, Array],
    phases: tuple[Array, Array, Array],
    hazards: Hazards | None,
    surely_open: Array,
    free: Array,
    stop_and_fix: bool,
) -> None:
    """Draw when each bug is fixed. On the clock of work done, repair runs at a steady speed.

    With no crews in `free`, no bug waits. Under stop-and-fix the arrival times count only the search, and each repair
    puts off all that follow. `surely_open` is a lower bound on each of today's bugs' survival to the last edge, which
    spares most old bugs the inversion.
    """
    edges, work = steps
    under_way, initial, generators = phases
    for draw in range(keys.size):
        halted = 0.0
        for place in range(lives.bounds[draw], lives.bounds[draw + 1]):
            bug = place - lives.bounds[draw]
            if not np.isnan(lives.left[place]):
                continue
            key = child(keys[draw], bug)
            age, ready = 0.0, 0.0
            if bug < known:
                age = -lives.reported[place]
            else:
                lives.reported[place] += halted
                ready = interpolate(lives.reported[place], edges, work[draw])
            if hazards is None:
                start = under_way[draw, bug] if bug < under_way.shape[1] else initial[draw]
                done = phase_type_time(start, generators[draw], key)
            elif bug < known and uniform(key, 0) < surely_open[draw, bug]:
                done = np.inf
            else:
                ratios = hazards.ratios[draw, hazards.strata[lives.like[place] % hazards.strata.size]]
                exponential = -math.log(uniform(key, 0))
                done = residual_time(
                    hazards.ages, hazards.cumulative[draw], hazards.band_ends[draw], ratios, age, exponential
                )
            if stop_and_fix:
                halted += done * edges[1] / work[draw, 1]
            crew = 0
            for other in range(free.shape[1]):
                crew = other if free[draw, other] < free[draw, crew] else crew
            if free.shape[1]:
                done = free[draw, crew] = done + max(ready, free[draw, crew])
            else:
                done += ready
            fixed = interpolate(done, work[draw], edges) if done <= work[draw, -1] else np.inf
            # Work may stand still, but no bug is fixed before it comes.
            lives.left[place] = max(lives.reported[place], fixed)


@kernel
def _draw_exits(keys: Array, lives: Lives, risks: CompetingRisks) -> None:
    """Draw when each bug leaves a release, and how. No bug waits for another."""
    for draw in range(keys.size):
        for place in range(lives.bounds[draw], lives.bounds[draw + 1]):
            if np.isnan(lives.left[place]):
                stratum = risks.strata[lives.like[place] % risks.strata.size]
                key = child(keys[draw], place - lives.bounds[draw])
                lives.left[place], lives.is_deferred[place] = draw_exit(
                    risks, draw, stratum, lives.reported[place], key
                )


@kernel
def _count(lives: Lives, ages: Array, times: Array, counted: Counted, out: Tallies) -> None:
    """Add each arrival and each exit to the first of its draw's `times` that it comes by.

    At each exit's place, `oldest` gets the greatest age now of the bugs that leave then. It is negative for a new one.
    """
    for draw in range(len(times)):
        for place in range(lives.bounds[draw], lives.bounds[draw + 1]):
            bug = place - lives.bounds[draw]
            came = count_below(times[draw], lives.reported[place])
            left = count_below(times[draw], lives.left[place])
            is_todays = bug < out.closed_by.shape[1]
            if is_todays:
                out.closed_by[draw, bug] = left
            age = ages[bug] if is_todays else -lives.reported[place]
            entries = out.moved_in if lives.is_moved_in[place] else out.new
            exits = out.deferred if lives.is_deferred[place] else out.fixed
            for entry in range(counted.bounds[lives.like[place]], counted.bounds[lives.like[place] + 1]):
                column = counted.columns[entry]
                out.open[draw, column, came] += 1
                out.open[draw, column, left] -= 1
                entries[draw, column, came] += not is_todays
                exits[draw, column, left] += 1
                out.oldest[draw, column, left] = max(out.oldest[draw, column, left], age)


def simulate_queue(
    scenario: Scenario,
    arrivals: Arrivals,
    keys: Array,
    times: Array,
    counted: Counted | None = None,
    templates: Array | None = None,
    ages: Array | None = None,
) -> Tallies:
    """Count the bugs by each of the ascending `times`, of which each draw may have its own row.

    With crews, a draw's arrivals must ascend. `templates` gives the row of `counted` for each arrival. Without
    `counted`, one column counts every bug. `ages` are those of today's bugs, where the scenario's count from later.
    """
    lives = _lives(scenario, arrivals, counted is not None, templates)
    if scenario.risks:
        _draw_exits(keys, lives, scenario.risks)
    else:
        _draw_repair_times(scenario, keys, lives)
    counted = counted or Counted.of(np.ones((1, 1), bool))
    draws = len(scenario)
    times = np.array(np.broadcast_to(times, (draws, np.shape(times)[-1])), float, order="C")
    changes = np.zeros((5, draws, counted.width, times.shape[1] + 1), np.int32)
    closed_by = np.zeros((draws, scenario.ages.size), np.int16)
    by_exit = np.full(changes.shape[1:], -np.inf, np.float32)
    ages = np.array(scenario.ages if ages is None else ages, float)
    _count(lives, ages, times, counted, Tallies._make([*changes, by_exit, closed_by]))
    of_those_that_stay = np.maximum.accumulate(by_exit[..., :0:-1], axis=-1)[..., ::-1]
    oldest = np.maximum(of_those_that_stay + times[:, None].astype(np.float32), 0)
    return Tallies._make([*changes[..., :-1].cumsum(-1, np.int32), oldest, closed_by])


def _lives(scenario: Scenario, arrivals: Arrivals, has_ids: bool, templates: Array | None) -> Lives:
    known = scenario.ages.size
    bounds = arrivals.bounds + known * np.arange(len(scenario) + 1)
    todays = (bounds[:-1, None] + np.arange(known)).ravel()
    is_to_come = np.ones(bounds[-1], bool)
    is_to_come[todays] = False

    def joined(of_today: ArrayLike | None, to_come: ArrayLike | None, dtype: type) -> Array:
        values: Array = np.zeros(bounds[-1], dtype)
        if of_today is not None:
            values[todays] = np.tile(of_today, len(scenario))
        if to_come is not None:
            values[is_to_come] = to_come
        return values

    fix_times = np.full(known, np.nan) if scenario.fix_times is None else scenario.fix_times
    return Lives(
        bounds=bounds,
        reported=joined(-scenario.ages, arrivals.times, float),
        like=joined(scenario.open_bugs if has_ids else None, templates, np.int32),
        is_moved_in=joined(None, arrivals.is_moved_in, bool),
        left=joined(fix_times, np.where(np.isinf(arrivals.times), np.inf, np.nan), float),
        is_deferred=joined(None, None, bool),
    )


def _draw_repair_times(scenario: Scenario, keys: Array, lives: Lives) -> None:
    repair, hazards = scenario.repair, scenario.hazards
    work = scenario.work_by(scenario.edges)
    begun = 0 if hazards is not None else 1 if scenario.crews else scenario.ages.size
    under_way = np.array(repair.phases_at(scenario.ages[:begun]), order="C")
    phases = under_way, np.array(repair.initial, order="C"), repair.generators
    free = np.zeros((len(scenario), scenario.crews or 0))
    surely_open = np.zeros((0, 0))
    if hazards is not None:
        surely_open = 1 - hazards.upper_bounds(lives.like[: scenario.ages.size], scenario.ages) * work[:, -1:]
    steps = scenario.edges, work
    _draw_repairs(keys, lives, scenario.ages.size, steps, phases, hazards, surely_open, free, scenario.stop_and_fix)


def draw_arrivals(scenario: Scenario, most: int, rng: np.random.Generator) -> Arrivals:
    """Simulate at most so many arrivals for each draw, from its own stream."""
    stream, edges = scenario.detections, scenario.edges
    if (gaps := stream.inter_arrival) is not None:
        first, most = gaps.phases_at(np.array([stream.quiet_for]))[:, 0], int(min(stream.faults.max(), most))
        until = edges[stream.rates.any(0).sum()]  # a freeze stops the stream
        return renewal_arrivals(gaps, first, random_streams.keys(rng, len(gaps)), until, most)
    exposures, found = running_total(stream.rates * np.diff(edges)), []
    for exposure, faults in zip(exposures, stream.faults, strict=True):
        if np.isinf(faults):
            points = rng.uniform(0, exposure[-1], min(rng.poisson(min(exposure[-1], 1e12)), most))
        else:
            share = -np.expm1(-exposure[-1])
            points = -np.log1p(-share * rng.random(min(rng.binomial(int(faults), share), most)))
        found.append(np.interp(np.sort(points), exposure, edges))
    return Arrivals(np.concatenate(found), np.cumsum([0, *map(len, found)]))


@dataclass(frozen=True)
class Simulation:
    """The solver that replicates each draw. Its noise widens the credible bands, but does not bias the mean."""

    scenario: Scenario
    rng: np.random.Generator
    is_exact = False

    @property
    def draws(self) -> int:
        return min(len(self.scenario), SIMULATED_DRAWS)

    def distribution(self, times: Array, dtype: type = np.float32) -> TransientDistribution:
        scenario = self.scenario
        counts = scenario.largest_count + 1
        bugs = scenario.ages.size + np.median(scenario.expected_detections) + 1
        replicates = int(np.clip(SIMULATED_BUGS / bugs / self.draws, FEWEST_REPLICATES, MOST_REPLICATES))
        values: Array = np.zeros((self.draws, times.size, 2, counts), dtype)
        for draw in range(self.draws):
            copies = scenario.of_draws(np.full(replicates, draw))
            arrivals = draw_arrivals(copies, 3 * MAX_BUGS, self.rng)
            tallies = simulate_queue(copies, arrivals, random_streams.keys(self.rng, replicates), times)
            outcomes = np.stack([tallies.open[:, 0], tallies.fixed[:, 0]], axis=-1).clip(max=counts - 1)
            np.add.at(values[draw], (np.arange(times.size)[:, None], np.arange(2), outcomes), 1 / replicates)
        return TransientDistribution(times, scenario.crews, values, 0.0, SIMULATION)

    def at_most_open(self, times: Array, bound: int) -> Array:
        return self.distribution(times).at_most_open(bound)
