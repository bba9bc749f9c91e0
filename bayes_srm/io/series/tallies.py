"""What a table of counts holds for each row: failures, fixes and effort, as they are or as running totals."""

from collections.abc import Sequence

import numpy as np

from bayes_srm.cells.numbers import read_numbers
from bayes_srm.cells.size_limits import MAX_COVARIATES
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import quoted
from bayes_srm.io.options import RUNNING
from bayes_srm.io.roles import Roles, is_running_total
from bayes_srm.io.series.failure_times import check_agreement
from bayes_srm.io.series.systems import choice_of, groups_of, names_systems, refuse_restart, splitting_column
from bayes_srm.io.timeline import COVARIATE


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
