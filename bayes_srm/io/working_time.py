"""`working_days`: a dated log on the clock of working time."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_srm.domain.calendar import Clock
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError

BUSY_DAYS_OFF = 0.1  # chosen by hand: a share of the failures, where an even flow would give 2 / 7


def in_working_time(log: FailureLog, clock: Clock) -> FailureLog:
    """Put a log on the clock of working days.

    What happens on a day off counts as happening between the working days around it.
    """
    if (origin := log.origin) is None or log.effort is not None or log.covariates:
        raise InputError(
            f"{log.source}: `working_days` and `holidays` need dates, and no effort or covariates. Drop them."
        )
    moved: dict[str, Any] = {
        name: clock.elapsed(origin, x)
        for name in ("times", "closed", "carried")
        if (x := getattr(log, name)) is not None
    }
    if not (end := float(clock.elapsed(origin, log.end))):
        raise InputError(f"{log.source}: the observation holds no working day. Check `holidays`, `start` and `end`.")
    if log.counts is not None:
        edges = np.unique(moved["times"][moved["times"] > 0])
        # An interval without work ends with the one before it, and joins it.
        interval = np.searchsorted(edges, moved["times"])
        moved = moved | {
            name: np.bincount(interval, x) for name in ("counts", "fixed") if (x := getattr(log, name)) is not None
        }
        moved["times"] = edges
    moved["onset"] = onset if (onset := float(clock.elapsed(origin, log.onset))) < end else 0.0
    note = f"Weekends and {len(clock.holidays or ())} holidays do not count, and five working days make a week."
    earlier = tuple(in_working_time(x, clock) for x in log.history if x.origin and clock.elapsed(x.origin, x.end))
    last_date = log.date(log.end)
    moved["bugs"] = log.bugs and log.bugs.on_clock(lambda times: clock.elapsed(origin, times))
    moved |= {"notes": (*log.notes, note), "warnings": (*log.warnings, *_warn_of_busy_days_off(log, clock))}
    return replace(log, **moved, end=end, working=clock, last_date=last_date, history=earlier)


def _warn_of_busy_days_off(log: FailureLog, clock: Clock) -> list[str]:
    """Nothing happens on a holiday ahead, in the forecast. That is wrong for a tracker that never rests."""
    assert log.origin is not None
    ahead = sum(day > f"{log.date(log.end):%Y-%m-%d}" for day in clock.holidays or ())
    moments = log.times if log.counts is None else log.times - np.diff(log.times, prepend=0) / 2
    is_off = clock.elapsed(log.origin, moments + 1e-6) == clock.elapsed(log.origin, moments)
    share = np.average(is_off, weights=log.counts) if log.failures else 0
    if not ahead or share < BUSY_DAYS_OFF:
        return []
    return [
        f"{share:.0%} of the failures came on days off, but the forecast takes nothing to be found or fixed on the "
        f"{ahead:,} holidays ahead. If the tracker stays busy then, its intervals are too narrow: leave out `holidays`."
    ]
