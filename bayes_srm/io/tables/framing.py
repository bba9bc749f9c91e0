"""Finding the table in a grid: its header, and the titles, rules and totals around it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_srm.cells.table import Table
from bayes_srm.cells.units import UNIT_NAMED
from bayes_srm.cells.words import MISSING, plain, quoted, some_of
from bayes_srm.errors import InputError

IsHeader = Callable[[str], bool]
HEAD_ROWS = 200
_NUMBER_OR_DATE = re.compile(
    r"[-+.]?\d[-+\d.,:/ 'etz]*(?:[ap]m)?|(?:\d\d?[-/ ]\w{3,9}[-/ ]|[a-z]{3,9} \d\d?, )\d\d.*", re.IGNORECASE
)
_DATE = re.compile(r"\d+[-/. ]\w+[-/. ]\d+|\d, \d{4}")
_PROSE = re.compile(r"[^\W\d]{2,}:? [^\W\d]+:? \S")
_INSTRUCTION = re.compile(r"(?is)[<(\[{].*[>)\]}]|e\.?g\.? .*|.*(?:dd.?mm|mm.?dd|yyyy).*|\D+ \D+|required|optional")
_RULE = re.compile(r"[-=_*:+ ]{3,}|```\w*")
_TOTAL = re.compile(r"(?:grand |sub-?)?(?:totals?|sum|summe|gesamt\w*|average|mean)(?: \w+)?\W*")
_UNIT = re.compile(rf"[(\[][^\d]*[)\]]|{'|'.join(UNIT_NAMED)}|ms|count|number|units?|no\.?|[-#%]|")


@dataclass(frozen=True)
class Frame:
    header: int | None  # None where the columns have no names
    first: int  # the first row that may hold data
    width: int
    known: int = 0  # how many of the headers mean something


def is_value(cell: str) -> bool:
    return bool(_NUMBER_OR_DATE.fullmatch(cell))


def width_of(row: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def locate(head: Sequence[Sequence[str]], is_header: IsHeader) -> Frame | None:
    """Find where the table starts among the first rows of a grid; None if nothing looks like one."""
    rows = {i: cells for i, row in enumerate(head) if (cells := [c for c in row if c]) and not _is_aside(cells)}
    values = {i: any(map(is_value, cells)) for i, cells in rows.items()}
    numeric = [i for i, cells in rows.items() if all(map(is_value, cells))]
    ranked = []
    for order, (i, cells) in enumerate(rows.items()):
        if numeric[2:] and i > numeric[2]:
            break
        is_unit_line = len(cells) == 1 and plain(cells[0]) in UNIT_NAMED
        # Data rows hold words such as Closed and Fixed too, but beside a date or a number.
        if is_unit_line or (values[i] and order > 0):
            continue
        if (known := sum(map(is_header, cells))) > values[i]:
            # Of two lone words the upper is a title; of two full rows the lower holds units.
            ranked.append((known, len(cells), i if len(cells) == 1 else -i, i))
    if ranked:
        known, *_, header = max(ranked)
        return Frame(header, header + 1, width_of(head[header]), known)
    with_values = numeric or [i for i in rows if values[i]]
    if not with_values:
        return None
    first, width = with_values[0], width_of(head[with_values[0]])
    for above in reversed([i for i in rows if i < first]):
        as_wide = width > 1 and width_of(head[above]) >= width
        if as_wide and not values[above]:
            return Frame(above, first, width_of(head[above]))
        if not as_wide and re.search(r"[^\W\d]{2}|^\D+$", " ".join(rows[above])):
            break
        first = above  # a mistyped first row must fail as data, not pass as a title
    return Frame(None, first, width)


def frame_table(grid: np.ndarray, source: str, is_header: IsHeader) -> Table:
    head = grid[:HEAD_ROWS].tolist()
    filled = grid.astype(bool)
    if not filled.any():
        raise InputError(f"{source}: is empty. Export the data again.")
    frame = locate(head, is_header)
    if frame is None:
        line = next((" ".join(filter(None, row)) for row in head if any(row)), "")
        raise InputError(
            f"{source}: holds no table of numbers or dates; it starts with {quoted(line)}. "
            "Check the file, or name its columns with `columns='ROLE=HEADER'`."
        )
    above = head[: frame.first if frame.header is None else frame.header]
    preamble = [line for row in above if (line := " ".join(filter(None, row))) and not _RULE.fullmatch(line)]
    rows = frame.first + np.flatnonzero(filled[frame.first :].any(axis=1))
    seams = _seams(grid, rows, frame)
    rows = rows[~_asides(grid, filled, rows, frame)]
    names = [""] * grid.shape[1] if frame.header is None else head[frame.header]
    headers = [name or f"column {i + 1}" for i, name in enumerate(names)]
    table = Table(source, headers, grid, rows, preamble, has_header=frame.header is not None, seams=seams)
    if preamble:
        table.notes.append(f"Above the table: {some_of(preamble, 3)}.")
    table = _without_footer(_without_instructions(_without_units_row(table)), frame.width)
    beyond = filled[table.rows, frame.width :]
    for position in np.flatnonzero(beyond.any(axis=1)).tolist():
        message = (
            f"lies beyond the table's {frame.width} columns. "
            "Give that column a header, or put quotes around cells that hold the separator"
        )
        error = table.problem_at(position, frame.width + int(beyond[position].argmax()), message)
        # With most rows too long, it is the header that is too short.
        if not table.overlong and (table.seams or 2 * beyond.any(axis=1).sum() >= len(table)):
            raise error
        table.overlong[int(table.rows[position])] = str(error)
    margin = 0 if table.has_header else int(filled[frame.first :].any(axis=0).argmax())
    table.headers, table.grid = headers[margin : frame.width], grid[:, margin : frame.width]
    return table


def _seams(grid: np.ndarray, rows: np.ndarray, frame: Frame) -> list[int]:
    """The header again, or words alone after an empty row."""
    titles = [row for row in rows[1:][np.diff(rows) > 1][:1000].tolist() if not is_value(next(filter(None, grid[row])))]
    titles = [
        row for row in titles if not any(map(_DATE.search, grid[row])) and not _is_aside([*filter(None, grid[row])])
    ]
    again = [] if frame.header is None else rows[grid[rows, 0] == grid[frame.header, 0]][:1000].tolist()
    return sorted([*titles, *(row for row in again if (grid[row] == grid[frame.header]).all())])


def _is_aside(cells: Sequence[str]) -> bool:
    """Say whether a row's filled cells are a rule, a code fence or a comment."""
    return all(map(_RULE.fullmatch, cells)) or (len(cells) == 1 and bool(re.match(r"#(?: |#|$)(?!of )", cells[0])))


def _asides(grid: np.ndarray, filled: np.ndarray, rows: np.ndarray, frame: Frame) -> np.ndarray:
    """Rules and comments among `rows`, and the header again where exports were joined."""
    column = int(filled[frame.first if frame.header is None else frame.header].argmax())
    header = None if frame.header is None else grid[frame.header].tolist()
    leading = grid[rows, column]
    suspect = np.isin(leading.astype("U1"), list("-=_*:+`#"))
    if header:
        suspect |= leading == header[column]
    for position in np.flatnonzero(suspect):
        row = grid[rows[position]].tolist()
        suspect[position] = row == header or _is_aside([cell for cell in row if cell])
    return suspect


def _without_units_row(table: Table) -> Table:
    if len(table) < 2 or not table.has_header:
        return table
    cells = table.grid[table.rows[0]].tolist()
    if not all(_UNIT.fullmatch(plain(cell)) for cell in cells) or not any(map(plain, cells)):
        return table
    if len(cells) == 1 and plain(cells[0]).strip("()[]") not in UNIT_NAMED:
        return table
    for column, cell in enumerate(cells):
        if (unit := plain(cell).strip("()[]")) in UNIT_NAMED:
            table.headers[column] += f" ({unit})"
    table.notes.append(f"Row {table.rows[0] + 1} holds units.")
    return table.select(slice(1, None))


def _without_instructions(table: Table) -> Table:
    """Templates say under each header what to fill in. That row shares no value with the data, and holds no date."""
    if len(table) < 3 or not table.has_header:
        return table
    first, rest = table.grid[table.rows[0]].tolist(), table.grid[table.rows[1 : HEAD_ROWS + 1]]
    over_values = [cell for cell, below in zip(first, rest.T, strict=True) if all(map(is_value, below))]
    explains = any(over_values) and all(_INSTRUCTION.fullmatch(cell) for cell in over_values if cell)
    if not explains or any(
        cell and (is_value(cell) or cell in below) for cell, below in zip(first, rest.T, strict=True)
    ):
        return table
    if sum(bool(_INSTRUCTION.fullmatch(cell)) for cell in first) < 2:
        return table
    table.notes.append(f"Row {table.rows[0] + 1} holds instructions: {quoted(' '.join(filter(None, first)))}.")
    table.count_left_out("rows of instructions", np.ones(1))
    return table.select(slice(1, None))


def _without_footer(table: Table, width: int) -> Table:
    """Drop the totals and the line of prose that reports print below their data."""
    for _ in range(min(5, len(table))):
        cells = [cell for cell in table.grid[table.rows[-1]].tolist() if cell]
        is_total = any(_TOTAL.fullmatch(plain(cell)) for cell in cells) and not any(map(_DATE.search, cells))
        is_prose = len(cells) == 1 < width and _PROSE.match(cells[0]) and not is_value(cells[0])
        is_void = width > 1 and all(plain(cell) in MISSING for cell in cells)
        if not (is_total or is_prose or is_void):
            break
        table.notes.append(f"Row {table.rows[-1] + 1} is not data: {quoted(' '.join(cells))}.")
        table.count_left_out("totals and footers", np.ones(1))
        table = table.select(slice(-1))
    return table
