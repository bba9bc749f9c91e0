"""The bugs that come to the backlog: the new ones of the growth models, and those that are moved in or reopened."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.ctmc.scenario import Arrivals, Detections
from bayes_srm.domain.calendar import Clock
from bayes_srm.forecast.failures import FailurePaths
from bayes_srm.forecast.groups import GroupPaths, Members
from bayes_srm.forecast.renewals import RenewalPaths
from bayes_srm.forecast.steps import RECENT_BUGS

Array = np.ndarray
ALL = slice(None)


class TestingTime(NamedTuple):
    """The testing that is done by each time from now, which is the time that the growth models run on.

    It is the work of a clock. In an endgame each path multiplies that by a factor for the time left.
    """

    clock: Clock = Clock()
    now: datetime | None = None
    bands: tuple[Array, Array] | None = None  # by path: when each band starts, and its factor

    def _in_work(self, rows: slice | Array) -> tuple[Array, Array, Array]:
        """Give the work at which each band starts, the work that it lasts, and its factor."""
        assert self.bands is not None
        starts = self.clock.elapsed(self.now, self.bands[0][rows])
        return starts, np.diff(starts, append=np.inf), self.bands[1][rows]

    def by(self, times: ArrayLike, rows: slice = ALL) -> Array:
        """Give the testing by each time. In an endgame, each path has a row of its own."""
        work = self.clock.elapsed(self.now, np.atleast_1d(times))
        if self.bands is None:
            return work
        starts, lengths, factors = (each.T[..., None] for each in self._in_work(rows))
        return np.asarray(
            sum(x * (work - start).clip(0, length) for start, length, x in zip(starts, lengths, factors, strict=True))
        )

    def rate(self, times: ArrayLike) -> Array:
        capacity = self.clock.capacity(self.now, np.atleast_1d(times))
        if self.bands is None:
            return capacity
        starts, factors = self.bands
        band = (starts[..., None] <= np.atleast_1d(times)).sum(1) - 1
        return capacity * np.take_along_axis(factors, band, 1)

    def inverse(self, tested: Array, paths: Array) -> Array:
        """Give the time at which each amount of testing is reached, on the path that `paths` names for it."""
        if self.bands is None:
            return self.clock.calendar_days(self.now, tested)
        used, place = np.unique(paths, return_inverse=True)
        starts, lengths, factors = self._in_work(used)
        reached = np.insert((lengths * factors)[:, :-1].cumsum(1), 0, 0, axis=1)
        band = place, sum(column[place] <= tested for column in reached.T) - 1
        return self.clock.calendar_days(self.now, starts[band] + (tested - reached[band]) / factors[band])


@dataclass(frozen=True, eq=False)
class Inflow:
    """The streams of bugs into the backlog. Row i of every result is the same path."""

    new: FailurePaths | RenewalPaths
    testing: TestingTime
    moved_in: FailurePaths | None = None
    groups: GroupPaths | None = None
    freeze: float = np.inf  # the bugs that come after it go to the next release
    admitted: Members | None = None  # those that still get in

    @property
    def _streams(self) -> list[FailurePaths | RenewalPaths]:
        return [self.new, *([self.moved_in] if self.moved_in else [])]

    @property
    def is_markov(self) -> bool:
        """Whether the chain can take it. Which bugs are admitted after a freeze depends on the whole path."""
        return self.new.is_markov and not (self.admitted and np.isfinite(self.freeze))

    def by(self, times: ArrayLike) -> Array:
        """Count the bugs that come by each time, if nothing keeps them out."""
        tested = self.testing.by(times)
        return np.asarray(sum(stream.by(tested) for stream in self._streams))

    def arrivals(self, rows: slice, until: float, with_kinds: bool) -> tuple[Arrivals, Array | None]:
        """List some paths' bugs in order of time, and perhaps the row of `GroupPaths.kinds_counted` for each.

        A path's n-th bug is the same one whatever is asked, and one that a freeze keeps out keeps its place.
        """
        reach = self.testing.by(until, rows)
        listed = [stream.arrivals(rows, reach) for stream in self._streams]
        draws = rows.stop - rows.start
        row = np.concatenate([np.arange(draws).repeat(np.diff(each.bounds)) for each in listed])
        tested = np.concatenate([each.times for each in listed])
        is_moved_in = np.arange(row.size) >= listed[0].times.size
        order = np.flatnonzero(tested <= np.broadcast_to(reach.ravel(), draws)[row])
        order = order[np.argsort(row[order] + tested[order] / (2 * reach.max() + 1e-300), kind="stable")]
        counts = np.bincount(row[order], minlength=draws)
        times = self.testing.inverse(tested[order], rows.start + row[order])
        kinds = self.groups.kinds(counts, rows) if self.groups and with_kinds else None
        is_kept_out = times > self.freeze
        if self.admitted and self.groups and kinds is not None:
            is_kept_out &= ~self.groups.kinds_counted(self.admitted)[kinds]
        return Arrivals(np.where(is_kept_out, np.inf, times), np.append(0, counts.cumsum()), is_moved_in[order]), kinds

    def stream(self, edges: Array, draws: int) -> Detections:
        """Give the first draws' rates between `edges`, for the Markov chain. It admits the mean share of the bugs."""
        tested = self.testing.by(edges)
        if isinstance(self.new, FailurePaths) and (self.moved_in or self.testing.bands):
            means = sum(x.latent_by(tested) if x.is_markov else x.by(tested) for x in (self.new, self.moved_in) if x)
            stream = Detections(np.diff(means)[:draws].clip(0) / np.diff(edges), np.full(draws, np.inf))
        else:
            stream = self.new.stream(tested, draws)
            stream = replace(stream, rates=stream.rates * np.diff(tested) / np.diff(edges))
        admitted = self.admitted.new[self.groups.ids][-RECENT_BUGS:].mean() if self.admitted and self.groups else 0
        return replace(stream, rates=stream.rates * np.where(edges[:-1] < self.freeze, 1, admitted))
