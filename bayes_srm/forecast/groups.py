"""Which earlier bug each new bug is like. That settles its group, and the limits that count it.

`models.group_shares` has the model. A path's n-th bug is like the same one, whatever time is asked about.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_srm.domain.groups import distinct_rows
from bayes_srm.domain.log import FailureLog
from bayes_srm.forecast.steps import PATHS
from bayes_srm.models.group_shares import ANY_BUG, ANY_GROUP, JEFFREYS, LAGS, draw_mixture_weights, last_change_point
from bayes_srm.utils.jit import kernel
from bayes_srm.utils.pickling import WithoutCaches
from bayes_srm.utils.random_streams import keys, uniform
from bayes_srm.utils.randomness import generator

Array = np.ndarray
CYCLE = 20_000  # a path with more bugs repeats them
PATHS_AT_ONCE = 200


@kernel
def _choose(
    keys: Array, weights: Array, fading: Array, past: int, by_stratum: Array, bounds: Array, counts: Array, out: Array
) -> None:
    """Choose an earlier bug for each new one to be like.

    Of the log's bugs the last `past` are those of its window. `bounds` cuts `by_stratum` into the strata.
    """
    first, left_truncated = 0, by_stratum.size - past
    for draw in range(counts.size):
        for bug in range(counts[draw]):
            left, component = uniform(keys[draw], 3 * bug), 0
            pick, second_pick = uniform(keys[draw], 3 * bug + 1), uniform(keys[draw], 3 * bug + 2)
            while component < ANY_GROUP and left >= weights[draw, component]:
                left, component = left - weights[draw, component], component + 1
            earlier = past + bug - 1 - int(math.log(pick) / fading[component]) if component < ANY_BUG else -1
            if bug >= CYCLE:
                earlier, component = past + bug - CYCLE, ANY_BUG
            elif earlier < 0:
                earlier = int(second_pick * (past + bug))
            if component == ANY_GROUP:
                stratum = int(pick * (bounds.size - 1))
                size = bounds[stratum + 1] - bounds[stratum]
                out[first + bug] = by_stratum[bounds[stratum] + int(second_pick * size)]
            else:
                out[first + bug] = left_truncated + earlier if earlier < past else out[first + earlier - past]
        first += counts[draw]


@kernel
def _thin(keys: Array, shares: Array, counts: Array, out: Array) -> None:
    first = 0
    for draw in range(counts.size):
        for bug in range(counts[draw]):
            out[first + bug] = uniform(keys[draw], bug % CYCLE) < shares[draw]
        first += counts[draw]


class Members(NamedTuple):
    """The bugs that a limit counts.

    For each id it says whether that bug counts, and whether a new bug that is like it does.
    """

    now: Array
    new: Array


@dataclass(frozen=True, eq=False)
class GroupPaths(WithoutCaches):
    """The log must be a tracker's."""

    log: FailureLog
    seed: int
    members: Mapping[object, Members] = field(default_factory=dict)  # by the scope of a limit
    versions: tuple[Array, ...] = ()  # by id, codes of properties whose values replace each other as time goes on

    @cached_property
    def ids(self) -> Array:
        """The bugs that a new one may be like: the log's own, but none from before the versions last changed."""
        assert self.log.bugs is not None
        arrivals = np.flatnonzero(self.log.bugs.arrivals)
        change = last_change_point(distinct_rows((each[arrivals] for each in self.versions), arrivals.size))
        return arrivals[change:] if change else np.flatnonzero(self.log.bugs.own)

    @property
    def _size(self) -> int:
        return self.log.bugs.size if self.log.bugs else 0

    @property
    def _past(self) -> int:
        """How many of `ids` came within the window."""
        return min(self.ids.size, self.log.failures)

    def has_none(self, members: Members) -> bool:
        """Say whether the bugs that it counts are of a kind that has not come yet."""
        return not members.new[self.ids].any()

    @cached_property
    def _by_stratum(self) -> tuple[Array, Array]:
        """The bugs in the order of their strata, and where each stratum begins."""
        return np.argsort(self.strata, kind="stable"), np.append(0, np.bincount(self.strata).cumsum())

    @cached_property
    def strata(self) -> Array:
        """A number for each of `ids`, shared by those of one group that the same limits count."""
        columns = [*([self.log.groups.codes] if self.log.groups else []), *(x.new for x in self.members.values())]
        return distinct_rows((column[self.ids] for column in columns), self.ids.size)

    @cached_property
    def _drawn(self) -> tuple[Array, Array]:
        """The random key and the mixture weights of each path."""
        rng = generator(self.seed, "groups")
        in_window = self.strata[self.strata.size - self._past :]
        return keys(rng, PATHS), draw_mixture_weights(in_window, self.strata.max() + 1, PATHS, rng)

    @cached_property
    def _unseen(self) -> tuple[Array, Array]:
        """Keys, and the share of a kind of bug that has not come yet: its posterior under Jeffreys's prior."""
        rng = generator(self.seed, "unseen group")
        return keys(rng, PATHS), rng.beta(JEFFREYS, JEFFREYS + self._past, PATHS)

    def prepare(self) -> None:
        """Draw the groups before threads share the work, so that only one draws it."""
        _ = self._drawn, self._unseen, self._by_stratum

    def templates(self, counts: Array, rows: slice) -> Array:
        """The id of the bug that each of the first `counts` new bugs of these paths is like, laid end to end."""
        out, (own_keys, weights) = np.empty(counts.sum(), np.int32), self._drawn
        by_stratum, bounds = self._by_stratum
        _choose(own_keys[rows], weights[rows], np.log1p(-1 / LAGS), self._past, by_stratum, bounds, counts, out)
        return self.ids[out].astype(np.int32)

    def are_unseen(self, counts: Array, rows: slice) -> Array:
        """Mark which of those new bugs are of a kind that the log has not had yet."""
        out, (own_keys, shares) = np.empty(counts.sum(), bool), self._unseen
        _thin(own_keys[rows], shares[rows], counts, out)
        return out

    def kinds(self, counts: Array, rows: slice) -> Array:
        """The row of `kinds_counted` for each of those new bugs."""
        blocks = np.where(self.are_unseen(counts, rows), 2, 1)
        return (self.templates(counts, rows) + blocks * self._size).astype(np.int32)

    def kinds_counted(self, members: Members | None) -> Array:
        """Three blocks by id: whether each bug counts, a new one like it, and one like it of a kind not seen yet."""
        if members is None:
            return np.ones(3 * self._size, bool)
        if self.has_none(members):
            return np.concatenate([members.now, np.zeros(self._size, bool), np.ones(self._size, bool)])
        return np.concatenate([members.now, members.new, members.new])

    def _parts(self, totals: Array) -> Iterator[tuple[slice, Array, Array]]:
        for first in range(0, len(totals), PATHS_AT_ONCE):
            rows = slice(first, min(first + PATHS_AT_ONCE, len(totals)))
            counts = np.minimum(totals[rows].max(1), CYCLE)
            yield rows, counts, self.templates(counts, rows)

    def among(self, totals: Array, members: Members) -> Array:
        """Count how many of each path's first `totals` new bugs are `members`."""
        parts = []
        for rows, counts, templates in self._parts(totals):
            counted = self.are_unseen(counts, rows) if self.has_none(members) else members.new[templates]
            running = np.append(0, counted.cumsum(dtype=np.int32))
            starts = (counts.cumsum() - counts)[:, None]
            cycles, rest = np.divmod(totals[rows], CYCLE)
            whole = running[starts + counts[:, None]] - running[starts]
            parts.append(cycles * whole + running[starts + rest] - running[starts])
        return np.vstack(parts)

    def each(self, totals: Array, codes: Array) -> Array:
        """Count how many of each path's first `totals` new bugs fall in each group. `codes` has the groups by id."""
        parts, size = [], codes.max() + 1
        for rows, counts, templates in self._parts(totals[:, None]):
            row, (cycles, rest) = np.arange(counts.size).repeat(counts), np.divmod(totals[rows], CYCLE)
            repeats = cycles[row] + (np.arange(row.size) - (counts.cumsum() - counts)[row] < rest[row])
            parts.append(np.bincount(row * size + codes[templates], repeats, counts.size * size).reshape(-1, size))
        return np.vstack(parts).astype(int)
