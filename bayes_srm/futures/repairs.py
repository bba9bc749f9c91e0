"""How each future repairs: its repair time, its pace, and the share of new bugs that linger."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_srm.backlog.repair.fitting import Repair
from bayes_srm.backlog.repair.weekly_pace import WeeklyPace
from bayes_srm.backlog.scenario import Detections, Scenario
from bayes_srm.backlog.what_if import WhatIf
from bayes_srm.counters import keys
from bayes_srm.errors import InputError
from bayes_srm.futures.steps import DRAWS, step_edges
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.pickling import WithoutCaches
from bayes_srm.seeds import generator


@dataclass(frozen=True, eq=False)
class RepairPaths(WithoutCaches):
    repair: Repair
    span: float
    seed: int

    @cached_property
    def edges(self) -> np.ndarray:
        return step_edges(self.span, getattr(self.repair.pace, "week", None))

    @cached_property
    def times(self) -> PhaseBatch:
        return self.repair.draws(DRAWS, generator(self.seed, "repair"))

    @cached_property
    def keys(self) -> np.ndarray:
        return keys(generator(self.seed, "queue"), DRAWS)

    @cached_property
    def _drifts(self) -> tuple[np.ndarray, np.ndarray | None]:
        repair, rng = self.repair, generator(self.seed, "pace")
        if repair.pace is None:
            return np.ones((DRAWS, self.edges.size - 1)), None
        if isinstance(repair.pace, WeeklyPace):
            return repair.pace.speeds(self.edges, DRAWS, rng), None
        # With crews, bursts are already in the repair times: they are the gaps between fixes.
        speeds = repair.pace.speeds(self.edges, DRAWS, repair.crews is None, rng)
        return speeds, None if repair.lingering is None else repair.lingering.shares(self.edges, speeds, rng)

    def prepare(self) -> None:
        """Before threads share the work, so that only one draws it."""
        _ = self.times, self.keys, self._drifts

    def scenario(self, edges: np.ndarray, rows: slice, what_if: WhatIf, stream: Detections | None = None) -> Scenario:
        """Some draws between `edges`, among which are all of our own up to their last. Without a `stream`, none."""
        repair, times, (speeds, shares) = self.repair, self.times[rows], self._drifts
        if what_if.crews and repair.crews is None:
            raise InputError(
                "With unlimited crews, time open includes waiting, so it cannot say what other crews would do. "
                "Assess again with `crews`, to say how many have been working so far."
            )
        step = np.searchsorted(self.edges, edges[:-1], "right") - 1
        starts = (
            None if repair.lingering is None or shares is None else repair.lingering.starts(times, shares[rows, step])
        )
        stream = stream or Detections(np.zeros((len(times), step.size)), np.zeros(len(times)))
        crews = what_if.crews or repair.crews
        return Scenario(edges, stream, times, speeds[rows, step] * what_if.speed, crews, repair.ages, starts)
