"""`where`: choosing rows by the value of any column."""

from collections.abc import Iterable

import numpy as np

from bayes_srm.cells.table import Table
from bayes_srm.cells.words import some_of
from bayes_srm.domain.anonymity import is_impersonal
from bayes_srm.domain.matching import Condition, Match, all_of
from bayes_srm.errors import setting

# Keys of `left_out` are public, and were released in this spelling.
LEFT_OUT_BY_FILTER = "not chosen by --where"

Filters = dict[Condition, np.ndarray]  # the `Match` of each row


def apply_filters(table: Table, where: Iterable[str]) -> Filters:
    filters: Filters = {}
    for written in where:
        candidates = meeting(filters, table)
        condition = Condition.parse(written)
        columns = condition.columns(table)
        filters[condition] = condition.as_filter(table)
        if not meeting(filters, table).any():
            present = some_of(cell for column in columns for cell in table.select(candidates).cells(column))
            raise table.problem(f"no row is left by {setting('where', written)}. That column holds {present}")
        absent = condition.unmatched(table) if len(condition.values) > 1 else []
        if absent:
            nearest = condition.suggestion(table, absent) if is_impersonal(condition.header) else ""
            table.doubt("unmatched", values=some_of(absent), columns=table.listing(columns), nearest=nearest)
    table.count_left_out(LEFT_OUT_BY_FILTER, ~meeting(filters, table))
    return filters


def matching(filters: Filters, table: Table) -> np.ndarray:
    """Say, for each row, whether it meets every filter."""
    return all_of(filters.values(), len(table))


def meeting(filters: Filters, table: Table) -> np.ndarray:
    """The rows that surely meet every filter."""
    return matching(filters, table) == Match.YES


def unknown_in(filters: Filters, table: Table, rows: np.ndarray) -> tuple[str, ...]:
    """The headers of the cells that leave it unknown whether some of these `rows` are chosen."""
    unknown = rows[matching(filters, table)[rows] == Match.UNKNOWN]
    return tuple(each.header for each, match in filters.items() if (match[unknown] == Match.UNKNOWN).any())
