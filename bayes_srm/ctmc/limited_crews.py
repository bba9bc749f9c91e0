"""The queue with a limited number of crews, M_t/PH/c or PH/PH/c, solved by uniformisation one draw at a time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_srm.ctmc.generator import MAX_LOCAL_STATES, Moves, build_moves, local_states
from bayes_srm.ctmc.scenario import Scenario, add_counts, count_pmf, resized
from bayes_srm.ctmc.uniformisation import solve
from bayes_srm.utils.threads import map_threads

# All three were chosen by hand, to bound memory and time.
MAX_STATES = 40_000_000  # in one draw's state: with its two copies, under 1 GB
MOST_SHARING = 10
IDLE_RISK = 1e-6  # the most error that leaving out idle crews may add


class Steps(NamedTuple):
    """Between `edges`, repair and detection run at `speeds`; after d detections, the next at `level_rates[d]` too."""

    edges: np.ndarray
    speeds: np.ndarray
    level_rates: np.ndarray


class CrewQueue:
    def __init__(self, scenario: Scenario, crews: int) -> None:
        self.scenario, self.crews, self.open = scenario, crews, scenario.ages.size
        self.size = local_states(crews, scenario.repair.layout.phases, scenario.detections.phases.layout.phases)
        levels = scenario.most_detections + 2.0
        self._repairing = scenario.repair.phases_at(np.append(scenario.ages, 0)[:1])
        self._detecting = scenario.detections.phases.phases_at(np.array([scenario.detections.quiet_for]))
        self._fits_in_memory = levels * (self.open + levels) * self.size < MAX_STATES

    @cached_property
    def moves(self) -> Moves:
        return build_moves(
            self.scenario.detections.phases, self.scenario.repair, self.crews, self.scenario.stop_and_fix
        )

    def _solve(self, draw: int, backlog: int, steps: Steps, times: np.ndarray, counts: int) -> np.ndarray:
        repairing = self._repairing[draw, 0]
        detecting = self._detecting[draw, 0]
        start = self.moves.start(min(backlog, self.crews), repairing, self.scenario.repair.initial[draw], detecting)
        # A step in which nothing changes need not restart the series.
        changes = np.append(True, (steps.speeds[1:] != steps.speeds[:-1]).any(1))
        merged = np.append(steps.edges[:-1][changes], steps.edges[-1]), steps.speeds[changes]
        chain = self.moves.table, self.moves.rates[draw], self.moves.busy
        return solve(*chain, start, backlog, steps.level_rates, *merged, np.array(times, float), counts)

    def _without_detections(self, draw: int, backlog: int, work: np.ndarray, counts: int) -> np.ndarray:
        """A changing speed is then only a change of clock, to the ascending `work` done."""
        steps = Steps(np.array([0, work[-1]]), np.array([[1.0, 0.0]]), np.zeros(1))
        return self._solve(draw, backlog, steps, work, counts)

    def cleared(self, times: np.ndarray, all_but: int) -> np.ndarray:
        """A long queue is slow to solve, so there a few draws of the speed share one of the repair time."""
        scenario, sharing = self.scenario, self._sharing

        def solve_group(first: int) -> np.ndarray:
            work = scenario.of_draws(slice(first, first + sharing)).work_by(times)
            distinct, place = np.unique(work.ravel(), return_inverse=True)
            probabilities = self._without_detections(first, self.open, distinct, min(all_but, self.open) + 2)
            return probabilities[:, 0, :-1].sum(1)[place].reshape(work.shape)

        return np.concatenate(map_threads(solve_group, range(0, len(scenario), sharing)))

    @property
    def _sharing(self) -> int:
        return min(self.open // 100 + 1, MOST_SHARING)

    def clearing_work(self) -> float:
        """As `work`, for all the draws of `cleared`."""
        repair = self.scenario.repair
        leaving = -repair.generators.diagonal(axis1=1, axis2=2)
        # The chain runs until even its slowest phase has emptied.
        jumps = (self.open * repair.means + 30 * self.crews / leaving.min(1)) * leaving.max(1)
        waiting = min(15 * np.sqrt(self.open), self.open) + 300  # and what a jump costs anyway
        return float(jumps.sum() * waiting * self.size / self._sharing / 2) if self.size <= MAX_LOCAL_STATES else np.inf

    def probabilities(self, draw: int, times: np.ndarray, counts: int) -> np.ndarray:
        """Axes: time; open or fixed; count."""
        scenario, stream = self.scenario, self.scenario.detections
        if self.open > self.crews and stream.inter_arrival is None and not scenario.stop_and_fix:
            probabilities, risk = self._if_never_idle(draw, times, counts)
            if risk < IDLE_RISK:
                return probabilities * (1 - risk)  # so that the error shows as lost probability
        if not self._fits_in_memory[draw]:  # `work` expected the shorter way; this draw counts as lost
            return np.zeros((times.size, 2, counts))
        speeds = np.column_stack([scenario.speeds[draw], stream.rates[draw]])
        steps = Steps(scenario.edges, speeds, stream.level_rates(draw, scenario.most_detections[draw]))
        return self._solve(draw, self.open, steps, times, counts)

    def _if_never_idle(self, draw: int, times: np.ndarray, counts: int) -> tuple[np.ndarray, float]:
        """While every crew stays busy, fixes and detections are independent.

        Also bounds the probability that one idles.
        """
        scenario, stream = self.scenario, self.scenario.detections
        # These stand in for the new bugs that keep the crews busy, and are taken off the count again.
        extra = min(int(scenario.most_detections[draw]), counts)
        grid, faults = np.union1d(scenario.edges, times), stream.faults[draw]
        exposure = scenario.accumulated(stream.rates[draw], grid)
        found = count_pmf(stream.expected(exposure, draw), faults, counts + extra)
        work, backlog = scenario.accumulated(scenario.speeds[draw], grid), self.open + extra
        left, fixed = np.moveaxis(self._without_detections(draw, backlog, work, backlog + 1), 1, 0)
        # At no time in a step are fewer open than with the fixes by its end, and the detections by its start.
        risk = add_counts(left[1:], found[:-1])[:, : extra + self.crews].sum() + left[-1, : self.crews].sum()
        at = np.searchsorted(grid, times)
        still_open = add_counts(left[at], found[at])[:, extra:]
        return np.stack([still_open, resized(fixed[at], counts)], 1), float(risk)

    def work(self) -> np.ndarray:
        """For each draw, about how many times the solver will update a state; infinite if they would not fit."""
        scenario, stream = self.scenario, self.scenario.detections
        if self.size > MAX_LOCAL_STATES:
            return np.full(len(scenario), np.inf)
        widths, found = np.diff(scenario.edges), scenario.expected_detections
        effort, means = scenario.speeds @ widths, scenario.repair.means
        jumps = self.crews * effort * -scenario.repair.generators.min((1, 2)) + 10 * widths.size
        stays_busy = (self._deepest_fall() < self.open - self.crews) & (stream.inter_arrival is None)
        detecting = (
            found
            if stream.inter_arrival is None
            else (stream.rates @ widths) * -stream.inter_arrival.generators.min((1, 2))
        )
        jumps += np.where(stays_busy, 0, detecting)
        fixes = np.minimum(self.crews * effort / means, self.open + found)
        spread = 15 * np.sqrt(fixes) + 10
        levels = np.where(stays_busy, 1, np.minimum(10 * np.sqrt(found) + 5, scenario.most_detections + 1))
        waiting = np.minimum(spread, np.maximum(self.open + scenario.most_detections - self.crews, 1))
        waiting = (
            np.full(len(scenario), 30) if scenario.stop_and_fix else waiting
        )  # none waits, but a level costs as much
        return np.where(stays_busy | self._fits_in_memory, jumps * levels * waiting * self.size / 2, np.inf)

    def _deepest_fall(self) -> np.ndarray:
        """For each draw, a generous guess of how far the backlog may sink below today's."""
        scenario, widths = self.scenario, np.diff(self.scenario.edges)
        fixes = self.crews * (scenario.speeds * widths).cumsum(1) / scenario.repair.means[:, None]
        steps = scenario.detections.rates * widths * np.isinf(scenario.detections.faults)[:, None]
        found = steps.cumsum(1) - steps
        return (fixes - found + 6 * np.sqrt(fixes * scenario.repair.variations[:, None] ** 2 + found)).max(1) + 10
