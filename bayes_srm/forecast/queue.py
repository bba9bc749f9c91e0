"""The repair queue of a forecast: its simulated paths, and its draws for the Markov chain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_srm.ctmc.scenario import Detections, Scenario
from bayes_srm.ctmc.simulation import Counted, Tallies, simulate_queue
from bayes_srm.ctmc.unlimited_crews import ClosedForm
from bayes_srm.forecast.endgame import EndgamePaths
from bayes_srm.forecast.failures import MAX_ARRIVALS
from bayes_srm.forecast.groups import Members
from bayes_srm.forecast.inflow import Inflow
from bayes_srm.forecast.repairs import RepairPaths
from bayes_srm.forecast.steps import PATHS, edges_until
from bayes_srm.forecast.what_if import WhatIf
from bayes_srm.utils.threads import map_threads

Array = np.ndarray
Exits = RepairPaths | EndgamePaths
# Bounds on time and memory. One question follows so many bugs over all its paths, in a few tenths of a second.
BUGS_FOLLOWED = 2_000_000
FEWEST_PATHS = 400
BUGS_AT_ONCE = 100_000
COUNTS_AT_ONCE = 200_000
CLOSING_DRAWS = 1000
MOST_DAILY_STEPS = 60
FLOWS = ("new", "moved_in", "fixed", "deferred")


@dataclass(frozen=True, eq=False)
class Queue:
    """Bugs that come by an `inflow`, and leave by `exits`. Times count from the end of the observation."""

    inflow: Inflow
    exits: Exits
    what_if: WhatIf = WhatIf()
    fix_times: Array | None = None  # for each of today's open bugs, when its fix is known to land, or NaN
    ages: Array | None = None  # of those bugs since they were filed, where the exits count from their coming

    def follow(
        self,
        times: Array,
        selections: Sequence[Members | None] = (None,),
        most_draws: int = PATHS,
        flows: bool = True,
        ages: bool = False,
    ) -> Tallies:
        """Count some selections of the bugs, of which None is all, at ascending times. Each path may have its own.

        Where there are many bugs, only the first paths are followed. The `flows` and the greatest `ages` are kept
        only if they are wanted.
        """
        groups, counted = self.inflow.groups, None
        if groups is not None and self.exits.open_bugs is not None:
            counted = Counted.of(np.column_stack([groups.kinds_counted(each) for each in selections]))
        return self._simulate(times, counted, len(selections), most_draws, flows, ages)

    def open_in_each_group(self, codes: Array, time: float) -> Array:
        """Count the bugs open then, with a column for each group. `codes` has the groups by id."""
        counted = Counted(np.arange(3 * codes.size + 1), np.tile(codes.clip(0), 3), int(codes.max()) + 1)
        return self._simulate(np.array([time]), counted, counted.width, PATHS, False, False).open[..., 0]

    def _simulate(
        self, times: Array, counted: Counted | None, width: int, most_draws: int, flows: bool, ages: bool
    ) -> Tallies:
        until = float(times.max())
        coming = self.inflow.by(until)[:, 0]
        bugs = self.exits.ages.size + np.minimum(coming, MAX_ARRIVALS).mean() + 1
        draws = int(np.clip(BUGS_FOLLOWED / bugs, FEWEST_PATHS, most_draws))
        at_once = int(np.clip(min(BUGS_AT_ONCE / bugs, COUNTS_AT_ONCE / width / times.shape[-1]), 1, 1000))
        flooding = self.inflow.by(np.minimum(times, self.inflow.freeze)) if coming.max() > MAX_ARRIVALS else None
        edges = edges_until(np.union1d(self.exits.edges, self.what_if.speed_changes), until)
        self.exits.prepare()
        if counted and self.inflow.groups:
            self.inflow.groups.prepare()

        def follow(first: int) -> Tallies:
            rows = slice(first, min(first + at_once, draws))
            arrivals, kinds = self.inflow.arrivals(rows, until, with_kinds=counted is not None)
            scenario = self._scenario(edges, rows, Detections.none(rows.stop - first, edges))
            own_times = times[rows] if times.ndim > 1 else times
            tallies = simulate_queue(scenario, arrivals, self.exits.keys[rows], own_times, counted, kinds, self.ages)
            if flooding is not None:  # more bugs than are followed: the rest stay open, and count against every limit
                flood = (flooding[rows] - np.diff(arrivals.bounds)[:, None]).clip(0, 2**30)[:, None].astype(np.int32)
                tallies = tallies._replace(open=tallies.open + flood, new=tallies.new + flood)
            counts = list(tallies[:-1])
            if counted is None:  # one column served for all
                counts = [each.repeat(width, axis=1) for each in counts]
            wanted = ["open", *(FLOWS if flows else ()), *(["oldest"] if ages else [])]
            kept = [x if name in wanted else x[:, :0].copy() for name, x in zip(Tallies._fields, counts, strict=False)]
            return Tallies._make([*kept, tallies.closed_by])

        parts = map_threads(follow, range(0, draws, at_once))
        return Tallies._make(np.concatenate(each) for each in zip(*parts, strict=True))

    def exit_probabilities(self, time: float) -> Array:
        """Give two rows: the probability that each of today's bugs is fixed by then, and that it is deferred."""
        if self.exits.crews:  # there is no closed form, and no deferral
            return np.outer([1, 0], (self.follow(np.array([time])).closed_by == 0).mean(0))
        draws = int(np.clip(BUGS_FOLLOWED / (self.exits.ages.size + 1), FEWEST_PATHS, CLOSING_DRAWS))
        return ClosedForm(self.scenario(time, draws, with_arrivals=False)).exit_probabilities(time)

    def scenario(self, times: Array | float, draws: int, with_arrivals: bool = True) -> Scenario:
        """Give the first draws to the Markov chain, up to the last of `times`. A step ends at each of them."""
        until = max(float(np.max(times)), 1e-9 * self.exits.edges[1])
        steps = np.r_[self.exits.edges, self.inflow.freeze, self.what_if.speed_changes]
        if isinstance(self.exits, EndgamePaths):  # bugs that come just before a sweep fare unlike those just after
            steps = np.append(steps, np.arange(0, until, np.ceil(until / MOST_DAILY_STEPS)))
        edges = np.union1d(steps[steps < until], np.append(times, until))
        stream = self.inflow.stream(edges, draws) if with_arrivals else Detections.none(draws, edges)
        return self._scenario(edges, slice(draws), stream)

    def _scenario(self, edges: Array, rows: slice, stream: Detections) -> Scenario:
        return replace(self.exits.scenario(edges, rows, self.what_if, stream), fix_times=self.fix_times)
