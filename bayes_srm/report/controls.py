"""What the page needs to answer for other settings, with the very figures that the command would print.

Each *variant* is a forecast that Python has decided on: the agreed one, another planned date, a what-if or a remedy.
The page has each variant's curve. Where the command counts paths, the page may also have those paths, and counts them
for other limits and deferrals. Where it has neither, it offers the command.
"""

import base64
import json
import shlex
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_srm.assessment.advice import freeze_now, other_plans
from bayes_srm.assessment.fitted import Alternative
from bayes_srm.assessment.open_bugs import open_rows
from bayes_srm.assessment.question import tested_range
from bayes_srm.assessment.result import Assessment
from bayes_srm.cells.words import bare_key
from bayes_srm.domain.durations import has_whole_days, up_to_whole_days
from bayes_srm.doubts import KINDS
from bayes_srm.forecast.what_if import WhatIf
from bayes_srm.release.decision import Decision
from bayes_srm.release.expected import chances_by_bound, numerical_error
from bayes_srm.release.verdict import UNDECIDING
from bayes_srm.report import endgame, headline, verdict
from bayes_srm.report.advice import rows_of
from bayes_srm.report.style import place_on_axis
from bayes_srm.summary.alternatives import change_in_words
from bayes_srm.summary.phrases import anchored, date_after, date_named, day_named, printable
from bayes_srm.summary.schema import Assessed

PageData = dict[str, Any]  # as the scripts of the page read it
MOST_STORED = 3_300_000  # characters of paths, over all variants
LARGEST = 65_535  # of a stored number
MOST_DATES = 16
OTHERS_REACH = 1.25  # the paths of other variants go on for so much of the time until they are ready
LAST_STEP = 255  # of `closedBy`, which has a byte for each bug and path


def time_shown(decision: Decision) -> float:
    """Give the time up to which the page plots the chance, and keeps the paths."""
    wanted = max(1.6 * (decision.ready_time or 0), 2 * decision.time_weighed)
    return min(wanted, float(decision.criteria.search or 0), max(tested_range(decision.log), decision.time_weighed))


def controls(result: Assessment, summary: Assessed) -> PageData | None:
    criteria = result.criteria
    if not criteria.has_limits:
        return None
    agreed = Alternative(WhatIf(), result.forecast, result.decision, result.planned_date)
    listed = [*result.scenarios, *(each.alternative for each in result.advice)]
    frozen = [_known(freeze_now(result), listed, result)] if criteria.open_limits and not result.is_continuous else []
    alternatives = list({each.what_if: each for each in [agreed, *frozen, *other_plans(result), *listed]}.values())
    bugs = _deferrable(result)
    plans = _plans(result, alternatives)
    variants = [_variant(each, result, summary, bugs) for each in alternatives]
    _add_paths(variants, alternatives, result, summary, list(plans))
    place_of = {(str(each.what_if), *each.what_if.admit): place for place, each in enumerate(alternatives)}
    sentences = json.dumps(headline.sentences(summary))
    return {
        "name": anchored(printable(headline.subject(summary))),
        "sentences": _deflated(sentences.encode()),  # or a search of the file finds any verdict
        "percent": round(100 * criteria.probability, 4),
        "search": verdict.searched(summary),
        "planned": criteria.planned,
        "plannedDay": headline.planned_day_named(summary),
        "plans": [_plan(time, day, result, summary) for time, day in plans.items()],
        "movesWithThePlan": result.endgame is not None,
        "variants": variants,
        "freeze": variants[1]["change"] if frozen else None,
        "rows": [place_of[each.what_if, *each.admit] for each in rows_of(summary)],
        "limits": _limits(result, summary, bugs),
        "bugs": {"numbers": bugs.tolist(), "keys": _keys(result, bugs)},
        "gate": _gate(result, summary),
        "command": _command(result),
    }


def _known(change: WhatIf, listed: list[Alternative], result: Assessment) -> Alternative:
    return next((each for each in listed if each.what_if == change), None) or result.under(change)


def _packed(values: np.ndarray) -> str:
    """Pack a table with a column for each time: as the zigzag codes of its changes, and with the low bytes first."""
    steps = np.diff(values.clip(0, LARGEST).astype("<u2"), prepend=np.uint16(0)).view("<i2").T.ravel()
    codes = (steps << 1) ^ (steps >> 15)
    return _deflated(codes.view(np.uint8).reshape(-1, 2).T.tobytes(), zlib.Z_RLE)


def _deflated(data: bytes, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
    packer = zlib.compressobj(strategy=strategy)
    return base64.b64encode(packer.compress(data) + packer.flush()).decode()


def _deferrable(result: Assessment) -> np.ndarray:
    """Give the places, among today's bugs, of those that some limit counts."""
    if not (result.criteria.open_limits and result.lists_open_bugs and result.knows_open_groups):
        return np.zeros(0, int)
    return np.flatnonzero(result.criteria.counted_by(result.log)[open_rows(result.log)].any(1))


def _keys(result: Assessment, bugs: np.ndarray) -> list[str]:
    return result.log.bugs.keys(open_rows(result.log)[bugs]) if result.log.bugs and bugs.size else []


def _plans(result: Assessment, alternatives: list[Alternative]) -> dict[float, str | None]:
    """Give the times that the page offers as the planned date, with their dates. In an endgame each is a variant."""
    if result.is_continuous:
        return {}
    plans = {each.decision.planned.time: each.decision.planned.date for each in alternatives if each.decision.planned}
    if result.endgame is None:
        assert result.decision.readiness is not None
        times = result.decision.readiness.times
        wanted = np.linspace(0, time_shown(result.decision), MOST_DATES + 1)[1:]
        plans = dict.fromkeys(times[np.abs(times[:, None] - wanted).argmin(0)].tolist()) | plans
    return {time: plans[time] for time in sorted(plans) if 0 < time <= tested_range(result.log)}


def _plan(time: float, day: str | None, result: Assessment, summary: Assessed) -> PageData:
    day = day or (date_after(time, summary.data) if has_whole_days(result.log) else None)
    name = date_named(day, summary.data) if day else day_named(time, summary.data, exactly=True)
    return {"time": time, "name": name, "value": day or time, "across": float(place_on_axis(result.log, time))}


def _grid(times: np.ndarray, result: Assessment, summary: Assessed) -> PageData:
    """Describe some times. A date can be read off only where the one before it is among them."""
    is_daily = has_whole_days(result.log)
    next_days = [up_to_whole_days(np.array([time + 1e-6]), result.log)[0] for time in times[:-1]] if is_daily else []
    follows = np.isclose(next_days, times[1:]) if is_daily else np.zeros(times.size - 1, bool)
    return {
        "times": times.tolist(),
        "days": [verdict.review_named(time, summary, exactly=True) for time in times.tolist()],
        "across": place_on_axis(result.log, times).round(3).tolist(),
        "follows": [1, *follows.astype(int).tolist()],
    }


def _variant(alternative: Alternative, result: Assessment, summary: Assessed, bugs: np.ndarray) -> PageData:
    change, _, decision, _ = alternative
    assert decision.readiness is not None
    of_the_queue = replace(change, planned=None, defer=())
    words = change_in_words(alternative._replace(what_if=of_the_queue), summary.data)
    deferred = set(map(bare_key, change.defer))
    is_tested = decision.readiness.times <= tested_range(result.log)
    firsts = [decision.time, decision.ready_time]
    return {
        "planned": decision.criteria.planned,
        "change": {"value": str(of_the_queue), "admit": change.admit, "words": anchored(printable(words))}
        if change.changes_the_queue
        else None,
        "deferred": [place for place, key in enumerate(_keys(result, bugs)) if bare_key(key) in deferred],
        "ships": " ".join(endgame.on_shipping(summary, decision.ships)),
        "grid": _grid(decision.readiness.times[is_tested], result, summary),
        "chances": decision.readiness.joint[is_tested].tolist(),
        "found": [
            {"time": time, "day": verdict.review_named(time, summary, exactly=True)}
            for time in firsts
            if time and not verdict.is_untested(time, summary)
        ],
    }


def _add_paths(
    variants: list[PageData], alternatives: list[Alternative], result: Assessment, summary: Assessed, plans: list[float]
) -> None:
    """Give the variants what lets the page change their limits, the other dates first, as far as there is room."""
    room = MOST_STORED
    closings = []
    pairs = sorted(zip(variants, alternatives, strict=True), key=lambda pair: pair[1].what_if.changes_the_queue)
    for variant, (change, _, decision, _) in pairs:
        assert decision.met is not None and decision.readiness is not None
        is_remedy = change.speed != 1 and change not in result.question.what_ifs
        has_fractions = any(limit.bound % 1 for limit in decision.criteria.limits.values())
        if is_remedy or change.defer or decision.criteria.forecast_limits or has_fractions or room < 0:
            continue
        until = max([time_shown(decision), *([] if result.endgame else plans)])
        if change != WhatIf():
            until = min(until, OTHERS_REACH * max(decision.ready_time or 0, decision.time_weighed))
        if decision.readiness.simulated:
            paths, closed_by = _paths(decision, min(until, tested_range(result.log)), _deferrable(result))
            room -= len(json.dumps(paths))
            if room >= 0 or change == WhatIf():
                variant["paths"] = paths
                closings.append((paths, closed_by))
        elif change == WhatIf():
            by_bound = chances_by_bound(decision, until, plans)
            if by_bound:
                times, chances = by_bound
                grid = _grid(times, result, summary)
                packed = _packed(np.rint(LARGEST * chances.T))
                variant["byBound"] = {"grid": grid, "chances": packed, "error": numerical_error(chances)}
    for place, (paths, closed_by) in enumerate(closings):
        room -= len(closed_by or "")
        paths["closedBy"] = closed_by if room >= 0 or not place else None


def _paths(decision: Decision, until: float, bugs: np.ndarray) -> tuple[PageData, str | None]:
    """Give the counts of each limit, and when each bug leaves.

    With crews a deferred bug frees its crew, so it cannot just be taken from the counts. Nor can it from an age.
    """
    assert decision.met is not None
    at = decision.met.paths
    kept = min(int(np.searchsorted(at.times, until, "right")), LAST_STEP)
    closed_by = at.open_bugs.closed_by[:, bugs].T.clip(0, kept).astype(np.uint8)
    paths = {
        "times": at.times[:kept].tolist(),
        "counts": [_packed(np.ceil(limit.outcomes(at)[:, :kept])) for limit in decision.criteria.limits.values()],
    }
    is_additive = not decision.forecast.crews and all(x.counts_bugs for x in decision.criteria.limits.values())
    return paths, _deflated(closed_by.tobytes(), zlib.Z_RLE) if is_additive else None


def _limits(result: Assessment, summary: Assessed, bugs: np.ndarray) -> list[PageData]:
    criteria = result.criteria
    counted = criteria.counted_by(result.log)[open_rows(result.log)[bugs]].T if bugs.size else ()
    counted_by = dict(zip(criteria.open_limits, counted, strict=False))
    described = []
    for name, limit in criteria.limits.items():
        shown = summary.release.limits[name]
        unsettled = [
            {"code": KINDS[x.kind].code, "count": int(x.rows.sum()), "room": x.room_needed, "atZero": x.only_at_zero}
            for x in limit.unsettled(result.log)
        ]
        described.append(
            {
                "name": name,
                "hasOwnFlag": name == limit.kind and name not in (criteria.bounds or {}),
                "isFact": name in criteria.open_limits,
                "countsBugs": limit.counts_bugs,
                "isWhole": limit.counts_bugs or (name in criteria.open_limits and limit.bound % 1 == 0),
                "bound": limit.bound,
                "words": shown.words.many,
                "subject": anchored(printable(shown.words.subject)),
                "today": verdict.today_of(shown, summary.release),
                "now": shown.now,
                "unknown": shown.unknown,
                "roomForUnknown": (shown.at_worst or 0) - (shown.now or 0),
                "deferred": shown.deferred,
                "counts": np.asarray(counted_by.get(name, ()), int).tolist(),
                "unsettled": unsettled,
                "most": LARGEST - 1,
            }
        )
    return described


def _gate(result: Assessment, summary: Assessed) -> PageData:
    """Give what `release.verdict` needs, beside the limits' own counts."""
    unsettled = [each.kind for limit in result.criteria.limits.values() for each in limit.unsettled(result.log)]
    doubts = [
        {"code": doubt.code, "text": anchored(printable(f"{words.finding} {words.remedy}"))}
        for doubt, words in zip(result.doubts, summary.gate.standing, strict=True)
        if doubt.kind not in unsettled
    ]
    today = result.decision.today
    return {
        "doubts": doubts,
        "accepted": list(result.asked.accept),
        "undeciding": sorted(UNDECIDING),
        "isTrustworthy": result.trustworthy,
        "isMetToday": result.decision.is_met_today,
        "probability": today and today.probability,
    }


def _command(result: Assessment) -> PageData:
    """Give the arguments of the last command, if one made this result, and the settings that a flag replaces whole."""
    commands = result.provenance.get("command")
    words = shlex.split(f"\n{commands}".rpartition("\nbayes-srm ")[2]) if commands else None
    return {"words": words, "defer": list(result.criteria.defer), "bounds": dict(result.criteria.bounds or {})}
