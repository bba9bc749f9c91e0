"""What-ifs and remedies, as data and as words."""

from typing import cast

from bayes_srm.assessment.fitted import Alternative
from bayes_srm.summary import schema
from bayes_srm.summary.log import Data
from bayes_srm.summary.phrases import counted, crews_named, date_after, date_named, day_named, found, listed, some_keys

KEYS_IN_A_ROW = 3


def summarise_alternative(alternative: Alternative, data: Data, is_any: bool = False) -> schema.Alternative:
    change, _, decision, _ = alternative
    words = change_in_words(alternative, data, is_any)
    has_only_counts = decision.forecast.exits is not None and not decision.criteria.has_limits
    return schema.Alternative(
        what_if=str(change),
        admit=list(change.admit),
        defer=list(change.defer),
        words=words[:1].upper() + words[1:],
        chance_met=decision.chance_met,
        time=decision.ready_time,
        date=date_after(decision.ready_time, data),
        planned_time=decision.planned and decision.planned.time,
        planned_date=decision.planned and decision.planned.date,
        commit_time=decision.commit_time,
        commit_date=date_after(decision.commit_time, data),
        ships=decision.ships,
        open_at_horizon=decision.forecast.at_horizon() if has_only_counts else None,
    )


def change_in_words(alternative: Alternative, data: Data, is_any: bool = False) -> str:
    """Say a change as something to do, such as "freeze now, and fix 1.5 times as fast"."""
    written, forecast, decision, _ = alternative
    change = forecast.what_if
    parts = []
    if written.planned is not None and decision.planned:
        day = decision.planned.date
        parts.append(f"plan for {date_named(day, data) if day else day_named(decision.planned.time, data, True)}")
    if change.freeze is not None:
        start = f"on {day_named(cast(float, change.freeze), data, exactly=True)}" if change.freeze else "now"
        parts.append(f"freeze {start}" + (f", except {' and '.join(change.admit)}" if change.admit else ""))
    if change.crews:
        parts.append(f"work with {crews_named(change.crews)}")
    if change.speed != 1:
        parts.append(
            f"fix {change.speed:g} times as fast" if change.speed > 1 else f"fix at {change.speed:g} of the speed"
        )
    if change.capacity:
        parts.append(f"fix at {100 * change.capacity.share:g}% capacity{_span(*change.capacity[1:], data)}")
    if written.defer:
        parts.append(f"defer {_bugs_named(written.defer, data, is_any, has_room=not parts)}")
    return ", and ".join(parts) or "change nothing"


def _span(start: float, end: float, data: Data) -> str:
    has_dates = bool(data.end_date)
    since = f" from {day_named(start + has_dates, data, exactly=True)}" if start else ""
    return since + ("" if end == float("inf") else f" until {day_named(end, data, exactly=True)}")


def _bugs_named(keys: tuple[str, ...], data: Data, is_any: bool, has_room: bool) -> str:
    if is_any:
        return f"any {counted(len(keys), found(data))}"
    if len(keys) <= KEYS_IN_A_ROW:
        return listed(keys)
    return counted(len(keys), found(data)) + (f": {some_keys(keys, KEYS_IN_A_ROW)}" if has_room else "")
