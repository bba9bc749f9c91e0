"""What would bring a pass into sight: the least change to each limit that makes it likely by a given review."""

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from bayes_srm.decisions.reviews import Reviews
from bayes_srm.futures.futures import FEWEST_DRAWS

SPEEDS = (1.25, 1.5, 2, 3, 5, 10, 20)
LIKELY = 0.6  # a margin over a half, for simulation noise


def remedies(reviews: Reviews, until: int) -> dict[str, float]:
    """By the name of a criterion, or "speed". Each puts its own limit right, so a limit that holds has none."""
    criteria, found = reviews.criteria, dict[str, float]()
    if criteria.max_open is not None:
        found |= _for_open_bugs(reviews, reviews.times[: until + 1], criteria.max_open)
    best = float(np.quantile(np.max([reviews.chances(review) for review in range(until + 1)], axis=0), 1 - LIKELY))
    if best >= criteria.probability:
        return found
    if best >= 0.5:
        found["probability"] = math.floor(best * 20) / 20
    futures, today = reviews.futures, np.zeros(1)
    now = {
        "max_failures": futures.before_and_after(today, criteria.mission_as_test)[1],
        "max_intensity": futures.intensity_in_use(today),
    }
    names = [name for name in now if getattr(criteria, name) is not None]
    level = 1 - (1 - criteria.probability) / len(names)  # two limits share the risk
    later = [made for review in range(1, until + 1) if (made := reviews.reforecast(review))]
    for name in names:
        needed = float(np.quantile(now[name], level, method="higher"))
        if later:
            each = [
                np.quantile(getattr(made, name.removeprefix("max_")), level, axis=0, method="higher") for made in later
            ]
            # The quantiles are noisy, so the least over the reviews would flatter: take the best single review.
            needed = min(needed, float(np.quantile(each, LIKELY, axis=1, method="higher").min()))
        if needed > getattr(criteria, name):
            found[name] = int(needed) if name == "max_failures" else _rounded_up(needed)
    return found


def _for_open_bugs(reviews: Reviews, times: np.ndarray, limit: int) -> dict[str, float]:
    def fewest(speed: float) -> int:
        futures = replace(reviews.futures, what_if=replace(reviews.futures.what_if, speed=speed))
        return int(np.quantile(futures.queue(times, FEWEST_DRAWS).open.min(1), LIKELY, method="higher"))

    if (needed := fewest(1)) <= limit:
        return {}
    enough = SPEEDS[bisect_left(SPEEDS, True, key=lambda speed: fewest(speed) <= limit) :]
    return {"max_open": needed} | ({"speed": enough[0]} if enough else {})


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")
