"""Several systems in one table: the column that tells them apart, and the signs that each has its own series."""

import re
from dataclasses import replace

import numpy as np

from bayes_srm.cells.numbers import filled_sample
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import quoted, some_of, squashed
from bayes_srm.errors import setting
from bayes_srm.io.options import SERIES_ROLES
from bayes_srm.io.roles import Roles

_SYSTEM = (
    "(?:test)?(?:system|sys|unit|uut|machine|device|equipment|asset|server|host|node|service|site|vehicle|truck"
    "|aircraft|engine|pump|rig|prototype|serial|sn|project|product|application|app|program|dataset|series|release"
    "|article|tail|vin|component|module|subsystem|customer|car|robot)"
)
_HEADER = re.compile(f"{_SYSTEM}(?:id|no|nr|num|number|name|code|undertest)?")
_NAME = re.compile(rf"{_SYSTEM}(?:[a-z]|\d+)")


def names_systems(table: Table, column: int) -> bool:
    """Say whether a column names systems, by a header such as Unit, or by cells such as System A."""
    if _HEADER.fullmatch(table.keys[column]):
        return True
    sample = set(filled_sample(table, column))
    return bool(sample) and all(_NAME.fullmatch(squashed(cell)) for cell in sample)


def with_names_filled(table: Table) -> Table:
    """A merged cell names its system only in the first of its rows."""
    for column in range(len(table.headers)):
        if not len(table) or not table.cell(0, column) or not names_systems(table, column):
            continue
        names = list(filter(None, table.cells(column)))
        if 1 < len(names) == len(set(names)) <= len(table) / 2:
            grid = table.grid.copy()
            grid[table.rows, column] = np.array(names, object)[table.apply(column, bool).cumsum() - 1]
            table.notes.append(f"A blank {quoted(table.headers[column])} is the one above it.")
            table = replace(table, grid=grid)
    return table


def groups_of(table: Table, column: int) -> list[np.ndarray]:
    """The rows of each value. There are none if the column has one value, or hardly repeats any."""
    codes: dict[str, int] = {}
    groups = table.apply(column, lambda cell: codes.setdefault(cell, len(codes)), int)
    if not 1 < len(codes.keys() - {""}) <= len(table) / 2:
        return []
    return np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])


def is_stacked(groups: list[np.ndarray]) -> bool:
    """Say whether the groups stand one below the other."""
    return bool(groups) and all(rows[-1] - rows[0] < rows.size for rows in groups)


def spare_columns(table: Table, roles: Roles) -> list[int]:
    """List the columns that have no role in a series."""
    taken = {column for role in SERIES_ROLES for column in roles.all(role)}
    return [column for column in range(len(table.headers)) if column not in taken]


def splitting_column(table: Table, roles: Roles, values: np.ndarray) -> int | None:
    """The column within each of whose groups `values` never fall, though they do in the whole table."""
    falls = np.diff(values) < 0
    if not falls.any() or not (np.diff(values) > 0).any():
        return None
    for column in sorted(spare_columns(table, roles), key=lambda i: not names_systems(table, i)):
        groups = groups_of(table, column)
        if not groups or any((np.diff(values[rows]) < 0).any() for rows in groups):
            continue
        # Any column may explain one mistyped value by chance.
        if is_stacked(groups) or names_systems(table, column) or falls.sum() > 2:
            return column
    return None


def choice_of(table: Table, column: int) -> str:
    """The words to type to read one system."""
    return setting("where", f"{table.headers[column]}={next(filter(None, table.cells(column)))}")


def refuse_restart(table: Table, roles: Roles, column: int, values: np.ndarray, what: str) -> None:
    """Refuse a clock or a running total that starts again. `values` are those of `column`."""
    system = splitting_column(table, roles, values)
    if system is not None:
        table.refuse(
            np.diff(values, prepend=-np.inf) < 0,
            column,
            f"is out of order, as each {quoted(table.headers[system])} has its own {what}. "
            f"Read one at a time, as with {choice_of(table, system)}, or fit them all with "
            f"{setting('system', table.headers[system])}",
        )


def holds_several_systems(table: Table, column: int) -> bool:
    return names_systems(table, column) and len(set(table.cells(column)) - {""}) > 1


def pooling_warning(table: Table, column: int) -> str:
    return (
        f"Column {quoted(table.headers[column])} is not used, so {some_of(filter(None, table.cells(column)), 4)} are "
        f"read as one system. To read one of them, give {choice_of(table, column)}."
    )
