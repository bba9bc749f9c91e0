"""`working_days` and `holidays`: a dated log on the clock of working time."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from typing import Any, cast

import numpy as np

from bayes_srm.cells.date_text import DAY, ORDERS, day_start, split_moment
from bayes_srm.cells.dates import read_dates
from bayes_srm.cells.table import Table, gather
from bayes_srm.cells.words import quoted
from bayes_srm.domain.calendar import Clock
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.tables.sources import Source, load_rows

BUSY_DAYS_OFF = 0.1  # chosen by hand: a share of the failures, where an even flow would give 2 / 7
LONGEST_RANGE = 366  # days
_RANGE_MARK = re.compile(
    r"\s(?:to|until|till|through|thru|bis|au?|-+)\s|\.\.+|[–—~]|(?:(?<=\d{4}-\d\d-\d\d)|(?<=\d\.\d{4}))[-/: "
    r"](?=\d+[-.]\d)",
    re.IGNORECASE,
)
_NAMED_DAY = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{2,4})(?:\s+\D.*)")
_LAST_DAY_HEADER = re.compile(
    r"\b(?:end|ends|to|until|till|through|last|finish|bis|ende|fin)\b|end_?date", re.IGNORECASE
)
_PART_OF_A_DATE = re.compile(r"(?:\d\d?[./]?){1,2}|\d\d? \w{3,9}|\w{3,9} \d\d?")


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


def working_days_of(options: ReadOptions) -> Clock | None:
    if not (given := options.holidays):
        return Clock(holidays=()) if options.working_days else None
    if isinstance(given, list | tuple):
        source, rows = "`holidays`", [[day.isoformat() if isinstance(day, date) else str(day)] for day in given]
    else:
        source, rows = str(given), load_rows(cast(Source, given))
    ranges = _ranges(rows, source)
    places, *days = zip(*ranges, strict=True)
    grid = np.full((len(rows), 2), "", object)  # so that an error can name the row
    found = []
    for turn in _turns(places):
        grid[np.array(places)[turn]] = gather(zip(*days, strict=True), source)[turn]
        table = Table(source, ["first day", "last day"], grid, np.array(places)[turn])
        first, last = (moments // DAY for moments in read_dates(table, [0, 1], options.date_order, utc=False))
        table.refuse(~(last >= first), 1, "is before the first day of its range. Correct it")
        table.refuse(last - first > LONGEST_RANGE, 1, "ends a holiday of over a year. Correct it")
        found += [np.arange(start, stop + 1) for start, stop in zip(first, last, strict=True)]
    return Clock(tuple(map(str, np.unique(np.concatenate(found)).astype("datetime64[D]"))))


def _turns(places: Iterable[int]) -> list[np.ndarray]:
    """The first range of every row, then the second of those that have one, and so on."""
    rows = np.array(list(places))
    turn = np.arange(rows.size) - np.searchsorted(rows, rows)
    return [np.flatnonzero(turn == number) for number in range(turn.max() + 1)]


def _day_in(text: str) -> str | None:
    """The text without any name after its date, if it is a whole date."""
    named = _NAMED_DAY.fullmatch(text.strip())
    day = split_moment(named[1] if named else text.strip())[0]
    is_whole = len(re.findall(r"\d+|[^\W\d]{3,}", day)) >= 3 or bool(re.fullmatch(r"\d{5}|\d{8}", day))
    return day if is_whole and any(not math.isnan(day_start(day, order)) for order in ORDERS) else None


def _ranges(rows: list[list[str]], source: str) -> list[tuple[int, str, str]]:
    """The row, the first day and the last day of each."""
    ranges, header = list[tuple[int, str, str]](), ""
    for row, cells in enumerate(rows):
        line, single = " ".join(filter(None, cells)), []
        before = len(ranges)
        for pieces in map(_RANGE_MARK.split, cells):
            days = [day for piece in pieces if (day := _day_in(piece))]
            if len(days) > 2 or (days and any(_PART_OF_A_DATE.fullmatch(piece.strip()) for piece in pieces)):
                raise InputError(f"{source}, row {row + 1}: {quoted(line)} is not clear. {_FORM}")
            if len(days) == 2:
                ranges.append((row, days[0], days[1]))
            else:
                single += days
        # Under headers such as Date and Observed, two dates are two days.
        if len(single) == 2 and (not header or _LAST_DAY_HEADER.search(header)):
            ranges.append((row, single[0], single[1]))
        else:
            ranges += [(row, day, day) for day in single]
        if len(ranges) == before and line and not line.startswith("#"):
            if ranges or re.search(r"\d[-./]\d", line):
                raise InputError(f"{source}, row {row + 1}: {quoted(line)} is not a date. {_FORM}")
            header = line
    if not ranges:
        raise InputError(f"{source}: holds no date. {_FORM}")
    return ranges


_FORM = "Give one holiday in each row, like 2024-12-25, or a range like 2024-12-23 to 2025-01-02."
