"""What would have been forecast for a release on a past day: by the models, and by the agile tools' Monte Carlo."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.assessment.past_releases import fingerprint_of
from bayes_srm.assessment.question import TESTED_DAYS, tested_range
from bayes_srm.assessment.trust import converged
from bayes_srm.domain.calendar import Clock
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.errors import InputError
from bayes_srm.forecast.steps import PATHS
from bayes_srm.inference.tape.cache import fingerprint
from bayes_srm.models.endgame.counts import DAYS_A_WEEK
from bayes_srm.models.endgame.spells import Outcome, Spells
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.readiness import joint_probability, limits_met
from bayes_srm.release.scopes import Scope
from bayes_srm.utils.environment import cache_folder
from bayes_srm.utils.files import write_text
from bayes_srm.utils.randomness import generator

WEEKS_OF_THROUGHPUT = 12
Assessor = Callable[..., FittedModels]


class Draws(NamedTuple):
    """A forecast of a release. The counts have a place for each whole number, and say how many draws gave it."""

    days_counts: list[int]  # of the days until it ships, up to a year
    open_counts: list[int]  # of the bugs that are open at the end of that day
    chance_met: float | None  # that the criteria hold then


class Replayed(NamedTuple):
    ours: Draws
    agile: Draws
    converged: bool


def replayed(assess: Assessor, then: FailureLog, weeks_left: int, settings: Mapping[str, Any]) -> Replayed:
    """Forecast a release as it stood. Only the agile tools are told `weeks_left`, to count the bugs open then."""
    result = assess(then, **settings)
    endgame = result.endgame
    if endgame is None:
        raise InputError("It has no endgame, so nothing says when it ships. Leave out `crews` and `detections`.")
    ships = np.minimum(endgame.time_left, tested_range(then))
    days = (then.working or Clock()).calendar_days(then.date(then.end), ships)
    met = limits_met(result.forecast, result.criteria, ships[:, None])
    ours = Draws(
        _tallied(np.ceil(days - 1e-3)),
        _tallied(result.forecast.open_at(ships[:, None])[:, 0]),
        float(joint_probability(met.values(), 1)[0]) if met else None,
    )
    agile = agile_monte_carlo(endgame.fit.model.events.current, then, result.criteria, weeks_left, result.seed)
    return Replayed(ours, agile, converged(result))


def _tallied(draws: np.ndarray) -> list[int]:
    return np.bincount(draws.clip(0, 10**5).astype(int)).tolist()


def agile_monte_carlo(spells: Spells, log: FailureLog, criteria: Criteria, weeks_left: int, seed: int) -> Draws:
    """Draw each coming week's throughput from the last twelve weeks.

    The release ships at the end of the week in which today's bugs are gone, and at the soonest in a week.
    """
    assert log.bugs is not None
    bugs = log.bugs
    weeks = generator(seed, "agile").integers(WEEKS_OF_THROUGHPUT, size=(PATHS, int(TESTED_DAYS / DAYS_A_WEEK)))

    def open_by_week(scope: Scope) -> np.ndarray:
        is_counted = scope.match_in_any_version(log) == Match.YES
        left = spells.left[(spells.outcome != Outcome.CENSORED) & is_counted[spells.bug]]
        throughput = np.histogram(log.end - left, DAYS_A_WEEK * np.arange(WEEKS_OF_THROUGHPUT + 1))[0]
        done = np.insert(throughput[weeks].cumsum(1), 0, 0, axis=1)
        return ((is_counted & bugs.own & bugs.is_open).sum() - done).clip(0)

    still_open = open_by_week(Scope())
    days = np.clip(DAYS_A_WEEK * (still_open > 0).sum(1), DAYS_A_WEEK, TESTED_DAYS)
    counts = criteria.limits_on_counts
    holds = [open_by_week(limit.scope)[:, weeks_left] <= limit.bound for limit in counts.values()]
    can_judge = bool(counts) and len(counts) == len(criteria.limits)
    chance = float(np.all(holds, axis=0).mean()) if can_judge else None
    return Draws(_tallied(days), _tallied(still_open[:, weeks_left]), chance)


def cache_path(then: FailureLog, weeks_left: int, settings: Mapping[str, Any]) -> Path | None:
    """Name the file for a replay by all that it depends on. None where that includes the user's code or files."""
    criteria = Criteria.of(settings["criteria"])
    try:
        asked = json.dumps([weeks_left, {**settings, "criteria": vars(criteria)}], sort_keys=True)
    except TypeError:
        return None
    if ".toml" in asked.lower():
        return None
    conditions = [each for scope in criteria.scopes for each in scope.conditions(then)]
    digest = hashlib.sha256(fingerprint() + asked.encode() + fingerprint_of(then, conditions))
    return cache_folder() / "replays" / f"{digest.hexdigest()[:32]}.json"


def cached(path: Path | None) -> Replayed | None:
    with suppress(OSError, ValueError, TypeError):
        if path:
            ours, agile, has_converged = json.loads(path.read_text())
            return Replayed(Draws(*ours), Draws(*agile), has_converged)
    return None


def keep(replay: Replayed, path: Path | None) -> None:
    with suppress(OSError, InputError):  # a full disk costs only speed
        if path:
            path.parent.mkdir(exist_ok=True)
            write_text(path, json.dumps(replay))
