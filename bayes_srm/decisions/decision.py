"""The release decision on one set of futures, and how much the priors move it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayes_srm.decisions.criteria import Criteria
from bayes_srm.decisions.release import CostCurve, Readiness, candidate_times, cost_curve, costs, limits_met, readiness
from bayes_srm.futures.futures import Futures
from bayes_srm.futures.steps import DRAWS
from bayes_srm.intervals import Interval, interval, quantile_levels
from bayes_srm.pickling import WithoutCaches

MOVES_MUCH = 0.25  # as a share of the answer
COSTS_MORE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Decision(WithoutCaches):
    futures: Futures
    criteria: Criteria
    horizon: float
    weights: np.ndarray = field(default_factory=lambda: np.full(DRAWS, 1 / DRAWS))

    def __repr__(self) -> str:
        names = ("time", "chance_now", "least_cost_time", "new_failures")
        return f"Decision({', '.join(f'{name}={getattr(self, name)}' for name in names)})"

    @property
    def times(self) -> np.ndarray:
        return candidate_times(float(self.criteria.search or 0))

    @cached_property
    def _met(self) -> dict[str, np.ndarray]:
        return limits_met(self.futures, self.criteria, self.times)

    @cached_property
    def _costs(self) -> np.ndarray | None:
        return costs(self.futures, self.criteria, self.times) if self.criteria.has_costs else None

    @cached_property
    def new_failures(self) -> Interval:
        weights = self.weights if np.ptp(self.weights) else None  # rounding in equal weights could move a quantile
        return interval(self.futures.new_failures(self.horizon), weights=weights)

    @cached_property
    def readiness(self) -> Readiness | None:
        return readiness(self._met, self.times, self.criteria.probability, self.weights) if self._met else None

    @cached_property
    def cost(self) -> CostCurve | None:
        return None if self._costs is None else cost_curve(self._costs, self.times, self.weights)

    @property
    def chance_now(self) -> float | None:
        return float(self.readiness.joint[0]) if self.readiness else None

    @property
    def time(self) -> float | None:
        """The earliest release that meets the limits; None if there are none, or none is within the search."""
        return self.readiness.earliest() if self.readiness else None

    @property
    def least_cost_time(self) -> float | None:
        return self.cost.best if self.cost else None

    @property
    def rough_times(self) -> tuple[float | None, float | None] | None:
        """How far simulation noise alone could move the release time, where that is far."""
        if self.readiness is None or self.time is None:
            return None
        limits = self.readiness.earliest_within_noise()
        return limits if self._apart(*limits) else None

    def under_priors(self, shift: str) -> "Decision":
        """The same futures with the same outcomes, weighted otherwise."""
        other = replace(self, weights=self.futures.failures.prior_weights(shift))
        vars(other).update(_met=self._met, _costs=self._costs)
        return other

    def differs_from(self, other: "Decision") -> bool:
        """Whether the answer that the user asked for is materially another one."""
        if self.readiness is None and self.cost is None:
            (low, high), (other_low, other_high) = self._interval_within_noise(), other._interval_within_noise()
            gaps = np.maximum(low - other_high, other_low - high)
            return bool((gaps > MOVES_MUCH * np.maximum(low, other_low) + 2).any())
        if self.readiness and other.readiness:
            flips = (self.time == 0) != (other.time == 0) or self._apart(self.time, other.time)
            if flips and (
                self.readiness.surely_before(other.readiness) or other.readiness.surely_before(self.readiness)
            ):
                return True
        if self.cost is None or other.cost is None:
            return False
        # A cost curve is flat near its least, so what matters is the cost of taking the other's time.
        return bool(self.cost.expected[other.cost.expected.argmin()] > (1 + COSTS_MORE) * self.cost.expected.min())

    def _interval_within_noise(self) -> list[np.ndarray]:
        """That of the new failures, if the draws' levels are two standard errors too high, or too low."""
        draws, levels = self.futures.new_failures(self.horizon), np.array(quantile_levels())
        below = draws <= np.array(self.new_failures)
        margin = 2 * np.sqrt(self.weights**2 @ (below - levels) ** 2)
        shifted = (np.clip(levels + shift, 0, 1) for shift in (-margin, margin))
        return [np.quantile(draws[:, 0], at, method="inverted_cdf", weights=self.weights) for at in shifted]

    def _apart(self, first: float | None, second: float | None) -> bool:
        a, b = (self.times[-1] if time is None else time for time in (first, second))
        return abs(a - b) > MOVES_MUCH * max(a, b, self.horizon)
