"""Columns whose headers do not say what they hold: CASRE files, tables under prose, bare numbers."""

import re

import numpy as np

from bayes_srm.cells.dates import holds_dates
from bayes_srm.cells.numbers import holds_numbers, read_numbers, to_number
from bayes_srm.cells.table import Table
from bayes_srm.cells.units import UNIT_NAMED
from bayes_srm.cells.words import plain, unit_in
from bayes_srm.errors import InputError
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.series.censoring import is_headed_as_flags
from bayes_srm.io.series.systems import names_systems

_CASRE = {3: ["failure number", "gap", "severity"], 4: ["interval number", "count", "length", "severity"]}
_CASRE_UNITS = {*UNIT_NAMED, "months", "years"}
_ROLE_OF_VALUES = {"gaps": "gap", "times": "time", "counts": "count"}
# Fewer random gaps than this can ascend by chance.
ENOUGH_TO_TELL = 8


def name_columns(table: Table) -> None:
    """Give a table without a header the names that the lines above it imply."""
    if table.has_header:
        return
    width = len(table.headers)
    if width in _CASRE and table.preamble and plain(table.preamble[-1]) in _CASRE_UNITS:
        table.headers = list(_CASRE[width])
        table.notes.append("The unit line and the number of columns are CASRE's.")
    for line in table.preamble:
        legend = re.fullmatch(r"col(?:umn)?\.? ?(\d)\s*[:=-]\s*(.+)", line, re.IGNORECASE)
        if legend and 1 <= int(legend[1]) <= width:
            table.headers[int(legend[1]) - 1] = legend[2]


def unit_in_preamble(table: Table) -> str | None:
    for line in map(plain, table.preamble):
        stated = re.fullmatch(r"(\w{3,})", line) or re.search(r"\b(?:units?\W+(?:is |in )?|times? in )(\w+)", line)
        if stated and stated[1] in UNIT_NAMED:
            return UNIT_NAMED[stated[1]]
    return None


def settle_values(table: Table, roles: Roles, options: ReadOptions) -> None:
    """Decide whether the one column that matters holds gaps, times or counts, or ask."""
    if options.values:
        column = value_column(table, roles)
        if column is None:
            raise table.problem(
                f"`values` is for one column of numbers, but the columns are {table.listing()}. "
                "Name their roles with `columns='ROLE=HEADER'`"
            )
        roles.assign(_ROLE_OF_VALUES[options.values], column)
        roles.named[_ROLE_OF_VALUES[options.values]] = [column]
        return
    _doubt_counts(table, roles)
    if roles.chosen("time") or roles.has("gap", "count", "cumulative", "indicator"):
        return
    time = roles.first("time")
    if time is not None and re.search("^ft$|(?<!to)(?:failure|fault|defect|bug|error)", table.keys[time]):
        return
    column = value_column(table, roles)
    if column is None:
        raise table.problem(
            f"the columns {table.listing()} are not a layout that is recognised. Name them with "
            "`columns='ROLE=HEADER'`: opened and closed for bugs, time and count for counts, "
            "gap or time for failure times"
        )
    roles.assign(_evident_role(table, column, is_time=column == time), column)


def _doubt_counts(table: Table, roles: Roles) -> None:
    """Raise a doubt where a column headed Failures has no clock beside it, for it may hold their times."""
    column = roles.first("count")
    if column is None or roles.named or roles.has("time", "date", "gap", "length", "cumulative"):
        return
    if column != value_column(table, roles) or any(holds_dates(table, i) for i in range(len(table.headers))):
        return
    if unit_in(table.headers[column]) and not re.search("per|count|number", table.keys[column]):
        roles.forget("count")
        return
    try:
        read_numbers(table, column, whole=True)
    except InputError:
        fractional = read_numbers(table, column, signed=True) % 1 != 0
        if 2 * fractional.sum() <= len(table):  # a few are more likely typing errors
            remedy = "Correct it or, if these are times, give `values='times'` or `values='gaps'`"
            table.refuse(fractional, column, f"is not a whole number. {remedy}")
            raise
        roles.forget("count")


def value_column(table: Table, roles: Roles) -> int | None:
    """The only column of numbers, beside any that merely numbers the rows."""
    columns = [i for i in range(len(table.headers)) if holds_numbers(table, i) and not holds_dates(table, i)]
    if len(table.headers) == 1:
        return 0
    if len(columns) > 1:
        labels = {*roles.all("number"), *roles.all("id")}
        labels |= {i for i, key in enumerate(table.keys) if key in ("severity", "priority")}
        labels |= {i for i in columns if names_systems(table, i) or _holds_flags(table, i)}
        if columns[0] not in labels and _counts_rows(table, columns[0]):
            labels.add(columns[0])
        columns = [i for i in columns if i not in labels]
    elif columns and columns[0] in roles.all("number") + roles.all("id"):
        return None
    return columns[0] if len(columns) == 1 else None


def _holds_flags(table: Table, column: int) -> bool:
    return is_headed_as_flags(table, column) and set(table.cells(column)) <= {"", "0", "1", "2"}


def _counts_rows(table: Table, column: int) -> bool:
    numbers = table.apply(column, to_number, float)
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _evident_role(table: Table, column: int, is_time: bool) -> str:
    values = read_numbers(table, column, signed=True)
    steps = np.diff(values)
    prose = plain(" ".join(table.preamble))
    alone = len(table.headers) == 1 or not is_time or table.keys[column].startswith(("t", "cum", "elapsed"))
    # Whole numbers may be counts, and ascending ones running totals, unless the header says time.
    not_counts = (is_time and alone) or (values != values.round()).any()
    if re.search(r"between.failures|inter.?failure", prose) or (values.size > 1 and values[-1] < 0):
        return "gap"
    # 1, 2, 3 and so on are periods whose counts are missing.
    if not_counts and values.size >= ENOUGH_TO_TELL and np.ptp(steps) > 0:
        if (steps >= 0).all():
            table.notes.append("The numbers ascend, so they are failure times; `values` says otherwise.")
            return "time"
        if 0.25 <= (steps < 0).mean() <= 0.75:
            table.warnings.append(
                "The numbers rise and fall, so they are read as times between failures. "
                "If they are failure times out of order, sort them."
            )
            return "gap"
    raise table.problem_at(
        0,
        column,
        "starts a column that may hold times between failures, failure times or counts per period. "
        "Give `values='gaps'`, `values='times'` or `values='counts'`; "
        f"for running totals, {table.option('cumulative', column)}",
    )
