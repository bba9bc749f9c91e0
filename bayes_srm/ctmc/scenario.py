"""Everything that the queue needs for each posterior draw."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_srm.ctmc.competing_risks import CompetingRisks
from bayes_srm.ctmc.hazards import Hazards, Rows
from bayes_srm.models.repair.crews import MAX_BUGS, CrewCount, check_size
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.utils.arrays import running_total


class Arrivals(NamedTuple):
    """New bugs one by one. Those of draw d are `times[bounds[d] : bounds[d + 1]]`."""

    times: np.ndarray  # infinite for one that is kept out
    bounds: np.ndarray
    is_moved_in: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Detections:
    """The stream of new bugs. It is Poisson, unless `faults` is finite, which makes it Jelinski and Moranda's.

    With `inter_arrival` it is a renewal process.
    """

    rates: np.ndarray  # for each draw and step; under Jelinski–Moranda, for each fault left
    faults: np.ndarray  # for each draw; infinite if they never run out
    inter_arrival: PhaseBatch | None = None
    quiet_for: float = 0.0  # the age of the current gap

    @classmethod
    def none(cls, draws: int, edges: np.ndarray) -> "Detections":
        return cls(np.zeros((draws, edges.size - 1)), np.zeros(draws))

    @cached_property
    def phases(self) -> PhaseBatch:
        return self.inter_arrival or PhaseBatch.repeating(PhaseType.erlang(1, 1.0), len(self.rates))

    def of_draws(self, rows: Rows) -> "Detections":
        inter_arrival = None if self.inter_arrival is None else self.inter_arrival[rows]
        return Detections(self.rates[rows], self.faults[rows], inter_arrival, self.quiet_for)

    def level_rates(self, draw: int, most: int) -> np.ndarray:
        """Give what multiplies the detection rates after 0, 1, ..., `most` detections."""
        left = self.faults[draw] - np.arange(most + 1.0)
        return left.clip(0, 1 if self.inter_arrival or np.isinf(left[0]) else None)

    def expected(self, exposure: np.ndarray, draw: int | slice = slice(None)) -> np.ndarray:
        """Give the detections that so much of the integral of the rates brings, where there is no `inter_arrival`."""
        finite = np.isfinite(faults := self.faults[draw])
        return np.where(finite, np.where(finite, faults, 0) * -np.expm1(-exposure), exposure)


@dataclass(frozen=True, eq=False)
class Scenario:
    edges: np.ndarray  # of the steps, from 0, which is now
    detections: Detections
    repair: PhaseBatch
    speeds: np.ndarray  # of repair, for each draw and step
    crews: CrewCount
    ages: np.ndarray  # for each open bug, how long it has been under repair; with crews, only the first has begun
    hazards: Hazards | None = None  # with unlimited crews, where strata multiply the hazard of `repair`
    open_bugs: np.ndarray | None = None  # the id of each, where they are known
    stop_and_fix: bool = False  # the stream stands still while a bug is open; `speeds` are then constant
    risks: CompetingRisks | None = None  # in an endgame, in place of `repair`, `speeds` and `hazards`
    fix_times: np.ndarray | None = None  # for each open bug, when its fix is known to land; NaN where it is not

    def __len__(self) -> int:
        return len(self.repair)

    def of_draws(self, rows: Rows) -> "Scenario":
        return replace(
            self,
            detections=self.detections.of_draws(rows),
            repair=self.repair[rows],
            speeds=self.speeds[rows],
            hazards=self.hazards and self.hazards.of_draws(rows),
            risks=self.risks and self.risks.of_draws(rows),
        )

    def without_fixed_now(self) -> "Scenario":
        """Take out the bugs whose fix time is 0, as a deferral's is. The chain of crews can then be solved."""
        if self.fix_times is None:
            return self
        stays = self.fix_times != 0
        fix_times = None if np.isnan(self.fix_times[stays]).all() else self.fix_times[stays]
        open_bugs = None if self.open_bugs is None else self.open_bugs[stays]
        return replace(self, ages=self.ages[stays], open_bugs=open_bugs, fix_times=fix_times)

    def integral(self, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The integral of stepwise `rates`, which have a row for each draw, up to each of `times`."""
        at_edges = running_total(rates * np.diff(self.edges))
        step = (np.searchsorted(self.edges, times) - 1).clip(0, self.edges.size - 2)
        return np.ascontiguousarray(at_edges[:, step] + rates[:, step] * (times - self.edges[step]))

    def work_by(self, times: np.ndarray) -> np.ndarray:
        """The integral of each draw's speed up to each of `times`."""
        return self.integral(self.speeds, times)

    def states(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Give the probabilities that each of today's bugs is still open, and that it is deferred.

        The crews must be unlimited.

        Axes: draw; time; bug. The second is None where no bug is ever deferred.
        """
        deferred = None
        if self.risks is None:
            survival = self._survival(times)
        else:
            assert self.open_bugs is not None
            survival, fixed = self.risks.states_of_open_bugs(self.open_bugs, self.ages, times)
            deferred = (1 - survival - fixed).clip(0)
        if self.fix_times is None:
            return survival, deferred
        is_known = ~np.isnan(self.fix_times)
        survival = np.where(is_known, times[:, None] < self.fix_times, survival)
        return survival, None if deferred is None else deferred * ~is_known

    def _survival(self, times: np.ndarray) -> np.ndarray:
        work, shape = self.work_by(times), (len(self), self.ages.size)
        if self.hazards is not None:
            strata = np.broadcast_to(self.hazards.strata[self.open_bugs], shape)
            return self.hazards.survival(strata, np.broadcast_to(self.ages, shape), np.zeros(shape), work)
        probabilities = np.minimum(self.repair.lasting(work) @ self.repair.phases_at(self.ages).swapaxes(1, 2), 1)
        probabilities[work == 0] = 1  # today's count is a fact, whatever the rounding
        return probabilities

    @cached_property
    def expected_detections(self) -> np.ndarray:
        """The detections that each draw expects by the last edge. For a renewal stream this is rough."""
        stream, total = self.detections, self.detections.rates @ np.diff(self.edges)
        if stream.inter_arrival is not None:
            return np.minimum(total / stream.inter_arrival.means, stream.faults)
        return stream.expected(total)

    @cached_property
    def most_detections(self) -> np.ndarray:
        """A number of detections that each draw is all but sure not to pass. What passes it is counted as lost."""
        mean, stream = np.minimum(self.expected_detections, 1e9), self.detections
        most = mean + 6.5 * np.sqrt(mean) + 12 if stream.inter_arrival is None else 2 * mean + 20 * np.sqrt(mean) + 40
        return np.minimum(most, stream.faults).astype(int)

    @property
    def largest_count(self) -> int:
        """The largest number of bugs that a solver tells apart from larger ones."""
        check_size(self.ages.size + np.median(self.expected_detections))
        return self.ages.size + int(min(np.quantile(self.most_detections, 0.995, method="higher"), 3 * MAX_BUGS))
