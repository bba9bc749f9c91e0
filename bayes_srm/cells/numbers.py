"""Columns of numbers. The decimal mark is decided for a whole column, never cell by cell."""

import math
import re

import numpy as np

from bayes_srm.cells.size_limits import MAX_FAILURES, MAX_NUMBER
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import is_undecided, plain

_FLAGS = {
    **dict.fromkeys(["1", "1.0", "true", "t", "yes", "y"], 1),
    **dict.fromkeys(["0", "0.0", "false", "f", "no", "n"], 0),
}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?")


_STYLES = {
    "point": (_pattern(".", ","), str.maketrans("", "", ", '’")),
    "comma": (_pattern(",", "."), str.maketrans(",", ".", ". '’")),
}


def to_number(cell: str, decimal: str = "point") -> float:
    """Read a cell as a number. It is NaN where the cell is not a number with that decimal mark."""
    pattern, translation = _STYLES[decimal]
    text = plain(cell).replace("−", "-")
    return float(text.translate(translation)) if pattern.fullmatch(text) else math.nan


def is_number(cell: str) -> bool:
    return any(not math.isnan(to_number(cell, decimal)) for decimal in _STYLES)


def spread_sample(table: Table, column: int) -> list[str]:
    return table.select(slice(None, None, max(1, len(table) // 200))).cells(column)


def filled_sample(table: Table, column: int) -> list[str]:
    """Enough of a column's values to tell what it holds."""
    return [cell for cell in spread_sample(table, column) if not is_undecided(cell)]


def holds_numbers(table: Table, column: int) -> bool:
    """Mostly, so that one mistyped cell is reported as that and does not change the layout."""
    sample = filled_sample(table, column)
    return 2 * sum(map(is_number, sample)) >= len(sample) > 0


def read_numbers(
    table: Table, column: int, *, whole: bool = False, signed: bool = False, optional: bool = False
) -> np.ndarray:
    """Read a column of numbers. With `optional`, a missing value is NaN."""
    values = _with_decimal_mark(table, column, whole)
    unread = np.isnan(values)
    if optional:
        unread &= ~table.apply(column, is_undecided)
    if unread.any():
        position = int(unread.argmax())
        if is_number(table.cell(position, column)):
            raise table.problem_at(position, column, f"has another decimal mark than expected. {_SAME_MARK}")
        table.refuse(
            unread & ~table.apply(column, is_number), column, "is not a number. Correct it, or delete the row", bad=True
        )
    table.refuse(np.abs(values) > MAX_NUMBER, column, f"is over {MAX_NUMBER:g}, the limit. Use a larger unit")
    if not signed:
        table.refuse(values < 0, column, "is negative. Correct it: it must be zero or more")
    if whole:
        table.refuse(values != values.round(), column, "is not a whole number. Correct it, or check `decimal`")
        table.refuse(values > MAX_FAILURES, column, f"is over {MAX_FAILURES:,}, the limit. Check the column")
    return values


_SAME_MARK = "Write the whole column one way, and check `decimal`"


def read_flags(table: Table, column: int) -> np.ndarray:
    flags = table.apply(column, lambda cell: _FLAGS.get(plain(cell), -1), int)
    table.refuse(flags < 0, column, "is neither true nor false. Write 1 or 0")
    return flags == 1


def _read_as(table: Table, column: int, decimal: str) -> np.ndarray:
    return table.apply(column, lambda cell: to_number(cell, decimal), float)


def _with_decimal_mark(table: Table, column: int, whole: bool) -> np.ndarray:
    if table.decimal:
        return _read_as(table, column, table.decimal)
    point = _read_as(table, column, "point")
    cells = table.cells(column)
    has_commas = any("," in cell for cell in cells)
    if not has_commas and (table.delimiter in (",", " ") or not any("." in cell for cell in cells)):
        return point
    comma = _read_as(table, column, "comma")
    lead = np.isnan(comma).sum() - np.isnan(point).sum()
    differ = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
    if lead or not differ.any():
        return comma if lead < 0 else point
    # Every mark is followed by exactly three digits, as in 1,234.
    if decimal := _mark_of_other_columns(table):
        return point if decimal == "point" else comma
    if table.delimiter != ";" and (whole if has_commas else differ.all()):
        return point
    position = int(differ.argmax())
    message = f"may be {point[position]:g} or {comma[position]:g}. {table.decimal_remedy}"
    raise table.problem_at(position, column, message)


def _mark_of_other_columns(table: Table) -> str | None:
    marks = set()
    for column in range(len(table.headers)):
        sample = filled_sample(table, column)
        fitting = [mark for mark in _STYLES if not any(math.isnan(to_number(cell, mark)) for cell in sample)]
        # A version such as 3.1 has a point in every country.
        if len(fitting) == 1 and not re.search("version|release|build", plain(table.headers[column])):
            marks.add(fitting[0])
    return marks.pop() if len(marks) == 1 else None
