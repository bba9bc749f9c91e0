"""The transient distribution of the repair queue for each posterior draw, and its credible bands.

L_n(t) is the probability that n bugs wait at time t, and E_n(t) that n have been fixed. Each draw gives its own. Their
quantiles over the draws are the credible band, and their mean is the posterior predictive distribution.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayes_srm.errors import InputError
from bayes_srm.models.repair.crews import CrewCount
from bayes_srm.utils.intervals import LEVEL, Interval, quantile_levels
from bayes_srm.utils.threads import map_threads

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

QUANTITIES = ("waiting", "fixed", "open", "deferred")
BAND_STATISTICS = (*Interval._fields, "mean")
MAX_VALUES = 50_000_000  # draws by times by counts, for each of two quantities
CLOSED_FORM, UNIFORMISATION, SIMULATION = "closed form", "uniformisation", "simulation"


@dataclass(frozen=True, eq=False, repr=False)
class TransientDistribution:
    """The distribution of the queue over time.

    It has, for each draw, time and n: the probability of n bugs waiting (L_n), fixed from now on (E_n), open or
    deferred.

    A bug under repair is open but not waiting. With unlimited crews nothing queues, and `waiting` counts
    the open bugs. The last n stands for that many or more.
    """

    times: np.ndarray
    crews: CrewCount
    values: np.ndarray  # axes: draw; time; open, fixed and, in an endgame, deferred; count
    lost: float  # the most probability that truncation dropped at any time, averaged over the draws
    solver: str

    def __repr__(self) -> str:
        return f"<Outlook of {len(self.values)} draws at {self.times.size} times, up to {self.times[-1]:g}>"

    def _repr_html_(self) -> str:
        return (
            f"<b>Bugs open (90% intervals), by {self.solver} for {len(self.values):,} "
            f"draws</b>{self.predictive().to_html()}"
        )

    def _probabilities(self, quantity: str) -> np.ndarray:
        if quantity not in QUANTITIES:
            raise InputError(f"There is no quantity {quantity!r}. Use {', '.join(QUANTITIES)}.")
        state = {"fixed": 1, "deferred": 2}.get(quantity, 0)
        if state == self.values.shape[2]:
            return np.ones((*self.values.shape[:2], 1), self.values.dtype)
        probabilities = self.values[:, :, state]
        if quantity != "waiting" or self.crews is None:
            return probabilities
        none = probabilities[..., : self.crews + 1].sum(-1, keepdims=True)
        return np.concatenate([none, probabilities[..., self.crews + 1 :]], axis=-1)

    def _labelled(self, values: np.ndarray, name: str, axis: str, labels: object) -> "xr.DataArray":
        import xarray as xr

        coords = {axis: labels, "time": self.times, "n": np.arange(values.shape[-1])}
        return xr.DataArray(values, coords, list(coords), name)

    def draws(self, quantity: str) -> "xr.DataArray":
        return self._labelled(self._probabilities(quantity), quantity, "draw", np.arange(len(self.values)))

    def bands(self, quantity: str, level: float = LEVEL) -> "xr.DataArray":
        """The credible band of each probability across the draws, and its mean: the predictive distribution."""
        return self._labelled(self.band_values(quantity, level), quantity, "statistic", list(BAND_STATISTICS))

    def band_values(self, quantity: str, level: float = LEVEL) -> np.ndarray:
        """Axes: each of `BAND_STATISTICS`; time; n."""
        probabilities = self._probabilities(quantity)
        ranks = np.round(np.array(quantile_levels(level)) * (len(probabilities) - 1)).astype(int)
        at_times = map_threads(lambda t: np.sort(probabilities[:, t], axis=0)[ranks], range(self.times.size))
        return np.concatenate([np.stack(at_times, 1), probabilities.mean(0, dtype=float)[None]])

    def distribution(self, quantity: str) -> np.ndarray:
        """The predictive distribution of the count: a row for each time."""
        probabilities = self._probabilities(quantity).mean(0, dtype=float)
        return probabilities / probabilities.sum(1, keepdims=True)

    def at_most_open(self, bound: int) -> np.ndarray:
        """The probability of that, for each draw and time. What was lost counts against it."""
        return self.values[:, :, 0, : bound + 1].sum(-1, dtype=float).round(6).clip(0, 1)

    def quantiles(self, quantity: str, level: float = LEVEL) -> np.ndarray:
        """Give the quantiles of the count itself: a row for each time, with the columns of an `Interval`."""
        below = self.distribution(quantity).cumsum(1)
        return np.column_stack([(below < share).sum(1) for share in quantile_levels(level)])

    def predictive(self, quantity: str = "open", level: float = LEVEL) -> "pd.DataFrame":
        """The interval of the count itself at each time."""
        import pandas as pd

        return pd.DataFrame(self.quantiles(quantity, level), pd.Index(self.times, name="time"), list(Interval._fields))
