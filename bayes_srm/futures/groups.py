"""The group of each bug to come. A future's n-th bug has the same group, whatever is asked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_srm.backlog.repair.group_speeds import GroupSpeeds, fit_group_speeds
from bayes_srm.backlog.repair.history import RepairHistory
from bayes_srm.counters import keys, uniform
from bayes_srm.data.groups import Groups
from bayes_srm.data.log import FailureLog
from bayes_srm.futures.steps import DRAWS
from bayes_srm.growth.shares import ANY_BUG, ANY_GROUP, LAGS, fit_shares
from bayes_srm.jit import kernel
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.pickling import WithoutCaches
from bayes_srm.seeds import generator

Array = np.ndarray
CYCLE = 20_000  # a future with more bugs repeats their groups
AT_ONCE = 200


@kernel
def _choose(keys: Array, ways: Array, fading: Array, past: Array, groups: int, counts: Array, out: Array) -> None:
    first = 0
    for draw in range(counts.size):
        for bug in range(counts[draw]):
            chance, way, pick = uniform(keys[draw], 3 * bug), 0, uniform(keys[draw], 3 * bug + 1)
            while way < ANY_GROUP and chance >= ways[draw, way]:
                chance, way = chance - ways[draw, way], way + 1
            earlier = past.size + bug - 1 - int(math.log(pick) / fading[way]) if way < ANY_BUG else -1
            if bug >= CYCLE:
                earlier, way = past.size + bug - CYCLE, ANY_BUG
            elif earlier < 0:
                earlier = int(uniform(keys[draw], 3 * bug + 2) * (past.size + bug))
            if way == ANY_GROUP:
                out[first + bug] = int(pick * groups)
            else:
                out[first + bug] = past[earlier] if earlier < past.size else out[first + earlier - past.size]
        first += counts[draw]


@dataclass(frozen=True, eq=False)
class GroupPaths(WithoutCaches):
    log: FailureLog
    groups: Groups
    seed: int
    repair: PhaseBatch | None = None  # where each group has a speed of its own

    @property
    def size(self) -> int:
        return len(self.groups.names)

    @property
    def past(self) -> Array:
        """Without the bugs that were carried into the window."""
        return self.groups.codes[self.groups.codes.size - self.log.failures :]

    @cached_property
    def still_open(self) -> Array:
        """The group of each open bug."""
        return self.groups.codes[RepairHistory.of(self.log).is_open] if self.log.has_repairs else np.zeros(0, int)

    @cached_property
    def speeds(self) -> GroupSpeeds | None:
        if self.repair is None:
            return None
        history, rng = RepairHistory.of(self.log), generator(self.seed, "group speeds")
        return fit_group_speeds(history, self.log.week, self.groups.codes, self.size, self.repair, rng)

    @cached_property
    def _luck(self) -> tuple[Array, Array]:
        rng = generator(self.seed, "groups")
        ways = fit_shares(self.past, self.size, rng)
        return keys(rng, DRAWS), ways[rng.integers(len(ways), size=DRAWS)]

    def prepare(self) -> None:
        """Before threads share the work, so that only one draws it."""
        _ = self._luck, self.speeds, self.still_open

    def of_first(self, counts: Array, rows: slice) -> Array:
        """The groups of the first `counts` bugs of these futures, laid end to end."""
        out, (own_keys, ways) = np.empty(counts.sum(), np.int16), self._luck
        _choose(own_keys[rows], ways[rows], np.log1p(-1 / LAGS), self.past, self.size, counts, out)
        return out

    def _parts(self, totals: Array) -> Iterator[tuple[Array, Array, Array]]:
        for first in range(0, len(totals), AT_ONCE):
            rows = slice(first, min(first + AT_ONCE, len(totals)))
            counts = np.minimum(totals[rows].max(1), CYCLE)
            yield totals[rows], counts, self.of_first(counts, rows)

    def among(self, totals: Array, chosen: Array) -> Array:
        """How many of each future's first `totals` bugs are in the `chosen` groups."""
        parts = []
        for wanted, counts, codes in self._parts(totals):
            running, starts = np.append(0, chosen[codes].cumsum()), (counts.cumsum() - counts)[:, None]
            cycles, rest = np.divmod(wanted, CYCLE)
            whole = running[starts + counts[:, None]] - running[starts]
            parts.append(cycles * whole + running[starts + rest] - running[starts])
        return np.vstack(parts)

    def each(self, totals: Array) -> Array:
        """The same for one total of each future, with a column for every group."""
        parts = []
        for wanted, counts, codes in self._parts(totals[:, None]):
            row, (cycles, rest) = np.arange(counts.size).repeat(counts), np.divmod(wanted[:, 0], CYCLE)
            times = cycles[row] + (np.arange(row.size) - (counts.cumsum() - counts)[row] < rest[row])
            parts.append(np.bincount(row * self.size + codes, times, counts.size * self.size).reshape(-1, self.size))
        return np.vstack(parts).astype(int)
