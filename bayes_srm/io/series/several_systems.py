"""A table of several systems, as the rows and the reading options of each."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.numbers import holds_numbers, read_numbers, to_number
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import plain, quoted, unit_in
from bayes_srm.domain.matching import Condition
from bayes_srm.io.filters import apply_filters, meeting
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.series.censoring import END_PHRASE, censored_rows, is_headed_as_flags
from bayes_srm.io.series.systems import with_names_filled
from bayes_srm.io.series.unnamed import value_column

MAX_SYSTEMS = 2000
RARE_ORDER = 0.01  # chosen by hand: gaps that would ascend so seldom by chance are taken to be times
_END_HEADERS = ("endtime", "stoptime", "finaltime", "censortime", "censoringtime", "observeduntil")


class SystemRows(NamedTuple):
    name: str
    table: Table
    options: ReadOptions  # with what the whole table shows, and one system's rows may not


def split_systems(table: Table, options: ReadOptions) -> list[SystemRows]:
    """Split a table into the systems that `where` leaves, in the order in which they first appear."""
    table.require_rows()
    table = _without_start_rows(with_names_filled(table), options)
    column = table.named(str(options.system), "`system`")[0]
    names = np.array(table.cells(column), object)
    table.refuse(names == "", column, "names no system. Fill it in")
    codes: dict[str, int] = {}
    numbers = table.apply(column, lambda cell: codes.setdefault(cell, len(codes)), int)
    if len(codes) > MAX_SYSTEMS:
        raise table.problem(f"{quoted(table.headers[column])} names over {MAX_SYSTEMS:,} systems. Check `system`")
    groups = {name: np.flatnonzero(numbers == code) for name, code in codes.items()}
    table = _with_flags_in_words(table, list(groups.values()))
    end_column = _end_column(table, list(groups.values()), column) if options.end is None else None
    ends = None if end_column is None else read_numbers(table, end_column)
    if end_column is not None:
        table.notes.append(f"Each system is observed until its {quoted(table.headers[end_column])}.")
        table = _without(table, end_column)
    options = _with_time_named(table, list(groups.values()), options, end_column is not None)
    # A condition on the system chooses among them, and would match nothing within the others.
    on_system = [each for each in options.where if Condition.parse(each).columns(table) == [column]]
    chosen = meeting(apply_filters(table, on_system), table)
    options = replace(options, where=tuple(each for each in options.where if each not in on_system))
    systems: list[SystemRows] = []
    for name, rows in groups.items():
        if chosen[rows].any():
            own = options if ends is None else replace(options, end=float(ends[rows[0]]))
            # What the whole table left out is counted once, with the first.
            rows_of_one = replace(table.select(rows), left_out={} if systems else table.left_out)
            systems.append(SystemRows(name, rows_of_one, own))
    return systems


def _without_start_rows(table: Table, options: ReadOptions) -> Table:
    """Beside F for a failure and E for the end, S marks a system's start."""
    time = value_column(table, Roles.of(table, options))
    for column in range(len(table.headers)):
        marks = np.array([plain(cell) for cell in table.cells(column)])
        is_start = marks == ("s" if "e" in marks else "start")
        if time is not None and is_start.any() and is_headed_as_flags(table, column):
            later = is_start & (table.apply(time, to_number, float) != 0)
            table.refuse(later, time, "starts a system after time 0, which cannot be fitted. Leave that system out")
            table.notes.append(f"The rows that {quoted(table.headers[column])} marks as a start are no failures.")
            return table.select(~is_start)
    return table


def _with_time_named(table: Table, groups: list[np.ndarray], options: ReadOptions, has_ends: bool) -> ReadOptions:
    """A column of numbers that ascends within every system holds failure times."""
    roles = Roles.of(table, options)
    column = value_column(table, roles)
    if column is None or options.values or roles.chosen("time") or roles.has("gap", "count", "cumulative", "indicator"):
        return options
    values = table.apply(column, to_number, float)
    if not all((np.diff(values[rows]) >= 0).all() for rows in groups):
        return options
    marks = (censored_rows(table, other) for other in range(len(table.headers)) if other != column)
    is_rare = sum(math.lgamma(rows.size + 1) for rows in groups) > -math.log(RARE_ORDER)
    is_clock = (
        column in roles.all("time")
        or "time" in table.keys[column]
        or unit_in(table.headers[column])
        or (values % 1).any()
    )
    if not (is_clock and (is_rare or has_ends or any(each is not None and each.any() for each in marks))):
        return options
    table.notes.append("The numbers ascend within each system, so they are failure times; `values` says otherwise.")
    return replace(options, columns={**options.columns, "time": table.headers[column]})


def _with_flags_in_words(table: Table, groups: list[np.ndarray]) -> Table:
    """Tools code an event as 1 or as 0. The code that only ever closes a system's rows is that of no failure.

    One system alone may have too few rows to show that.
    """
    is_last = np.isin(np.arange(len(table)), [rows[-1] for rows in groups])
    for column in range(len(table.headers)):
        cells = np.array([plain(cell) for cell in table.cells(column)])
        earlier = set(cells[~is_last])
        if (
            is_headed_as_flags(table, column)
            and holds_numbers(table, column)
            and len(set(cells)) == 2 == len(earlier) + 1
        ):
            grid = table.grid.copy()
            grid[table.rows, column] = np.where(cells == earlier.pop(), "failure", "end")
            table = replace(table, grid=grid)
    return table


def _end_column(table: Table, groups: list[np.ndarray], system: int) -> int | None:
    """Find a column that is headed as the end of the observation, and has one number for each system."""
    for column, key in enumerate(table.keys):
        is_headed = column != system and (END_PHRASE.search(key) or key in _END_HEADERS)
        if is_headed and holds_numbers(table, column):
            cells = np.array(table.cells(column))
            if not set(cells) <= {"0", "1"} and all(len(set(cells[rows])) == 1 for rows in groups):
                return column
    return None


def _without(table: Table, column: int) -> Table:
    """Hide a column, whose header could be taken for that of the failure times."""
    grid = table.grid.copy()
    grid[table.rows, column] = ""
    headers = [header if i != column else f"column {i + 1}" for i, header in enumerate(table.headers)]
    return replace(table, grid=grid, headers=headers)
