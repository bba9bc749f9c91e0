"""Scores of probabilistic forecasts of a count: coverage, bias, and the CRPS of the count and of log(1 + count)."""

import numpy as np
import pandas as pd

from bayes_srm.utils.crps import crps
from bayes_srm.utils.intervals import band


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
