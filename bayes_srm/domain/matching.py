"""The one matcher: in Kleene's three-valued logic a row meets a condition, does not, or may.

It serves `where`, `release`, `by`, the limits and `init`. A blank cell or a near miss is never a no.
"""

import math
import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from enum import IntEnum
from functools import cache, cached_property
from itertools import islice

import numpy as np

from bayes_srm.cells.date_text import DAY, day_start
from bayes_srm.cells.dates import read_dates
from bayes_srm.cells.numbers import read_numbers, to_number
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import MISSING, is_undecided, listed_values, plain, quoted, some_of
from bayes_srm.domain.priorities import is_unused_level
from bayes_srm.domain.spelling import canonical, may_mean
from bayes_srm.errors import InputError

NO_VALUE = "(none)"
COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_CONDITION = re.compile(r"(.+?)(!=|>=|<=|==?|~|>|<)(.*)", re.DOTALL)
_MOST_SUGGESTED_FROM = 10_000  # cells; the search for a near spelling is slow


class Match(IntEnum):
    """Whether a row meets a condition. In this order "and" is the minimum, and "not" is the reflection."""

    NO = 0
    UNKNOWN = 1
    YES = 2


def all_of(matches: Iterable[np.ndarray], rows: int) -> np.ndarray:
    return np.min([np.full(rows, Match.YES, np.int8), *matches], axis=0)


@dataclass(frozen=True)
class Condition:
    header: str
    relation: str
    values: tuple[str, ...]  # the alternatives, any of which will do

    @classmethod
    def parse(cls, written: str) -> "Condition":
        parts = _CONDITION.fullmatch(written)
        if not parts:
            raise InputError(
                f"`where`: {quoted(written)} is not a condition. "
                "Write HEADER=VALUE, or use !=, ~ (contains), >=, <=, > or <."
            )
        relation = parts[2].replace("==", "=")
        value = parts[3].strip()
        return cls(parts[1].strip(), relation, (value,) if relation in COMPARISONS else tuple(value.split(",")))

    def __str__(self) -> str:
        return f"{self.header}{self.relation}{','.join(self.values)}"

    def kept_columns(self, table: Table) -> list[int]:
        """Give its columns, or none if the table is that of a saved result which did not keep them."""
        try:
            return self.columns(table)
        except InputError:
            return []

    def columns(self, table: Table) -> list[int]:
        """Jira repeats a header for each further value, so several columns are one list."""
        return table.named(self.header, "`where`")

    def match(self, table: Table) -> np.ndarray:
        """A `Match` for each row."""
        columns = self.columns(table)
        if_blank = Match.NO if table.blank_means_no.intersection(columns) else Match.UNKNOWN
        if self.relation in COMPARISONS:
            return self._compare(table, columns[0], if_blank)
        test = cache(lambda cell: self.match_cell(cell, if_blank))
        found = np.fromiter(map(test, table.joined_cells(columns)), np.int8, len(table))
        return (Match.YES - found).astype(np.int8) if self.relation == "!=" else found

    def as_filter(self, table: Table, is_open: np.ndarray | None = None) -> np.ndarray:
        """Match the rows as a filter does.

        There `!=` drops only what it names, for a row that is kept cannot be overlooked.
        """
        found = self.match(table)
        if self.relation == "!=":
            found[found == Match.UNKNOWN] = Match.YES
        return found

    @cached_property
    def _wanted(self) -> set[str]:
        # A value may hold a comma itself, so the whole text is tried too.
        written = {",".join(self.values).strip(), *filter(None, map(str.strip, self.values))}
        return {"" if plain(value) == NO_VALUE else value for value in written}

    def match_cell(self, cell: str, if_blank: Match = Match.UNKNOWN) -> Match:
        """Say whether a cell has one of the values, which for `!=` is the opposite of meeting the condition."""
        items = listed_values(cell)
        if self.relation == "~" and any(plain(part) in plain(cell) for part in self._wanted):
            return Match.YES
        if not {*map(canonical, self._wanted)}.isdisjoint(map(canonical, [cell, *(items or [""])])):
            return Match.YES
        if any(may_mean(item, value) for value in self._wanted if value for item in items):
            return Match.UNKNOWN
        return if_blank if not items or any(map(is_undecided, items)) else Match.NO

    def unmatched(self, table: Table) -> list[str]:
        """The values that no row has, but for a level of the column's own scale that has had no bug yet."""
        if self.relation not in ("=", "~"):
            return []
        cells = {cell for column in self.columns(table) for cell in table.cells(column)}
        if len(self.values) > 1 and plain(",".join(self.values)) in map(plain, cells):
            return []
        return [
            value
            for value in map(str.strip, self.values)
            if not is_undecided(value)
            and Match.YES not in map(Condition(self.header, self.relation, (value,)).match_cell, cells)
            and not is_unused_level(value, cells)
        ]

    def suggestion(self, table: Table, absent: Iterable[str]) -> str:
        """A sentence that offers the nearest spellings."""
        cells = dict.fromkeys(cell for column in self.columns(table) for cell in table.cells(column))
        items = (item for cell in islice(cells, _MOST_SUGGESTED_FROM) for item in listed_values(cell))
        return nearest(absent, items) or f" It holds {some_of(cells)}."

    def _compare(self, table: Table, column: int, if_blank: Match) -> np.ndarray:
        value = self.values[0]
        decided = ~table.apply(column, is_undecided)
        cells = np.full(len(table), np.nan)
        bound = to_number(value)
        if not math.isnan(bound):
            cells[decided] = read_numbers(table.select(decided), column, signed=True, optional=True)
        elif re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            bound = day_start(value, "year-first")
            cells[decided] = np.floor(read_dates(table.select(decided), [column], table.date_order)[0] / DAY) * DAY
        if math.isnan(bound):
            raise InputError(
                f"`where`: {quoted(value)} cannot follow {self.relation}. Give a number or a date like 2024-03-31."
            )
        holds = COMPARISONS[self.relation](cells, bound)
        return np.select([np.isnan(cells), holds], [if_blank, Match.YES], Match.NO).astype(np.int8)


def nearest(absent: Iterable[str], present: Iterable[str]) -> str:
    """A question that offers the nearest spellings, if any is near."""
    spelt = {plain(value): value for value in present if plain(value) not in MISSING}
    near = [spelt[match] for value in absent for match in get_close_matches(plain(value), sorted(spelt), 1)]
    return f" Did you mean {some_of(near)}?" if near else ""
