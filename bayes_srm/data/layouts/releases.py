"""`release`: one release's rows, and the earlier releases in the same export."""

import re
from collections import defaultdict

import numpy as np

from bayes_srm.data.layouts.filters import Condition
from bayes_srm.data.tables.table import Table
from bayes_srm.data.words import MISSING, plain, quoted, some_of
from bayes_srm.errors import InputError

FEWEST_BUGS = 5  # of an earlier release


def _releases_in(cell: str, depth: int) -> set[str]:
    """To `depth` numbers, so that 3.1 takes in 3.1.2 and v3.1-rc1 but not 3.10. Without numbers, whole names."""
    items = [item.strip(" '\"[]") for item in re.split(r"[,;]|(?<=\w) (?=\d+\.)", plain(cell))]
    numbered = rf"\D*\d+(?:\.\d+){{{depth - 1}}}" if depth else "$^"
    names = (found[0] if (found := re.match(numbered, item)) else item for item in items if item not in MISSING)
    return {re.sub(r"^v(?=\d)", "", name) for name in names}


class Releases:
    def __init__(self, table: Table, written: str) -> None:
        header, _, value = (part.strip() for part in written.partition("="))
        if not value:
            raise InputError(f"`release`: {quoted(written)} names no release. Write HEADER=VALUE, as in Version=3.1.")
        numbers = re.fullmatch(r"\D*(\d+(?:\.\d+)*)", value)
        self.depth, self.columns = numbers[1].count(".") + 1 if numbers else 0, table.named(header, "`release`")
        self.own = _releases_in(value, self.depth)
        met = table.any_of(self.columns, lambda cell: self.own & _releases_in(cell, self.depth))
        if not met.any():
            present = sorted({cell for column in self.columns for cell in table.cells(column) if cell}, reverse=True)
            raise table.problem(f"no row is of the `release` {quoted(value)}. That column holds {some_of(present)}")
        self.condition = Condition(written, self.columns, "=", met)

    def earlier(self, others: Table, opened: np.ndarray, own: np.ndarray) -> dict[str, np.ndarray]:
        """The opening times of each release whose median bug came before that of `own`."""
        rows = defaultdict(list)
        for column in self.columns:
            named = {cell: _releases_in(cell, self.depth) for cell in set(others.cells(column))}
            for row, cell in enumerate(others.cells(column)):
                for name in named[cell]:
                    rows[name].append(row)
        times, middle = {name: np.sort(opened[np.unique(found)]) for name, found in rows.items()}, np.median(own)
        return {name: x for name, x in sorted(times.items()) if x.size >= FEWEST_BUGS and np.median(x) < middle}
