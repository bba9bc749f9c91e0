"""Failure times and counts: choosing the clock, the rows and their order."""

import numpy as np

from bayes_srm.cells.dates import holds_dates, read_dates
from bayes_srm.cells.numbers import holds_numbers, is_number, read_numbers
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import some_of
from bayes_srm.domain.matching import Match
from bayes_srm.errors import setting
from bayes_srm.io.filters import apply_filters, matching, unknown_in
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.series.censoring import censoring_column
from bayes_srm.io.series.counts import read_counts
from bayes_srm.io.series.failure_times import read_failure_times
from bayes_srm.io.series.periods import period_numbers
from bayes_srm.io.series.ranges import adopt_ranges, holds_ranges
from bayes_srm.io.series.systems import refuse_restart, spare_columns
from bayes_srm.io.series.unnamed import ENOUGH_TO_TELL
from bayes_srm.io.series.unused import warn_of_stated_end
from bayes_srm.io.tables.paging import check_last_page
from bayes_srm.io.timeline import Timeline


def read_series(table: Table, roles: Roles, options: ReadOptions) -> Timeline:
    check_last_page(table)
    counted = _holds_counts(table, roles)
    if counted:
        table.require_rows()
        adopt_ranges(table, roles)
        _settle_time_column(table, roles)
    elif roles.chosen("effort", "fixed", "length") or not roles.has("gap", "time"):
        raise table.problem("has no counts to go with that `columns`. Name them with `columns='count=HEADER'`")
    filters = apply_filters(table, options.where)
    match = matching(filters, table)
    if headers := unknown_in(filters, table, np.arange(len(table))):
        count = int((match == Match.UNKNOWN).sum())
        table.doubt("unknown rows", count=count, columns=some_of(headers), option=setting("blank_means_no", headers[0]))
    chosen = match == Match.YES
    if not chosen.all() and _is_own_series(table, roles, chosen, counted):
        table, chosen = table.select(chosen), chosen[chosen]
        if roles.has("time"):
            roles.forget("gap")
    moments = _dates(table, roles, options, counted)
    order = _oldest_first(table, roles, moments)
    if (np.diff(order) < 0).any():
        table.notes.append("The rows are put in order, oldest first.")
    table, chosen = table.select(order), chosen[order]
    if not counted:
        warn_of_stated_end(roles.table, options)
        return read_failure_times(table, roles, chosen)
    if roles.has("time", "length") or moments is None:
        roles.forget("date")
        roles.named.pop("date", None)
    elif roles.has("indicator"):
        raise table.problem("has an indicator of failures but no lengths. Give `columns='length=HEADER'`")
    return read_counts(table, roles, chosen, None if moments is None else moments[order], options.covariates)


def _holds_counts(table: Table, roles: Roles) -> bool:
    """Beside failure times, a running count of 1, 2, 3 only numbers them."""
    if roles.has("count", "indicator"):
        return True
    column = roles.first("cumulative")
    if column is None:
        return False
    exact_times = roles.has("gap") or any(table.keys[i] == "ft" for i in roles.all("time"))
    return not (exact_times and (read_numbers(table, column) == np.arange(1, len(table) + 1)).all())


def _settle_time_column(table: Table, roles: Roles) -> None:
    """Decide what a column headed `time` means.

    It is an interval's length to pysrat and Rsrat, and its end to everybody else.
    """
    if roles.has("gap") and not roles.has("time", "length"):
        roles.assign("length", roles.all("gap")[0])
    time = roles.first("time")
    pysrat = any(table.keys[i] == "fault" for i in roles.all("count"))
    if pysrat and "type" in table.keys and holds_numbers(table, kind := table.keys.index("type")):
        roles.assign("indicator", kind)
    if time is None or roles.chosen("time") or table.keys[time] != "time" or not holds_numbers(table, time):
        return
    values = read_numbers(table, time)
    steps = np.diff(values)
    if pysrat or roles.has("indicator"):
        enough = ENOUGH_TO_TELL if roles.has("indicator") else 3
        if values.size >= enough and (steps > 0).all():
            raise table.problem_at(
                0,
                time,
                "starts a column that ascends like the ends of intervals, but in pysrat's layout it holds "
                f"their lengths. Give {table.option('time', time)} or {table.option('length', time)}",
            )
        roles.assign("length", time)
    elif steps.size and not steps.any():
        roles.assign("length", time)


def _is_own_series(table: Table, roles: Roles, chosen: np.ndarray, counted: bool) -> bool:
    """Say whether the chosen rows keep their own time, or the clock runs on through the rows between them."""
    if (time := roles.first("time")) is not None:
        return counted or bool((np.diff(period_numbers(table, time)) < 0).any())
    if not roles.has("gap", "length"):
        return True
    rows = np.flatnonzero(chosen)
    number = roles.first("number")
    if number is None:
        own = bool(rows[-1] - rows[0] < rows.size)
    else:
        own = bool((np.diff(read_numbers(table, number)) < 0).any()) and rows[-1] - rows[0] < rows.size
    if not own:
        table.notes.append("The rows that `where` leaves out still take up their time.")
    return own


def _dates(table: Table, roles: Roles, options: ReadOptions, counted: bool) -> np.ndarray | None:
    """The rows' dates, where they are the clock or the only sign of the rows' order."""
    if roles.has("time") or (roles.has("number") and roles.has("gap", "length")):
        return None
    column = roles.only("date")
    if column is None and not roles.named.keys() & {"date", "length"}:
        column = next((i for i in range(len(table.headers)) if holds_dates(table, i)), None)
    if column is None or not (counted or holds_dates(table, column)):
        return None
    roles.guessed["date"] = [column]
    (moments,) = read_dates(table, [column], options.date_order, utc=False)
    table.refuse(np.isnan(moments), column, "is not a date. Fill it in, or delete the row", bad=True)
    return moments


def _ends_unnumbered(table: Table, roles: Roles, number: int) -> bool:
    if not len(table) or is_number(table.cell(-1, number)):
        return False
    return censoring_column(table, [*spare_columns(table, roles), number]) is not None


def _oldest_first(table: Table, roles: Roles, moments: np.ndarray | None) -> np.ndarray:
    rows = np.arange(len(table))
    number, time = roles.first("number"), roles.first("time")
    if moments is not None:
        keys = moments
    elif time is not None:
        keys = period_numbers(table, time)
        for direction in (1, -1):
            refuse_restart(table, roles, time, direction * keys, "clock")
        if holds_ranges(table, time):
            return np.argsort(keys, kind="stable")
        # Only a reversal is undone: one time out of place is more likely a typing error.
        steps = np.diff(keys)
        if steps.size > 1 and (steps <= 0).all() and steps.any():
            return rows[::-1]
        return rows
    elif number is not None:
        # A last row that only ends the observation has no number.
        numbered = table.select(slice(-1)) if _ends_unnumbered(table, roles, number) else table
        keys = np.append(read_numbers(numbered, number), [np.inf] * (len(table) - len(numbered)))
        if len(set(keys)) < len(keys):
            refuse_restart(table, roles, number, keys, "numbering")
    else:
        return rows
    if keys.size and keys[0] > keys[-1]:
        rows = rows[::-1]  # so that ties are reversed too
    return rows[np.argsort(keys[rows], kind="stable")]
