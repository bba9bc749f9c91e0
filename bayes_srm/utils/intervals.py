"""The one way in which uncertainty is summarised."""

from typing import NamedTuple

import numpy as np

from bayes_srm.errors import InputError

LEVEL = 0.9


class Interval(NamedTuple):
    """A forecast with its 90% range."""

    median: float  # the outcome is as likely to be below this as above
    lower: float  # the 5% quantile
    upper: float  # the 95% quantile


class DateInterval(NamedTuple):
    """An interval of times, as dates."""

    median: str | None  # the date of the median
    lower: str | None  # the earliest date of the range
    upper: str | None  # the latest


def quantile_levels(level: float = LEVEL) -> list[float]:
    if not 0 < level < 1:
        raise InputError(f"An interval's level must lie between 0 and 1, such as 0.9, not {level}.")
    return [0.5, (1 - level) / 2, (1 + level) / 2]


def band(draws: np.ndarray, level: float = LEVEL) -> np.ndarray:
    """Give the rows median, lower and upper, over the first axis.

    Each is a draw, so counts stay whole and infinity is kept.
    """
    return np.quantile(draws, quantile_levels(level), axis=0, method="inverted_cdf")


def interval(draws: np.ndarray, level: float = LEVEL, weights: np.ndarray | None = None) -> Interval:
    return Interval(
        *np.quantile(np.ravel(draws), quantile_levels(level), method="inverted_cdf", weights=weights).tolist()
    )
