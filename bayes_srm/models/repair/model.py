"""The repair model of a log: the repair time's distribution, the time-varying repair rate, and the bugs open now."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from bayes_srm.domain.durations import parse_duration
from bayes_srm.domain.groups import distinct_rows
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.diagnostics import Diagnostics
from bayes_srm.models.repair.approximation import as_phase_type
from bayes_srm.models.repair.crew_rate import CrewRate, fit_crew_rate
from bayes_srm.models.repair.crews import CrewCount, check_size
from bayes_srm.models.repair.duration_draws import DurationDraws, duration_draws
from bayes_srm.models.repair.durations import DurationFit, DurationModel, fit_durations, mean_duration
from bayes_srm.models.repair.hierarchical import (
    BANDS,
    Effects,
    LifeTable,
    band_ends,
    draw_hazard_ratios,
    fit_repair_times,
)
from bayes_srm.models.repair.history import RepairHistory
from bayes_srm.models.repair.weekly_rate import WeeklyRate, fit_weekly_rate
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.phasetype.distribution import PhaseType

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

# Chosen by hand, so that each parameter has several fixes behind it.
FIXES_FOR_PHASES = (8, 40, 300)  # a second, third and fourth phase each need this many
FIXES_FOR_TAIL_PHASES = (4, 8, 30)  # with unlimited crews, the slowest phase may rest on its prior
FIXES_FOR_VARYING_RATE = 20
# Picked from 26, 52 and 104 by benchmarks/priors/learn_open_bugs.py.
DISCOUNT_WEEKS = 52  # of the repair time, with unlimited crews
RepairTime: TypeAlias = "float | str | PhaseType | rv_frozen | Any"  # or what `duration_draws` takes
NEVER = 1e12  # in observed periods
REPAIR_DRAWS = 1200  # the survival curve mixes well, and each draw is dear


@dataclass(frozen=True, eq=False)
class Repair:
    crews: CrewCount
    ages: np.ndarray
    times: DurationFit | DurationDraws | PhaseType  # fitted, or stated by the user
    varying_rate: CrewRate | WeeklyRate | None = None
    warnings: tuple[str, ...] = ()
    is_stalled: bool = False  # no fix has been seen, so open bugs are taken to stay open
    features: np.ndarray | None = None  # of the hierarchical model: a row for each id
    stop_and_fix: bool = False  # the search halts while a bug is open

    @property
    def diagnostics(self) -> dict[str, Diagnostics]:
        fitted_times = self.times if isinstance(self.times, DurationFit) else None
        fits = {"repair time": fitted_times, "pace of fixing": self.varying_rate}
        found = {name: fit.posterior.diagnostics for name, fit in fits.items() if fit is not None}
        given = self.times.diagnostics if isinstance(self.times, DurationDraws) else None
        return found | ({"repair time": given} if given else {})


def stated_repair(
    log: FailureLog, repair_time: "RepairTime", open_bugs: int | None, crews: CrewCount, seed: int | None = None
) -> Repair:
    """Make the repair model that the user has stated.

    `repair_time` is a mean, a distribution, or draws. With draws, the log's open bugs keep their ages.
    """
    warnings: tuple[str, ...] = ()
    distribution: PhaseType | DurationDraws
    draws = duration_draws(repair_time, "repair_time", seed=seed)
    if draws:
        distribution, warnings = draws, draws.warnings
    elif hasattr(repair_time, "pdf") or ":" in str(repair_time) or str(repair_time).lower().endswith(".toml"):
        approximation = as_phase_type(repair_time)
        distribution, warnings = approximation.distribution, approximation.warnings
    elif (mean := parse_duration(repair_time, log.unit, "`repair_time`")) > 0:
        distribution = PhaseType.erlang(1, 1 / mean)
    else:
        raise InputError("`repair_time` must be above zero.")
    if (count := log.open if open_bugs is None else open_bugs) is None or count < 0:
        raise InputError("`repair_time` needs `open_bugs`: how many bugs are open now, 0 or more.")
    check_size(count)
    ages = RepairHistory.of(log).ages(crews) if draws and count and count == log.open else np.zeros(count)
    return Repair(crews, ages, distribution, warnings=warnings)


def stalled_repair(log: FailureLog) -> Repair:
    """Make a repair model in which no bug is fixed.

    With no fix to learn from, the bugs open are still a fact, and are taken to stay open.
    """
    warning = (
        "No fix that took any time has been seen, so the backlog is forecast as if none were made. Give `repair_time`."
    )
    return Repair(
        None, np.zeros(log.open or 0), PhaseType.erlang(1, 1 / (NEVER * log.end)), warnings=(warning,), is_stalled=True
    )


def by_point_estimate(repair: Repair | None, log: FailureLog) -> Repair:
    """Give the MLE of an exponential repair time, at a steady rate. Of a user's draws, give the middle one."""
    if repair and isinstance(repair.times, PhaseType):
        return repair
    if repair and isinstance(repair.times, DurationDraws):
        batch = repair.times.batch
        return replace(repair, times=batch.distribution(int(np.argsort(batch.means)[len(batch) // 2])))
    crews = repair.crews if repair else None
    history = RepairHistory.of(log)
    durations, censored = history.repair_times(crews)
    if censored.all() or not durations.any():  # its repair times were all learnt from other bugs
        return stalled_repair(log)
    mean = mean_duration(durations if crews else durations - history.entry_ages, censored)
    stop_and_fix = bool(repair and repair.stop_and_fix)
    return Repair(crews, history.ages(crews), PhaseType.erlang(1, 1 / mean), stop_and_fix=stop_and_fix)


def chain_duration_model(gaps: np.ndarray, censored: np.ndarray, most_phases: int = 3) -> DurationModel:
    """Make the model for durations that drive the chain, where each fast phase costs time."""
    mean = mean_duration(gaps, censored)
    return DurationModel(min(_phases_for(censored), most_phases), mean, mean / 5)


def _phases_for(censored: np.ndarray, fixes_needed: tuple[int, ...] = FIXES_FOR_PHASES) -> int:
    return 1 + int(np.searchsorted(fixes_needed, (~censored).sum(), "right"))


def fit_repair(
    log: FailureLog,
    crews: CrewCount,
    rng: np.random.Generator,
    sampling: Sampling = Sampling(),
    effects: Effects | None = None,
    stop_and_fix: bool = False,
) -> Repair | None:
    """Fit the model of repairs.

    It is None if there is no repair to learn from. With `effects`, even if they are empty, the log's groups are strata.
    """
    history = RepairHistory.of(log)
    check_size(history.is_open.sum())
    if crews is None:
        return _fit_unlimited(log, history.ages(None), effects, rng, replace(sampling, draws=REPAIR_DRAWS))
    durations, censored = history.repair_times(crews)
    if censored.all() or not durations.any():
        return None
    model = chain_duration_model(durations, censored, 3 if crews <= 2 else 2)
    times = fit_durations(model, durations, censored, rng, replace(sampling, draws=REPAIR_DRAWS))
    rate_varies = history.fixes.size >= FIXES_FOR_VARYING_RATE and not stop_and_fix
    varying_rate = fit_crew_rate(history, crews, rng, sampling) if rate_varies else None
    warnings = tuple(_warnings(log, history))
    return Repair(crews, history.ages(crews), times, varying_rate, warnings=warnings, stop_and_fix=stop_and_fix)


def _fit_unlimited(
    log: FailureLog, ages: np.ndarray, effects: Effects | None, rng: np.random.Generator, sampling: Sampling
) -> Repair | None:
    history, rows = RepairHistory.of_tracker(log)
    durations, censored = history.repair_times(None)
    if censored.all() or not durations.any():
        return None
    mean = mean_duration(durations - history.entry_ages, censored)
    resolution = np.clip(np.median(durations[~censored]) / 4, mean / 3000, mean / 10)
    model = DurationModel(_phases_for(censored, FIXES_FOR_TAIL_PHASES), mean, float(resolution), long_tailed=True)
    features, scales = effects or (None, ())
    table, strata = life_table(log, model, features)
    times, varying_rate = fit_repair_times(model, table, rng, sampling, scales), None
    if history.fixes.size >= FIXES_FOR_VARYING_RATE:
        parameters, ratios = times.posterior.spread(50, rng), np.ones((1, BANDS))
        if len(table.fixes) > 1:
            ratios = draw_hazard_ratios(model, parameters, table, np.arange(len(table.fixes)), rng).mean(0)
        hazard = _cumulative_hazard(model.batch(parameters), table.edges, ratios[strata[rows]])
        varying_rate = fit_weekly_rate(history, _week(log, history), hazard, rng, sampling)
    return Repair(None, ages, times, varying_rate, warnings=tuple(_warnings(log, history)), features=features)


def _week(log: FailureLog, history: RepairHistory) -> float:
    """Give the length of a week, as `FailureLog.week`, for the whole tracker."""
    return log.week if history.end == log.end else min(7 if log.origin else np.inf, history.end / 20)


def life_table(
    log: FailureLog, model: DurationModel, features: np.ndarray | None, members: Iterable[np.ndarray] = ()
) -> tuple[LifeTable, np.ndarray]:
    """The life table of the whole tracker, and each bug's stratum. `members`, like all here, are by id."""
    history, rows = RepairHistory.of_tracker(log)
    size = rows.size if log.bugs is None else log.bugs.size
    own = [*members, *([log.groups.codes] if log.groups and features is not None else [])]
    features = np.zeros((size, 0), bool) if features is None else features
    labels = [np.where(log.bugs.own, column, -1)[rows] for column in own] if log.bugs else []
    strata = np.zeros(size, int)
    strata[rows] = distinct_rows([*features[rows].T, *labels], rows.size)
    discount_time = DISCOUNT_WEEKS * _week(log, history)
    table = LifeTable.of(history, model.edges(history.time_open), strata[rows], features[rows], discount_time)
    return table, strata


def _cumulative_hazard(
    baseline: PhaseBatch, edges: np.ndarray, ratios: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """A function from the age of each bug to its typical cumulative hazard."""
    grid = np.append(0, np.geomspace(edges[0] / 100, 2 * edges[-1], 300))
    heights = -np.median(baseline.log_survival(grid), axis=0)
    ends = np.append(np.interp(band_ends(edges), grid, heights), np.inf)
    starts = np.append(0, ends[:-1])
    return lambda ages: (ratios * (np.interp(ages, grid, heights)[:, None].clip(starts, ends) - starts)).sum(1)


def _warnings(log: FailureLog, history: RepairHistory) -> list[str]:
    warnings, fixes = [], history.fixes
    if log.closed is None:
        warnings.append("Fixes are counted by period, so they were spread evenly and given to the oldest open bug.")
    if fixes.size < FIXES_FOR_PHASES[0]:
        warnings.append(f"Only {fixes.size} fixes have been seen, so the repair time leans on its prior.")
    at_once = int((np.searchsorted(fixes, fixes + log.end / 5000, "right") - np.arange(fixes.size)).max())
    if at_once >= max(10, math.ceil(fixes.size / 10)):
        warnings.append(
            f"{at_once} bugs were closed at once. Such a clear-out counts as a burst of fixes that may recur."
        )
    return warnings
