"""A table of text that knows where each cell came from, so that every error can point at one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from bayes_srm.cells.size_limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from bayes_srm.cells.words import header_key, plain, quoted, some_of
from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError, setting

_BATCH = 200


class Fetch(NamedTuple):
    """What a snapshot of a tracker says of itself."""

    time: float  # in seconds since 1970
    is_whole_project: bool
    has_ignored_filter: bool
    account: str | None = None  # who the server took us for: None without a token, and empty if it did not say
    withheld_token: str | None = None  # why a token that may be this host's was not sent
    server_warnings: Sequence[str] = ()
    notices: Sequence[str] = ()


class OwnHistory(NamedTuple):
    """The changes that came with the issues themselves."""

    rows: list[list[str]]  # each has the key, the time, the field, and the values before and after
    since: float | None = None  # in seconds since 1970, where only the later ones were fetched


class Envelope(NamedTuple):
    total: int
    alarmed: bool
    more_after: bool | None  # None where it does not say
    more_before: bool | None  # None for a wrapper around the page
    fetch: Fetch | None = None


class BadRows(InputError):
    """Cells that cannot be read at all, so that their rows could be skipped."""

    rows: np.ndarray  # of the grid


@dataclass(eq=False)
class Table:
    source: str
    headers: list[str]
    grid: np.ndarray  # every cell of the source; its row i is row i + 1 in a spreadsheet
    rows: np.ndarray  # the rows of `grid` that hold the data, in order
    preamble: list[str] = field(default_factory=list)  # the lines above the table
    has_header: bool = True
    delimiter: str | None = None
    decimal: str | None = None
    decimal_remedy: str = "Give `decimal='point'` or `decimal='comma'`"
    date_order: str | None = None
    blank_means_no: frozenset[int] = frozenset()  # the columns in which a blank cell meets no condition
    overlong: dict[int, str] = field(default_factory=dict)  # rows of the grid with too many cells, and their errors
    unreadable: dict[int, str] = field(default_factory=dict)  # rows of the grid that are set aside, and why
    is_reply: bool = False  # JSON from an API, whose pages are smaller than an export's
    pages: list[Envelope] = field(default_factory=list)  # what a reply says around its records
    parts: list[tuple[str, int]] = field(default_factory=list)  # of a joined grid: each source, and its first row
    seams: list[int] = field(default_factory=list)  # rows of the grid at which another table seems to begin
    history: OwnHistory | None = None
    releases: list[list[str]] | None = None  # that came with the issues: the name, date, planned and planned_on
    # What has been learnt so far. A selection of rows shares these with the table it came from.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.rows.size

    @property
    def keys(self) -> list[str]:
        return [header_key(header) for header in self.headers]

    @property
    def part_starts(self) -> np.ndarray:
        return np.searchsorted(self.rows, [first for _, first in self.parts])

    @property
    def fetches(self) -> list[Fetch]:
        """One for each source, if all of them are snapshots."""
        found = [page.fetch for page in self.pages if page.fetch]
        return found if len(found) >= len(self.parts) else []

    def cells(self, column: int) -> list[str]:
        return self.grid[self.rows, column].tolist()

    def cell(self, position: int, column: int) -> str:
        return self.grid[self.rows[position], column]

    def joined_cells(self, columns: Sequence[int]) -> list[str]:
        """The filled cells of each row, as one list."""
        if len(columns) == 1:
            return self.cells(columns[0])
        return [", ".join(filter(None, cells)) for cells in zip(*map(self.cells, columns), strict=True)]

    def apply(self, column: int, function: Callable[[str], Any], dtype: type = bool) -> np.ndarray:
        """Apply a function to each cell of a column, calling it once for each distinct text."""
        return np.fromiter(map(cache(function), self.cells(column)), dtype, len(self))

    def any_of(self, columns: Iterable[int], test: Callable[[str], Any]) -> np.ndarray:
        """The rows that pass `test` in at least one of `columns`."""
        passed = np.zeros(len(self), bool)
        for column in columns:
            cells = self.cells(column)
            distinct = set(cells)
            passing = set(filter(test, distinct))
            if passing == distinct:
                passed[:] = True
            elif passing:
                passed |= np.fromiter(map(passing.__contains__, cells), bool, len(cells))
        return passed

    def select(self, chosen: np.ndarray | slice) -> "Table":
        return replace(self, rows=self.rows[chosen])

    def with_rows_of(self, other: "Table", positions: np.ndarray) -> "Table":
        """The table with the rows of `other` at these `positions`. They keep their places in the source."""
        if not positions.size:
            return self
        grid = self.grid.copy()
        grid[self.rows[positions]] = other.grid[other.rows]
        return replace(self, grid=grid)

    def silenced(self) -> "Table":
        """Give a copy of the table, for work whose findings are not to be reported."""
        return replace(self, notes=[], warnings=[], doubts=[], left_out={})

    def doubt(self, kind: str, **facts: str | float) -> None:
        self.doubts.append(doubt := Doubt(kind, facts))
        self.warnings.append(str(doubt))

    def count_left_out(self, reason: str, dropped: np.ndarray) -> None:
        if dropped.any():
            self.left_out[reason] = self.left_out.get(reason, 0) + int(dropped.sum())

    def named(self, header: str, option: str) -> list[int]:
        """The columns that the user means by a header or a position. Jira repeats headers."""
        for form in (plain, header_key):
            wanted = form(header)
            if wanted and (found := [i for i, name in enumerate(self.headers) if form(name) == wanted]):
                return found
        positions = [str(i + 1) for i in range(len(self.headers))]
        if header in positions:
            return [positions.index(header)]
        raise self.problem(f"has no column {quoted(header)} for {option}. Choose from {self.listing()}")

    def listing(self, columns: Iterable[int] | None = None) -> str:
        return some_of(self.headers if columns is None else [self.headers[i] for i in columns], 25)

    def option(self, role: str, column: int) -> str:
        """The words to type to give a column a role."""
        return setting("columns", f"{role}={self.headers[column]}")

    def problem(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}.")

    def place(self, row: int) -> str:
        source, first = next((part for part in reversed(self.parts) if part[1] <= row), (self.source, 0))
        return f"{source}, row {row - first + 1}"

    def problem_at(self, position: int, column: int, message: str) -> InputError:
        self.require_rows()
        cell = self.cell(position, column)
        if near := [seam for seam in self.seams if abs(seam - self.rows[position]) <= 2]:
            start = quoted(" ".join(filter(None, self.grid[near[0]])))
            return InputError(f"{self.place(near[0])}: a second table begins with {start}. Keep one in each file.")
        return InputError(
            f"{self.place(self.rows[position])}, column {quoted(self.headers[column])}: "
            f"{quoted(cell) if cell else 'the empty cell'} {message}."
        )

    def refuse(self, wrong: np.ndarray, column: int, message: str, bad: bool = False) -> None:
        """Raise at the first row that is `wrong`, if there is one. `bad` rows are at fault themselves."""
        if not wrong.any():
            return
        error = self.problem_at(int(wrong.argmax()), column, message)
        if bad and not any(abs(seam - row) <= 2 for seam in self.seams for row in self.rows[wrong]):
            error = BadRows(str(error))
            error.rows = self.rows[wrong]
        raise error

    def require_rows(self) -> None:
        if not len(self):
            raise self.problem("has a header but no rows. Export the data again")


def check_size(source: str, rows: int, columns: int) -> None:
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise InputError(f"{source}: has more than {limit:,} {what}, the limit. Export fewer {what}.")


def gather(records: Iterable[Sequence[str]], source: str) -> np.ndarray:
    """Ragged records as one array of trimmed text."""
    stream, blocks, height, width = iter(records), [], 0, 1
    while batch := list(islice(stream, _BATCH)):
        lengths = set(map(len, batch))
        height, width = height + len(batch), max(width, *lengths)
        check_size(source, height, width)
        padded = batch if lengths == {width} else ([*row, *[""] * (width - len(row))] for row in batch)
        cells = list(map(str.strip, chain.from_iterable(padded)))
        # Statuses and the like repeat; a batch keeps one copy of each.
        distinct: dict[str, str] = {}
        blocks.append(np.fromiter(map(distinct.setdefault, cells, cells), object, len(cells)).reshape(-1, width))
    grid = np.full((height, width), "", object)
    while blocks:
        block = blocks.pop()
        grid[height - len(block) : height, : block.shape[1]] = block
        height -= len(block)
    return grid
