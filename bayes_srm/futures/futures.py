"""The futures of an assessment on the calendar: failures, and the bugs that they leave open."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.backlog.scenario import Scenario
from bayes_srm.backlog.solvers.simulation import Arrivals, Grouped, fixed_by
from bayes_srm.backlog.what_if import WhatIf
from bayes_srm.futures.failures import MAX_ARRIVALS, FailurePaths
from bayes_srm.futures.groups import GroupPaths
from bayes_srm.futures.renewals import RenewalPaths
from bayes_srm.futures.repairs import RepairPaths
from bayes_srm.futures.steps import DRAWS, edges_until
from bayes_srm.threads import map_threads

BUGS_FOLLOWED, FEWEST_DRAWS = 2_000_000, 400  # for one question, over all its draws: a few tenths of a second
BUGS_AT_ONCE = 200_000


class Queue(NamedTuple):
    """A row for each of the first draws, and a column for each time."""

    open: np.ndarray
    fixed: np.ndarray


@dataclass(frozen=True, eq=False)
class Futures:
    """Row i of every result is the same future. Times count from the end of the observation, in the log's unit.

    A plan or a what-if reads the same paths in another way, and shares them.
    """

    failures: FailurePaths
    repairs: RepairPaths | None = None
    detections: FailurePaths | RenewalPaths | None = None  # of the backlog, where they are not the failures
    past_effort: float = 1.0  # for each unit of time, where the fits are on the effort clock
    planned_effort: float = 1.0
    what_if: WhatIf = WhatIf()
    groups: GroupPaths | None = None
    unplanned: FailurePaths | None = None  # where `failures` follow a plan for the covariates

    @property
    def as_usual(self) -> "Futures":
        """With covariates as in the past. Criteria are judged so, or planning less would make a release look safer."""
        return self if self.unplanned is None else replace(self, failures=self.unplanned, unplanned=None)

    def new_failures(self, times: ArrayLike, among: np.ndarray | None = None) -> np.ndarray:
        """`among` marks the groups to count, here and below."""
        return self._among(self.failures.by(np.multiply(times, self.planned_effort)), among)

    def _among(self, totals: np.ndarray, chosen: np.ndarray | None) -> np.ndarray:
        return totals if chosen is None or self.groups is None else self.groups.among(totals, chosen)

    def intensity(self, times: ArrayLike) -> np.ndarray:
        return self.failures.intensity(np.multiply(times, self.planned_effort)) * self.planned_effort

    def time_to_next_failure(self) -> np.ndarray:
        return self.failures.first() / self.planned_effort

    def intensity_in_use(self, releases: np.ndarray) -> np.ndarray:
        return self.as_usual.failures.intensity(releases * self.planned_effort) * self.past_effort

    def before_and_after(
        self, releases: np.ndarray, use: float, expected: bool = False, among: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Failures in test until each release, and in so much `use` after it.

        Use runs at the past average effort, whatever the plan: testing less must not make a release look safer.
        """
        tested, paths = releases * self.planned_effort, self.as_usual.failures
        totals = (paths.expected_by if expected else paths.by)([*tested, *tested + use * self.past_effort])
        totals = self._among(totals, among)
        return totals[:, : tested.size], totals[:, tested.size :] - totals[:, : tested.size]

    @property
    def _source(self) -> tuple[FailurePaths | RenewalPaths, float]:
        """Of the backlog's detections, and how fast its clock runs."""
        return (self.detections, 1.0) if self.detections else (self.failures, self.planned_effort)

    def queue(self, times: np.ndarray, most_draws: int = DRAWS, among: np.ndarray | None = None) -> Queue:
        """At ascending `times`. Where there are many bugs, only the first draws are followed."""
        source, pace = self._source
        found = source.by(times * pace)
        if among is None or self.groups is None:
            known, fixed = self._repairs.repair.ages.size, self._fixed(times, found, most_draws)[:, 0]
        else:
            known, fixed = among[self.groups.still_open].sum(), self._fixed(times, found, most_draws, 1 - among)[:, 0]
        return Queue(known + self._among(found[: len(fixed)], among) - fixed, fixed)

    def open_in_each_group(self, groups: GroupPaths, time: float) -> np.ndarray:
        source, pace = self._source
        found = source.by(time * pace)
        fixed = self._fixed(np.array([time]), found, DRAWS, np.arange(groups.size))[..., 0]
        return np.bincount(groups.still_open, minlength=groups.size) + groups.each(found[: len(fixed), 0]) - fixed

    def _fixed(
        self, times: np.ndarray, found: np.ndarray, most_draws: int, columns: np.ndarray | None = None
    ) -> np.ndarray:
        """`columns` says where each group's fixes are tallied."""
        repairs, (source, pace), groups = self._repairs, self._source, self.groups
        if groups is not None and groups.still_open.size != repairs.repair.ages.size:  # stated, so of no known group
            groups = None
        bugs = repairs.repair.ages.size + np.minimum(found[:, -1], MAX_ARRIVALS).mean() + 1
        draws = int(np.clip(BUGS_FOLLOWED / bugs, FEWEST_DRAWS, most_draws))
        at_once, edges = int(np.clip(BUGS_AT_ONCE / bugs, 1, 1000)), edges_until(repairs.edges, times[-1])
        repairs.prepare()
        if groups:
            groups.prepare()

        def grouped(paths: GroupPaths, rows: slice, counts: np.ndarray) -> Grouped:
            speeds, *table = paths.speeds or (np.zeros((0, 0, 0)), *np.zeros((3, 0)))
            tallied = np.zeros(paths.size, int) if columns is None else columns
            arriving = paths.of_first(counts, rows)
            return Grouped(paths.still_open, arriving, tallied, repairs.repair.ages, speeds[rows], *table)

        def follow(first: int) -> np.ndarray:
            rows = slice(first, min(first + at_once, draws))
            scenario, (at, bounds) = (
                repairs.scenario(edges, rows, self.what_if),
                source.arrivals(rows, times[-1] * pace),
            )
            if scenario.crews or groups:
                at = np.concatenate([np.sort(own) for own in np.split(at, bounds[1:-1])])
            by_group = grouped(groups, rows, np.diff(bounds)) if groups else None
            return fixed_by(scenario, Arrivals(at / pace, bounds), repairs.keys[rows], times, by_group)

        return np.concatenate(map_threads(follow, range(0, draws, at_once)))

    def scenario(self, until: float, draws: int, with_detections: bool = True) -> Scenario:
        """The first draws, for the queue's Markov chain."""
        repairs, (source, pace) = self._repairs, self._source
        edges = np.append(repairs.edges[repairs.edges < until], until)
        if not with_detections:
            return repairs.scenario(edges, slice(draws), self.what_if)
        stream = source.stream(edges * pace, draws)
        return repairs.scenario(edges, slice(draws), self.what_if, replace(stream, rates=stream.rates * pace))

    @property
    def _repairs(self) -> RepairPaths:
        assert self.repairs is not None, "only an assessment with a backlog is asked about it"
        return self.repairs
