"""Columns of dates. Day-first against month-first is decided for all of a file's dates together."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, count
from operator import itemgetter
from typing import Any

import numpy as np

from bayes_srm.cells.date_text import (
    DAY,
    NUMERIC_DAY,
    ORDERS,
    Months,
    clock_seconds,
    day_start,
    half_and_zone,
    month_words,
    readings_of,
    split_moment,
    split_moments,
    to_datetime,
)
from bayes_srm.cells.numbers import filled_sample, is_number
from bayes_srm.cells.table import Table, gather
from bayes_srm.cells.words import is_undecided, plain
from bayes_srm.errors import InputError

# What databases and APIs write for "no date".
_NO_DATE = re.compile(
    r"0|000[01]-0[01]-0[01]|1970-01-01|1900-01-0[01]|1899-12-3[01]|9999-.*"
    r"|unresolved|open|pending|not (?:yet|closed|fixed|resolved)"
)
_FRACTION = re.compile(r"(?::\d\d[.,]|^\d+[.,])0*[1-9]\d*(?![\d.])")


@dataclass(frozen=True)
class _Part:
    """One part of every cell, as distinct texts: a million rows hold only a few thousand days."""

    texts: list[str]
    codes: np.ndarray

    def each(self, function: Callable[[str], Any]) -> np.ndarray:
        return np.array([function(text) for text in self.texts])[self.codes]


def holds_dates(table: Table, column: int, numbers_too: bool = False) -> bool:
    """Say whether a column holds dates. With `numbers_too`, serial days and Unix times count."""

    def is_date(cell: str) -> bool:
        day = split_moment(cell)[0]
        readable = any(not math.isnan(day_start(day, order)) for order in ORDERS)
        return readable and (numbers_too or not is_number(cell))

    sample = filled_sample(table, column)
    needed = 1 if numbers_too else 0.5
    return bool(sample) and sum(map(is_date, sample)) >= needed * len(sample)


def read_dates(table: Table, columns: Sequence[int], order: str | None, utc: bool = True) -> list[np.ndarray]:
    """Read each column in seconds since 1970, NaN where it has no date. Without `utc`, zones are ignored."""
    cells = _Cells(table, columns)
    if not len(table):
        return [np.empty(0) for _ in columns]
    days, clocks, suffixes = _split([cell for column in columns for cell in table.cells(column)])
    absent = days.each(lambda day: is_undecided(day) or bool(_NO_DATE.fullmatch(plain(day))))
    months = _months(cells, days)
    starts = (
        days.each(lambda day: day_start(day, order, months))
        if order
        else _in_evident_order(cells, days, absent, months)
    )
    clock = clocks.each(clock_seconds)
    half, lead = suffixes.each(half_and_zone).T
    # 12:14 AM is just after midnight. "13:14 PM" is a 24-hour clock with a needless suffix.
    clock = np.where(np.isnan(half) | (clock >= 13 * 3600), clock, clock % (DAY / 2) + half)
    moments = starts + clock - (lead if utc else 0 * lead)
    as_ordered = f" when read {order}" if order else ""
    cells.refuse(
        np.isnan(moments) & ~absent,
        f"is not a date{as_ordered}. Write it like 2024-03-31 17:20, with any zone like +01:00",
        bad=True,
    )
    if utc and lead[~absent].any():
        table.notes.append("Times with a zone are converted to UTC.")
    if (days.each(is_number) & ~absent).any():
        table.notes.append("Numbers in the date columns are read as spreadsheet days or Unix time.")
    return np.split(np.where(absent, np.nan, moments), len(columns))


@dataclass(frozen=True)
class _Cells:
    """Several columns laid end to end."""

    table: Table
    columns: Sequence[int]

    def refuse(self, wrong: np.ndarray, message: str, bad: bool = False) -> None:
        for column, part in zip(self.columns, np.split(wrong, len(self.columns)), strict=True):
            self.table.refuse(part, column, message, bad)


def _split(cells: list[str]) -> list[_Part]:
    """The days, clocks and suffixes."""
    code_of = _numbering()

    def parse(texts: list[str]) -> np.ndarray:
        pieces = chain.from_iterable(split_moments(texts))
        return np.fromiter(map(code_of.__getitem__, pieces), np.int32, 3 * len(texts)).reshape(-1, 3)

    if width := _usual_day_width(cells):
        # Cutting is far cheaper than parsing, and leaves only a few thousand distinct halves to parse.
        heads, tails = (_cut(cells, half) for half in (slice(width), slice(width, None)))
        codes = parse(tails.texts)[tails.codes]
        miscut = np.flatnonzero((codes[:, 0] != code_of[""]) | heads.each(lambda head: ":" in head))
        codes[:, 0] = heads.each(code_of.__getitem__)
        codes[miscut] = parse([cells[i] for i in miscut.tolist()])
    else:
        codes = parse(cells)
    texts, parts = np.array(list(code_of), object), []
    for part in codes.T:
        occurs = np.bincount(part, minlength=texts.size) > 0
        parts.append(_Part(texts[occurs].tolist(), (occurs.cumsum() - 1)[part]))
    return parts


def _numbering() -> defaultdict[str, int]:
    return defaultdict(count().__next__)


def _cut(cells: list[str], span: slice) -> _Part:
    code_of = _numbering()
    codes = np.fromiter(map(code_of.__getitem__, map(itemgetter(span), cells)), np.int32, len(cells))
    return _Part(list(code_of), codes)


def _usual_day_width(cells: list[str]) -> int:
    """Give the usual number of characters in a date's day.

    It is 0 where cutting would not pay: days vary in width, or fractions make every cell distinct.
    """
    sample = list(filter(None, cells[:: max(1, len(cells) // 200)]))
    widths = Counter(len(split_moment(cell)[0]) for cell in sample if not _FRACTION.search(cell))
    return next((width for width, times in widths.items() if times >= 0.8 * len(sample)), 0)


def _months(cells: _Cells, days: _Part) -> Months:
    named = (
        day for day in days.texts if len(re.findall(r"\d+", day)) in (1, 2) and not re.fullmatch(r"\d{4}.?W\d+", day)
    )
    first, *others = readings_of(word for day in named for word in month_words(day))
    if unclear := {word for other in others for word in first if other.get(word, first[word]) != first[word]}:
        cells.refuse(
            days.each(lambda day: not unclear.isdisjoint(month_words(day))),
            "names different months in different languages, and no other date settles it. Export dates as numbers",
        )
    return first


def _in_evident_order(cells: _Cells, days: _Part, absent: np.ndarray, months: Months) -> np.ndarray:
    def reading(order: str) -> np.ndarray:
        return days.each(lambda day: day_start(day, order, months))

    unsettled = days.each(lambda day: bool(NUMERIC_DAY.search(day)) and not re.match(r"\d{4}", day)) & ~absent
    if not unsettled.any():
        return reading("day-first")
    readings = {order: reading(order) for order in ORDERS}
    misfits = {order: np.isnan(starts) & unsettled for order, starts in readings.items()}
    best = min(("day-first", "month-first"), key=lambda order: misfits[order].sum())
    rivals = [order for order in ORDERS if order != best and not misfits[order].any()]
    cells.refuse(
        misfits[best],
        f"is not a date when read {best}, as most of the others are. Correct it, or give `date_order`",
        bad=True,
    )
    for rival in rivals:
        ours, theirs = readings[best][unsettled], readings[rival][unsettled]
        # Nearly any 13/01/24 can be read year-first, but that scatters real data over decades.
        if (ours != theirs).any() and (rival != "year-first" or np.ptp(theirs) < np.ptp(ours)):
            differ = unsettled & (readings[best] != readings[rival])
            one, other = (to_datetime(readings[order][differ][0]) for order in (best, rival))
            cells.refuse(
                differ,
                f"may be {one:%d %B %Y} or {other:%d %B %Y}, and no other date settles it. "
                f"Give `date_order='{best}'` or `date_order='{rival}'`",
            )
    _refuse_half_converted(cells, readings[best], unsettled, absent)
    cells.table.notes.append(f"Dates are read {best}.")
    return readings[best]


def _refuse_half_converted(cells: _Cells, starts: np.ndarray, as_text: np.ndarray, absent: np.ndarray) -> None:
    """A spreadsheet set to the other order swaps day and month where it can, and leaves the rest as text."""
    converted = ~as_text & ~absent & ~np.isnan(starts)
    if converted.sum() < 2:
        return
    calendar = np.nan_to_num(starts).astype("datetime64[s]")
    past_twelfth = calendar - calendar.astype("datetime64[M]") >= np.timedelta64(12, "D")
    if past_twelfth[as_text].all() and not past_twelfth[converted].any():
        cells.refuse(
            converted,
            "may have day and month swapped: a spreadsheet converted only the dates up to the 12th. "
            "Use the original export, or give `date_order` if the dates are right",
        )


def moment_of(text: str, option: str, order: str | None) -> float:
    whole_day = len(re.findall(r"\d+|[^\W\d]{3,}", split_moment(text)[0])) >= 3
    try:
        cell = Table(option, [option], gather([[text]], option), np.arange(1))
        moment = read_dates(cell, [0], order)[0][0]
    except InputError:
        moment = math.nan
    if math.isnan(moment) or not whole_day:
        raise InputError(f"{option}: {text!r} is not a clear date. Write it like 2024-03-31, or give days like 400d.")
    return moment
