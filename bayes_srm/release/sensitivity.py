"""Whether two answers differ by more than a manager would ignore, and than simulation noise explains."""

import numpy as np

from bayes_srm.forecast.steps import PATHS
from bayes_srm.release.decision import Decision
from bayes_srm.utils.intervals import quantile_levels

# Changes that a manager would act on.
MOVES_MUCH = 0.25  # as a share of the answer
COSTS_MORE = 0.05


def rough_times(decision: Decision) -> tuple[float | None, float | None] | None:
    """Give how far simulation noise alone could move the release time, where that is far."""
    if decision.readiness is None or decision.time is None:
        return None
    ends = decision.readiness.earliest_within_noise()
    return ends if _are_apart(decision, *ends) else None


def differ(one: Decision, other: Decision) -> bool:
    """Say whether the answer that the user asked for is materially another one under two weights of the paths."""
    if one.readiness is None and one.cost is None:
        low, high = _interval_within_noise(one)
        other_low, other_high = _interval_within_noise(other)
        gaps = np.maximum(low - other_high, other_low - high)
        return bool((gaps > MOVES_MUCH * np.maximum(low, other_low) + 2).any())
    if _is_surely_sooner(one, other) or _is_surely_sooner(other, one):
        return True
    if one.cost is None or other.cost is None:
        return False
    # A cost curve is flat near its least, so what matters is the cost of taking the other's time.
    return bool(one.cost.expected[other.cost.expected.argmin()] > (1 + COSTS_MORE) * one.cost.expected.min())


def _is_surely_sooner(one: Decision, other: Decision) -> bool:
    if one.readiness is None or other.readiness is None:
        return False
    if one.readiness.earliest_within_noise()[1] == 0 and other.readiness.earliest_within_noise()[0] != 0:
        return True
    latest = _median_pass(one, 2)
    soonest = _median_pass(other, -2)
    return latest < soonest and _are_apart(one, latest, soonest)


def _weights(decision: Decision, paths: int = PATHS) -> np.ndarray:
    weights = np.ones(paths) if decision.weights is None else decision.weights[:paths]
    return weights / weights.sum()


def _median_pass(decision: Decision, errors: float) -> float:
    """Give the median first pass, moved by so many of its standard errors."""
    assert decision.passage is not None
    times = np.minimum(decision.passage.times, float(decision.criteria.search or 0))
    weights = _weights(decision, times.size)
    level = np.clip(0.5 + errors * np.sqrt(weights @ weights) / 2, 0, 1)
    return float(np.quantile(times, level, method="inverted_cdf", weights=weights))


def _interval_within_noise(decision: Decision) -> list[np.ndarray]:
    """Give the interval of the new failures if the draws' levels are two standard errors too high, and too low."""
    draws = decision.forecast.new_failures(decision.forecast.horizon)
    levels = np.array(quantile_levels())
    weights = _weights(decision)
    margin = 2 * np.sqrt(weights**2 @ ((draws <= np.array(decision.new_failures)) - levels) ** 2)
    shifted = (np.clip(levels + shift, 0, 1) for shift in (-margin, margin))
    return [np.quantile(draws[:, 0], at, method="inverted_cdf", weights=weights) for at in shifted]


def _are_apart(decision: Decision, *times: float | None) -> bool:
    first, second = (float(decision.criteria.search or 0) if time is None else time for time in times)
    return abs(first - second) > MOVES_MUCH * max(first, second, decision.forecast.horizon)
