"""The observation window: `start` and `end`, and warnings where the default looks wrong."""

import math
import re
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from bayes_srm.cells.date_text import DAY, EPOCH, day_start, split_moment
from bayes_srm.cells.dates import moment_of
from bayes_srm.cells.table import Table
from bayes_srm.cells.units import DAYS_IN
from bayes_srm.cells.words import some_of
from bayes_srm.domain.bugs import Bugs
from bayes_srm.domain.calendar import Calendar, Clock
from bayes_srm.domain.durations import DURATION, parse_duration
from bayes_srm.domain.log import MAX_SPREAD, FailureLog, listed_by
from bayes_srm.domain.matching import Match
from bayes_srm.domain.onset import find_onset
from bayes_srm.domain.series import SLACK
from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.timeline import COVARIATE, Timeline
from bayes_srm.io.trackers.releases import earlier_releases

_SECOND = 1 / DAY
DAYS_TOO_NEAR = 1.5  # to the end of the data, which covers every time zone
LATE_START = 0.2  # chosen by hand: stragglers that take up this share of the time deserve a warning
BEFORE_START, AFTER_END = "before --start", "after --end"  # released keys of `left_out`
# The thresholds were chosen by hand, so that a weekend or a short holiday raises no doubt.
RECENT = 20  # failures, from which the recent rate is taken
MOST_EXPECTED_IN_SILENCE = 10  # in a silence that the file itself records
# Days without any record, and the reports due in them, that together make an export stale.
STALE = ((4, 30), (7, 5), (60, 0))


def observed(line: Timeline, table: Table, options: ReadOptions, unit: str, clock: Clock | None) -> FailureLog:
    """The log within the window. Both bounds are on the file's clock; the log's starts at the first."""
    start = 0.0 if options.start is None else _bound(options.start, "`start`", line, unit, options)
    end = line.last if options.end is None else _bound(options.end, "`end`", line, unit, options)
    if line.last / SLACK <= end <= line.last * SLACK:
        end = line.last
    if end <= start:
        if options.start is None and options.end is None:
            raise table.problem("the observation has no length: it starts and ends at once. Give `end`")
        raise table.problem(
            f"`start` and `end` leave nothing: the window would run from {line.shown(start)} to "
            f"{line.shown(end)}, and the data from {line.shown(0)} to {line.shown(line.last)}"
        )
    if line.bugs and line.bugs.history:
        line, start, end = _as_it_stood(line, table, options, start, end)
    if line.tallies:
        start, end, arrays = _cut_intervals(line, table, start, end)
    else:
        arrays = _cut_events(line, table, start, end)
    onset = 0.0
    if line.reports is not None and options.start is None:
        onset = find_onset(arrays["times"], end) if options.release else 0.0
        _tell_of_stragglers(line, table, arrays["times"], onset)
    later = line.times > end * SLACK
    count = int(line.tallies["counts"][later].sum() if line.tallies else later.sum())
    history = line.bugs.history if line.bugs else None
    if history and end < line.last and (history.since is None or history.since <= end + _SECOND):
        table.warnings.append(f"This is the tracker as it stood on {line.shown(end)}. For today's verdict, drop `end`.")
        if _may_mean_today(line, end):
            table.doubt("cut off lately", last=line.shown(end))
    elif count:
        table.doubt("cut off", last=line.shown(end), count=count)
    watched = end
    last_row = line.last - line.unvouched
    if clock and line.origin and end > last_row:  # nobody is expected to report on a day off
        watched = last_row + float(np.diff(clock.elapsed(line.origin, [last_row, end]))[0])
    check_end(line, table, watched, options.end is not None or bool(table.fetches), unit)
    bugs = line.bugs and replace(line.bugs.until(end), is_truncated=options.start is not None)
    if bugs:
        _tell_of_window(table, bugs.since(start), line.bugs)
        if Doubt("all closed") in table.doubts and (bugs.is_bug & bugs.is_open).any():
            _reconsider_all_closed(table, line.shown(end), has_history=history is not None)
    series: dict[str, Any] = {name: x for name, x in arrays.items() if not name.startswith(COVARIATE)}
    log = FailureLog(
        end=end - start,
        unit=unit,
        origin=None if line.origin is None else line.origin + timedelta(days=start),
        source=table.source,
        notes=tuple(dict.fromkeys(table.notes)),
        left_out=table.left_out,
        warnings=tuple(table.warnings),
        doubts=tuple(table.doubts),
        end_in_doubt=any(doubt.code == "quiet-end" for doubt in table.doubts),
        values=line.values,
        covariates={name.removeprefix(COVARIATE): x for name, x in arrays.items() if name.startswith(COVARIATE)},
        filters=options.filters,
        onset=onset,
        is_look_back=bool(end < line.last),
        **series,
    )
    if bugs is None:
        return log
    earlier = earlier_releases(bugs, end, Calendar(unit, line.origin))
    releases = listed_by(line.releases, log.date(log.end)) if end < line.last else line.releases
    return log.with_bugs(bugs.since(start), options.by, history=tuple(earlier), releases=releases)


def _may_mean_today(line: Timeline, end: float) -> bool:
    """Say whether a look back may hide what the user takes for the last day. A history cannot settle that."""
    bugs = line.bugs
    assert bugs is not None and bugs.history is not None
    is_later = (bugs.opened > end * SLACK) & (bugs.selected != Match.NO) & (bugs.open_state != Match.NO)
    if line.last - end < DAYS_TOO_NEAR:
        return bool(is_later.any() or (bugs.history.replaced > end * SLACK).any() or line.times[-1] > end * SLACK)
    shifts = 0 if line.zone_shifts is None else line.zone_shifts
    return bool((is_later & (bugs.opened + shifts <= end)).any())


def _as_it_stood(
    line: Timeline, table: Table, options: ReadOptions, start: float, end: float
) -> tuple[Timeline, float, float]:
    """Undo the changes after `end`. Other bugs may then have been chosen, so time 0 moves to the first of those."""
    assert line.bugs and line.bugs.history and line.origin
    history = line.bugs.history
    then = history.current_at(end)
    unsure = then[history.is_unsure[then] & (history.states.open_state[then] != Match.NO)]
    if unsure.size:
        table.doubt("history has gaps", keys=some_of(line.bugs.keys(history.ids[unsure])), last=line.shown(end))
    bugs = line.bugs.rewound(end)
    times = np.sort(bugs.opened[bugs.is_bug & (bugs.selected == Match.YES)])
    if not times.size or times[0] >= end:
        raise table.problem(f"no bug was among the chosen ones on {line.shown(end)}. Give a later `end`")
    zero = float(times[0])
    moved = replace(
        line,
        times=times - zero,
        last=line.last - zero,
        origin=line.origin + timedelta(days=zero),
        reports=None if line.reports is None else line.reports - zero,
        bugs=replace(bugs, period=line.bugs.period).on_clock(lambda each: each - zero),
    )
    return moved, 0.0 if options.start is None else start - zero, end - zero


def _reconsider_all_closed(table: Table, last: str, has_history: bool) -> None:
    """A look back finds open bugs in a finished project. A history would name any that the export left out."""
    table.doubts.remove(Doubt("all closed"))
    table.warnings[:] = [warning for warning in table.warnings if warning != str(Doubt("all closed"))]
    if not has_history:
        table.doubt("all closed later", last=last)


def _tell_of_window(table: Table, bugs: Bugs, as_exported: Bugs | None) -> None:
    if bugs.closed is None or as_exported is None:
        return
    closed_later = int((bugs.arrivals & bugs.is_open & ~as_exported.is_open).sum())
    if closed_later:
        table.notes.append(f"{closed_later:,} bugs were closed after `end`, and count as open.")
    _tell_of_older_bugs(table, bugs.closed[bugs.own & ~bugs.arrivals])


def _bound(value: float | str | date, option: str, line: Timeline, unit: str, options: ReadOptions) -> float:
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    if DURATION.fullmatch(text.lower()) or (line.origin is None and not re.search(r"\d", text)):
        time = parse_duration(text, unit, option)
        if line.origin is not None and (time > 100_000 or re.fullmatch(r"(?:19|20)\d\d", text)):
            raise InputError(f"{option}: '{text}' may be a date. Write one like 2024-03-31, or days like 400d.")
        return time
    day, clock, _ = split_moment(text)
    if line.origin is None and not math.isnan(day_start(day, "day-first")):
        raise InputError(f"{option}: '{text}' is a date, but the log has no dates. Give a number of {unit}.")
    if line.origin is None:
        return parse_duration(text, unit, option)
    time = (moment_of(text, option, options.date_order) - (line.origin - EPOCH).total_seconds()) / DAY
    # A day given as the end is included.
    return time + 1 - _SECOND if option == "`end`" and not clock else time


def _cut_events(line: Timeline, table: Table, start: float, end: float) -> dict[str, np.ndarray]:
    early, late = line.times < start, line.times > end * SLACK
    table.count_left_out(BEFORE_START, early)
    table.count_left_out(AFTER_END, late)
    return {"times": np.minimum(line.times[~early & ~late], end) - start}


def _cut_intervals(
    line: Timeline, table: Table, start: float, end: float
) -> tuple[float, float, dict[str, np.ndarray]]:
    """Recorded intervals are never split, so the window shrinks to whole ones."""
    edges, tallies = np.append(0, line.times), dict(line.tallies)
    grace = 0.0 if line.origin is None else 1.5 * _SECOND
    if end > line.last + grace:
        if line.origin is not None and math.isclose(end + _SECOND, round(end), abs_tol=_SECOND / 2):
            end = round(end)
        table.notes.append(f"No failures are assumed from {line.shown(line.last)} to `end`.")
        edges = np.append(edges, end)
        tallies = {name: np.append(tally, 0) for name, tally in tallies.items()}
    first = int(np.searchsorted(edges, start / SLACK))
    last = int(np.searchsorted(edges, end * SLACK + grace, "right")) - 1
    if last <= first:
        raise table.problem("no whole interval lies between `start` and `end`. Widen the window")
    if not math.isclose(edges[first], start) or not math.isclose(edges[last], end, abs_tol=grace):
        table.warnings.append(
            f"The window is {line.shown(edges[first])} to {line.shown(edges[last])}: "
            "it holds only the whole intervals between `start` and `end`."
        )
    table.count_left_out(BEFORE_START, np.ones(first))
    table.count_left_out(AFTER_END, np.ones(edges.size - 1 - last))
    left_truncated = {}
    if "fixed" in tallies and (found := tallies["counts"][:first].sum()) > (fixed := tallies["fixed"][:first].sum()):
        # Counts do not say which bug was fixed when, so the oldest go first.
        if found - fixed > MAX_SPREAD:
            raise table.problem(f"over {MAX_SPREAD:,} bugs are open at `start`. Ignore fixes with `columns='fixed='`")
        ranks, ends = np.arange(fixed, found) + 1, np.append(edges[1 : last + 1], np.nan) - edges[first]
        opened, closed = (ends[np.searchsorted(tallies[name][:last].cumsum(), ranks)] for name in ("counts", "fixed"))
        left_truncated["carried"] = np.column_stack([opened, closed])
        _tell_of_older_bugs(table, closed)
        tallies["fixed"] = np.diff(np.maximum(tallies["fixed"].cumsum() - found, 0), prepend=0)
    arrays = {name: tally[first:last] for name, tally in tallies.items()}
    return edges[first], edges[last], {**arrays, **left_truncated, "times": edges[first + 1 : last + 1] - edges[first]}


def _tell_of_older_bugs(table: Table, closed: np.ndarray) -> None:
    if closed.size:
        table.notes.append(
            f"{closed.size:,} older bugs were open at `start`, and {np.isnan(closed).sum():,} still are. "
            "They count in the backlog, but not as failures."
        )


def _tell_of_stragglers(line: Timeline, table: Table, times: np.ndarray, onset: float) -> None:
    """A few old bugs, moved into a version or a project, put its start long before the work began."""
    if onset:
        is_late = onset > LATE_START * times[-1]
        is_explained = line.bugs is not None and line.bugs.history is not None  # they were deferred to it
        (table.warnings if is_late and not is_explained else table.notes).append(
            f"Only {(times < onset).sum():,} of the release's bugs came before {line.shown(onset)}. They are counted, "
            "but the trend is fitted from that day on. Give `start` to choose another."
        )
        if is_late:
            return
    few = np.arange(1, max(1, times.size // 20) + 1)
    if times.size < 20 or times[-1] == 0:
        return
    # The stragglers are those whose removal shortens the window most for the bugs that it costs.
    count = int(few[np.argmax(times[few] / times[-1] - 3 * few / times.size)])
    if times[count] > LATE_START * times[-1]:
        table.warnings.append(
            f"The first {times[count]:,.0f} days hold only {count:,} of the {times.size:,} bugs. "
            f"If testing began later, give `start='{line.shown(times[count])}'`."
        )


def check_end(line: Timeline, table: Table, end: float, is_stated: bool, unit: str) -> None:
    if "effort" in line.tallies:  # time without effort is no evidence, and recorded effort shows that people looked
        return
    reports, days = _latest_reports(line, end), DAYS_IN[unit] if unit in ("days", "weeks") else math.nan

    def doubt(kind: str, since: float) -> None:
        table.doubt(kind, last=line.shown(since), quiet=f"{end - since:,.{0 if end - since >= 10 else 1}f} {unit}")

    def is_silent(times: np.ndarray) -> bool:
        return not (end - times[-1]) * days <= 7 and _rate(times) * (end - times[-1]) > MOST_EXPECTED_IN_SILENCE

    if not reports.size:
        return
    # A file of changes may be newer than the export, so it cannot show that the rows are fresh.
    last = line.last - line.unvouched if is_stated else line.last
    unrecorded, times = end - last, line.times
    expected = unrecorded * reports.size / max(last - reports[0], 1e-9)
    if any(unrecorded * days > least_days and expected > least_expected for least_days, least_expected in STALE):
        doubt("stale", last)
    elif is_silent(reports):
        doubt("silent", reports[-1])
    elif line.reports is not None and not is_stated and is_silent(times):
        doubt("silent among others", times[-1])
    elif line.reports is not None and not is_stated and times.size >= RECENT and times[-1] > 2 * times[-2]:
        table.doubt("late outlier", last=line.shown(times[-1]), before=line.shown(times[-2]))
    # A day and a half's grace covers every time zone, and an end that includes today.
    elif line.origin is not None and end > (datetime.now() - line.origin) / timedelta(days=1) + 1.5:
        table.doubt("future", last=line.shown(end))


def _latest_reports(line: Timeline, end: float) -> np.ndarray:
    """Any row of a tracker shows that it still took reports. Counts are spread over their intervals."""
    times = line.times if line.reports is None else line.reports
    times = times[times <= end * SLACK]
    if not line.tallies:
        return times[-RECENT - 1 :]
    edges, totals = np.append(0, times), np.append(0, line.tallies["counts"][: times.size].cumsum())
    ranks = np.arange(max(totals[-1] - RECENT, 1), totals[-1] + 1)
    after = np.searchsorted(totals, ranks)
    return edges[after] - np.diff(edges)[after - 1] * (totals[after] - ranks) / np.diff(totals)[after - 1]


def _rate(times: np.ndarray) -> float:
    """The lowest over the last few and the last many, so that failures which petered out raise no doubt."""
    counts = [min(count, times.size - 1) for count in (RECENT // 4, RECENT // 2, RECENT)]
    if times.size <= RECENT // 4:
        return 0.0
    return min(count / max(times[-1] - times[-1 - count], 1e-300) for count in counts)
