"""The continuous ranked probability score. For draws X and X' and the outcome y, it is E|X - y| - E|X - X'| / 2.

Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and estimation. JASA 102, 359-378.
"""

import numpy as np


def crps(draws: np.ndarray, observed: float) -> float:
    """Score a forecast. For a point forecast this is its absolute error."""
    ordered = np.sort(draws).astype(float)
    spread = (2 * np.arange(1, ordered.size + 1) - ordered.size - 1) @ ordered / ordered.size**2
    return float(np.abs(ordered - observed).mean() - spread)
