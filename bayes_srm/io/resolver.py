"""The one resolver of columns: what kind of table this is, and which column plays which role.

The user's word comes first, then a header, and then what a column holds. The readers only read what it has settled.
"""

import numpy as np

from bayes_srm.cells.dates import holds_dates, read_dates
from bayes_srm.cells.numbers import filled_sample, holds_numbers, spread_sample
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import plain, quoted
from bayes_srm.errors import InputError, setting
from bayes_srm.io.options import SERIES_ROLES, TRACKER_ROLES, ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.series.censoring import censoring_column, is_headed_as_flags, refuse_marked_time
from bayes_srm.io.series.ranges import holds_ranges
from bayes_srm.io.series.systems import groups_of, with_names_filled
from bayes_srm.io.series.unnamed import settle_values
from bayes_srm.io.trackers.by_values import recognise_by_values
from bayes_srm.io.trackers.statuses import CLOSED, OPEN, state_named
from bayes_srm.io.trackers.triage import dismissal

# Two columns that say the same thing. Naming one of them sets the other aside.
_RIVALS = (("gap", "time"), ("length", "time"), ("count", "cumulative"), ("date", "time"), ("date", "length"))
FEWEST_STATES = 3  # of a workflow
LEAST_IN_ORDER = 0.9  # of the rows, for some issues go back a step
_CALENDAR_HEADERS = ("day", "week", "month", "period")
_LONGEST_KEPT_BY_HAND = 5000  # rows; a search of every cell would slow large exports


def resolve_columns(table: Table, options: ReadOptions, several: bool) -> tuple[Table, Roles, bool]:
    """Give the table, the roles, and whether it lists issues or is a series. `several` files must list issues."""
    roles = Roles.of(table, options)
    _adopt_workflow(table, roles)
    if lists_issues(table, roles, options):
        _refuse_unused(table, roles, [role for role in SERIES_ROLES if role != "date"], "a list of issues")
        table.require_rows()
        roles.guessed["closed"] = [i for i in roles.guessed["closed"] if not _holds_flags_or_names(table, i)]
        recognise_by_values(table, roles, options, roles.has_dated_openings(options))
        return table, roles, True
    if several:
        raise table.problem("only lists of issues can be merged. Give one file of failure times or counts")
    _refuse_unused(table, roles, list(TRACKER_ROLES), "failure times or counts")
    table = with_names_filled(table)
    _resolve_series(table, roles, options)
    return table, roles, False


def _refuse_unused(table: Table, roles: Roles, unused: list[str], layout: str) -> None:
    for role in filter(roles.chosen, unused):
        raise table.problem(
            f"is read as {layout}, where `columns` {role} has no use. Leave it out, or name the main column "
            "too: opened for issues; time, gap or count otherwise"
        )


def _resolve_series(table: Table, roles: Roles, options: ReadOptions) -> None:
    """Settle which column of a series is its clock, and what its numbers are."""
    if not roles.has("count", "cumulative"):
        for column in roles.all("time") + roles.all("gap"):
            refuse_marked_time(table, column)
        _refuse_systems_by_id(table, roles, options)
    settle_values(table, roles, options)
    for one, other in _RIVALS:
        if roles.chosen(one) != roles.chosen(other):
            roles.forget(one, other)
    if roles.chosen("gap"):
        roles.forget("count", "cumulative")


def _holds_flags_or_names(table: Table, column: int) -> bool:
    """Say whether a column holds flags or names and no dates, as gh's `closed` does."""
    sample = filled_sample(table, column)
    return bool(sample) and not any(c.isdigit() for cell in sample if cell not in ("0", "1") for c in cell)


def _refuse_systems_by_id(table: Table, roles: Roles, options: ReadOptions) -> None:
    """Survival tables have an id for each system, which repeats with each of its failures."""
    column = roles.first("id")
    has_flags = any(is_headed_as_flags(table, other) for other in range(len(table.headers)))
    if column is not None and has_flags and not (options.where or options.system) and groups_of(table, column):
        header = table.headers[column]
        raise table.problem(
            f"{quoted(header)} repeats, so it seems to tell several systems apart. Fit them all with "
            f"{setting('system', header)}, or read one with {setting('where', f'{header}={table.cell(0, column)}')}"
        )


def _adopt_workflow(table: Table, roles: Roles) -> None:
    """Take the last state of a workflow as the closing, where each state has a column of dates."""
    if roles.chosen("closed"):
        return
    states = [state_named(header) for header in table.headers]
    underway = [column for column, state in enumerate(states) if state == OPEN and holds_dates(table, column)]
    if not underway or roles.chosen("time", "gap", "count", "cumulative"):
        return

    def is_a_state(column: int) -> bool:
        is_blank = not filled_sample(table, column)
        is_other = column in roles.all("updated") or "due" in table.keys[column]
        return not is_other and (holds_dates(table, column) or (is_blank and states[column] == CLOSED))

    first = last = underway[0]
    while first and is_a_state(first - 1):
        first -= 1
    while last + 1 < len(states) and is_a_state(last + 1):
        last += 1
    # A state in which work is dropped stands beside the last, and closes an issue too.
    dropped = [i for i in range(first, last + 1) if dismissal(table.headers[i]) or table.keys[i].startswith("cancel")]
    steps = [column for column in range(first, last + 1) if column not in dropped]
    if len(steps) < FEWEST_STATES or states[steps[-1]] == OPEN or not _are_in_order(table, steps):
        return
    if not roles.has("opened"):
        roles.assign("opened", steps[0])
    roles.assign("closed", steps[-1])
    roles.guessed["closed"] += dropped
    roles.by_values.add(steps[-1])
    table.notes.append(
        f"Each of {table.listing(steps)} is a state of the workflow, so the last closes an issue. "
        f"To choose another, give {setting('columns', 'closed=HEADER')}."
    )


def _are_in_order(table: Table, columns: list[int]) -> bool:
    try:
        times = np.column_stack(read_dates(table.silenced(), columns, table.date_order))
    except InputError:
        return False
    return bool((~(times < np.fmax.accumulate(times, axis=1)).any(1)).mean() >= LEAST_IN_ORDER)


def lists_issues(table: Table, roles: Roles, options: ReadOptions) -> bool:
    """Say whether each row is an issue, with its opening time in the role `opened`."""
    _sort_by_content(table, roles)
    of_issues = _has_opening_times(table, roles, options)
    if of_issues and not roles.has("closed", "resolution"):
        _warn_of_end_row(table, options)
    return of_issues


def _warn_of_end_row(table: Table, options: ReadOptions) -> None:
    """Warn where the last row of a dated list of failures may only end the observation."""
    conditions = plain(" ".join(options.where))
    columns = [i for i, header in enumerate(table.headers) if plain(header) not in conditions]
    marks = censoring_column(table, columns) if len(table) <= _LONGEST_KEPT_BY_HAND else None
    if marks and marks[1].sum() == 1 and marks[1][-1]:
        header = table.headers[marks[0]]
        cell = table.cell(-1, marks[0])
        table.warnings.append(
            f"{table.place(table.rows[-1])}, column {quoted(header)}: {quoted(cell)} counts as a failure. "
            f"If that row only ends the observation, give {setting('where', f'{header}!={cell}')}."
        )


def _has_opening_times(table: Table, roles: Roles, options: ReadOptions) -> bool:
    if roles.chosen("opened"):
        return True
    if options.values or roles.chosen("time", "gap", "length", "count", "cumulative"):
        return False
    describes_issues = roles.has("status", "resolution")
    if (opened := roles.first("opened")) is not None:
        if opened in roles.all("count"):
            return _numbers_are_times(table, roles, opened, describes_issues)
        return describes_issues or roles.has("id", "closed") or not roles.has("count", "cumulative", "gap")
    # Beside an id and a status, a count is of one issue's events or votes.
    counts_of_issues = describes_issues and roles.has("id") and not roles.has("time", "date") and _has_dates(table)
    if roles.has("count", "cumulative", "gap", "indicator") and not counts_of_issues:
        return False
    if roles.has("time") and not (describes_issues and _has_dates(table)):
        return False
    return "opened" not in roles.named and _adopt_date_column(table, roles, describes_issues)


def _sort_by_content(table: Table, roles: Roles) -> None:
    """Headers such as Week, Created and Found hold dates in one file and numbers in the next."""
    for found in (roles.named, roles.guessed):
        for column in found.get("time", []):
            serial = table.keys[column] in _CALENDAR_HEADERS and holds_dates(table, column, numbers_too=True)
            if (serial or holds_dates(table, column)) and not holds_ranges(table, column):
                found["time"] = [i for i in found["time"] if i != column]
                found["date"] = [*found.get("date", []), column]
    for column in roles.guessed["date"]:
        if holds_numbers(table, column) and not holds_dates(table, column, numbers_too=True) and not roles.has("time"):
            roles.assign("time", column)
    if roles.has("date", "opened"):  # then a Day of Monday or a Time of 10:30 is not the clock
        roles.guessed["time"] = [i for i in roles.guessed["time"] if holds_numbers(table, i) or not _has_dates(table)]
    for role in ("count", "fixed"):
        roles.guessed[role] = [i for i in roles.guessed[role] if not holds_dates(table, i)]


def _numbers_are_times(table: Table, roles: Roles, column: int, describes_issues: bool) -> bool:
    """Numbers under Opened or Found are counts beside a period, and times beside an issue."""
    if not len(table) or holds_dates(table, column, numbers_too=True):
        return True
    has_period = roles.has("time", "date") or _has_dates(table)
    is_issue = describes_issues or roles.has("id")
    if has_period and not describes_issues:
        return False
    if not has_period and table.keys[column] == "found" and not is_issue:
        return False
    if not has_period and table.keys[column] != "found" and (is_issue or roles.has("closed")):
        return True
    raise table.problem_at(
        0, column, f"may be a time or a count. Give {table.option('opened', column)} or {table.option('count', column)}"
    )


def _has_dates(table: Table) -> bool:
    return any(holds_dates(table, column) for column in range(len(table.headers)))


def _adopt_date_column(table: Table, roles: Roles, describes_issues: bool) -> bool:
    """Take a plain column of dates as one failure a row, where there are no counts in sight."""
    date = roles.first("date")
    if len(table.headers) == 1 and not roles.has("closed", "updated") and holds_dates(table, 0):
        date = 0
    if date is None:
        if describes_issues or roles.has("closed", "updated") or _has_dates(table):
            others = {*roles.all("closed"), *roles.all("updated")}
            filled = [i for i in range(len(table.headers)) if i not in others and all(spread_sample(table, i))]
            offered = [table.option("opened", i) for i in filled if holds_dates(table, i)][:3]
            raise table.problem(
                f"none of the columns {table.listing()} says when a bug was opened. Add that to the export, "
                f"or give {' or '.join(offered) or setting('columns', 'opened=HEADER')}; for counts by date, name the "
                f"roles date and count"
            )
        return False
    numeric = [i for i in range(len(table.headers)) if i != date and holds_numbers(table, i)]
    if numeric and not describes_issues and not roles.has("id", "number"):
        raise table.problem_at(
            0,
            numeric[0],
            f"may be a count of failures. If so, give {table.option('count', numeric[0])}; "
            f"if each row is one failure, {table.option('opened', date)}",
        )
    roles.assign("opened", date)
    return True
