"""Whether the outlook is getting better, judged by all its weeks.

The change is the Theil-Sen slope over the whole span, so that one odd week cannot decide it. It has a direction only if
most pairs of weeks agree with it, as Kendall's tau measures.
"""

from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

Direction = Literal["better", "worse", "steady", "unclear"]
LEAST_TAU = 1 / 3  # two pairs in three agree


def direction_of(times: ArrayLike, values: ArrayLike, noise: float) -> Direction:
    """Say which way `values` move, where higher is better. A change of less than `noise` is none."""
    times = np.asarray(times, float)
    values = np.asarray(values, float)
    if np.ptp(values) < noise:
        return "steady"
    earlier, later = np.array(list(combinations(range(times.size), 2))).T
    slopes = (values[later] - values[earlier]) / (times[later] - times[earlier])
    slopes = slopes[slopes != 0]  # weeks at a floor or a ceiling say nothing of the direction
    change = np.median(slopes) * np.ptp(times)
    if abs(change) >= noise and abs(np.sign(slopes).mean()) >= LEAST_TAU:
        return "better" if change > 0 else "worse"
    return "steady" if np.ptp(values) < 2 * noise else "unclear"
