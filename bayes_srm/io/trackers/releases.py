"""`release`: one release's rows, and the earlier releases in the same export."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from bayes_srm.cells.table import Table
from bayes_srm.cells.words import quoted, some_of
from bayes_srm.domain.bugs import Bugs
from bayes_srm.domain.calendar import Calendar
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.domain.onset import find_onset
from bayes_srm.domain.releases import InRelease, Release, column_of_releases, version_columns
from bayes_srm.domain.spelling import canonical
from bayes_srm.io.filters import Filters, meeting
from bayes_srm.io.options import ReadOptions

FEWEST_BUGS = 5  # of an earlier release


def release_asked(options: ReadOptions, table: Table, releases: tuple[Release, ...] | None) -> InRelease:
    assert options.release is not None
    release = replace(InRelease.parse(options.release).among(releases), elsewhere=tuple(options.elsewhere))
    column = None if release.header or version_columns(table) else column_of_releases(table, releases or ())
    return release if column is None else replace(release, header=table.headers[column])


def with_release(filters: Filters, release: InRelease, table: Table, is_open: np.ndarray) -> Filters:
    match = release.as_filter(table, is_open)
    candidates = meeting(filters, table)
    if not (match == Match.YES).any():
        present = sorted({cell for column in release.columns(table) for cell in table.cells(column) if cell})
        raise table.problem(
            f"no row is of the `release` {quoted(release.name)}. That column holds {some_of(present[::-1])}"
        )
    if not (candidates & (match == Match.YES)).any():
        raise table.problem("no row of that `release` is left by `where`. Check the two")
    table.count_left_out("of other releases", candidates & (match == Match.NO))
    table.count_left_out("of no known release", candidates & (match == Match.UNKNOWN))
    return filters | {release: match}


def earlier_releases(bugs: Bugs, end: float, calendar: Calendar) -> Iterator[FailureLog]:
    """Yield the releases whose median bug came before this release's.

    Each runs from its first bug, and the oldest comes first.
    """
    release = bugs.release
    own = bugs.opened[bugs.is_bug & (bugs.selected == Match.YES)]
    if release is None or not own.size:
        return
    others = bugs.is_bug & (bugs.meets_where == Match.YES) & (bugs.selected != Match.YES)
    cells = bugs.table.select(others).joined_cells(release.columns(bugs.table))
    named = {cell: {canonical(name): name for name in release.releases_in(cell)} for cell in set(cells)}
    opened = defaultdict(list)
    names: dict[str, str] = {}
    for time, cell in zip(bugs.opened[others], cells, strict=True):
        for key, name in named[cell].items():
            opened[names.setdefault(key, name)].append(time)
    middles = {name: np.median(times) for name, times in sorted(opened.items()) if len(times) >= FEWEST_BUGS}
    for name in sorted(middles, key=middles.__getitem__):
        if middles[name] < np.median(own):
            start = float(opened[name][0])
            origin = calendar.origin and calendar.origin + timedelta(days=start)
            times = np.array(opened[name]) - start
            onset = find_onset(times, end - start) if origin else 0.0
            yield FailureLog(times, end - start, unit=calendar.unit, origin=origin, source=name, onset=onset)
