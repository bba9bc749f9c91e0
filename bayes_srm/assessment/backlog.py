"""The backlog forecast: the growth forecast's detections meet the repair model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_srm.backlog.durations import DurationFit, fit_durations, mean_duration
from bayes_srm.backlog.history import RepairHistory
from bayes_srm.backlog.outlook import Outlook, clearing_chances, solve_outlook
from bayes_srm.backlog.paths import open_along
from bayes_srm.backlog.repair import Repair, WhatIf, gaps_model
from bayes_srm.backlog.scenario import Detections, Scenario
from bayes_srm.data.log import FailureLog
from bayes_srm.decisions.forecast import STEPS, Forecast
from bayes_srm.errors import InputError
from bayes_srm.growth.by_bayes import fit_by_bayes
from bayes_srm.growth.jelinski_moranda import JELINSKI_MORANDA
from bayes_srm.growth.parameters import Priors
from bayes_srm.growth.results import BayesFit
from bayes_srm.intervals import Interval, interval, quantile_levels
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.seeds import generator

DETECTIONS = ("growth", "renewal", JELINSKI_MORANDA.name)
OUTLOOK_STEPS, OUTLOOK_DRAWS, CLEARING_DRAWS, PATH_DRAWS = 18, 400, 200, 1000
CLEARING_SPANS = 20


def _gaps(log: FailureLog) -> np.ndarray:
    """Between detections. The last is the one still running."""
    return np.diff(log.times if log.counts is None else log.spread(log.counts), prepend=0, append=log.end).clip(0)


def fit_detections(log: FailureLog, kind: str, rng: np.random.Generator) -> BayesFit | DurationFit | None:
    """None where detections come from the growth forecast."""
    if kind not in DETECTIONS:
        raise InputError(f"`detections` {kind}: use {', '.join(DETECTIONS)}.")
    if kind == "growth":
        return None
    if kind != "renewal":
        return fit_by_bayes(JELINSKI_MORANDA, log, Priors({}), rng)
    gaps = _gaps(log)
    running = np.arange(gaps.size) == gaps.size - 1
    return fit_durations(gaps_model(gaps, running), gaps, running, rng)


@dataclass(frozen=True, eq=False)
class Backlog:
    """Times are counted from the end of the observation."""

    log: FailureLog
    repair: Repair
    forecast: Forecast
    detections: BayesFit | DurationFit | None
    horizon: float
    faults: int | None = None
    all_but: int = 0
    what_if: WhatIf = WhatIf()  # noqa: RUF009 (frozen)

    @property
    def open_now(self) -> int:
        return self.repair.ages.size

    @property
    def detected_by(self) -> str:
        return "growth" if self.detections is None else getattr(self.detections, "name", "renewal")

    def _scenario(self, edges: np.ndarray, stream: Detections) -> Scenario:
        return self.repair.scenario(edges, stream, self.what_if, generator(self.forecast.seed, "repair"))

    def _stream(self, edges: np.ndarray) -> Detections:
        rng, steady = generator(self.forecast.seed, "detections"), np.ones((OUTLOOK_DRAWS, edges.size - 1))
        if self.detections is None:
            return Detections(self.forecast.paths(edges).means[:OUTLOOK_DRAWS] / np.diff(edges))
        if isinstance(self.detections, DurationFit):
            faults = None if self.faults is None else np.full(OUTLOOK_DRAWS, self.faults)
            return Detections(steady, faults, self.detections.draws(OUTLOOK_DRAWS, rng), _gaps(self.log)[-1])
        draws = self.detections.draws(OUTLOOK_DRAWS, rng)
        return Detections(steady * draws["rate"][:, None], draws["remaining"])

    @cached_property
    def outlook(self) -> Outlook:
        """L_n(t), E_n(t) and the bugs open, from now to the horizon."""
        edges = np.linspace(0, self.horizon, OUTLOOK_STEPS + 1)
        return solve_outlook(self._scenario(edges, self._stream(edges)), edges)

    def at_horizon(self, quantity: str = "open") -> Interval:
        return Interval(*self.outlook.predictive(quantity).iloc[-1].tolist())

    @cached_property
    def clearing(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and for each draw the chance by then that all but `all_but` of today's bugs are fixed."""
        steps = STEPS[STEPS <= CLEARING_SPANS] * self.log.end
        times = np.append(0, np.geomspace(min(self.horizon / 100, steps[1] / 10), steps[-1], 90))
        edges = np.union1d(steps, times)
        none = Detections(np.zeros((CLEARING_DRAWS, edges.size - 1)))
        return times, clearing_chances(self._scenario(edges, none), times, self.all_but)

    @property
    def time_to_clear(self) -> Interval:
        """Infinite where it is over twenty times the observed span."""
        times, chances = self.clearing
        return Interval(
            *np.interp(quantile_levels(), np.maximum.accumulate(chances.mean(0)), times, right=np.inf).tolist()
        )

    @property
    def typical_repair_time(self) -> Interval:
        """The median repair time, across the posterior."""
        if self.repair.is_stalled:
            return Interval(np.inf, np.inf, np.inf)
        batch = self.repair.draws(CLEARING_DRAWS, generator(self.forecast.seed, "repair"))
        grid = np.geomspace(1e-5, 3, 200) * batch.means.max()
        return interval(np.array([np.interp(np.log(2), -curve, grid) for curve in batch.log_survival(grid)]))

    def open_along(self, edges: np.ndarray, detected: np.ndarray) -> np.ndarray:
        followed = detected[:PATH_DRAWS]
        scenario = self._scenario(edges, Detections(followed / np.diff(edges)))
        return open_along(scenario, followed, generator(self.forecast.seed, "queue"))

    def plugged_in(self, forecast: Forecast) -> "Backlog":
        """With point estimates throughout: `forecast`, and the MLE of an exponential repair time at a steady pace."""
        repair = self.repair
        if isinstance(repair.times, DurationFit):
            mean = mean_duration(*RepairHistory.of(self.log).repair_times(repair.crews))
            repair = replace(repair, times=PhaseType.erlang(1, 1 / mean), pace=None, lingering=None)
        return replace(self, repair=repair, forecast=forecast, detections=None)
