"""Telling a list of issues from a series of failure times or counts."""

from bayes_srm.cells.dates import holds_dates
from bayes_srm.cells.numbers import holds_numbers, spread_sample
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import plain, quoted
from bayes_srm.errors import setting
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.series.censoring import censoring_column
from bayes_srm.io.series.ranges import holds_ranges

_CALENDAR_HEADERS = ("day", "week", "month", "period")
_LONGEST_KEPT_BY_HAND = 5000  # rows; a search of every cell would slow large exports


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
