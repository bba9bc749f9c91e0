"""`working_days` and `holidays`: a dated log on the clock of working time."""

from dataclasses import replace
from datetime import date
from typing import Any, cast

import numpy as np

from bayes_srm.data.log import FailureLog
from bayes_srm.data.options import ReadOptions
from bayes_srm.data.tables.date_text import to_datetime
from bayes_srm.data.tables.dates import holds_dates, read_dates
from bayes_srm.data.tables.sources import Source, load_table
from bayes_srm.data.tables.table import Table, gather
from bayes_srm.data.working_days import WorkingDays
from bayes_srm.errors import InputError


def working_days_of(options: ReadOptions) -> WorkingDays | None:
    if not (given := options.holidays):
        return WorkingDays() if options.working_days else None
    if isinstance(given, list | tuple):
        cells = gather(([day.isoformat() if isinstance(day, date) else str(day)] for day in given), "`holidays`")
        table = Table("`holidays`", ["date"], cells, np.arange(len(cells)))
    else:
        table = load_table(cast(Source, given), ReadOptions(), lambda header: False)
    column = next((i for i in range(len(table.headers)) if holds_dates(table, i)), 0)
    (moments,) = read_dates(table, [column], options.date_order, utc=False)
    table.refuse(np.isnan(moments), column, "is not a date. Give one holiday in each row")
    return WorkingDays(tuple(sorted({f"{to_datetime(moment):%Y-%m-%d}" for moment in moments})))


def in_working_time(log: FailureLog, clock: WorkingDays) -> FailureLog:
    """What happens on a day off counts as happening between the working days around it."""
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
    note = f"Weekends and {len(clock.holidays)} holidays do not count, and five working days make a week."
    earlier = tuple(in_working_time(x, clock) for x in log.history if x.origin and clock.elapsed(x.origin, x.end))
    last_date = log.date(log.end)
    return replace(log, **moved, end=end, working=clock, last_date=last_date, notes=(*log.notes, note), history=earlier)
