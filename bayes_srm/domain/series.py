"""A failure series: failure times or counts, with any fixes, effort and covariates."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np

# Times that went through a text file or a running sum differ in their last digits.
A_MOMENT = 1e-9  # from now, for what is due today and has not happened yet
SLACK = 1 + 1e-9
SERIES_ARRAYS = ("times", "counts", "closed", "fixed", "effort")


@dataclass(frozen=True, eq=False, repr=False)
class FailureSeries:
    times: np.ndarray
    end: float
    counts: np.ndarray | None = None
    closed: np.ndarray | None = None  # when each bug was closed; NaN while it is open
    fixed: np.ndarray | None = None  # bugs fixed in each interval
    effort: np.ndarray | None = None  # test effort spent in each interval
    _: KW_ONLY
    carried: np.ndarray | None = None  # older bugs open at time 0: a row of opening and closing time for each
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)  # a value for each interval
    onset: float = 0.0  # the bugs before it are stragglers

    def __post_init__(self) -> None:
        for name, values in self.arrays.items():
            object.__setattr__(self, name, np.asarray(values, float))
        object.__setattr__(self, "covariates", {name: np.asarray(x, float) for name, x in self.covariates.items()})
        object.__setattr__(self, "end", float(self.end))

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays that the series has, each with a value for each of `times`."""
        return {name: getattr(self, name) for name in SERIES_ARRAYS if getattr(self, name) is not None}

    def _problem(self) -> str | None:
        for name, values in self.arrays.items():
            if values.shape != self.times.shape or values.ndim != 1:
                return f"give `{name}` one value for each of `times`"
        if not all(x.shape == self.times.shape and np.isfinite(x).all() for x in self.covariates.values()):
            return "give each of the `covariates` one number for each of `times`"
        steps = np.diff(self.times, prepend=0.0)
        if not 0 < self.end < np.inf:
            return "the observation has no length. Give its end with `end`"
        if not 0 <= self.onset < self.end:
            return "the `onset` must lie within the observation"
        if not (steps >= 0).all() or (self.times > self.end * SLACK).any():
            return "times must ascend from 0 to the end of the observation"
        if self.closed is not None and (self.closed < self.times).any():
            return "a bug cannot be closed before it is opened"
        if self.covariates and (self.counts is None or self.effort is not None):
            return "`covariates` need counts, and no effort clock. Name the effort as one more of them"
        if self.counts is None:
            return None if self.fixed is None and self.effort is None else "`fixed` and `effort` need `counts`"
        if not steps.size or not (steps > 0).all() or self.times[-1] * SLACK < self.end:
            return "intervals must have a length, and the last must close the observation"
        for tally in (self.counts, self.fixed):
            if tally is not None and not (np.isfinite(tally) & (tally >= 0) & (tally == tally.round())).all():
                return "counts must be whole numbers, zero or more"
        if self.effort is not None and not (np.isfinite(self.effort) & (self.effort >= 0)).all():
            return "test effort must be zero or more"
        return None

    @property
    def kind(self) -> Literal["times", "counts", "bugs"]:
        if self.counts is not None:
            return "counts"
        return "times" if self.closed is None else "bugs"

    @property
    def failures(self) -> int:
        return int(self.failures_by(self.end))

    @property
    def open(self) -> int | None:
        """Bugs open at the end, or None where the log does not record fixes."""
        return int(self.open_at(self.end)) if self.has_repairs else None

    @property
    def has_repairs(self) -> bool:
        return self.closed is not None or self.fixed is not None

    def failures_by(self, time: float | np.ndarray) -> np.ndarray:
        """Failures up to and including `time`. An interval's failures count at its end."""
        return self._running_total(self.counts, time)

    def evenly(self, total: Callable[[np.ndarray], np.ndarray], time: float | np.ndarray) -> np.ndarray:
        """Evaluate `failures_by` or `open_at` at `time`, with each interval's counts spread over it."""
        if self.counts is None:
            return total(np.asarray(time))
        edges = np.append(0, self.times)
        return np.asarray(np.interp(time, edges, total(edges)))

    def open_at(self, time: float | np.ndarray) -> np.ndarray:
        def still_open(closed: np.ndarray) -> np.ndarray:
            return np.asarray(closed.size - np.searchsorted(np.sort(closed), time * SLACK, "right"))

        older = 0 if self.carried is None else still_open(self.carried[:, 1])
        if self.closed is None:
            return older + self.failures_by(time) - self._running_total(self.fixed, time)
        return np.asarray(older + self.failures_by(time) - self.times.size + still_open(self.closed))

    def _running_total(self, tally: np.ndarray | None, time: float | np.ndarray) -> np.ndarray:
        passed = np.searchsorted(self.times, time * SLACK, "right")
        return np.asarray(passed) if tally is None else np.append(0, tally.cumsum())[passed]
