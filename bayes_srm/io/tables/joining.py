"""One table from several: the files of one export, or blocks printed side by side."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayes_srm.cells.numbers import to_number
from bayes_srm.cells.table import OwnHistory, Table, check_size
from bayes_srm.cells.words import quoted, some_of

MOST_EXPECTED_IN_GAP = 30  # bugs, at the mean rate, in the time between two files


def joined(tables: list[Table]) -> Table:
    """Columns are matched by header, and a repeated header by its turn."""
    places, headers, columns = dict[tuple[str, int], int](), list[str](), list[list[int]]()
    for table in tables:
        turns = Counter[str]()
        columns.append([])
        for header, key in zip(table.headers, table.keys, strict=True):
            turns[key] += 1
            columns[-1].append(places.setdefault((key, turns[key]), len(places)))
            if len(places) > len(headers):
                headers.append(header)
    starts = np.cumsum([0, *(len(table.grid) for table in tables)]).tolist()
    source = ", ".join(table.source for table in tables)
    check_size(source, starts[-1], len(headers))
    grid = np.full((starts[-1], len(headers)), "", object)
    for table, own, start in zip(tables, columns, starts, strict=False):
        grid[start : start + len(table.grid), own] = table.grid
    rows = np.concatenate([table.rows + start for table, start in zip(tables, starts, strict=False)])
    whole = Table(source, headers, grid, rows, decimal=tables[0].decimal, is_reply=all(x.is_reply for x in tables))
    histories = [table.history for table in tables if table.history]
    if len(histories) == len(tables):
        since = max((each.since for each in histories if each.since is not None), default=None)
        whole.history = OwnHistory([row for each in histories for row in each.rows], since)
    if any(table.releases for table in tables):
        whole.releases = [row for table in tables for row in table.releases or ()]
    for table, start in zip(tables, starts, strict=False):
        whole.parts.append((table.source, start))
        whole.preamble += table.preamble
        whole.overlong |= {row + start: error for row, error in table.overlong.items()}
        for name in ("notes", "warnings", "doubts", "pages"):
            getattr(whole, name).extend(getattr(table, name))
        whole.left_out = dict(Counter(whole.left_out) + Counter(table.left_out))
        if absent := [header for header, key in zip(headers, whole.keys, strict=True) if key not in table.keys]:
            whole.warnings.append(f"{quoted(table.source)} has no {some_of(absent, 5)}, so these count as empty there.")
    return whole


def check_joins(table: Table, opened: np.ndarray, has_ids: bool) -> None:
    """Raise a doubt where the files of an export leave a gap, or overlap in issues that cannot be matched."""
    if not table.parts or not np.ptp(opened):
        return
    each = zip(table.parts, np.split(opened, table.part_starts[1:]), strict=True)
    spans = sorted((times.min(), times.max(), source, set(times)) for (source, _), times in each if times.size)
    reached = -np.inf
    for (_, last, before, earlier), (first, _, after, later) in pairwise(spans):
        reached = max(reached, last)
        if not has_ids and len(earlier & later) > 1:
            raise table.problem("the files overlap, and no column names the issue. Give `columns='id=HEADER'`")
        gaps = np.sort(np.diff(np.sort(opened)))
        if (first - reached) * opened.size / np.ptp(opened) > MOST_EXPECTED_IN_GAP and first - reached > 2 * gaps[
            -min(2, gaps.size)
        ]:
            table.doubt("gap between files", before=quoted(before), after=quoted(after))


def unstacked(table: Table) -> Table:
    """Blocks whose first columns number one run of rows, put under each other. Any other table as it is."""
    keys, width = ["" if key.startswith("column") else key for key in table.keys], len(table.headers)
    for size in range(2, width // 2 + 2) if len(table) <= 10_000 and not (table.parts or table.overlong) else ():
        starts = range(0, width, size)
        if len(starts) < 2 or width % size not in (0, size - 1) or keys != (keys[:size] * len(starts))[:width]:
            continue
        padded = np.pad(table.grid, ((0, 0), (0, -width % size)), constant_values="")
        grid = np.vstack([padded[:, start : start + size] for start in starts])
        rows = np.concatenate([table.rows + block * len(padded) for block in range(len(starts))])
        rows = rows[grid[rows].astype(bool).any(1)]
        numbers = np.array(list(map(to_number, grid[rows, 0])))
        steps = np.diff(np.sort(numbers))
        if steps.size > 2 and ((steps == 1).all() or (any(keys) and (np.diff(numbers) > 0).all())):
            table.notes.append(f"The table is printed in {len(starts)} blocks side by side, which are read as one.")
            parts = [(f"{table.source}, block {block + 1}", block * len(padded)) for block in range(len(starts))]
            return replace(table, headers=table.headers[:size], grid=grid, rows=rows[numbers.argsort()], parts=parts)
    return table
