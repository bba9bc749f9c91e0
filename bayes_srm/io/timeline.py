"""Failures on the file's own clock, before a window is chosen."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from bayes_srm.domain.bugs import Bugs
from bayes_srm.domain.read_report import ClassedValue
from bayes_srm.domain.releases import Release

COVARIATE = "covariate "  # before its header, among the tallies


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times that a reader has found.

    They are as in a FailureLog, but `last`, the last time in the file, may be zero.
    """

    times: np.ndarray
    last: float
    tallies: dict[str, np.ndarray] = field(default_factory=dict)  # counts, fixed and effort, per interval
    origin: datetime | None = None
    reports: np.ndarray | None = None  # of a dated tracker: when every row was opened, those left out included
    bugs: Bugs | None = None  # of a tracker; `times` are those of the chosen ones
    values: tuple[ClassedValue, ...] = ()
    releases: tuple[Release, ...] | None = None
    unvouched: float = 0.0  # the time before `last` that only a file of changes shows, and no row
    zone_shifts: np.ndarray | None = None  # by the id of a bug, its local opening time less that in UTC

    def shown(self, time: float) -> str:
        return f"{time:.10g}" if self.origin is None else f"{self.origin + timedelta(days=float(time)):%Y-%m-%d}"
