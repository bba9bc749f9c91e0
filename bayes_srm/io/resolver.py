"""The one resolver of columns: what kind of table this is, and which column plays which role.

The user's word comes first, then a header, and then what a column holds. The readers only read what it has settled.
"""

import numpy as np

from bayes_srm.cells.dates import holds_dates, read_dates
from bayes_srm.cells.numbers import filled_sample
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import quoted
from bayes_srm.errors import InputError, setting
from bayes_srm.io.options import SERIES_ROLES, TRACKER_ROLES, ReadOptions
from bayes_srm.io.recognition import lists_issues
from bayes_srm.io.roles import Roles
from bayes_srm.io.series.censoring import is_headed_as_flags, refuse_marked_time
from bayes_srm.io.series.systems import groups_of, with_names_filled
from bayes_srm.io.series.unnamed import settle_values
from bayes_srm.io.trackers.by_values import recognise_by_values
from bayes_srm.io.trackers.statuses import CLOSED, OPEN, state_named
from bayes_srm.io.trackers.triage import dismissal

# Two columns that say the same thing. Naming one of them sets the other aside.
_RIVALS = (("gap", "time"), ("length", "time"), ("count", "cumulative"), ("date", "time"), ("date", "length"))
FEWEST_STATES = 3  # of a workflow
LEAST_IN_ORDER = 0.9  # of the rows, for some issues go back a step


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
