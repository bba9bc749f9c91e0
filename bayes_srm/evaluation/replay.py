"""Replay the gate on a log's own past: when it would have passed, what it said beforehand, and what then came."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_srm.assessment.assess import assess
from bayes_srm.assessment.question import Question, review_interval
from bayes_srm.domain.log import FailureLog, iso_day
from bayes_srm.domain.series import SLACK
from bayes_srm.errors import InputError
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.limits import FailureLimit
from bayes_srm.utils.display import number

USUAL_REVIEWS, MAX_REVIEWS = 12, 200


class Review(NamedTuple):
    """The gate as it would have stood at one past review. Times count from the start of the log."""

    file: str  # the source
    time: float  # of the review
    date: str | None  # its date
    chance: float  # the chance that the criteria held
    passed: bool  # whether the gate passed
    doubts: str  # the codes of the doubts that stood
    first_pass: float  # the time of the first pass, as forecast then; infinite if out of sight
    first_pass_lower: float  # its 5% quantile
    first_pass_upper: float  # its 95% quantile
    failures: float | None  # those that really came in the mission that followed
    open: int | None  # the bugs that were open
    held: bool | None  # whether the criteria really held; null if the log cannot show it
    first_pass_date: str | None  # the date of `first_pass`
    first_pass_lower_date: str | None  # that of its 5% quantile
    first_pass_upper_date: str | None  # that of its 95% quantile


def replayed_criteria(log: FailureLog, written: Criteria, start: float) -> Criteria:
    """Give the criteria for a replay of the gate.

    Each review is a refit, so by default there are only about a dozen reviews.
    """
    criteria = Question(criteria=replace(written, planned=None, firm=False)).settled(log).criteria
    usual, left = review_interval(log), log.end - start
    every = (
        float(criteria.review_every or 0)
        if written.review_every
        else usual * max(round(left / USUAL_REVIEWS / usual), 1)
    )
    if left / every > MAX_REVIEWS:
        raise InputError(f"{log.source}: `review_every` would take over {MAX_REVIEWS} refits. Review less often.")
    return replace(criteria, review_every=every, search=None, planned=None)


def replay(log: FailureLog, criteria: Criteria, start: float, settings: Mapping[str, Any]) -> list[Review]:
    """Replay the gate from `start` until the first pass.

    The reader's doubts are about the whole file, so they play no part.
    """
    reviews: list[Review] = []
    vouched = replace(log, doubts=(), end_in_doubt=False)
    for time in np.arange(start, log.end * SLACK, float(criteria.review_every or 0)):
        seen = vouched.until(min(time, log.end))
        if reviews and seen.end == reviews[-1].time:  # counts come less often than the reviews
            continue
        result = assess(seen, **{**settings, "criteria": criteria})
        said = seen.end + np.array(result.decision.first_pass)
        mission = criteria.mission_as_test
        failures = FailureLimit(0).observed(log, seen.end, mission) if mission else None
        still_open = result.backlog.open_now if result.backlog else None
        observed = {limit: limit.observed(log, seen.end, mission) for limit in criteria.limits.values()}
        outcomes = [None if value is None else bool(value <= limit.bound) for limit, value in observed.items()]
        held = False if False in outcomes else None if None in outcomes else True
        place = log.source, seen.end, iso_day(log, seen.end)
        verdict = result.decision.chance_now or 0.0, result.gate == "pass", " ".join(result.doubt_codes)
        median, lower, upper = said.tolist()
        dates = iso_day(log, median), iso_day(log, lower), iso_day(log, upper)
        reviews.append(Review(*place, *verdict, median, lower, upper, failures, still_open, held, *dates))
        if reviews[-1].passed:
            break
    return reviews


def told(reviews: list[Review]) -> str:
    """Tell in a sentence how the reviews of one file went."""
    first, last = reviews[0], reviews[-1]

    def named(time: float, date: str | None) -> str:
        return date or ("no time in sight" if np.isinf(time) else number(time, 4))

    said, ended = "", named(last.time, last.date)
    if not first.passed:
        soonest = named(first.first_pass_lower, first.first_pass_lower_date)
        latest = named(first.first_pass_upper, first.first_pass_upper_date)
        likely = named(first.first_pass, first.first_pass_date)
        said = f" At {named(first.time, first.date)} it gave {likely} as likely ({soonest} to {latest})."
    if not last.passed:
        return f"The gate would not have passed in {len(reviews)} reviews, up to {ended}.{said}"
    came = "" if last.failures is None else f", with {last.failures:,} failures in the mission"
    outcome = {
        True: "The criteria then held",
        False: "The criteria then did not hold",
        None: "The log cannot show whether all criteria held",
    }
    return f"The gate would first have passed at {ended}.{said} {outcome[last.held]}{came}."
