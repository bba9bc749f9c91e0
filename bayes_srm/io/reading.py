"""`read`: from any supported source to a failure log."""

from collections import Counter
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from bayes_srm.cells.table import BadRows, Table
from bayes_srm.cells.words import quoted, some_of, unit_in
from bayes_srm.domain.calendar import Clock
from bayes_srm.domain.durations import UNKNOWN_UNIT
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.domain.systems import pooled_systems
from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError
from bayes_srm.io.filters import LEFT_OUT_BY_FILTER
from bayes_srm.io.options import ReadOptions, checked_options
from bayes_srm.io.resolver import resolve_columns
from bayes_srm.io.roles import Roles, is_known_header
from bayes_srm.io.series.reading import read_series
from bayes_srm.io.series.several_systems import split_systems
from bayes_srm.io.series.unnamed import name_columns, unit_in_preamble
from bayes_srm.io.tables.joining import unstacked
from bayes_srm.io.tables.sources import Source, load_table
from bayes_srm.io.timeline import Timeline
from bayes_srm.io.trackers.export import read_tracker
from bayes_srm.io.trackers.legend import column_roles
from bayes_srm.io.window import observed
from bayes_srm.io.working_time import in_working_time, working_days_of

MOST_NOTES = 12  # of several systems, each of which may have its own
Result = TypeVar("Result")
BAD_ROWS_NAMED = 20


def read(
    source: Source | Sequence[Source], *, progress: Callable[[str], None] = lambda step: None, **options: Any
) -> FailureLog:
    """Read a failure log, a bug tracker's export, or the tracker itself.

    What cannot be read with certainty raises `InputError`, which names the place and the remedy.

    Parameters
    ----------
    source : path, address or DataFrame, or a list of them
        An address is that of a project on GitHub, GitLab, Gitea, Jira, Redmine or Azure DevOps. "-" is standard
        input, and "example:NAME" a bundled example. Several are the parts of one tracker's export.
    progress : callable, optional
        Is told, in words, how a download is going.
    **options
        `start` and `end` (a time in the file's unit, a duration such as "30d", or a date), `where`, `columns`,
        `types`, `all_rows`, `sheet`, `values`, `date_order`, `decimal`, `encoding`, `unit`, `open_status`,
        `closed_status`, `skip_bad_rows`, `working_days` and `holidays`. `blank_means_no` lists the columns in which
        a blank cell meets no condition, where it would otherwise be unknown. `by` names a column of groups,
        `release` picks one release as in "3.1" or "Version=3.1", and keeps the earlier ones as its history.
        `elsewhere` lists the versions that are not that release. `known_values` lists conditions like
        "Priority=High,Low", and an open issue with another value is then a doubt.
        `covariates` lists the columns that multiply the hazard. `refresh` fetches all of a tracker's issues again.
        `changes` is the tracker's history, with the columns key, time, field, from and to. `releases` lists its
        releases, with the columns name, date and perhaps planned. Each is a path or a DataFrame. An address
        brings its own, and `fetch_history` is "needed", "all", "none" or a duration to go back. `system` names the
        column that tells several systems apart, for `fit` and `compare`. Each has its own clock and end.

    Returns
    -------
    FailureLog
        Dated data are in days.

    Examples
    --------
    >>> srm.read("example:ohba")
    <FailureLog of 'example:ohba': 328 failures in 19 weeks>
    """
    settings = checked_options(options)
    table = load_table(
        source,
        settings,
        lambda header: is_known_header(header, settings),
        partial(_download, settings, progress),
    )
    if not len(table) and settings.end is None:
        raise table.problem("has a header but no rows. Export it again or, if nothing failed, give `end`")
    several = bool(table.parts)
    clock = working_days_of(settings)
    table = unstacked(table)
    name_columns(table)
    if settings.system is not None:
        return _read_systems(table, settings, several, clock)
    return _read_one(table, settings, several, clock)


def _read_systems(table: Table, settings: ReadOptions, several: bool, clock: Clock | None) -> FailureLog:
    logs = []
    for name, rows, own in split_systems(table, settings):
        try:
            log = _read_one(rows, own, several, clock)
        except InputError as error:
            raise InputError(f"{error} (This is of the system {quoted(name)}.)") from error
        logs.append(replace(log, source=name))
    pooled = pooled_systems(logs)
    notes = [*dict.fromkeys(note for log in logs for note in log.notes)][:MOST_NOTES]
    ends = [f"{log.source} until {log.end:g}" for log in logs]
    notes.insert(0, f"Each system is observed from its own time 0: {some_of(ends, MOST_NOTES)}.")
    unstated = [log.source for log in logs if log.counts is None and log.failures and log.times[-1] == log.end]
    warning = f"No end is stated for {some_of(unstated)}, so each is taken to have stopped at its last failure."
    warnings = [*pooled.warnings] + [warning] * bool(unstated)
    left_out = sum((Counter(log.left_out) for log in logs), Counter())
    described: dict[str, Any] = {"notes": tuple(notes), "warnings": tuple(warnings), "left_out": dict(left_out)}
    return replace(pooled, source=table.source, columns=logs[0].columns, filters=settings.filters, **described)


def _read_one(table: Table, settings: ReadOptions, several: bool, clock: Clock | None) -> FailureLog:
    log = without_bad_rows(table, settings, lambda rows: _as_log(rows, settings, several, clock))
    if log.bugs and log.bugs.size != len(table):
        log = replace(log, doubts=(*log.doubts, Doubt("unaccounted", {"count": len(table) - log.bugs.size})))
    return log if clock is None else in_working_time(log, clock)


def _download(settings: ReadOptions, progress: Callable[[str], None], address: str) -> tuple[str, str]:
    # Only now, as requests is slow to import.
    from bayes_srm.io.remote.history import need_of
    from bayes_srm.io.remote.snapshot import take_snapshot

    snapshot = take_snapshot(address, settings.refresh, progress, need_of(settings))
    return snapshot.address, snapshot.text


def _as_log(table: Table, settings: ReadOptions, several: bool, clock: Clock | None) -> FailureLog:
    named = (table.named(header, "`blank_means_no`") for header in settings.blank_means_no)
    table.blank_means_no = frozenset(column for columns in named for column in columns)
    table, roles, of_issues = resolve_columns(table, settings, several)
    if of_issues:
        table.seams = []  # joined exports repeat their header
    line = (read_tracker if of_issues else read_series)(table, roles, settings)
    for name in ("by", "release", "types", "open_status", "closed_status", "changes", "releases"):
        if not of_issues and _is_given(getattr(settings, name)):
            raise table.problem(f"`{name}` needs a row for each bug, with its opening time. Choose rows with `where`")
    if settings.covariates and not line.tallies:
        raise table.problem("`covariates` need a row for each interval, with its count of failures. Leave them out")
    log = observed(line, table, settings, _unit(line, table, roles, settings), clock)
    account = table.fetches[0].account if table.fetches else None
    return replace(log, columns=column_roles(table, roles, of_issues), is_fetched=bool(table.fetches), account=account)


def _is_given(option: object) -> bool:
    return hasattr(option, "columns") or bool(option)  # a DataFrame has no truth value


def _unit(line: Timeline, table: Table, roles: Roles, options: ReadOptions) -> str:
    clocks = [roles.first(role) for role in ("time", "length", "gap", "opened")]
    in_headers = (unit_in(table.headers[column]) for column in clocks if column is not None)
    stated = "days" if line.origin else next(filter(None, in_headers), None) or unit_in_preamble(table)
    if stated and options.unit not in (None, stated):
        raise table.problem(f"its times are in {stated}, not {options.unit}. Leave out `unit`; it converts nothing")
    return options.unit or stated or UNKNOWN_UNIT


def _fresh(table: Table) -> Table:
    """Copy a table, so that a failed attempt leaves nothing behind."""
    return replace(table, **{name: copy(getattr(table, name)) for name in ("notes", "warnings", "doubts", "left_out")})


def _unwanted(table: Table, options: ReadOptions) -> np.ndarray:
    """Find the rows that are not wanted, by the conditions that can be weighed."""
    rows = np.zeros(len(table), bool)
    for condition in options.where:
        try:
            rows |= Condition.parse(condition).as_filter(table.silenced()) == Match.NO
        except InputError:
            continue
    return table.rows[rows]


def without_bad_rows(table: Table, options: ReadOptions, read: Callable[[Table], Result]) -> Result:
    harmless, skipped = np.zeros(0, int), np.array(sorted(table.overlong), int)
    while True:
        attempt = _fresh(table)
        if harmless.size or skipped.size:
            attempt = attempt.select(~np.isin(table.rows, np.append(harmless, skipped)))
            attempt.unreadable = dict.fromkeys(harmless.tolist(), "`where` leaves it out")
            attempt.unreadable |= dict.fromkeys(skipped.tolist(), "`skip_bad_rows` skips it")
            attempt.count_left_out(LEFT_OUT_BY_FILTER, np.ones(harmless.size))
            attempt.count_left_out("bad rows", np.ones(skipped.size))
        if skipped.size:
            places = [table.place(row).removeprefix(f"{table.source}, ") for row in skipped[:BAD_ROWS_NAMED]]
            if skipped.size > BAD_ROWS_NAMED:
                places.append("...")
            attempt.doubt("skipped rows", count=skipped.size, rows="; ".join(places))
        try:
            return read(attempt)
        except BadRows as error:
            if (excused := np.intersect1d(error.rows, _unwanted(table, options))).size:
                harmless = np.union1d(harmless, excused)
            # With most rows bad, the fault lies in how the file is read.
            elif options.skip_bad_rows and 2 * (skipped.size + error.rows.size) < len(table):
                skipped = np.union1d(skipped, error.rows)
            else:
                offer = "" if options.skip_bad_rows else " To go on without such rows, give `skip_bad_rows=True`."
                raise InputError(f"{error}{offer}") from None
