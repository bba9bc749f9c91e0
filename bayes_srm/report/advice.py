"""What would help, in plain words: one table of the remedies and the what-ifs, and the sentences around it."""

from bayes_srm.report import verdict
from bayes_srm.report.blocks import Block, Table, paragraphs
from bayes_srm.report.headline import on_checking_again
from bayes_srm.report.verdict import amount, is_untested, planned_day
from bayes_srm.report.wording import at_horizon
from bayes_srm.summary.phrases import counted, day_named, found, from_now, on_the_calendar, percent
from bayes_srm.summary.schema import Alternative, Assessed

# Chosen by hand. A limit that is so near today's count would pass anything, and no team fixes faster than the second.
NEAR_TODAYS = 0.8
HIGHEST_SPEED = 2


def blocks(summary: Assessed, has_asides: bool) -> list[Block]:
    found_blocks: list[Block] = [_table(summary)] if rows_of(summary) else []
    lines = [line for each in summary.scenarios for line in _on_a_slip(each, summary)]
    if summary.gate.result:
        lines += _without_a_remedy(summary) + _bugs_to_sort(summary) + _likely_last(summary) * has_asides
    return found_blocks + paragraphs(lines)


def what_ifs(summary: Assessed) -> list[Block]:
    return [_table(summary)] if summary.scenarios else []


def rows_of(summary: Assessed) -> list[Alternative]:
    """Give the what-ifs, and then each remedy that is not among them."""
    asked = {(each.what_if.replace("=0d", "=0"), *each.admit) for each in summary.scenarios}
    return summary.scenarios + [each for each in summary.advice if (each.what_if, *each.admit) not in asked]


def _table(summary: Assessed) -> Table:
    rows = rows_of(summary)
    title = "What if you" if summary.scenarios else "What would help"
    if not summary.gate.result:
        heading = f"Open after {verdict.duration('horizon', summary)}"
        return Table([title, heading], [[x.words, at_horizon(x.open_at_horizon, summary)] for x in rows], "changes")
    release = summary.release
    chance = "Chance" if verdict.is_planned_ahead(summary) else f"Chance in {verdict.duration('horizon', summary)}"
    cells = [[x.words, _chance(x, summary), _when_enough(x, summary)] for x in rows]
    return Table([title, chance, f"Reaches {verdict.wanted(release)}"], cells, "changes")


def _chance(row: Alternative, summary: Assessed) -> str:
    if is_untested(row.planned_time or summary.forecast.horizon, summary):
        return "-"
    return verdict.against(row.chance_met or 0, summary.release)


def _when_enough(row: Alternative, summary: Assessed) -> str:
    """Remedies alone are measured against the plan, so that the answer keeps to its one date."""
    time = row.time
    data = summary.data
    if time is None or is_untested(time, summary):
        return f"not within {verdict.searched(summary)}"
    if summary.scenarios or row.planned_time is None:
        return day_named(time, data, exactly=True) if time else "today"
    return "in time" if time <= row.planned_time else f"{_between(row.planned_time, time, summary)} late"


def _between(first: float, last: float, summary: Assessed) -> str:
    data = summary.data
    if not data.end_date:
        return from_now(abs(last - first), data)
    return counted(round(abs(on_the_calendar(last, data) - on_the_calendar(first, data))), "days")


def _on_a_slip(row: Alternative, summary: Assessed) -> list[str]:
    """A later plan puts off the endgame too, so it gains less time than it seems to."""
    release = summary.release
    before = verdict.planned_time(summary)
    after = row.planned_time
    if not (before and after and after != before and row.ships and release.ships):
        return []
    if not row.what_if.startswith("planned=") or "," in row.what_if:
        return []
    moves = {"shipping date": (release.ships.median, row.ships.median)}
    if release.commit_time and row.commit_time and not is_untested(row.commit_time, summary):
        moves["date to commit to"] = release.commit_time, row.commit_time
    effects = [
        f"the {name} {'stays' if old == new else _later_or_sooner(old, new, summary, 'comes ')}"
        for name, (old, new) in moves.items()
    ]
    return [f"With a plan {_later_or_sooner(before, after, summary)}, {', and '.join(effects)}."]


def _later_or_sooner(old: float, new: float, summary: Assessed, verb: str = "") -> str:
    return f"{verb}{_between(old, new, summary)} {'later' if new > old else 'sooner'}"


def _likely_last(summary: Assessed) -> list[str]:
    last = summary.release.likely_last
    if not last:
        return []
    name = f"those without {'an' if last.by == 'assignee' else 'a'} {last.by}" if last.name is None else last.name
    return [f"Likeliest to finish last ({percent(last.chance)}): {name}, with {last.open:,} open."]


def _without_a_remedy(summary: Assessed) -> list[str]:
    """Say what stands in the way, where the table has nothing that is enough."""
    release = summary.release
    planned = release.planned
    if release.status == "met_now":
        is_at_risk = planned and planned_day(summary) and planned.chance_met < release.criteria["probability"]
        return [f"New {found(summary.data)} may break the criteria again. Ship now."] if is_at_risk else []
    if planned is None or not verdict.is_planned_ahead(summary):
        return on_checking_again(summary) + _looser_criteria(summary)
    if planned.needs.blocked_by == "failures":
        cause = f"No fixing would be enough, because the {found(summary.data)} still to come are the cause."
        return [cause, *_looser_criteria(summary)]
    if any((each.chance_met or 0) >= release.criteria["probability"] for each in summary.advice):
        return []
    if summary.advice and release.ready_time and summary.endgame:  # a later plan would put off the endgame
        return ["No remedy is enough. Keep working to the plan, but promise the later date."]
    return ["No remedy is enough."] if summary.advice else _looser_criteria(summary)


def _bugs_to_sort(summary: Assessed) -> list[str]:
    """Name the unclear bugs that would raise a doubt once a broken limit is met."""
    broken = [x for x in summary.release.limits.values() if x.unknown_cells and (x.now or 0) > x.bound]
    if not broken:
        return []
    limit = max(broken, key=lambda each: each.unknown or 0)
    cells = limit.unknown_cells
    assert cells is not None
    finding = f"The {limit.unknown:,} with an unclear {cells.columns} can block the gate too."
    options = " and ".join(filter(None, [cells.option, cells.elsewhere]))
    return [f"{finding} Fill that in, or give {options}." if options else finding]


def _looser_criteria(summary: Assessed) -> list[str]:
    """Say what would bring a pass into sight."""
    changes = summary.release.remedies
    idle = {
        name: limit
        for name, limit in summary.release.limits.items()
        if limit.now is not None and changes.get(name, -1) >= NEAR_TODAYS * limit.now > 0
    }

    def looser(on_open_bugs: bool) -> str:
        each = {name: x for name, x in summary.release.limits.items() if (x.now is not None) == on_open_bugs}
        return " and ".join(f"a limit of {amount(each[x], changes[x])}" for x in each if x in changes and x not in idle)

    others = {"probability": "a chance of only {:.0%}", "speed": "fixing at {:g} times the speed"}
    said = {name: words.format(changes[name]) for name, words in others.items() if name in changes}
    if summary.release.planned or changes.get("speed", 1) > HIGHEST_SPEED:
        said.pop("speed", None)
    excess = [
        f"{x.excess:,.0f} of the bugs that break the limit of {amount(x, x.bound)}"
        if x.expected_flows is None
        else f"{x.excess:,.0f} of the {amount(x, x.now or 0)}"
        for x in idle.values()
        if x.excess
    ]
    fewer = " and ".join(filter(None, [looser(True), *(f"fixing or deferring {each}" for each in excess)]))
    groups = [[looser(False), said.get("probability")], [fewer, said.get("speed")]]
    needs = [text for group in groups if (text := " or ".join(filter(None, group)))]
    if not changes or is_untested(changes["time"], summary):
        return []
    if not needs:
        return ["Each limit is in sight alone, but not all at one review. Loosen the one that holds it back."]
    when_then = f"at some review by {day_named(changes['time'], summary.data)}" if changes["time"] else "today"
    return [f"To make a pass likely {when_then} would take {', and also '.join(needs)}."]
