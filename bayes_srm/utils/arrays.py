"""Small operations on arrays with a row for each draw."""

import numpy as np


def running_total(amounts: np.ndarray) -> np.ndarray:
    """Turn amounts in steps into totals at their edges, of which the first is 0."""
    return np.insert(amounts.cumsum(1), 0, 0, axis=1)
