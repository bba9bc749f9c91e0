"""Tables that are not failure logs: repair times, up and down times, and outages."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_srm.cells.date_text import DAY
from bayes_srm.cells.dates import holds_dates, read_dates
from bayes_srm.cells.numbers import filled_sample, holds_numbers, read_flags, read_numbers
from bayes_srm.cells.table import Table
from bayes_srm.cells.units import DAYS_IN
from bayes_srm.cells.words import header_key, quoted, unit_in
from bayes_srm.io.filters import apply_filters, meeting
from bayes_srm.io.options import ReadOptions, checked_options
from bayes_srm.io.series.censoring import is_headed_as_flags
from bayes_srm.io.series.systems import choice_of, holds_several_systems, pooling_warning, with_names_filled
from bayes_srm.io.series.unused import doubt_of_rows, holds_quantities
from bayes_srm.io.tables.framing import IsHeader
from bayes_srm.io.tables.sources import Source, load_table

_DURATION = ("duration", "durations")
# Survival tables often flag the opposite of censoring; ignoring that column would bias every fit.
_OBSERVED = ("observed", "event")
_OUTAGE = "(?:outage|incident|downtime|down|failure|event|repair|service)"
_WHEN = "(?:at|on|date|time|datetime|timestamp|utc|ts)"


class Columns(dict[str, np.ndarray]):
    """Numbers by their role, with what was learnt in reading them."""

    notes: list[str]
    warnings: list[str]


def read_columns(
    source: Source, names: Mapping[str, Sequence[str]], where: Sequence[str] = (), date_order: str | None = None
) -> Columns:
    """The non-negative numbers of each role in `names` that has one of its headers in the table.

    The starts and ends of outages give the roles `up` and `down`.
    """
    options = checked_options({"where": where, "date_order": date_order})
    table = _load(source, [alias for aliases in names.values() for alias in aliases], options, is_outage_header)
    table = with_names_filled(table)
    table = table.select(meeting(apply_filters(table, options.where), table))
    found = {role: column for role, aliases in names.items() if (column := _column(table, aliases)) is not None}
    columns = Columns()
    has_lengths = all(role in found and holds_numbers(table, found[role]) for role in ("up", "down"))
    outages = None if has_lengths else outage_columns(table)
    whole = table
    if outages:
        whole, columns["up"], columns["down"] = read_outages(table, *outages)
        found = {role: column for role, column in found.items() if role == "batch"}
    elif not found:
        raise table.problem(
            f"none of the columns {table.listing()} is known. Head them 'up' and 'down', or 'cycle', for lengths of "
            "time; or 'start' and 'end' for the times of outages"
        )
    columns.update({role: read_numbers(whole, column) for role, column in found.items()})
    _warn_of_unused(table, set(found.values()))
    if has_lengths and len(table) > 4 and all((np.diff(columns[role]) > 0).all() for role in ("up", "down")):
        table.warnings.append(
            f"Columns {table.listing([found['up'], found['down']])} are read as lengths of time, but they only rise. "
            "If they say when each outage began and ended, head them 'start' and 'end'."
        )
    columns.notes = table.notes
    columns.warnings = table.warnings
    return columns


def _warn_of_unused(table: Table, used: set[int]) -> None:
    for column in sorted(set(range(len(table.headers))) - used):
        doubt = doubt_of_rows(table, column)
        if holds_quantities(table, column):
            doubt = "If it holds the faults behind each outage, head it 'batch'"
        if doubt:
            table.warnings.append(f"Column {quoted(table.headers[column])} is not used. {doubt}.")
        elif holds_several_systems(table, column):
            table.warnings.append(pooling_warning(table, column))


def read_durations(source: Source) -> tuple[np.ndarray, np.ndarray]:
    """Durations, and whether each is censored: it had not ended when it was recorded."""
    table = _load(source, [*_DURATION, "censored", *_OBSERVED], ReadOptions())
    column = 0 if len(table.headers) == 1 else _column(table, _DURATION)
    if column is None:
        raise table.problem(f"has no duration column among {table.listing()}. Head one column 'duration'")
    durations = read_numbers(table, column)
    for other in set(range(len(table.headers))) - {column}:
        if holds_quantities(table, other):
            raise table.problem_at(0, other, "may say how often its row occurs. Write a row for each, or delete it")
    if (censored := _column(table, ["censored"])) is not None:
        return durations, read_flags(table, censored)
    if (observed := _column(table, _OBSERVED)) is not None:
        return durations, ~read_flags(table, observed)
    _refuse_unread_flags(table, column)
    return durations, np.zeros(durations.size, bool)


def _refuse_unread_flags(table: Table, durations: int) -> None:
    for column in set(range(len(table.headers))) - {durations}:
        if is_headed_as_flags(table, column) and 1 < len(set(table.cells(column))) <= min(5, len(table) - 1):
            raise table.problem_at(
                0,
                column,
                "starts a column that may say which durations had not ended. If so, head it 'censored' and write 1 "
                "for those and 0 for the others; if not, delete it",
            )


def _load(
    source: Source, aliases: Sequence[str], options: ReadOptions, is_known: IsHeader = lambda key: False
) -> Table:
    keys = set(map(header_key, aliases))
    table = load_table(source, options, lambda header: header_key(header) in keys or is_known(header_key(header)))
    table.require_rows()
    table.decimal_remedy = "Write the numbers without thousands separators, one of them with four decimals"
    return table


def _column(table: Table, aliases: Sequence[str]) -> int | None:
    keys = set(map(header_key, aliases))
    found = [column for column, key in enumerate(table.keys) if key in keys]
    if len(found) > 1:
        raise table.problem(f"columns {table.listing(found)} name the same thing. Keep one of them")
    return found[0] if found else None


def _headers(words: str) -> re.Pattern[str]:
    return re.compile(f"(?:{_WHEN}(?:of)?)?{_OUTAGE}?(?:{words})(?:of{_OUTAGE})?{_WHEN}{{0,2}}")


_START = _headers("start|started|begin|began|from|since|failed|failure|(?:went)?down|offline|opened|created|detected")
_END = _headers(
    "end|ended|finish|finished|stop|to|until|restored?|restoration|recovered|recovery|repaired|resolved|fixed|closed"
    "|(?:back)?(?:up|online)"
)
_OUTAGE_LENGTH = re.compile(f"{_OUTAGE}?(?:duration|length)|down(?:time)?|ttr|timetorepair|repairtime")
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d)? ?(?:[ap]m)?", re.IGNORECASE)


def is_outage_header(key: str) -> bool:
    return any(pattern.fullmatch(key) for pattern in (_START, _END, _OUTAGE_LENGTH))


def outage_columns(table: Table) -> tuple[list[int], list[int]] | None:
    """The columns of the start, and those of the end or the duration. None for any other table."""
    # Numbers under Up, Down and Repair time are lengths.
    lengths = {i for i, key in enumerate(table.keys) if re.fullmatch("(?:up|down)(?:time)?", key)}
    lengths = {i for i in lengths if holds_numbers(table, i)}
    timed = [i for i in range(len(table.headers)) if i not in lengths and _holds_times(table, i)]
    starts = [i for i in timed if _START.fullmatch(table.keys[i])]
    ends = [i for i in timed if _END.fullmatch(table.keys[i])]
    durations = [i for i, key in enumerate(table.keys) if _OUTAGE_LENGTH.fullmatch(key) and holds_numbers(table, i)]
    if durations and not starts and not ends:
        starts = [i for i in timed if re.fullmatch(_WHEN, table.keys[i])]
    return (starts, ends or durations[:1]) if starts and (ends or durations) else None


def _holds_times(table: Table, column: int) -> bool:
    return holds_numbers(table, column) or holds_dates(table, column) or _holds_clock_times(table, column)


def _holds_clock_times(table: Table, column: int) -> bool:
    sample = filled_sample(table, column)
    return bool(sample) and all(map(_CLOCK.fullmatch, sample))


def read_outages(table: Table, starts: list[int], ends: list[int]) -> tuple[Table, np.ndarray, np.ndarray]:
    """The rows that end a whole cycle, with the time up before each, and its time down."""
    table = replace(table, grid=table.grid.copy())
    days = [i for i, key in enumerate(table.keys) if key in ("date", "day") and holds_dates(table, i)]
    start = _one_column(table, starts, days)
    end = _one_column(table, ends, [] if _holds_clock_times(table, start) else days)
    failed, restored = _moments(table, start, end)
    table.refuse(np.isnan(failed), start, "gives no start of an outage. Fill it in, or delete the row")
    order = np.argsort(failed, kind="stable")
    table = table.select(order)
    down = (restored - failed)[order]
    up = np.append(np.inf, failed[order][1:] - restored[order][:-1])
    table.refuse(np.isnan(down[:-1]), end, "gives no end, but later outages follow. Fill it in, or delete the row")
    table.refuse(down <= 0, end, "does not end the outage after its start. Correct it, with the day and time of day")
    systems = [i for i in range(len(table.headers)) if holds_several_systems(table, i)]
    choice = choice_of(table, systems[0]) if systems else "`where`"
    table.refuse(up <= 0, start, f"is within an earlier outage. Join the two, or choose one system with {choice}")
    whole = np.isfinite(up) & ~np.isnan(down)
    if not whole.any():
        raise table.problem("has no whole cycle, from the end of one outage to the end of the next. Add more outages")
    table.notes.append("The cycles start at the end of the first outage, as the time up before it is not known.")
    if np.isnan(down[-1]):
        table.notes.append("The last outage has not ended, and is left out.")
    return table.select(whole), up[whole], down[whole]


def _one_column(table: Table, columns: list[int], days: list[int]) -> int:
    """A time of day is joined to its date, in the table's own grid."""
    clocks = [i for i in columns if _holds_clock_times(table, i)]
    others = [i for i in columns if i not in clocks]
    if len(clocks) > 1 or len(others) > 1:
        raise table.problem(f"columns {table.listing(columns)} name the same thing. Keep one of them")
    if clocks and (dates := others or days):
        pairs = zip(table.cells(dates[0]), table.cells(clocks[0]), strict=True)
        table.grid[table.rows, clocks[0]] = [f"{day} {clock}" if day and clock else "" for day, clock in pairs]
    return (clocks or others)[0]


def _moments(table: Table, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    is_duration = bool(_OUTAGE_LENGTH.fullmatch(table.keys[end])) and holds_numbers(table, end)
    stated = unit_in(table.headers[start])
    # Small numbers are times on the log's own clock, and not spreadsheet days.
    is_dated = not holds_numbers(table, start) or (not stated and holds_dates(table, start, numbers_too=True))
    unit = "days" if is_dated else stated
    if is_dated:
        moments = [x / DAY for x in read_dates(table, [start] if is_duration else [start, end], table.date_order)]
    else:
        moments = [read_numbers(table, start, optional=True)]
    if len(moments) == 1:
        own = unit_in(table.headers[end])
        if is_dated and not own:
            raise table.problem(f"column {quoted(table.headers[end])} has no unit. Head it like 'Duration (minutes)'")
        scale = DAYS_IN[own] / DAYS_IN[unit] if own and unit else 1.0
        moments.append(scale * read_numbers(table, end, optional=True) + (moments[0] if is_duration else 0))
    in_unit = f" Times are in {unit}." if unit else ""
    table.notes.append(f"Read as outages, from {table.listing([start, end])}.{in_unit}")
    return moments[0], moments[1]
