"""A shipped release as it stood on a past day, and what the models and the agile tools would have forecast for it."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.assessment.question import TESTED_DAYS, tested_range
from bayes_srm.assessment.trust import converged
from bayes_srm.cells.date_text import DAY
from bayes_srm.domain.bugs import Bugs, Period
from bayes_srm.domain.calendar import Clock
from bayes_srm.domain.durations import end_of
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.domain.onset import find_onset
from bayes_srm.domain.releases import InRelease, Release, column_of_releases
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


def header_of_releases(log: FailureLog) -> str:
    """Find the column that says which release a bug is in: that of `release`, or else the one that names most."""
    bugs = log.bugs
    if bugs is None or bugs.closed is None or log.origin is None:
        raise InputError(f"{log.source}: a track record needs a tracker's export, with opening and closing dates.")
    if not any(release.shipped for release in log.releases or ()):
        raise InputError(f"{log.source}: no release is known to have shipped. Give their dates with `releases`.")
    if bugs.release:
        return bugs.release.header
    column = column_of_releases(bugs.table, log.releases or ())
    if column is None:
        raise InputError(f"{log.source}: no column names the listed releases. Give `release` as HEADER=VALUE.")
    return bugs.table.headers[column]


def shipped_releases(log: FailureLog, header: str) -> Iterator[Release]:
    """Yield the shipped releases that ever had a bug, the latest first."""
    assert log.bugs is not None and log.releases is not None
    in_use = _names_in_use(log.bugs, header, log.releases)
    shipped = [release for release in log.releases if release.shipped and release.name in in_use]
    yield from sorted(shipped, key=lambda release: str(release.shipped), reverse=True)


def _tables(bugs: Bugs) -> list[Bugs]:
    return [bugs, *([bugs.history.states] if bugs.history and bugs.history.ids.size else [])]


def _names_in_use(bugs: Bugs, header: str, releases: tuple[Release, ...]) -> set[str]:
    condition = InRelease(header, "=", ("",), tuple(release.name for release in releases))
    cells = {cell for each in _tables(bugs) for cell in each.table.joined_cells(condition.columns(bugs.table))}
    return {condition.listed_as(cell) or name for cell in cells for name in condition.releases_in(cell)}


def as_it_stood(log: FailureLog, header: str, name: str, day: date) -> FailureLog:
    """Give the log of one release at the end of a past day."""
    assert log.bugs is not None
    moment = end_of(day)
    cut = min(log.time_of(moment), log.end)
    rewound = log.bugs.until(cut)
    # The oldest come first, so those that stay keep their ids.
    bugs = replace(rewound.select(rewound.opened <= cut), history=rewound.history)
    bugs = replace(bugs, period=np.full(bugs.size, Period.WITHIN, np.int8))
    releases = _releases_known(log, bugs, header, name, day)
    bugs = _of_release(bugs, InRelease(header, "=", (name,)).among(releases))
    zero = float(bugs.opened[bugs.own].min(initial=cut - 1 / DAY))

    def from_zero(times: np.ndarray) -> np.ndarray:
        """Count times from the log's start, in whole seconds, so that no rounding error tells where today's clock
        starts.
        """
        return np.rint((times - zero) * DAY) / DAY

    bugs = bugs.since(zero).on_clock(lambda times: from_zero(times + zero))
    end = float(from_zero(np.array(cut)))
    origin = log.date(zero)
    assert origin is not None
    return log.with_bugs(
        bugs,
        end=end,
        origin=(origin + timedelta(seconds=0.5)).replace(microsecond=0),
        last_date=moment,
        onset=find_onset(bugs.opened[bugs.arrivals], end) if bugs.arrivals.any() else 0.0,
        releases=releases,
        history=(),
        doubts=(),
    )


def _releases_known(log: FailureLog, bugs: Bugs, header: str, name: str, day: date) -> tuple[Release, ...]:
    """List the releases that were known on a day. A due date that is not known to have stood then is left out."""
    assert log.releases is not None
    in_use = _names_in_use(bugs, header, log.releases) | {name}
    known = []
    for release in (each.as_of(day) for each in log.releases):
        plans = tuple(plan for plan in release.plans if plan.planned_on)
        if release.shipped or plans or release.name in in_use:
            known.append(Release(release.name, plans, release.shipped))
    return tuple(sorted(known, key=lambda release: release.name))


def _of_release(bugs: Bugs, release: InRelease) -> Bugs:
    def filtered(rows: Bugs) -> Bugs:
        where = {each: match for each, match in rows.filters.items() if not isinstance(each, InRelease)}
        return replace(rows, filters={**where, release: release.as_filter(rows.table.silenced(), rows.is_open)})

    history = bugs.history and bugs.history._replace(states=filtered(bugs.history.states))
    return replace(filtered(bugs), history=history)


def fingerprint_of(log: FailureLog, conditions: list[Condition]) -> bytes:
    """Hash all that a forecast reads of a release's log. Cells such as the time of the last update play no part."""
    bugs = log.bugs
    assert bugs is not None and bugs.release is not None
    digest = hashlib.sha256(repr((log.origin, log.end, log.releases, log.working, bugs.release)).encode())
    arrays = [log.groups.codes] if log.groups else []
    if bugs.history:
        since = np.nan if bugs.history.since is None else bugs.history.since
        arrays += [bugs.history.ids, bugs.history.replaced, np.array([since, *sorted(bugs.history.columns)])]
    for rows in _tables(bugs):
        assert rows.closed is not None
        arrays += [rows.opened, np.where(rows.closed <= log.end, rows.closed, -np.inf), rows.disposition]
        arrays += [rows.meets_where, *map(rows.match_alone, conditions)]
        texts = [*rows.table.joined_cells(bugs.release.columns(rows.table)), *rows.descriptions.get("priority", ())]
        digest.update("\n".join(texts).encode(errors="replace"))
    for values in [bugs.open_state, *arrays]:
        digest.update(np.ascontiguousarray(values + 0, float).tobytes())
    return digest.digest()
