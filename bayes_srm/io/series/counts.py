"""One row an interval: the failures found in it, and perhaps the fixes made and the effort spent."""

from collections.abc import Sequence

import numpy as np

from bayes_srm.cells.numbers import holds_numbers, read_flags, read_numbers, to_number
from bayes_srm.cells.size_limits import MAX_COVARIATES, MAX_FAILURES
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import quoted
from bayes_srm.io.options import RUNNING
from bayes_srm.io.roles import Roles, is_running_total
from bayes_srm.io.series.failure_times import check_agreement
from bayes_srm.io.series.periods import dated_intervals, interval_ends
from bayes_srm.io.series.ranges import holds_ranges, range_intervals
from bayes_srm.io.series.systems import choice_of, groups_of, names_systems, refuse_restart, splitting_column
from bayes_srm.io.series.unused import warn_of_unused
from bayes_srm.io.timeline import COVARIATE, Timeline

_USED = ("date", "time", "length", "count", "cumulative", "indicator", "fixed", "effort")


def read_counts(
    table: Table, roles: Roles, chosen: np.ndarray, moments: np.ndarray | None, covariates: Sequence[str]
) -> Timeline:
    """Read a table of counts.

    Rows that are not `chosen` keep their time but lose their failures. `moments` are the rows' dates.
    """
    tallies = read_covariates(table, roles, covariates) | read_tallies(table, roles)
    tallies["counts"] = tallies["counts"] * chosen
    origin = None
    if (date := roles.first("date")) is not None and moments is not None:
        starts, ends, origin = dated_intervals(table, date, moments)
        if not roles.has("count"):
            table.refuse(np.diff(ends, prepend=0) == 0, date, "has two running totals. Choose one with `where`")
        elif (skipped := np.setdiff1d(starts[1:], np.append(ends, 0))).size:
            table.notes.append("Periods that have no row are taken to have had no failures.")
            ends = _with_empty_intervals(ends, skipped, tallies)
    elif (time := roles.first("time")) is not None and not roles.has("length") and holds_ranges(table, time):
        if roles.has("indicator"):
            raise table.problem("has an indicator of failures but no lengths. Give `columns='length=HEADER'`")
        starts, ends = range_intervals(table, time)
        ends = _with_empty_intervals(ends, np.setdiff1d(starts[starts > 0], ends), tallies)
    else:
        ends = _ends(table, roles, tallies["counts"])
    if (indicator := roles.first("indicator")) is not None:
        at_end = read_flags(table, indicator) & chosen
        if not tallies["counts"].any():
            roles.describe("failure times in the layout of pysrat and Rsrat", ["length", "time", "indicator"])
            return Timeline(ends[at_end], ends[-1])
        tallies["counts"] += at_end
        if at_end.any():
            table.notes.append("A failure at the end of an interval is added to that interval's count.")
    if ends.max() == 0:
        raise table.problem("its intervals have no length. Check the column of times")
    if tallies["counts"].sum() > MAX_FAILURES:
        raise table.problem(f"holds more than {MAX_FAILURES:,} failures, the limit. Check the column of counts")
    if not tallies["counts"].any():
        table.warnings.append("Every count is 0. Check that the column of failures is the right one.")
    roles.describe("counts per interval", _USED)
    _mention_unused(table, roles)
    warn_of_unused(table.select(chosen), roles, is_counted=True)
    # Rows that end together are one interval, and a row that ends at 0 belongs to the first.
    edges = np.unique(ends[ends > 0])
    interval = np.searchsorted(edges, ends)
    merged = {name: np.bincount(interval, tally) for name, tally in tallies.items()}
    if len(np.unique(ends)) < len(ends):
        table.notes.append("Rows for the same interval are added up.")
    return Timeline(edges, edges[-1], tallies=merged, origin=origin)


def _with_empty_intervals(ends: np.ndarray, skipped: np.ndarray, tallies: dict[str, np.ndarray]) -> np.ndarray:
    """The `tallies` get a zero for each end that is added."""
    tallies.update({name: np.append(tally, 0 * skipped) for name, tally in tallies.items()})
    return np.append(ends, skipped)


def _ends(table: Table, roles: Roles, counts: np.ndarray) -> np.ndarray:
    time, length = roles.only("time"), roles.only("length")
    if length is None:
        if time is not None:
            return interval_ends(table, time, counts)
        _refuse_possible_clock(table, roles)
        table.notes.append("No column gives the time, so each row is one unit of it.")
        return np.arange(1.0, len(table) + 1)
    lengths = read_numbers(table, length)
    if time is not None and table.keys[time] in ("t", "intervalend", "endtime"):
        check_agreement(table, length, lengths, time, read_numbers(table, time), ("length", "time"))
    else:
        roles.forget("time")
    if (number := roles.first("number")) is not None:
        # CASRE repeats an interval, with its length, once for each severity.
        again = np.diff(read_numbers(table, number), prepend=-1) == 0
        differs = np.diff(lengths, prepend=0) != 0
        table.refuse(again & differs, length, "is a second length for the same interval. Correct it")
        lengths = np.where(again, 0, lengths)
    return lengths.cumsum()


def _refuse_possible_clock(table: Table, roles: Roles) -> None:
    """Refuse a table that may have a clock under an unknown header, for rows of one unit each would misread it."""
    if "time" in roles.named or len(table) < 3:
        return
    for column in reversed(_unused_numbers(table, roles)):  # of Start and End, the end
        steps = np.diff(table.apply(column, to_number, float))
        if (steps < 0).all() or ((steps > 0).all() and (steps != 1).any()):
            remedy = f"If so, give {table.option('time', column)}; if each row is one period, `columns='time='`"
            raise table.problem_at(0, column, f"starts a column that may hold interval ends. {remedy}")


def _unused_numbers(table: Table, roles: Roles) -> list[int]:
    used = {roles.first(role) for role in (*_USED, "number")} | {*roles.all("fixed"), *roles.all("covariates")}
    return [i for i, key in enumerate(table.keys) if i not in used and key != "severity" and holds_numbers(table, i)]


def _mention_unused(table: Table, roles: Roles) -> None:
    # A column without a header is the row index that R and pandas write.
    if unused := [i for i in _unused_numbers(table, roles) if table.keys[i] not in ("column1", "unnamed0")]:
        table.notes.append(
            f"Not used: {table.listing(unused)}. To count failures against test effort or another clock, "
            f"name its column, as in {table.option('effort', unused[0])}."
        )


def read_tallies(table: Table, roles: Roles) -> dict[str, np.ndarray]:
    """Read the columns of counts and of effort, by the name of each field in a FailureLog."""
    tallies = {"counts": _failures(table, roles)}
    if (fixed := roles.only("fixed")) is not None:
        tallies["fixed"] = _per_row(table, roles, fixed, "fixed")
        for total in roles.all("fixed")[1:]:
            if is_running_total(table.headers[total]):
                totals = read_numbers(table, total)
                check_agreement(table, fixed, tallies["fixed"], total, totals, ("fixed", "fixed"))
        table.refuse(
            tallies["fixed"].cumsum() > tallies["counts"].cumsum(),
            fixed,
            "brings the fixes above the failures found so far. Add bugs that were open at the start "
            "to the first row, or ignore the fixes with `columns='fixed='`",
        )
    if (effort := roles.only("effort")) is not None:
        tallies["effort"] = _per_row(table, roles, effort, "effort")
    return tallies


def read_covariates(table: Table, roles: Roles, headers: Sequence[str]) -> dict[str, np.ndarray]:
    columns = list(dict.fromkeys(table.named(header, "`covariates`")[0] for header in headers))
    if len(columns) > MAX_COVARIATES:
        raise table.problem(f"{len(columns)} `covariates` are too many to tell apart. Give at most {MAX_COVARIATES}")
    if columns and "effort" not in roles.named:
        roles.forget("effort")
    if counts := set(columns) & {roles.first("count"), roles.first("cumulative")}:
        raise table.problem(f"{table.listing(counts)} holds the failures, so it cannot explain them. Leave it out")
    roles.guessed["covariates"] = columns
    return {COVARIATE + table.headers[i]: read_numbers(table, i, signed=True) for i in columns}


def _failures(table: Table, roles: Roles) -> np.ndarray:
    count, cumulative = roles.only("count"), roles.only("cumulative")
    if count is None:
        return np.zeros(len(table)) if cumulative is None else _increments(table, roles, cumulative, whole=True)
    if cumulative is None and is_running_total(table.headers[count]):
        return _increments(table, roles, count, whole=True)
    counts = read_numbers(table, count, whole=True)
    if cumulative is not None:
        totals = read_numbers(table, cumulative, whole=True)
        refuse_restart(table, roles, cumulative, totals, "running total")
        check_agreement(table, count, counts, cumulative, totals, ("count", "cumulative"))
    # SFRAT's FC and pysrat's fault are seldom running totals; people's Failures often are.
    elif _never_falls(counts) and not roles.chosen("count") and table.keys[count] not in ("fc", "fault"):
        times = "" if roles.has("time", "date", "length") else "; if it holds failure times, `values='times'`"
        raise table.problem_at(
            0,
            count,
            f"starts a column that never falls. If it is a running total, give "
            f"{table.option('cumulative', count)}; if not, {table.option('count', count)}{times}",
        )
    elif _never_falls(counts):
        table.doubt("counts never fall", header=quoted(table.headers[count]), option=table.option("cumulative", count))
    else:
        _check_several_totals(table, roles, count, counts)
    return counts


def _check_several_totals(table: Table, roles: Roles, column: int, counts: np.ndarray) -> None:
    """Running totals of several systems fall only from one system to the next."""
    system = splitting_column(table, roles, counts)
    if system is None:
        runs = np.split(counts, np.flatnonzero(np.diff(counts) < 0) + 1)
        is_suspect = all(map(_never_falls, runs))
        scope = f"each of {len(runs)} blocks of rows"
        choice = "one block in each file"
    else:
        groups = groups_of(table, system)
        rises = sum((np.diff(counts[rows]) > 0).sum() for rows in groups)
        is_suspect = rises >= 2 * len(groups) and (rises >= 5 or names_systems(table, system))
        scope = f"each {quoted(table.headers[system])}"
        choice = choice_of(table, system)
    if not is_suspect:
        return
    remedy = f"{table.option('cumulative', column)} and {choice}"
    if roles.chosen("count"):
        table.doubt("counts never fall", header=f"Within {scope}, {quoted(table.headers[column])}", option=remedy)
        return
    raise table.problem_at(
        0,
        column,
        f"starts a column that never falls within {scope}. If it holds running totals, give {remedy}; "
        f"if not, {table.option('count', column)}",
    )


def _per_row(table: Table, roles: Roles, column: int, role: str) -> np.ndarray:
    whole = role == "fixed"
    if column in roles.running or is_running_total(table.headers[column]):
        return _increments(table, roles, column, whole)
    values = read_numbers(table, column, whole=whole)
    if _never_falls(values):
        table.doubt(
            "fixes never fall" if whole else "effort never falls",
            header=quoted(table.headers[column]),
            option=table.option(RUNNING + role, column),
        )
    return values


def _increments(table: Table, roles: Roles, column: int, whole: bool) -> np.ndarray:
    totals = read_numbers(table, column, whole=whole)
    refuse_restart(table, roles, column, totals, "running total")
    steps = np.diff(totals, prepend=0)
    table.refuse(steps < 0, column, "is less than the running total before it. Correct one of the two")
    return steps


def _never_falls(values: np.ndarray) -> bool:
    """Too steadily for chance."""
    steps = np.diff(values)
    return bool((steps >= 0).all() and (steps > 0).sum() >= 5)
