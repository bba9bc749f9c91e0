"""The queue with a limited number of crews, M_t/PH/c or PH/PH/c, solved by uniformisation one draw at a time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_srm.ctmc.generator import MAX_LOCAL_STATES, Moves, build_moves, local_states
from bayes_srm.ctmc.poisson_binomial import count_distribution, plus_count
from bayes_srm.ctmc.scenario import Scenario
from bayes_srm.ctmc.transient import UNIFORMISATION, TransientDistribution
from bayes_srm.ctmc.uniformisation import solve
from bayes_srm.utils.threads import map_threads

# All three were chosen by hand, to bound memory and time.
MAX_STATES = 40_000_000  # in one draw's state: with its two copies, under 1 GB
MOST_SHARING = 10
IDLE_RISK = 1e-6  # the most error that leaving out idle crews may add
# Chosen by hand. Work is in state updates: a few seconds on two cores, and what Python spends on each draw.
WORK, WORK_OF_A_CALL = 5e8, 5e4


class Steps(NamedTuple):
    """The rates of the chain in each step of time.

    Between `edges`, repair and detection run at `speeds`; after d detections, the next at `level_rates[d]` too.
    """

    edges: np.ndarray
    speeds: np.ndarray
    level_rates: np.ndarray


class Uniformisation:
    is_exact = True

    def __init__(self, scenario: Scenario, crews: int, budget: float = WORK) -> None:
        self.scenario = scenario
        self.crews = crews
        self.open = scenario.ages.size
        self.size = local_states(crews, scenario.repair.layout.phases, scenario.detections.phases.layout.phases)
        levels = scenario.most_detections + 2.0
        self._repairing = scenario.repair.phases_at(np.append(scenario.ages, 0)[:1])
        self._detecting = scenario.detections.phases.phases_at(np.array([scenario.detections.quiet_for]))
        self._fits_in_memory = levels * (self.open + levels) * self.size < MAX_STATES
        self._only_clears = not scenario.detections.rates.any()
        work = self._clearing_work() if self._only_clears else self._work() + WORK_OF_A_CALL
        # A rare, vast draw is counted as lost, so as not to hold up the rest.
        self._is_vast = (work > max(WORK, 30 * np.median(work))) & (not self._only_clears)
        self.draws = int(np.searchsorted(np.where(self._is_vast, 0, work).cumsum(), budget, "right"))

    def distribution(self, times: np.ndarray, dtype: type = np.float32) -> TransientDistribution:
        counts = self.scenario.largest_count + 1
        values: np.ndarray = np.zeros((self.draws, times.size, 2, counts), dtype)

        def solve_draw(draw: int) -> float:
            if self._is_vast[draw]:
                return 1.0
            values[draw] = probabilities = self._probabilities(draw, times, counts)
            return float(1 - probabilities[:, 0].sum(1).min())

        lost = max(float(np.mean(map_threads(solve_draw, range(self.draws)))), 0.0)
        return TransientDistribution(times, self.crews, values, lost, UNIFORMISATION)

    def at_most_open(self, times: np.ndarray, bound: int) -> np.ndarray:
        return self._cleared(times, bound) if self._only_clears else self.distribution(times).at_most_open(bound)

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

    def _cleared(self, times: np.ndarray, all_but: int) -> np.ndarray:
        """A long queue is slow to solve, so there a few draws of the speed share one of the repair time."""
        scenario, sharing = self.scenario, self._sharing

        def solve_group(first: int) -> np.ndarray:
            work = scenario.of_draws(slice(first, first + sharing)).work_by(times)
            distinct, place = np.unique(work.ravel(), return_inverse=True)
            probabilities = self._without_detections(first, self.open, distinct, min(all_but, self.open) + 2)
            return probabilities[:, 0, :-1].sum(1)[place].reshape(work.shape)

        return np.concatenate(map_threads(solve_group, range(0, self.draws, sharing)))[: self.draws].clip(max=1)

    @property
    def _sharing(self) -> int:
        return min(self.open // 100 + 1, MOST_SHARING)

    def _clearing_work(self) -> np.ndarray:
        """Estimate, for each draw, about how many times `_cleared` will update a state."""
        repair = self.scenario.repair
        leaving = -repair.generators.diagonal(axis1=1, axis2=2)
        # The chain runs until even its slowest phase has emptied.
        jumps = (self.open * repair.means + 30 * self.crews / leaving.min(1)) * leaving.max(1)
        waiting = min(15 * np.sqrt(self.open), self.open) + 300  # and what a jump costs anyway
        return jumps * waiting * self.size / self._sharing / 2 + (0 if self.size <= MAX_LOCAL_STATES else np.inf)

    def _probabilities(self, draw: int, times: np.ndarray, counts: int) -> np.ndarray:
        """Axes: time; open or fixed; count."""
        scenario, stream = self.scenario, self.scenario.detections
        if self.open > self.crews and stream.inter_arrival is None and not scenario.stop_and_fix:
            probabilities, risk = self._if_never_idle(draw, times, counts)
            if risk < IDLE_RISK:
                return probabilities * (1 - risk)  # so that the error shows as lost probability
        if not self._fits_in_memory[draw]:  # `_work` expected the shorter way; this draw counts as lost
            return np.zeros((times.size, 2, counts))
        speeds = np.column_stack([scenario.speeds[draw], stream.rates[draw]])
        steps = Steps(scenario.edges, speeds, stream.level_rates(draw, scenario.most_detections[draw]))
        return self._solve(draw, self.open, steps, times, counts)

    def _if_never_idle(self, draw: int, times: np.ndarray, counts: int) -> tuple[np.ndarray, float]:
        """Solve one draw on the assumption that no crew is ever idle.

        While every crew stays busy, fixes and detections are independent.

        Also bounds the probability that one idles.
        """
        scenario, stream = self.scenario, self.scenario.detections
        # These stand in for the new bugs that keep the crews busy, and are taken off the count again.
        extra = min(int(scenario.most_detections[draw]), counts)
        grid, faults = np.union1d(scenario.edges, times), stream.faults[draw]
        found = stream.expected(scenario.integral(stream.rates[[draw]], grid)[0], draw)
        work = scenario.integral(scenario.speeds[[draw]], grid)[0]
        backlog = self.open + extra
        left, fixed = np.moveaxis(self._without_detections(draw, backlog, work, backlog + 1), 1, 0)
        # At no time in a step are fewer open than with the fixes by its end, and the detections by its start.
        fewest = plus_count(left[1:].copy(), found[:-1], np.full(grid.size - 1, faults), extra + self.crews)
        at = np.searchsorted(grid, times)
        still_open = count_distribution(left[at], found[at], faults, counts + extra)[:, extra:]
        all_fixed = count_distribution(fixed[at], np.zeros(at.size), np.zeros(1), counts)
        return np.stack([still_open, all_fixed], 1), float(fewest.sum() + left[-1, : self.crews].sum())

    def _work(self) -> np.ndarray:
        """Estimate, for each draw, about how many times the solver will update a state; infinite if they
        would not fit.
        """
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
        """Give, for each draw, a generous guess of how far the backlog may sink below today's."""
        scenario, widths = self.scenario, np.diff(self.scenario.edges)
        fixes = self.crews * (scenario.speeds * widths).cumsum(1) / scenario.repair.means[:, None]
        steps = scenario.detections.rates * widths * np.isinf(scenario.detections.faults)[:, None]
        found = steps.cumsum(1) - steps
        return (fixes - found + 6 * np.sqrt(fixes * scenario.repair.variations[:, None] ** 2 + found)).max(1) + 10
