"""Scores of probabilistic forecasts of a count, and the spreadsheet's forecasts that they are scored against."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bayes_srm.domain.log import FailureLog
from bayes_srm.utils.crps import crps
from bayes_srm.utils.intervals import band

# The constants here were chosen by hand, to make the baselines hard to beat.
ERRORS = stdtrit(4, (np.arange(2000) + 0.5) / 2000)  # heavy-tailed, of unit scale
SPREAD_WITHOUT_A_PAST = 0.8  # of log(1 + count)
FEWEST_TRIALS = 5


def grade(draws: np.ndarray, observed: float) -> dict[str, float]:
    """Score one forecast, as a row of the long table of forecasts."""
    median, lower, upper = band(draws).tolist()
    _, lower_50, upper_50 = band(draws, 0.5).tolist()
    return {
        "observed": observed,
        "median": median,
        "lower": lower,
        "upper": upper,
        "lower_50": lower_50,
        "upper_50": upper_50,
        "crps": crps(draws, observed),
        "log_crps": crps(np.log1p(draws), np.log1p(observed)),
        # From -1 (certainly too low) to 1 (certainly too high).
        "bias": float(np.mean(draws > observed) - np.mean(draws < observed)),
    }


def scores(forecasts: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    graded = forecasts.assign(
        coverage_90=forecasts["observed"].between(forecasts["lower"], forecasts["upper"]),
        coverage_50=forecasts["observed"].between(forecasts["lower_50"], forecasts["upper_50"]),
    )
    groups = graded.groupby(by, sort=False)
    means = groups[["coverage_90", "coverage_50", "crps", "log_crps", "bias"]].mean()
    return groups.size().to_frame("forecasts").join(means).reset_index()


def _windows(log: FailureLog) -> tuple[float, float]:
    """The last 30 and 90 days, or less on a short log."""
    longer = min(90 * (log.day or np.inf), log.end / 4)
    return longer / 3, longer


def _trials(log: FailureLog, horizon: float) -> np.ndarray:
    """The times in the last two years from which the rule's outcome is known."""
    return np.arange(log.end - horizon, max(_windows(log)[1], log.end - 730 * (log.day or np.inf)), -log.week)


def recent_rate(log: FailureLog, horizon: float) -> np.ndarray:
    found, trials = partial(log.evenly, log.failures_by), _trials(log, horizon)

    def level(times: np.ndarray) -> np.ndarray:
        return np.log1p(horizon * np.mean([(found(times) - found(times - w)) / w for w in _windows(log)], axis=0))

    misses = np.log1p(found(trials + horizon) - found(trials)) - level(trials)
    spread = 0.85 * np.sqrt(np.mean(misses**2)) if trials.size >= FEWEST_TRIALS else SPREAD_WITHOUT_A_PAST
    return np.expm1(level(np.array([log.end])) + spread * ERRORS).clip(0).round()


def recent_trend(log: FailureLog, horizon: float) -> np.ndarray:
    """Today's open bugs, and most of their usual change over such a horizon."""
    still_open, trials, now = partial(log.evenly, log.open_at), _trials(log, horizon), log.open or 0
    changes = still_open(trials + horizon) - still_open(trials)
    if trials.size < FEWEST_TRIALS:
        return (now + np.sqrt(1 + log.failures * horizon / log.end) * ERRORS).clip(0).round()
    return (now + 0.7 * changes.mean() + changes.std() * ERRORS).clip(0).round()
