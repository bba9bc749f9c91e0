"""The groups of a tracker's bugs, such as their severities or components."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayes_srm.cells.size_limits import MAX_GROUPS
from bayes_srm.cells.words import MISSING, plain, quoted, some_of
from bayes_srm.domain.bugs import Bugs
from bayes_srm.domain.matching import NO_VALUE, nearest
from bayes_srm.domain.spelling import canonical
from bayes_srm.errors import InputError


@dataclass(frozen=True, eq=False)
class Groups:
    """Each bug is in one group, so that groups add up. A cell that lists several values is a group of its own."""

    header: str
    names: tuple[str, ...]
    codes: np.ndarray  # by id, a place in `names`; -1 for a row that is not among the log's own bugs

    @classmethod
    def of(cls, bugs: Bugs, header: str) -> "Groups":
        """Spellings that the matcher takes for one value are one group."""
        table = bugs.table.select(bugs.own)
        columns = table.named(header, "`by`")
        rows = list(zip(*map(table.cells, columns), strict=True))
        places: dict[str, int] = {}
        names: dict[int, str] = {}
        code_of = {}
        for cells in dict.fromkeys(rows):
            name = ", ".join(sorted({cell for cell in cells if plain(cell) not in MISSING})) or NO_VALUE
            code_of[cells] = places.setdefault(canonical(name), len(places))
            names.setdefault(code_of[cells], name)
            if len(names) > MAX_GROUPS:
                raise table.problem(f"{quoted(header)} has over {MAX_GROUPS:,} values. Give `by` a coarser column")
        codes = np.full(bugs.size, -1)
        codes[bugs.own] = [code_of[cells] for cells in rows]
        return cls(table.headers[columns[0]], tuple(names.values()), codes)

    def named(self, name: object) -> np.ndarray:
        """Mark the rows that are in the group of that name."""
        wanted = canonical(NO_VALUE if plain(str(name)) in MISSING else str(name))
        for code, own in enumerate(self.names):
            if canonical(own) == wanted:
                return self.codes == code
        offer = nearest([str(name)], self.names) or f" It holds {some_of(self.names)}."
        raise InputError(f"{quoted(self.header)} has no group {quoted(str(name))}.{offer}")

    def sizes(self, among: np.ndarray) -> np.ndarray:
        """Count how many of these bugs each group has."""
        return np.bincount(self.codes[among & (self.codes >= 0)], minlength=len(self.names))


def distinct_rows(columns: Iterable[np.ndarray], size: int) -> np.ndarray:
    """A number from 0 for each of `size` rows, which is the same for those that agree in every column."""
    codes = np.zeros(size, int)
    for column in columns:
        codes = np.unique(codes * (int(column.max()) + 2) + column + 1, return_inverse=True)[1]
    return codes
