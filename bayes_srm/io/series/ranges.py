"""Intervals written as ranges, such as 50-100."""

import re
from dataclasses import replace

import numpy as np

from bayes_srm.cells.numbers import filled_sample, read_numbers, to_number
from bayes_srm.cells.table import Table
from bayes_srm.cells.units import UNIT_NAMED
from bayes_srm.cells.words import plain, quoted, unit_in
from bayes_srm.errors import InputError
from bayes_srm.io.roles import Roles

_NUMBER = r"\d+(?:[.,'’ ]\d+)*"
_WORD = r"[^\W\d]*"
_RANGE = re.compile(
    rf"(?:from )?(?P<label>{_WORD}) ?>? ?(?P<start>{_NUMBER}) ?{_WORD}"
    r"(?: ?(?:[-‐‑‒–—−~]+|\.{2,3}|->|→|to|< ?t ?(?:<=?|≤)) ?| (?:through|thru|until|bis|a) )"
    rf"(?:(?P=label) ?)?<? ?(?P<end>{_NUMBER}) ?(?P<unit>{_WORD})\.?"
)
_BRACKETS = re.compile(r"[(\[\]] ?([\d.]+) ?[,;] ?([\d.]+) ?[)\[\]]")
_MONTH = re.compile(r"(?<![a-z])(?:jan|feb|mar|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])")  # 1-7 May is of dates
_BELOW = re.compile(r"^(?:<=?|≤|up to|under) ?")
CLOCK_WORDS = re.compile("time|hour|hrs|interval|period|range|cycles|miles|mileage|km|duration|elapsed|exposure")


def _parsed(cell: str) -> re.Match[str] | None:
    text = " ".join(plain(cell).split())
    text = _BRACKETS.sub(r"\1-\2", text).strip("()[]")
    return None if _MONTH.search(text) else _RANGE.fullmatch(_BELOW.sub("0-", text))


def holds_ranges(table: Table, column: int) -> bool:
    """Say whether most cells are ranges that move on, as months like 2024-03 and days like 03-15 do not."""
    cells = set(filled_sample(table, column))
    found = [match for match in map(_parsed, cells) if match]
    bounds = {(_roughly(match["start"]), _roughly(match["end"])) for match in found}
    rising = [start for start, end in bounds if start < end]
    return 2 * len(rising) >= len(cells) > 0 and 3 * len(set(rising)) > 2 * len(rising)


def _roughly(number: str) -> float:
    return float(np.nan_to_num(to_number(number), nan=to_number(number, "comma")))


def adopt_ranges(table: Table, roles: Roles) -> None:
    """Ranges are the clock, unless the user chose another, or only another is headed as one."""
    if roles.named.keys() & {"time", "length", "date", "gap"} or roles.has("gap", "length"):
        return
    taken = {column for columns in roles.named.values() for column in columns}
    found = [i for i in range(len(table.headers)) if i not in taken and holds_ranges(table, i)]
    headed = [i for i in found if i in roles.all("time") or unit_in(table.headers[i])]
    headed += [i for i in found if CLOCK_WORDS.search(table.keys[i])]
    has_clock = roles.has("date") or any(unit_in(table.headers[i]) for i in roles.all("time"))
    if candidates := headed or ([] if has_clock else found):
        roles.assign("time", candidates[0])
        roles.tied.discard("time")


def range_bounds(table: Table, column: int) -> tuple[np.ndarray, np.ndarray]:
    """The two numbers of each row, as written. A lone number is both."""
    cells = table.cells(column)
    found = list(map(_parsed, cells))
    is_lone = table.apply(column, lambda cell: bool(re.fullmatch(_NUMBER, cell)))
    table.refuse(
        np.array([match is None for match in found]) & ~is_lone,
        column,
        "is not a range with a start and an end. Write it like 50-100",
        bad=True,
    )
    _take_unit(table, column, found)
    grid = np.full((len(table.grid), 2), "", object)
    grid[table.rows] = [
        match.group("start", "end") if match else (cell, cell) for match, cell in zip(found, cells, strict=True)
    ]
    halves = replace(table, headers=[table.headers[column]] * 2, grid=grid)
    try:
        # As whole numbers first, so that 1,000 is a thousand.
        bounds = [read_numbers(halves, side, whole=True) for side in (0, 1)]
    except InputError:
        bounds = [read_numbers(halves, side) for side in (0, 1)]
    table.refuse(bounds[1] < bounds[0], column, "ends before it starts. Correct it")
    return bounds[0], bounds[1]


def _take_unit(table: Table, column: int, found: list[re.Match[str] | None]) -> None:
    """A unit in the cells goes to the header, where the log's unit is looked for."""
    words = [match["unit"] or match["label"] if match else "" for match in found]
    units = np.array([UNIT_NAMED.get(word, "") for word in words])
    stated = unit_in(table.headers[column])
    unit = stated or next(filter(None, units), "")
    table.refuse((units != "") & (units != unit), column, f"is not in {unit}. Write the whole column in one unit")
    if unit and not stated:
        table.headers[column] += f" ({unit})"


def range_intervals(table: Table, column: int) -> tuple[np.ndarray, np.ndarray]:
    """The start and the end of each row's interval, counted from the first start. The rows are in order."""
    starts, ends = range_bounds(table, column)
    is_new = np.append(True, (np.diff(starts) != 0) | (np.diff(ends) != 0))
    digit = last_digit(np.append(starts, ends))
    spaces = (starts[1:] - ends[:-1])[is_new[1:]]
    if digit and np.isclose(spaces, digit).any() and spaces.all():
        # Both bounds belong to the range. The round ones are the edges: 50 in both 0-49, 50-99 and 1-50, 51-100.
        if _roundness(starts / digit) > _roundness(ends / digit):
            ends = (ends + digit).round(10)
        else:
            is_edge = (starts == starts[0]) & (starts[0] / digit % 10 == 0)
            starts = np.where(is_edge, starts, starts - digit).round(10)
        table.notes.append("Each range includes both of its bounds.")
    before = np.append(starts[0], ends[:-1])
    table.refuse(starts == ends, column, "has no length. Write it like 50-100")
    table.refuse(
        is_new & (starts < before),
        column,
        "overlaps the range that starts before it. Correct one of the two, or choose one series with `where`",
    )
    if (after_gap := is_new & (starts > before)).any():
        first = int(after_gap.argmax())
        table.warnings.append(
            f"{table.place(table.rows[first])}, column {quoted(table.headers[column])}: the ranges leave a gap from "
            f"{before[first]:g} to {starts[first]:g}. Every gap counts as time without failures. Add any missing row; "
            "if nothing was tested then, make the ranges meet."
        )
    if starts[0] > 0:
        table.notes.append(f"Time 0 is {starts[0]:g}, where the first range starts.")
    return starts - starts[0], ends - starts[0]


def last_digit(values: np.ndarray) -> float:
    """The place to which the values seem rounded."""
    return next((10.0**-places for places in range(10) if (values == values.round(places)).all()), 0.0)


def _roundness(steps: np.ndarray) -> int:
    return int(np.gcd.reduce([round(step) for step in steps.tolist()]))
