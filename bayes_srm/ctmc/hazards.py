"""Repair times whose hazard is a phase-type baseline times a ratio for each stratum and band of age.

They are no longer phase-type, so each draw's cumulative baseline hazard H is tabulated and interpolated. A bug of age a
is still open after more work w with probability exp(-sum over bands of ratio * (the rise of H from a to a + w in it)).
"""

from typing import NamedTuple

import numpy as np

from bayes_srm.utils.jit import kernel, leaf_kernel

Array = np.ndarray
Rows = slice | np.ndarray


class Hazards(NamedTuple):
    ages: Array  # ascending from 0
    cumulative: Array  # H, by draw and age
    band_ends: Array  # in H, by draw and band; the last is infinite
    ratios: Array  # by draw, stratum and band
    strata: Array  # of each bug, by id
    shares: Array  # of each stratum among recent bugs

    def of_draws(self, rows: Rows) -> "Hazards":
        return self._replace(cumulative=self.cumulative[rows], band_ends=self.band_ends[rows], ratios=self.ratios[rows])

    def survival(self, strata: Array, ages: Array, arrivals: Array, work: Array) -> Array:
        """Axes: draw; each of the ascending amounts of `work`; bug.

        The other three have a row for each draw and a column for each bug. A bug is of its age when the work reaches
        its arrival, and before that it is not open.
        """
        bugs = np.array(strata, np.int64, order="C"), np.array(ages, order="C"), np.array(arrivals, order="C")
        cumulative, band_ends, ratios = map(np.ascontiguousarray, (self.cumulative, self.band_ends, self.ratios))
        return np.exp(_log_survival(self.ages, cumulative, band_ends, ratios, *bugs, work)).swapaxes(1, 2)

    def upper_bounds(self, bugs: Array, ages: Array) -> Array:
        """Give, for each draw and each of these `bugs`, which are ids, a hazard that it never exceeds from
        its age on.
        """
        slopes = np.diff(self.cumulative) / np.diff(self.ages)
        steepest_later = np.maximum.accumulate(slopes[:, ::-1], axis=1)[:, ::-1]
        cells = (np.searchsorted(self.ages, ages) - 1).clip(0, self.ages.size - 2)
        return steepest_later.take(cells, 1) * self.ratios.max(-1).take(self.strata[bugs], 1)

    def new_bugs_survival(self) -> Array:
        """Give the probability that a new bug is still open, for each draw and each of `ages`.

        Its stratum follows the `shares`.
        """
        strata = np.flatnonzero(self.shares)
        starts = np.insert(self.band_ends[:, :-1], 0, 0, axis=1)[:, None]
        in_bands = self.cumulative[..., None].clip(starts, self.band_ends[:, None]) - starts
        return np.exp(-in_bands @ self.ratios[:, strata].swapaxes(1, 2)) @ self.shares[strata]


@leaf_kernel
def count_below(ascending: Array, value: float) -> int:
    low, high = 0, ascending.size
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


@leaf_kernel
def interpolate(value: float, points: Array, heights: Array) -> float:
    """Linearly, and beyond the ends too."""
    k = min(max(count_below(points, value), 1), points.size - 1)
    return heights[k] + (value - points[k]) * (heights[k] - heights[k - 1]) / (points[k] - points[k - 1])


@leaf_kernel
def residual_time(
    ages: Array, cumulative: Array, band_ends: Array, ratios: Array, age: float, exponential: float
) -> float:
    """The further work at which a bug's own cumulative hazard has risen by a standard `exponential` variable."""
    reached = interpolate(age, ages, cumulative) if age else 0.0
    for band in range(band_ends.size):
        rise = max(min(exponential / ratios[band], band_ends[band] - reached), 0.0)
        reached, exponential = reached + rise, exponential - rise * ratios[band]
    return max(interpolate(reached, cumulative, ages) - age, 1e-12 * ages[1])


@kernel
def _log_survival(
    grid: Array,
    cumulative: Array,
    band_ends: Array,
    ratios: Array,
    strata: Array,
    ages: Array,
    arrivals: Array,
    work: Array,
) -> Array:
    """Axes: draw; bug; work. A bug only gets older, so its place in the `grid` and its band are never searched for."""
    out = np.empty((ages.shape[0], ages.shape[1], work.shape[1]))
    slopes = np.empty(grid.size)
    for draw in range(ages.shape[0]):
        heights, ends = cumulative[draw], band_ends[draw]
        for k in range(1, grid.size):
            slopes[k] = (heights[k] - heights[k - 1]) / (grid[k] - grid[k - 1])
        for bug in range(ages.shape[1]):
            age, own = ages[draw, bug], ratios[draw, strata[draw, bug]]
            k, band, total = min(max(count_below(grid, age), 1), grid.size - 1), 0, 0.0
            reached = heights[k] + (age - grid[k]) * slopes[k]
            for t in range(work.shape[1]):
                done = work[draw, t] - arrivals[draw, bug]
                while k < grid.size - 1 and grid[k] < age + done:
                    k += 1
                later = max(heights[k] + (age + done - grid[k]) * slopes[k], reached)
                while ends[band] < later:
                    total += max(ends[band] - reached, 0.0) * own[band]
                    reached, band = max(ends[band], reached), band + 1
                total, reached = total + (later - reached) * own[band], later
                out[draw, bug, t] = -total if done >= 0 else -np.inf
    return out
