"""The track record: forecasts of a team's shipped releases, made some weeks before each, beside what happened."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from inspect import signature
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from bayes_srm.assessment import replays
from bayes_srm.assessment.replays import as_it_stood, header_of_releases, shipped_releases
from bayes_srm.assessment.scored_replays import Prediction, ScoredReplay, TrackRecord
from bayes_srm.domain.durations import end_of
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.fitting.averaging import Progress
from bayes_srm.models.endgame.counts import DAYS_A_WEEK
from bayes_srm.models.endgame.spells import FEWEST_TO_SHOW
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.limits import KINDS_OF_LIMIT
from bayes_srm.utils.crps import crps
from bayes_srm.utils.intervals import DateInterval, interval
from bayes_srm.utils.jobs import Failed, Workers, run_jobs

WEEKS_BEFORE = (8, 4, 1)
MOST_REPLAYED = 100  # releases
REPLAY_SEED = 0  # where the user gives none, so that the next run finds the replays in the cache


class Case(NamedTuple):
    """A release as it stood some weeks before it shipped, and what then happened."""

    then: FailureLog
    name: str
    weeks_before: int
    shipped: date
    open_when_shipped: int
    criteria_held: bool | None

    def __str__(self) -> str:
        return f"{self.name} on {self.then.today}"


def check_release_count(count: object, option: str) -> None:
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= MOST_REPLAYED:
        raise InputError(f"`{option}` {count!r}: give a number of releases from 1 to {MOST_REPLAYED}, such as 6.")


def lasting_limits(criteria: Criteria) -> Criteria:
    """Keep the limits alone. Today's planned date and deferrals mean nothing for an earlier release."""
    kept = (*KINDS_OF_LIMIT, "mission", "groups", "bounds")
    return replace(Criteria(), **{name: getattr(criteria, name) for name in kept})


def replay_releases(
    assess: replays.Assessor,
    logs: Sequence[FailureLog],
    count: int,
    settings: Mapping[str, Any],
    progress: Progress,
    workers: Workers,
) -> TrackRecord:
    """Replay the last `count` shipped releases of each log. `settings` go to `assess`."""
    criteria = lasting_limits(Criteria.of(settings.get("criteria")))
    seed = REPLAY_SEED if settings.get("seed") is None else settings["seed"]
    # Without the defaults, so that `assess` and `backtest` find each other's replays in the cache.
    defaults = signature(assess).parameters
    settings = {
        name: value
        for name, value in settings.items()
        if name != "history" and (name not in defaults or value != defaults[name].default)
    }
    settings |= {"criteria": criteria, "seed": seed}
    cases: list[Case] = []
    warnings = []
    for log in logs:
        releases = list(islice(_cases_by_release(log, criteria), count))
        cases += [case for each in reversed(releases) for case in each]
        warnings += [f"{log.source}: {text}" if logs[1:] else text for text in _caveats(log, len(releases), count)]

    paths = [replays.cache_path(case.then, case.weeks_before, settings) for case in cases]
    found = dict(enumerate(map(replays.cached, paths)))
    jobs = [
        (place, partial(replays.replayed, assess, case.then, case.weeks_before, settings))
        for place, case in enumerate(cases)
        if found[place] is None
    ]
    progress(f"Replaying earlier releases: 0 of {len(jobs)} done")
    for done, (place, outcome) in enumerate(run_jobs(jobs, workers, len(jobs) > 1) if jobs else (), 1):
        progress(f"Replaying earlier releases: {done} of {len(jobs)} done")
        if isinstance(outcome, Failed):
            warnings.append(f"The track record lacks {cases[place]}. {outcome.message}")
        else:
            found[place] = outcome
            replays.keep(outcome, paths[place])
    rows = [_scored(cases[place], replay) for place, replay in found.items() if replay]
    return TrackRecord(rows, warnings, seed, limits_in_words(criteria))


def limits_in_words(criteria: Criteria) -> str:
    return repr(lasting_limits(criteria))


def _cases_by_release(log: FailureLog, criteria: Criteria) -> Iterator[list[Case]]:
    """Yield the cases of each release, the latest first. Of those that shipped on one day, take the largest."""
    header = header_of_releases(log)
    for shipped, releases in groupby(shipped_releases(log, header), lambda release: release.shipped):
        assert shipped is not None
        candidates = {release.name: _weeks_before(log, header, release.name, shipped) for release in releases}
        name = max(candidates, key=lambda each: sum(then.failures for then in candidates[each].values()))
        if candidates[name]:
            at_shipping = as_it_stood(log, header, name, shipped)
            outcome = shipped, at_shipping.open or 0, _criteria_held(criteria, at_shipping, log, header)
            yield [Case(then, name, weeks, *outcome) for weeks, then in candidates[name].items()]


def _weeks_before(log: FailureLog, header: str, name: str, shipped: date) -> dict[int, FailureLog]:
    """Give a release's log at each of `WEEKS_BEFORE`, but for those at which it had hardly a bug."""
    stood = {weeks: as_it_stood(log, header, name, shipped - timedelta(weeks=weeks)) for weeks in WEEKS_BEFORE}
    return {weeks: then for weeks, then in stood.items() if then.failures >= FEWEST_TO_SHOW}


def _criteria_held(criteria: Criteria, at_shipping: FailureLog, log: FailureLog, header: str) -> bool | None:
    """Say whether the limits held as a release shipped; None if there are none, or the log cannot show it."""
    assert at_shipping.bugs is not None and at_shipping.bugs.release is not None
    criteria = criteria.in_unit(log)
    outcomes = []
    for limit in criteria.limits.values():
        count = limit.count(at_shipping)
        value = count and count.known
        if value is None:
            later = as_it_stood(log, header, at_shipping.bugs.release.name, log.today)
            value = limit.observed(later, later.time_of(end_of(at_shipping.today)), float(criteria.mission or 0))
        outcomes.append(None if value is None else bool(value <= limit.bound))
    return False if False in outcomes else None if None in outcomes or not outcomes else True


def _caveats(log: FailureLog, found: int, wanted: int) -> list[str]:
    assert log.bugs is not None
    caveats = []
    if found < wanted:
        caveats.append(f"Only {found} of the shipped releases had bugs to replay, and not {wanted}.")
    if log.bugs.history is None:
        caveats.append("The track record gives each bug its last version, which is hindsight. Give `changes`.")
    elif log.bugs.history.since is not None:
        caveats.append("The history is not whole, so the track record has hindsight before it starts.")
    return caveats


def _scored(case: Case, replay: replays.Replayed) -> ScoredReplay:
    days_left = DAYS_A_WEEK * case.weeks_before
    as_of = case.shipped - timedelta(days=days_left)

    def prediction(draws: replays.Draws) -> Prediction:
        days, still_open = (np.arange(len(counts)).repeat(counts) for counts in draws[:2])
        ships = interval(days)
        open_bugs = interval(still_open)
        return Prediction(
            ships=ships,
            ship_dates=DateInterval(*((as_of + timedelta(days=time)).isoformat() for time in ships)),
            ships_held=ships.lower <= days_left <= ships.upper,
            open=open_bugs,
            open_held=open_bugs.lower <= case.open_when_shipped <= open_bugs.upper,
            chance_met=draws.chance_met,
            ships_error=crps(np.log1p(days), np.log1p(days_left)),
            open_error=crps(np.log1p(still_open), np.log1p(case.open_when_shipped)),
        )

    return ScoredReplay(
        file=case.then.source,
        name=case.name,
        weeks_before=case.weeks_before,
        as_of=as_of.isoformat(),
        shipped=case.shipped.isoformat(),
        open_then=case.then.open or 0,
        open_when_shipped=case.open_when_shipped,
        criteria_held=case.criteria_held,
        converged=replay.converged,
        ours=prediction(replay.ours),
        agile=prediction(replay.agile),
    )
