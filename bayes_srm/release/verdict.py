"""The gate's verdict and the state of a release, which every view shows."""

from collections.abc import Collection, Iterable
from enum import StrEnum

from bayes_srm.release.decision import Decision

# With these doubts, a probability that is too low may be as wrong as one that is high enough.
UNDECIDING = frozenset(["not-converged", "too-close"])


def verdict(counts: Iterable[tuple[float, float]], probability: float, required: float, doubts: Collection[str]) -> str:
    """Judge a release today.

    Parameters
    ----------
    counts : iterable of pairs
        Today's value and the bound, for each limit whose value is a fact.
    probability, required : float
        That all the other limits hold, and how high that must be.
    doubts : collection of str
        The codes of those that stand.
    """
    if any(count > bound for count, bound in counts):
        return "fail"
    if probability >= required:
        return "untrusted" if doubts else "pass"
    return "untrusted" if UNDECIDING.intersection(doubts) else "fail"


class State(StrEnum):
    """How a release stands, from the worst to the best."""

    OVERDUE = "overdue"
    UNLIKELY = "unlikely"
    NOT_READY = "not_ready"  # and there is no planned date to weigh
    AT_RISK = "at_risk"
    TOO_CLOSE = "too_close"
    SEEMS_ON_COURSE = "seems_on_course"
    SEEMS_READY = "seems_ready"
    NO_CRITERIA = "no_criteria"
    ON_COURSE = "on_course"
    READY = "ready"


def state(decision: Decision, gate: str, doubts: Collection[str], is_trustworthy: bool, tested_range: float) -> State:
    """Say how a release stands: by the `gate` today and, where the criteria are not met yet, by the planned date."""
    if not decision.criteria.has_limits:
        return State.NO_CRITERIA
    if gate == "untrusted" and "too-close" in doubts:
        return State.TOO_CLOSE
    if decision.is_met_today:
        return State.READY if gate == "pass" else State.SEEMS_READY
    planned = decision.planned
    if planned is None or planned.time > tested_range:
        return State.NOT_READY
    if not planned.time:
        return State.OVERDUE
    if planned.chance_met >= decision.criteria.probability:
        return State.ON_COURSE if is_trustworthy and not doubts else State.SEEMS_ON_COURSE
    return State.AT_RISK if planned.chance_met >= 0.5 else State.UNLIKELY
