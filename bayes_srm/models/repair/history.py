"""What a tracker's opening and closing times say about repair, under each reading of the crews."""

from dataclasses import dataclass

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.models.repair.crews import CrewCount


@dataclass(frozen=True, eq=False)
class RepairHistory:
    opened: np.ndarray
    closed: np.ndarray  # NaN while open
    end: float

    @classmethod
    def of(cls, log: FailureLog) -> "RepairHistory":
        opened, closed = log.times, log.closed
        if closed is None:
            # Counts per period do not say which bug was fixed when: spread each evenly, and fix the oldest first.
            opened, fixes = log.spread(log.counts), log.spread(log.fixed)[: log.failures]
            closed = np.maximum(np.append(fixes, np.full(opened.size - fixes.size, np.nan)), opened)
        if log.carried is None:
            return cls(opened, closed, log.end)
        # Their times are at most 0, and an interval's end stands for a count's: that must not pass for the window's.
        older = np.minimum(log.carried[:, 0], -np.finfo(float).tiny)
        return cls(np.append(older, opened), np.append(log.carried[:, 1], closed), log.end)

    @classmethod
    def of_tracker(cls, log: FailureLog) -> tuple["RepairHistory", np.ndarray]:
        """Every bug that was read, on a clock that starts at the first or at `start`; and their ids."""
        if log.bugs is None or log.bugs.closed is None:
            own = cls.of(log)
            return own, np.arange(own.opened.size)
        opened, closed = log.bugs.opened, log.bugs.closed
        start = 0.0 if log.bugs.is_truncated else opened[log.bugs.is_bug].min(initial=0.0)
        rows = np.flatnonzero(log.bugs.own | (log.bugs.is_bug & ((opened >= start) | ~(closed <= start))))
        return cls(opened[rows] - start, closed[rows] - start, log.end - start), rows

    @property
    def is_open(self) -> np.ndarray:
        return ~(self.closed <= self.end)

    @property
    def fixes(self) -> np.ndarray:
        return np.sort(self.closed[~self.is_open])

    @property
    def time_open(self) -> np.ndarray:
        return np.fmin(self.closed, self.end) - self.opened

    @property
    def entry_ages(self) -> np.ndarray:
        """Bugs from before the window are here only because they lasted until then: they are left-truncated."""
        return (-self.opened).clip(0)

    def crew_time(self, crews: int, times: np.ndarray) -> np.ndarray:
        """The time that crews have spent at work by each of `times`: one is busy for each open bug."""
        events = np.concatenate([[0], self.opened.clip(0), self.fixes, [self.end]])
        changes = np.concatenate([[0], np.ones(self.opened.size), -np.ones(self.fixes.size), [0]])
        order = np.argsort(events, kind="stable")
        busy = np.minimum(changes[order].cumsum(), crews)
        return np.interp(times, events[order], np.append(0, (busy[:-1] * np.diff(events[order])).cumsum()))

    def repair_times(self, crews: CrewCount) -> tuple[np.ndarray, np.ndarray]:
        """Durations, and which are censored: time open, or with crews the crew time between fixes."""
        if crews is None:
            return self.time_open, self.is_open
        gaps = np.diff(self.crew_time(crews, np.append(self.fixes, self.end)), prepend=0)
        return gaps, np.arange(gaps.size) == gaps.size - 1

    def ages(self, crews: CrewCount) -> np.ndarray:
        """Give, for each open bug, how long it has been under repair.

        With crews, the work since the last fix is the first's.
        """
        if crews is None:
            return self.time_open[self.is_open]
        return np.where(np.arange(self.is_open.sum()) == 0, self.repair_times(crews)[0][-1], 0.0)
