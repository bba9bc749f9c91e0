"""Several systems as one log, and Nelson's estimate of their mean cumulative function."""

from collections.abc import Sequence

import numpy as np

from bayes_srm.domain.durations import UNKNOWN_UNIT
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.series import SLACK
from bayes_srm.errors import InputError

Logs = FailureLog | Sequence[FailureLog]


def as_one_log(given: Logs) -> FailureLog:
    if isinstance(given, list | tuple):
        return pooled_systems(given)
    if not isinstance(given, FailureLog):
        raise InputError(f"Expected a failure log, not a {type(given).__name__}. Pass it through bayes_srm.read first.")
    return given


def pooled_systems(logs: Sequence[FailureLog]) -> FailureLog:
    """Make one log of several systems, each of which was observed from its own time 0 to its own end."""
    if not (logs and all(isinstance(log, FailureLog) and not log.systems for log in logs)):
        raise InputError("Give a failure log, or a list with the log of each system. `read` makes one from a file.")
    if len(logs) == 1:
        return logs[0]
    if any(log.covariates for log in logs):
        raise InputError("Several systems cannot have `covariates`. Fit each alone, or leave those out.")
    systems = tuple(log.on_effort_clock() for log in logs)
    units = sorted({log.unit for log in systems} - {UNKNOWN_UNIT})
    if len(units) > 1:
        raise InputError(f"The systems are timed in {' and in '.join(units)}. Use one unit for all.")
    if len({log.counts is None for log in systems}) > 1:
        raise InputError("Some systems have failure times, and others counts. Give all as counts, or all as times.")
    times = np.sort(np.concatenate([log.times for log in systems]))
    counts = None
    if systems[0].counts is not None:
        times = np.unique(times)
        counts = np.diff(np.sum([log.failures_by(times) for log in systems], axis=0), prepend=0)
    return FailureLog(
        times,
        max(log.end for log in systems),
        counts,
        unit=units[0] if units else UNKNOWN_UNIT,
        source=f"{len(systems)} systems",
        warnings=tuple(dict.fromkeys(warning for log in logs for warning in log.warnings)),
        doubts=tuple(doubt for log in logs for doubt in log.doubts),
        systems=systems,
    )


def mean_cumulative(log: FailureLog) -> np.ndarray:
    """The failures for each system by each of the log's times. Each counts over the systems that were then observed."""
    if not log.systems:
        return np.arange(log.times.size) + 1.0 if log.counts is None else log.counts.cumsum()
    at_risk = np.sum([log.times <= system.end * SLACK for system in log.systems], axis=0)
    if log.counts is None:
        return np.cumsum(1 / at_risk)
    totals = np.sum([system.evenly(system.failures_by, log.times) for system in log.systems], axis=0)
    return np.cumsum(np.diff(totals, prepend=0) / at_risk)


def have_the_same_failures(one: FailureLog, other: FailureLog) -> bool:
    """Say whether two logs hold the same failures, though one of them may be grouped more coarsely."""
    is_alike = len(one.systems) == len(other.systems) and one.covariates.keys() == other.covariates.keys()
    if not (is_alike and np.isclose(one.end, other.end)):
        return False
    coarser = min((each for each in (one, other) if each.counts is not None), key=lambda x: x.times.size, default=other)
    edges = np.append(coarser.times, other.end)
    return np.array_equal(one.failures_by(edges), other.failures_by(edges))
