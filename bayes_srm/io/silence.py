"""Whether a quiet stretch at the end of the window is evidence of quality, or of nobody looking."""

import math
from datetime import datetime, timedelta

import numpy as np

from bayes_srm.cells.table import Table
from bayes_srm.cells.units import DAYS_IN
from bayes_srm.domain.series import SLACK
from bayes_srm.io.timeline import Timeline

# The thresholds were chosen by hand, so that a weekend or a short holiday raises no doubt.
RECENT = 20  # failures, from which the recent rate is taken
MOST_EXPECTED_IN_SILENCE = 10  # in a silence that the file itself records
# Days without any record, and the reports due in them, that together make an export stale.
STALE = ((4, 30), (7, 5), (60, 0))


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
