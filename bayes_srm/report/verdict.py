"""The release decision in plain words: the verdict, the dates, the criteria, what it would take, and what it costs."""

import math
from datetime import date

from bayes_srm.release.verdict import State
from bayes_srm.report.phrases import (
    after,
    counted,
    date_named,
    day_named,
    found,
    from_now,
    in_working_days,
    length,
    on_the_calendar,
    percent,
    spread,
    unit,
)
from bayes_srm.report.schema import Assessed, Limit, Range, Release
from bayes_srm.utils.display import number

Table = tuple[list[str], list[list[str]]]  # headings, rows
OVER_A_YEAR = "more than a year"
UNTESTED = "which is beyond the range in which forecasts have been tested"
BUGS_NAMED = 5
NEAR_TODAYS = 0.8  # chosen by hand: a share of the bugs open today
MET, NOT_MET, IN_DOUBT = "Met", "Not met", "In doubt"
HEADLINES = {
    State.READY: "Ready to release.",
    State.SEEMS_READY: "The criteria seem met, but the evidence is in doubt.",
    State.TOO_CLOSE: "Too close to call.",
    State.NOT_READY: "Not ready to ship today.",
    State.OVERDUE: "Not ready to ship today.",
    State.ON_COURSE: "Not ready today, but on course for {day}.",
    State.SEEMS_ON_COURSE: "Not ready today. It seems on course for {day}, but the evidence is in doubt.",
    State.AT_RISK: "Not ready today, and {day} is at risk.",
    State.UNLIKELY: "Not ready today, and {day} is unlikely.",
}


# The class of the page's style for each state.
COLOURS = dict.fromkeys(State, "untrusted") | {
    **dict.fromkeys((State.READY, State.ON_COURSE), "pass"),
    **dict.fromkeys((State.OVERDUE, State.UNLIKELY, State.NOT_READY), "fail"),
    State.NO_CRITERIA: "",
}


def is_untested(time: float, summary: Assessed) -> bool:
    """Such a time gets no figure in words."""
    tested = summary["forecast"]["tested_range"]
    return tested is not None and time > tested


def _is_out_of_sight(time: float, summary: Assessed) -> bool:
    return math.isinf(time) or is_untested(time, summary)


def searched(summary: Assessed) -> str:
    tested = summary["forecast"]["tested_range"]
    return "a year" if tested and summary["release"]["criteria"]["search"] >= tested else duration("search", summary)


def times_ahead(times: Range, summary: Assessed, never: str = "no limit", is_from_now: bool = True) -> str:
    """An interval of times with its unit, as far as it has been tested."""
    data = summary["data"]
    convert = on_the_calendar if is_from_now else in_working_days
    shown = {end: convert(times[end], data) for end in ("median", "lower", "upper")}
    name = data["unit"] if is_from_now else unit(data)
    if is_untested(times["median"], summary):
        return OVER_A_YEAR
    if is_untested(times["upper"], summary):
        return f"{number(shown['median'], 2)} {name} ({number(shown['lower'], 2)} {name} to {OVER_A_YEAR})"
    return f"{spread(shown, never)} {name}"


def _some_keys(keys: list[str]) -> str:
    rest = len(keys) - BUGS_NAMED
    return _listed(keys[:BUGS_NAMED] + ([f"{rest:,} more"] if rest > 0 else []))


def duration(name: str, summary: Assessed) -> str:
    """The horizon, or a criterion's duration, as it was typed. Without a mission, the horizon serves as one."""
    given = {"horizon": summary["forecast"]["horizon"]} | summary["release"]["criteria"]
    name = name if name in given else "horizon"
    data = summary["data"]
    until = summary["forecast"]["horizon_date"]
    if name in summary["as_typed"]:
        return summary["as_typed"][name]
    if name == "horizon" and data["holidays"] is not None and until:
        return counted((date.fromisoformat(until) - date.fromisoformat(str(data["end_date"])[:10])).days, "days")
    return from_now(given[name], data) if name == "search" else length(given[name], data)


def amount(limit: Limit, bound: float) -> str:
    """Such as "5 Blocker or Critical bugs open"."""
    return f"{number(bound, 4)} {limit['words']['one' if bound == 1 else 'many']}"


def review_named(time: float, summary: Assessed, exactly: bool = False) -> str:
    """The planned date keeps its own name, even if it is no working day."""
    planned = summary["release"].get("planned")
    if planned and planned["date"] and time == planned["time"] and not planned["gone_by"]:
        return date_named(planned["date"], summary["data"])
    return day_named(time, summary["data"], exactly)


def limits(summary: Assessed) -> dict[str, str]:
    each = summary["release"].get("limits", {})
    return {
        name: f"at most {amount(limit, limit['bound'])}".replace("at most 0 ", "no ", not limit["bound"])
        for name, limit in each.items()
    }


def when(time: float | None, summary: Assessed) -> str:
    if time is None or is_untested(time, summary):
        return f"not within {searched(summary)}"
    return after(time, summary["data"])


def by_mle(summary: Assessed) -> list[str]:
    mle, release = summary["forecast"]["mle"], summary["release"]
    caveat = "" if mle["converged"] else ", at infinity or on a boundary"
    said = []
    if "limits" in release:
        said.append(f"release {when(release['mle']['time'], summary)}")
    if "cost" in release:
        said.append(f"cost is least {when(release['mle']['least_cost_time'], summary)}")
    return [f"A point-estimate tool (MLE of {mle['model']}{caveat}) would say: {'; '.join(said)}."] if said else []


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _wanted(release: Release) -> str:
    return f"{release['criteria']['probability'] * 100:g}%"


def limits_table(summary: Assessed) -> Table:
    results = summary["release"].get("limits", {})
    rows = [
        [
            words,
            when(results[name]["time"], summary),
            when(results[name]["mle_time"], summary),
        ]
        for name, words in limits(summary).items()
    ]
    return ["Criterion", "As a fixed date, alone", "By the point estimate"], rows


def against(chance: float, release: Release) -> str:
    """A percentage that is never rounded up to the one that was asked for."""
    return percent(chance, release["criteria"]["probability"])


def state_of(limit: Limit, release: Release) -> str:
    if limit["now"] is None:
        is_met = limit["chance_now"] >= release["criteria"]["probability"]
        return f"{MET if is_met else NOT_MET}: {against(limit['chance_now'], release)} chance"
    if limit["now"] > limit["bound"]:
        return f"{NOT_MET}: {limit['now'] - limit['bound']:,.0f} too many"
    return IN_DOUBT if limit["now"] + (limit["unknown"] or 0) > limit["bound"] else MET


def today_of(limit: Limit) -> str:
    if limit["forecast"]:
        return f"expect {spread(limit['forecast'])}"
    unknown = f", plus {limit['unknown']:,} that may belong" if limit["unknown"] else ""
    deferred = f", without {limit['deferred']:,} deferred" if limit["deferred"] else ""
    return f"{limit['now']:,}{unknown}{deferred}"


def criteria_table(summary: Assessed, most: int | None = None) -> Table:
    """Those that are not met come first."""
    release = summary["release"]
    rows = [
        [limit["words"]["subject"], today_of(limit), f"{limit['bound']:,g}", state_of(limit, release)]
        for limit in release["limits"].values()
    ]
    rows.sort(key=lambda row: row[-1].startswith(MET))
    if most is not None and len(rest := rows[most:]) > 1:
        met = sum(row[-1].startswith(MET) for row in rest)
        rows[most:] = [
            [f"{len(rest)} more", "", "", MET if met == len(rest) else f"{NOT_MET}: {len(rest) - met} of them"]
        ]
    return ["Criterion", "Today", "Limit", "State"], rows


def likely(first: Range | None, summary: Assessed) -> str:
    """When the gate will first pass, as the rest of a sentence."""
    if first is None or _is_out_of_sight(first["median"], summary):
        return f"unlikely to be ready within {searched(summary)}"
    return (
        "ready now"
        if first["median"] == 0
        else f"ready by {review_named(first['median'], summary)}, with an even chance"
    )


def planned_day(summary: Assessed) -> str | None:
    """Its name, if there is one that is still to come and has a figure."""
    planned = summary["release"].get("planned")
    if planned is None or planned["gone_by"] or is_untested(planned["time"], summary):
        return None
    return review_named(planned["time"], summary, exactly=True)


def headline(summary: Assessed) -> str:
    return HEADLINES[State(summary["release"]["state"])].format(day=planned_day(summary))


def commit_day(summary: Assessed) -> str | None:
    """The name of the first day that can be promised with the chance asked for, if that is in sight."""
    time = summary["release"]["commit_time"]
    if time is None or is_untested(time, summary):
        return None
    return day_named(time, summary["data"], exactly=True) if time else "today"


def _caution(summary: Assessed) -> str:
    return " This forecast is in doubt: see below." if summary["gate"]["standing"] or not summary["trustworthy"] else ""


def on_the_planned_date(summary: Assessed) -> list[str]:
    release = summary["release"]
    if (planned := release.get("planned")) is None:
        return []
    if planned["gone_by"]:
        return [f"The planned date, {date_named(planned['date'], summary['data'])}, has gone by."]
    day = review_named(planned["time"], summary, exactly=True)
    if is_untested(planned["time"], summary):
        return [f"The planned date, {day}, is {OVER_A_YEAR} away, {UNTESTED}."]
    chance = against(planned["chance_met"], release)
    return [
        f"Chance that all criteria hold on the planned date, {day}: {chance}. You ask for "
        f"{_wanted(release)}.{_caution(summary)}"
    ]


def ready_by(percentage: str, summary: Assessed) -> str | None:
    """The name of that date, if it is in sight."""
    time = summary["release"]["ready_by"][percentage]["time"]
    return None if _is_out_of_sight(time, summary) else review_named(time, summary)


def on_the_dates(summary: Assessed) -> list[str]:
    release = summary["release"]
    if release["status"] == "met_now":
        return []
    even, sure, search = ready_by("50", summary), ready_by("85", summary), searched(summary)
    if even is None:
        length = f"It is likely to take {OVER_A_YEAR}. " if search == "a year" else ""
        chance = percent(release["passes_within_tested_range"], 0.5)
        return [f"{length}The chance of being ready within {search} is {chance}."]
    later = f"an 85% chance by {sure}" if sure else f"no 85% chance within {search}"
    caution = "" if planned_day(summary) else _caution(summary)
    first = f"First ready, if you check {every(summary)}: an even chance by {even}, and {later}."
    return [f"{first} {_on_committing(summary)}{caution}"]


def _on_committing(summary: Assessed) -> str:
    day = commit_day(summary)
    chance = _wanted(summary["release"])
    if day is None:
        return f"No date has a chance of {chance} yet."
    return f"A date to commit to, with a chance of {chance}: {day}."


def on_the_criteria_together(summary: Assessed) -> list[str]:
    """Where the table alone would not explain the verdict."""
    release = summary["release"]
    if release["status"] == "met_now" or any(
        state_of(x, release).startswith(NOT_MET) for x in release["limits"].values()
    ):
        return []
    return [
        "Each limit is met alone, but the chance of all at once is "
        f"{against(release['chance_now'] or 0, release)}. You ask for {_wanted(release)}."
    ]


def what_it_would_take(summary: Assessed) -> list[str]:
    """For the planned date or, without one, to bring a pass into sight."""
    if summary["release"]["status"] == "met_now":
        return _until_the_planned_date(summary)
    if planned_day(summary) and (needs := summary["release"]["planned"]["needs"])["close"] != []:
        ways = [_for_the_planned_date(summary), *([] if needs["close"] or needs["speed"] else _remedies(summary))]
    else:
        ways = _remedies(summary)
    return ways + _bugs_to_sort(summary)


def _until_the_planned_date(summary: Assessed) -> list[str]:
    """The criteria are met today, so the only risk is in waiting."""
    release = summary["release"]
    day = planned_day(summary)
    if day is None or release["planned"]["chance_met"] >= release["criteria"]["probability"]:
        return []
    has_open_limits = any(limit["now"] is not None for limit in release["limits"].values())
    freeze = ", or keep them out with a freeze" if has_open_limits else ""
    return [f"New bugs may break the criteria again before {day}. Ship now{freeze}."]


def _bugs_to_sort(summary: Assessed) -> list[str]:
    """Once a broken limit is met, these would raise a doubt."""
    broken = [x for x in summary["release"]["limits"].values() if x["unknown_cells"] and (x["now"] or 0) > x["bound"]]
    if not (cells := broken and max(broken, key=lambda limit: limit["unknown"] or 0)["unknown_cells"]):
        return []
    return [
        f"The bugs that may belong have a blank or unclear {cells['columns']}, and would hold up the gate too. Fill "
        f"that in, or give {cells['option']}."
    ]


def every(summary: Assessed) -> str:
    return f"every {duration('review_every', summary).removeprefix('1 ')}"


def _remedies(summary: Assessed) -> list[str]:
    changes = summary["release"].get("remedies", {})
    # A limit that is about today's count would pass anything, and is no advice.
    idle = {
        name: limit
        for name, limit in summary["release"]["limits"].items()
        if limit["now"] is not None and changes.get(name, -1) >= NEAR_TODAYS * limit["now"] > 0
    }

    def looser(on_open_bugs: bool) -> str:
        each = {name: x for name, x in summary["release"]["limits"].items() if (x["now"] is not None) == on_open_bugs}
        return " and ".join(f"a limit of {amount(each[x], changes[x])}" for x in each if x in changes and x not in idle)

    others = {"probability": "a chance of only {:.0%}", "speed": "fixing at {:g} times the speed"}
    said = {name: words.format(changes[name]) for name, words in others.items() if name in changes}
    if "planned" in summary["release"]:  # which has a speed of its own
        said.pop("speed", None)
    excess = [
        f"{x['now'] - x['bound']:,.0f} of the {amount(x, x['now'])}"
        for x in idle.values()
        if x["now"] and x["now"] > x["bound"]
    ]
    fewer = " and ".join(filter(None, [looser(True), *(f"fixing or deferring {each}" for each in excess)]))
    groups = [[looser(False), said.get("probability")], [fewer, said.get("speed")]]
    needs = [text for group in groups if (text := " or ".join(filter(None, group)))]
    if not changes or is_untested(changes["time"], summary):
        return []
    if not needs:
        return ["Each limit is in sight alone, but not all at one review. Loosen the one that holds it back."]
    when_then = f"at some review by {day_named(changes['time'], summary['data'])}" if changes["time"] else "today"
    return [f"To make a pass likely {when_then} would take {', and also '.join(needs)}."]


def _on_the_fixed_date(summary: Assessed) -> list[str]:
    """Why there is no date to commit to, or how far simulation noise could move it."""
    release = summary["release"]
    if release["time"] is None:
        best = release["best_chance"]
        rises = bool(best["chance"] > (release["chance_now"] or 0) + 0.02) and not is_untested(best["time"], summary)
        peak = f": at best its chance is {against(best['chance'], release)}, {after(best['time'], summary['data'])}"
        return [f"No date could safely be fixed today{peak if rises else ''}."]
    if is_untested(release["time"], summary):
        return [f"A date to commit to would have to be {OVER_A_YEAR} away."]
    if not release["rough_time"]:
        return []
    soonest, latest = (
        "many more"
        if time is None or is_untested(time, summary)
        else number(float(f"{on_the_calendar(time, summary['data']):.2g}"))
        for time in release["rough_time"]
    )
    return [f"The date to commit to is rough: {soonest} to {latest} {summary['data']['unit']} from now."]


def _for_the_planned_date(summary: Assessed) -> str:
    needs, ways = summary["release"]["planned"]["needs"], []
    if needs["close"]:
        ways.append(f"fix now or defer {counted(len(needs['close']), 'bugs')} ({_some_keys(needs['close'])})")
    if needs["speed"]:
        ways.append(f"fix bugs {needs['speed']:g} times as fast")
    if needs["blocked_by"] == "new_bugs" and summary["backlog"].get("what_if", {}).get("freeze") is None:
        ways.append("fix them, and keep new ones out with a freeze")
    if "endgame" in summary:  # a later plan would put off the endgame too
        ways += [f"keep to the plan, but promise {commit_day(summary)}"] if commit_day(summary) else []
    elif needs["time"] and not is_untested(needs["time"], summary):
        ways.append(f"move the date to {day_named(needs['time'], summary['data'], exactly=True)}")
    causes = {
        None: "",
        "new_bugs": "Fixing all of today's bugs would not be enough, because new bugs are the cause: they may break "
        f"the limit of {limits(summary).get(needs['blocking_limit'])}. ",
        "failures": f"No fixing would be enough, because the {found(summary['data'])} still to come are the cause. ",
    }
    aim = f"a chance of {_wanted(summary['release'])}"
    remedy = (
        f"To reach {aim}: {'; or '.join(ways)}." if ways else f"Nor does a date within {searched(summary)} give {aim}."
    )
    return causes[needs["blocked_by"]] + remedy


def in_detail(summary: Assessed) -> list[str]:
    """What the first screen leaves out."""
    release, words, first = summary["release"], limits(summary), summary["release"]["first_pass"]
    use = release["criteria"]["field_use"]
    in_field = f", where use finds {use:g} times as much as testing" if use != 1 else ""
    lines = [f"You ask for {_listed(list(words.values()))}{in_field}, with a chance of {_wanted(release)}."]
    if any(limit["now"] is None for limit in release["limits"].values()) and release["chance_now"]:
        lines[0] += f" Today the chance is {against(release['chance_now'], release)}."
    lines += [
        f"Counted apart from the limit of {words[name]}: {counted(limit['unknown'], 'open bugs')} that may belong "
        f"({_some_keys(limit['unknown_keys'])})."
        for name, limit in release["limits"].items()
        if limit["unknown"]
    ]
    if not (holding := release["held_back_by"]):
        return lines
    lines.append(f"The limit that is most often the last to be met is {words[holding]}.")
    if first and not _is_out_of_sight(first["upper"], summary):
        soonest, latest = (review_named(first[end], summary) for end in ("lower", "upper"))
        lines.append(
            f"Nine times in ten the gate first passes between {soonest.removesuffix(' from now')} and {latest}."
        )
    if planned_day(summary):
        passed = against(release["planned"]["chance_passed"], release)
        lines.append(
            f"The chance that it passes at some review up to the planned date is {passed}. A pass may not last, "
            "as new bugs come."
        )
    return lines + _on_the_fixed_date(summary)


def on_costs(summary: Assessed) -> list[str]:
    release, data = summary["release"], summary["data"]
    best, cost, far = release["least_cost_time"], release["cost"], f"over {number(release['criteria']['search'])}"
    least = (
        f"Releasing costs least {after(best, data)}."
        if best is not None and not is_untested(best, summary)
        else f"The time of least cost is {when(None, summary)}."
    )
    now, fixed, again, worth = (
        number(float(f"{x:.3g}"))
        for x in (cost["now"], cost["least"], cost["deciding_again"], float(f"{cost['testing_is_worth']:.2g}"))
    )
    return [
        f"{least} With hindsight the best time may prove to be {times_ahead(cost['optimum'], summary, far)} from now.",
        f"Expect a cost of {now} if you release now, {fixed} at the best fixed time, and {again} if you decide "
        f"again {every(summary)}. So more testing is worth {worth}.",
    ]
