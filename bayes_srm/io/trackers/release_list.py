"""`releases`: the name of each release, the day on which it shipped, and its plans."""

import re
from datetime import date

import numpy as np

from bayes_srm.cells.date_text import to_datetime
from bayes_srm.cells.dates import read_dates
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import plain, some_of, squashed
from bayes_srm.domain.bugs import Bugs
from bayes_srm.domain.releases import TARGETED_AT, InRelease, Plan, Release, version_columns
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.trackers.side_tables import find_columns, load_side_table, table_of_rows

_ACTUAL = (
    "(?:actual|real)(?:release|ship)?(?:date)?",
    "(?:released|shipped|published|closed|completed)(?:on|at|date)|completion(?:date)?|completed",
    "shipped|released",
)
_ONE_DATE = "date|(?:release|ship(?:ping)?|effective)date"  # a plan until the release ships, and then its day
_RELEASE_HEADERS = {
    "name": ["name|(?:release|version|milestone)name", "title|version|fixversion|milestone|release|tag(?:name)?"],
    "date": [*_ACTUAL, _ONE_DATE],
    "planned": [
        "plan(?:ned)?(?:release|ship)?(?:date|for)?",
        "due(?:date|on)?|targetdate|deadline",
        _ONE_DATE,
        "plan(?:ned)?(?:release|ship)?on",
    ],
    "planned_on": ["plannedon|plannedat|(?:plan(?:ned)?)?(?:asof|stoodon|seton|madeon)(?:date)?"],
    "updated": ["updated(?:at|on)?"],
    "state": ["(?:is)?(?:released|shipped|completed|closed)", "(?:release|version|milestone)?(?:state|status)"],
}
_OWN_HEADERS = ("name", "date", "planned", "planned_on")
_DATED = ("date", "planned", "planned_on", "updated")
_FLAGS = {"", "true", "false", "yes", "no", "y", "n", "x", "1", "0"}
_SHIPPED = re.compile(
    "true|yes|y|x|1|released|shipped|published|delivered|deployed|live|ga|closed|done|completed?|finished|archived"
)
Days = list[date | None]


def read_releases(bugs: Table, options: ReadOptions, last_day: date) -> tuple[Release, ...] | None:
    """Read the file `releases`, or else the list that came with the `bugs`, whose data end on `last_day`."""
    if options.releases is not None:
        table = load_side_table(options.releases, "releases", _RELEASE_HEADERS, options)
    elif bugs.releases:
        rows = [row for row in bugs.releases if row[0].strip()]
        table = table_of_rows(f"the releases of {bugs.source}", _OWN_HEADERS, rows)
    else:
        return None
    columns = _columns(table)
    names = table.cells(columns["name"])
    table.refuse(np.array(names) == "", columns["name"], "names no release. Fill it in, or delete the row")
    shipped, planned, planned_on, updated = _read_days(table, columns)

    is_plan = np.zeros(len(table), bool)
    if "state" in columns:
        says_shipped = table.apply(columns["state"], lambda cell: bool(_SHIPPED.fullmatch(squashed(cell))))
        is_actual = "date" in columns and not re.fullmatch(_ONE_DATE, table.keys[columns["date"]])
        is_plan = ~says_shipped & (table.apply(columns["state"], bool) | (not is_actual))
        # GitLab and Redmine keep only a due date, which stands for the shipping unless it was closed before then.
        for row in np.flatnonzero(says_shipped).tolist():
            if not shipped[row]:
                shipped[row] = min(filter(None, [planned[row], updated[row]]), default=None)
                planned[row] = None
        doubtful = [names[row] for row in np.flatnonzero(is_plan) if (shipped[row] or last_day) < last_day]
        if doubtful:
            bugs.notes.append(f"Read as planned, for their status does not say that they shipped: {some_of(doubtful)}.")
    is_ahead = np.array([bool(day and day > last_day) for day in shipped], bool) & ~is_plan
    if is_ahead.any():
        ahead = some_of(np.array(names)[is_ahead].tolist())
        bugs.notes.append(f"Read as planned, for their dates are after the data: {ahead}.")
    for row in np.flatnonzero(is_plan | is_ahead).tolist():
        planned[row] = planned[row] or shipped[row]
        shipped[row] = None

    releases: dict[str, Release] = {}
    for row, name in enumerate(names):
        due = planned[row]
        listed = Release(name, (Plan(due, planned_on[row]),) if due else (), shipped[row])
        known = releases.get(plain(name), listed)
        if options.releases is not None and _contradicts(listed, known):
            remedy = "Keep one row for it, or give each plan the day on which it stood as `planned_on`"
            raise table.problem_at(row, columns["name"], f"is listed before, with other dates. {remedy}")
        # Plans are put in order only at the end, for that drops those which repeat another.
        plans = (*known.plans, *listed.plans)
        releases[plain(name)] = Release(known.name, plans, listed.shipped or known.shipped)
    return tuple(_with_standing_plan(release, last_day) for release in releases.values())


def _columns(table: Table) -> dict[str, int]:
    """Find the columns. One headed Released holds dates in one file, and yes or no in the next."""
    columns = find_columns(table, {"name": _RELEASE_HEADERS["name"]})
    words = [set(map(plain, table.cells(column))) for column in range(len(table.headers))]
    flags = [column for column, own in enumerate(words) if own <= _FLAGS and own - {"", "0"}]
    columns |= find_columns(table, {name: _RELEASE_HEADERS[name] for name in _DATED}, _DATED, flags)
    if "planned" not in columns and "date" not in columns:
        raise table.problem(f"has no column 'date', only {table.listing()}. Head its columns {', '.join(_OWN_HEADERS)}")
    return columns | find_columns(table, {"state": _RELEASE_HEADERS["state"]}, ("state",), columns.values())


def _read_days(table: Table, columns: dict[str, int]) -> list[Days]:
    """Read the columns of `_DATED`. One that is missing is blank."""
    present = [name for name in _DATED if name in columns]
    moments = read_dates(table, [columns[name] for name in present], table.date_order, utc=False)
    days = {name: [_day(seconds) for seconds in each] for name, each in zip(present, moments, strict=True)}
    return [days.get(name, [None] * len(table)) for name in _DATED]


def _day(seconds: float) -> date | None:
    return None if np.isnan(seconds) else to_datetime(seconds).date()


def _contradicts(row: Release, known: Release) -> bool:
    if row.shipped and known.shipped and row.shipped != known.shipped:
        return True
    return any(new.planned_on == old.planned_on and new != old for new in row.plans for old in known.plans)


def _with_standing_plan(release: Release, last_day: date) -> Release:
    """Put the plans in order. The due date of a release that is still to ship stands on the last day of the data."""
    release = release.with_plans(())
    if release.shipped or not release.plans or release.plans[0].planned_on:
        return release
    latest = max(last_day, release.plans[-1].planned_on or last_day)
    return release.with_plans([Plan(release.plans[0].day, latest)])


def tell_of_early_dates(releases: tuple[Release, ...], bugs: Bugs, told: Table) -> None:
    """Warn of releases that are dated before the first bug that is targeted at them. Times are in seconds."""
    columns = version_columns(bugs.table, TARGETED_AT)
    if not columns and bugs.release and not version_columns(bugs.table):
        columns = bugs.release.columns(bugs.table)
    if not columns or not releases:
        return
    naming = InRelease.parse(f"={releases[0].name}", tuple(release.name for release in releases))
    cells, first_rows = np.unique(bugs.table.select(bugs.is_bug).joined_cells(columns), return_index=True)
    first_bug: dict[str, float] = {}
    for cell, opened in zip(cells.tolist(), bugs.opened[bugs.is_bug][first_rows].tolist(), strict=True):
        for name in naming.releases_in(cell):
            first_bug[name] = min(opened, first_bug.get(name, np.inf))
    early = [
        f"{release.name} ({release.shipped}; first bug {first_day})"
        for release in releases
        if release.shipped and release.name in first_bug
        for first_day in [to_datetime(first_bug[release.name]).date()]
        if release.shipped < first_day
    ]
    if early:
        told.warnings.append(
            f"Some releases are dated before their first bug: {some_of(early, 3)}. Check those dates in `releases`."
        )
