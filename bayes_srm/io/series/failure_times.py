"""One row a failure: its time, the gap since the one before, or both."""

import numpy as np

from bayes_srm.cells.numbers import read_numbers
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import quoted
from bayes_srm.errors import setting
from bayes_srm.io.roles import Roles
from bayes_srm.io.series.censoring import censoring_column
from bayes_srm.io.series.ranges import last_digit
from bayes_srm.io.series.systems import spare_columns
from bayes_srm.io.series.unused import warn_of_unused
from bayes_srm.io.timeline import Timeline


def read_failure_times(table: Table, roles: Roles, chosen: np.ndarray) -> Timeline:
    """Read a table of failure times. Rows that are not `chosen` still take up their time."""
    gap, time = roles.only("gap"), _time_column(table, roles)
    marks = censoring_column(table.select(chosen), spare_columns(table, roles) + roles.all("number"))
    ended = np.zeros(len(table), bool)
    if marks:
        ended[chosen] = marks[1]
    if gap is not None and time is not None and ended[-1:].any() and not table.cell(-1, gap):
        gap = None
        roles.forget("gap")
    if time is not None:
        times = read_numbers(table, time)
        table.refuse(
            np.diff(times, prepend=0) < 0,
            time,
            "is earlier than the failure before it. Correct it or sort the rows; "
            f"if these are times between failures, give {table.option('gap', time)}",
        )
    if gap is not None:
        gaps = read_numbers(table, gap, signed=True)
        table.refuse(gaps[:-1] < 0, gap, "is negative. Only the last gap may be, to mark a quiet tail")
        if time is None:
            times = np.abs(gaps).cumsum()
            _warn_of_missing_rows(table.select(~ended), roles)
        else:
            check_agreement(table, gap, np.abs(gaps), time, times, ("gap", "time"))
        if gaps.size and gaps[-1] < 0:
            quiet_time = -gaps[-1]
            table.notes.append(f"The last gap is negative. The test went on for {quiet_time:g} after the last failure.")
            chosen = np.append(chosen[:-1], False)
    roles.describe("failure times", ["gap", "time"])
    last = times[-1] if times.size else 0.0
    if marks:
        chosen = chosen & ~ended
        last = _stated_end(table, marks[0], times, ended, chosen)
    warn_of_unused(table.select(chosen), roles, is_counted=False)
    return Timeline(times[chosen], last)


def _stated_end(table: Table, column: int, times: np.ndarray, ended: np.ndarray, failed: np.ndarray) -> float:
    """The time of the last of the rows that `column` marks as no failure."""
    header = table.headers[column]
    early = ended & (times < times[failed].max(initial=0))
    remedy = setting("where", f"{header}!={table.cell(int(early.argmax()), column)}")
    table.refuse(
        early,
        column,
        "marks a row that is no failure, but failures follow it. If the rows are of several systems, "
        f"choose one with `where`; if of one, give {remedy}",
    )
    end = float(times[ended].max())
    table.count_left_out("ends of observation", ended)
    table.notes.append(f"By {quoted(header)}, the row at {end:.10g} is no failure, and only ends the observation.")
    return end


def _time_column(table: Table, roles: Roles) -> int | None:
    """Beside gaps, a column such as Day or Week is another clock, not their running sum."""
    columns = roles.all("time")
    if columns and roles.has("gap") and not roles.chosen("time"):
        exact = [i for i in columns if table.headers[i].upper() == "FT"]
        summed = [i for i in columns if table.keys[i] in ("ft", "t") or "time" in table.keys[i]]
        roles.guessed["time"] = (exact or summed)[:1]
    return roles.only("time")


def check_agreement(
    table: Table, step: int, steps: np.ndarray, total: int, totals: np.ndarray, names: tuple[str, str]
) -> None:
    """A running total must grow by each row's step, as nearly as their rounding allows."""
    precision = max(last_digit(steps), last_digit(totals))
    whole = last_digit(steps) == last_digit(totals) == 1
    expected = np.append(0, totals[:-1]) + steps
    wrong = np.abs(totals - expected) > (0 if whole else 1.5 * precision) + 1e-9 * totals
    if wrong.any():
        position = int(wrong.argmax())
        raise table.problem_at(
            position,
            total,
            f"contradicts column {quoted(table.headers[step])}, which makes it {expected[position]:.10g}. "
            f"Correct it, or choose {table.option(names[0], step)} or {table.option(names[1], total)}",
        )


def _warn_of_missing_rows(table: Table, roles: Roles) -> None:
    if (column := roles.first("number")) is not None:
        numbers = read_numbers(table, column)
        table.refuse(
            np.diff(numbers, prepend=-1) == 0, column, "numbers two failures. Delete the repeat or renumber them"
        )
        if (skips := np.diff(numbers) > 1).any():
            table.doubt("numbers skip", number=float(numbers[skips.argmax()]))
