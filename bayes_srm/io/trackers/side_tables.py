"""The tables that go with a tracker's export, `changes` and `releases`: opening them and finding their columns."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from bayes_srm.cells.table import Table, gather
from bayes_srm.cells.words import header_key
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.tables.joining import unstacked
from bayes_srm.io.tables.sources import Source, load_table
from bayes_srm.io.tables.typed_cells import cell_text

Patterns = Mapping[str, Sequence[str]]  # of `header_key`, for each column; the most telling comes first


def load_side_table(source: Source, option: str, patterns: Patterns, options: ReadOptions) -> Table:
    def is_header(header: str) -> bool:
        return any(re.fullmatch(pattern, header_key(header)) for each in patterns.values() for pattern in each)

    table = unstacked(load_table(source, ReadOptions(date_order=options.date_order), is_header))
    if table.source == "DataFrame":
        table.source = f"the DataFrame of `{option}`"
    return table


def table_of_rows(source: str, headers: Sequence[str], rows: list[list[str]]) -> Table:
    """Make a table from the rows of changes or releases that came with the issues."""
    grid = gather([headers, *([cell_text(cell) for cell in row] for row in rows)], source)
    return Table(source, list(headers), grid, np.arange(1, len(grid)))


def find_columns(
    table: Table, patterns: Patterns, optional: tuple[str, ...] = (), taken: Collection[int] = ()
) -> dict[str, int]:
    found: dict[str, int] = {}
    keys = table.keys
    for name, own in patterns.items():
        matches = (i for pattern in own for i, key in enumerate(keys) if re.fullmatch(pattern, key))
        column = next((i for i in matches if i not in found.values() and i not in taken), None)
        if column is not None:
            found[name] = column
        elif name not in optional:
            raise table.problem(
                f"has no column '{name}', only {table.listing()}. Head its columns {', '.join(patterns)}"
            )
    return found
