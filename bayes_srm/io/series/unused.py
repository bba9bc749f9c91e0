"""Warnings of the columns and lines that were not used, where they could change the reading of a series."""

import re
from collections import Counter

import numpy as np

from bayes_srm.cells.numbers import filled_sample, holds_numbers, to_number
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import is_undecided, quoted, some_of, squashed, unit_in
from bayes_srm.errors import setting
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.series.censoring import END_PHRASE, FAILED, is_headed_as_flags
from bayes_srm.io.series.ranges import CLOCK_WORDS, holds_ranges
from bayes_srm.io.series.systems import groups_of, holds_several_systems, is_stacked, pooling_warning, spare_columns

_OF_FAILURES = re.compile(
    "(?!.*(?:open|remain|rate|percent|per|backlog|fix|clos|resol|cum|total)).*(?:failures|bugs|defects|faults)"
)
_SPAN = re.compile(r"\d(?:st|nd|rd|th)?(?: \w+)?(?: - | to | ?[–—] ?)\w|^0-\d|^\D{3,10}\d+-\d+$|^\d+-\d+ \D{3}")
_CODE = re.compile(".{0,2}|yes|true|false", re.IGNORECASE)
_TOTAL_TIME = re.compile("total(?:test|testing|operating)?(?:time|hours|duration)")
_QUANTITY = re.compile("qty|quantity|freq|frequency|count|n|occurrences|multiplicity|numberin(?:state|group)")
_NO_FAILURE = re.compile(
    "duplicate|invalid|rejected|notabug|falsealarm|nonrelevant|pm|(?:preventive|planned|scheduled)?maintenance"
    "|planned|scheduled|inspection|enhancement|suspended|suspension|(?:test)?start(?:ed)?(?:oftest)?"
)


def warn_of_unused(table: Table, roles: Roles, is_counted: bool) -> None:
    """Warn of unused columns that may change the reading. `table` holds the rows that were chosen, in order."""
    used = {*roles.used, *roles.guessed.get("covariates", [])}
    for column in range(len(table.headers)):
        if column in used or not filled_sample(table, column):
            continue
        # Without a clock, nothing shows whether one block of rows follows another or starts anew.
        may_restart = not roles.has("time", "date") and not holds_numbers(table, column)
        may_restart = may_restart and is_stacked(groups_of(table, column)) and not is_headed_as_flags(table, column)
        doubt = _of_counts(table, roles, column) if is_counted else _of_times(table, column)
        if doubt:
            table.warnings.append(f"Column {quoted(table.headers[column])} is not used. {doubt}.")
        elif may_restart or holds_several_systems(table, column):
            table.warnings.append(pooling_warning(table, column))


def _of_counts(table: Table, roles: Roles, column: int) -> str | None:
    key = table.keys[column]
    if column in roles.all("number"):
        return None
    is_spare = column in spare_columns(table, roles) and not roles.chosen("count", "cumulative")
    if is_spare and _OF_FAILURES.match(key) and holds_numbers(table, column):
        return f"If it holds the failures to be read, give {table.option('count', column)}"
    if roles.named.keys() & {"time", "length", "date", "effort"} or roles.guessed["covariates"]:
        return None
    if holds_ranges(table, column):
        return f"If its ranges are the intervals, give {table.option('time', column)}"
    if not roles.has("date", "length") and all(map(_SPAN.search, filled_sample(table, column))):
        return (
            "If the periods that it gives differ in length, add the last day of each under 'Period end', "
            "or its length under 'Length'"
        )
    is_clock = CLOCK_WORDS.search(key) or unit_in(table.headers[column]) or key in ("end", "to", "length")
    if roles.has("length", "effort") or not is_clock or not holds_numbers(table, column):
        return None
    steps = np.diff(table.apply(column, to_number, float))
    if (steps == 1).all() or (steps == 0).all() or re.search("start|begin|from", key):
        return None
    if (steps > 0).all():
        return f"If it holds the ends of the intervals, give {table.option('time', column)}"
    return f"If it holds the lengths of the intervals, give {table.option('length', column)}"


def _of_times(table: Table, column: int) -> str | None:
    values = [cell for cell in dict.fromkeys(table.cells(column)) if not is_undecided(cell)]
    if END_PHRASE.search(table.keys[column]) and len(values) == 1 and to_number(values[0]) > 1:
        return f"If it says when the observation ended, give {setting('end', values[0])}"
    if holds_quantities(table, column):
        return f"If it holds the number of failures in each row, give {table.option('count', column)}"
    if doubt := doubt_of_rows(table, column):
        return doubt
    *others, last = table.cells(column)
    stands_out = (
        len(others) > 2 and last not in others and (len(set(others)) == 1 or (not last and _are_numbered(others)))
    )
    # The newest failure is often the only open one.
    if stands_out and table.keys[column] not in ("severity", "priority") and squashed(last) not in ("open", "new"):
        remedy = setting("where", f"{table.headers[column]}!={last}")
        return f"It sets the last row apart. If that row only ends the observation, give {remedy}"
    return None


def _are_numbered(cells: list[str]) -> bool:
    return bool((np.diff([to_number(cell) for cell in cells]) == 1).all())


def holds_quantities(table: Table, column: int) -> bool:
    """Say whether a row may stand for several alike."""
    if not _QUANTITY.fullmatch(table.keys[column]) or not holds_numbers(table, column):
        return False
    numbers = table.apply(column, to_number, float)
    return bool((numbers != 1).any() and (np.diff(numbers) != 1).any())


def doubt_of_rows(table: Table, column: int) -> str | None:
    """Give the warning about a column by which some rows may be no failures."""
    values = [cell for cell, _ in Counter(table.cells(column)).most_common()]
    odd = [cell for cell in values if _NO_FAILURE.fullmatch(squashed(cell)) or END_PHRASE.search(squashed(cell))]
    if not odd and is_headed_as_flags(table, column):
        odd = [cell for cell in values if not FAILED.fullmatch(squashed(cell))]
        if len(odd) == len(values):
            is_coded = len(values) <= min(3, len(table) - 1) and all(map(_CODE.fullmatch, values))
            odd = values[1:] if is_coded else []
    if not odd:
        return None
    remedy = setting("where", f"{table.headers[column]}!={odd[0]}")
    return f"Every row counts as a failure, also with {some_of(odd, 4)}. To leave such rows out, give {remedy}"


def warn_of_stated_end(table: Table, options: ReadOptions) -> None:
    """A title or a footer may say when the test ended."""
    if options.end is not None:
        return
    below = table.grid[table.rows.max(initial=0) + 1 :][:20]
    for line in [*table.preamble, *(" ".join(filter(None, row)) for row in below)]:
        if (END_PHRASE.search(squashed(line)) or _TOTAL_TIME.match(squashed(line))) and re.search(r"\d", line):
            table.warnings.append(
                f"The line {quoted(line)} is not used. If it says when the observation ended, give that time as `end`."
            )
