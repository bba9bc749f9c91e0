"""Posterior predictive draws of the repair side: each path's repair time distribution, and its time-varying rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_srm.ctmc.hazards import Hazards
from bayes_srm.ctmc.scenario import Detections, Scenario
from bayes_srm.domain.log import FailureLog
from bayes_srm.forecast.steps import NEAR_REACH, PATHS, RECENT_BUGS, step_edges
from bayes_srm.forecast.what_if import WhatIf
from bayes_srm.inference.density import Draws
from bayes_srm.models.repair.crews import CrewCount
from bayes_srm.models.repair.duration_draws import DurationDraws
from bayes_srm.models.repair.durations import DurationFit
from bayes_srm.models.repair.hierarchical import band_ends, draw_hazard_ratios
from bayes_srm.models.repair.model import Repair, life_table
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.utils.pickling import WithoutCaches
from bayes_srm.utils.random_streams import keys
from bayes_srm.utils.randomness import generator

HAZARD_POINTS = 140  # chosen by hand: the ages are then an eighth apart


@dataclass(frozen=True, eq=False)
class RepairPaths(WithoutCaches):
    repair: Repair
    observed_period: float
    seed: int
    log: FailureLog | None = None  # where its bugs fall into strata, by its groups or by the `members` of limits
    members: tuple[np.ndarray, ...] = ()

    @cached_property
    def edges(self) -> np.ndarray:
        return step_edges(self.observed_period, getattr(self.repair.varying_rate, "week", None))

    @cached_property
    def _parameters(self) -> Draws:
        fit = self.repair.times
        return fit.posterior.spread(PATHS, generator(self.seed, "repair")) if isinstance(fit, DurationFit) else {}

    @cached_property
    def times(self) -> PhaseBatch:
        fit = self.repair.times
        if isinstance(fit, DurationDraws):
            return fit.draws(PATHS, generator(self.seed, "repair"))
        return fit.model.batch(self._parameters) if isinstance(fit, DurationFit) else PhaseBatch.repeating(fit, PATHS)

    @cached_property
    def open_bugs(self) -> np.ndarray | None:
        """The id of each of today's bugs, where the log has a table of them and their number was not just stated."""
        if self.log is None or self.log.bugs is None or self.log.open != self.repair.ages.size:
            return None
        return np.flatnonzero(self.log.bugs.own & self.log.bugs.is_open)

    @cached_property
    def hazards(self) -> Hazards | None:
        log, fit = self.log, self.repair.times
        if log is None or log.bugs is None or self.repair.features is None or not isinstance(fit, DurationFit):
            return None
        table, strata = life_table(log, fit.model, self.repair.features, self.members)
        if len(table.fixes) == 1:
            return None
        wanted, own = np.unique(strata[log.bugs.own], return_inverse=True)
        by_id = np.zeros(log.bugs.size, own.dtype)
        by_id[log.bugs.own] = own
        ratios = draw_hazard_ratios(fit.model, self._parameters, table, wanted, generator(self.seed, "frailties"))
        ends = band_ends(table.edges)
        ages = np.union1d([0, *ends], np.geomspace(table.edges[0] / 30, NEAR_REACH * table.edges[-1], HAZARD_POINTS))
        cumulative = np.maximum.accumulate(-self.times.log_survival(ages), axis=1) + 1e-12 * np.arange(ages.size)
        in_hazard = np.column_stack([cumulative[:, np.searchsorted(ages, ends)], np.full(PATHS, np.inf)])
        recent = own[-RECENT_BUGS:]
        return Hazards(
            ages, cumulative, in_hazard, ratios, by_id, np.bincount(recent, minlength=wanted.size) / recent.size
        )

    @cached_property
    def keys(self) -> np.ndarray:
        return keys(generator(self.seed, "queue"), PATHS)

    @cached_property
    def _speeds(self) -> np.ndarray:
        rate = self.repair.varying_rate
        if rate is None:
            return np.ones((PATHS, self.edges.size - 1))
        return rate.speeds(self.edges, PATHS, generator(self.seed, "pace"))

    @property
    def ages(self) -> np.ndarray:
        return self.repair.ages

    @property
    def crews(self) -> CrewCount:
        return self.repair.crews

    @property
    def stop_and_fix(self) -> bool:
        return self.repair.stop_and_fix

    @property
    def has_strata(self) -> bool:
        return self.hazards is not None

    def prepare(self) -> None:
        """Draw everything now, so that the threads which share the work do not each draw it."""
        _ = self.times, self.keys, self._speeds, self.hazards, self.open_bugs

    def scenario(self, edges: np.ndarray, rows: slice, what_if: WhatIf, stream: Detections) -> Scenario:
        """Give some draws between `edges`, among which are all of our own up to their last."""
        step = np.searchsorted(self.edges, edges[:-1], "right") - 1
        speeds = self._speeds[rows, step] * what_if.speeds(edges[:-1])
        hazards = self.hazards and self.hazards.of_draws(rows)
        crews = what_if.crews or self.crews
        return Scenario(
            edges, stream, self.times[rows], speeds, crews, self.ages, hazards, self.open_bugs, self.stop_and_fix
        )

    def median_times(self, draws: int) -> np.ndarray:
        """Give the median repair time under each of the first draws."""
        if self.repair.is_stalled:
            return np.full(draws, np.inf)
        batch = self.times[:draws]
        grid = np.geomspace(1e-5, 3, 200) * batch.means.max()
        return np.array([np.interp(np.log(2), -curve, grid) for curve in batch.log_survival(grid)])
