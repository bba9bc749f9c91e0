"""The one answer, as a list of blocks: a chance and a date, the criteria, what would help, and what is in doubt."""

import re
from typing import NamedTuple

from bayes_srm.cells.words import quoted
from bayes_srm.report import (
    advice,
    after_release,
    backlog,
    changes,
    endgame,
    headline,
    open_bugs,
    track_record,
    trends,
    verdict,
    wording,
)
from bayes_srm.report.blocks import Block, Paragraph, Table, paragraphs
from bayes_srm.summary.phrases import counted, found, listed, shortened, some_keys, today_named
from bayes_srm.summary.schema import Assessed

TYPES_NAMED = 4


class Room(NamedTuple):
    """How many of each are shown. None is all."""

    rows: int = open_bugs.FIRST_FEW  # of bugs, or of groups
    criteria: int | None = None
    doubts: int | None = None  # in full; the rest are named by their codes
    has_asides: bool = True
    has_remedies_of_warnings: bool = True  # every warning is shown, at least by its first sentence
    keys: int | None = 3  # of each kind of change
    width: int = 200


def answer(summary: Assessed, room: Room) -> list[list[Block]]:
    """Give the blocks in sections, between which a view leaves a gap."""
    sections = _on_the_criteria(summary, room) if summary.gate.result else _on_the_forecast(summary, room)
    looking_back = [*changes.headlines(summary), *changes.bugs_named(summary, room.keys), *trends.headlines(summary)]
    about_endgame = [*endgame.on_the_stage(summary), *endgame.what_it_rests_on(summary)]
    sections.insert(2, paragraphs(_not_counted(summary, room), name="not-counted"))
    sections.append(paragraphs(looking_back))
    sections.append(_doubts(summary, room) + paragraphs([*about_endgame, *_warnings(summary, room)], "caution"))
    return [section for section in sections if section]


def _on_the_criteria(summary: Assessed, room: Room) -> list[list[Block]]:
    top: list[Block] = [Paragraph(headline.headline(summary), "headline", "verdict")]
    top += paragraphs(endgame.on_shipping(summary), name="ships")
    top += track_record.blocks(summary)
    criteria: list[Block] = [Table(*verdict.criteria_table(summary, room.criteria), "criteria")]
    criteria += paragraphs(verdict.on_the_criteria_together(summary))
    if room.has_asides:
        criteria += paragraphs([*wording.sum_of_bugs(summary), *_by_type(summary)])
    criteria += paragraphs(after_release.on_the_first_screen(summary))
    on_age = [backlog.weeks_ahead(summary), backlog.deadlines_table(summary, room.rows)]
    if summary.release.is_continuous:
        pace = paragraphs([wording.open_bugs(summary), backlog.time_to_fix(summary)])
        return [top + pace, criteria, *on_age, advice.what_ifs(summary)]
    helping = advice.blocks(summary, room.has_asides)
    has_remedies = bool(summary.advice or on_age[1])
    bugs = open_bugs.first_few(summary, room.rows, room.width) if room.rows and not has_remedies else None
    costs = verdict.on_costs(summary)[:1] if summary.release.cost else []
    clearing = [wording.cleared(summary)] if wording.tells_of_clearing(summary) else []
    first_bugs: list[Block] = [Table(*bugs, "first-bugs")] if bugs else []
    return [top, criteria, *on_age, helping, first_bugs, paragraphs(costs + clearing)]


def _on_the_forecast(summary: Assessed, room: Room) -> list[list[Block]]:
    first, *rest = wording.outlook(summary)
    if summary.release.is_continuous:
        rest.append(backlog.time_to_fix(summary))
    if summary.after_release:
        rest.append(after_release.sentence(summary))
    top = [Paragraph(first, "headline"), *paragraphs(endgame.on_shipping(summary)), *track_record.blocks(summary)]
    top += paragraphs([*rest, *_by_type(summary)])
    table = wording.more_testing(summary) if wording.tells_of_more_testing(summary) else None
    if summary.groups:
        table = wording.groups_table(summary, room.rows)
    return [top, advice.blocks(summary, room.has_asides), [Table(*table)] if table and room.rows else []]


def _not_counted(summary: Assessed, room: Room) -> list[str]:
    """Name the open issues that a wrong guess about a version or a type would hide, where the criteria are met."""
    left_out = summary.gate.not_counted
    if summary.gate.result == "fail" or not left_out:
        return []
    shown = left_out[: room.keys]
    parts = [
        f"{some_keys(each.keys, max(room.keys or 10, 2))} "
        + (f"of {each.reason} {quoted(each.value)}" if each.value else f"without a {each.reason}")
        for each in shown
    ]
    rest = left_out[len(shown) :]
    if rest:
        parts.append(f"{sum(len(each.keys) for each in rest):,} of {counted(len(rest), 'other values')}")
    return [f"Not counted, though they would break a limit: {'; '.join(parts)}."]


def _by_type(summary: Assessed) -> list[str]:
    counts = list(summary.data.open_by_type.items())
    parts = [f"{count:,} {name}" for name, count in counts[:TYPES_NAMED]]
    others = sum(count for _, count in counts[TYPES_NAMED:])
    return [f"Open today, by type: {listed(parts + [f'{others:,} other'] * bool(others))}."] if counts else []


def _doubts(summary: Assessed, room: Room) -> list[Block]:
    gate = summary.gate
    shown = gate.standing[: room.doubts]
    lines = [f"In doubt ({doubt.code}): {doubt.finding} {doubt.remedy}" for doubt in shown]
    rest = dict.fromkeys(doubt.code for doubt in gate.standing[len(shown) :])
    if rest:
        lines.append(f"{'Also in' if shown else 'In'} doubt: {', '.join(rest)}.")
    if gate.result == "untrusted":
        lines.append(f"If you know better: {gate.override}")
    accepted = [f"Accepted ({doubt.code}): {doubt.finding}" for doubt in gate.accepted]
    if accepted and room.doubts is not None:
        accepted = [f"Accepted: {', '.join(dict.fromkeys(doubt.code for doubt in gate.accepted))}."]
    return paragraphs(lines, "caution", "doubt") + paragraphs(accepted, "caution")


def _warnings(summary: Assessed, room: Room) -> list[str]:
    gate = summary.gate
    told = {f"{doubt.finding} {doubt.remedy}" for doubt in gate.standing + gate.accepted}
    texts = [warning for warning in summary.warnings if warning not in told]
    if room.has_remedies_of_warnings:
        return [f"Warning: {text}" for text in texts]
    findings = " ".join(re.split(r"(?<=\.) (?=[A-Z])", text)[0] for text in texts)
    return [f"Warning{'s' * (len(texts) > 1)}: {findings}"] if texts else []


def footer(summary: Assessed) -> str:
    data = summary.data
    seen = counted(data.failures, found(data))
    others = [each for each in data.filters if not re.match(r"\W*(release|blank.means.no)\b", each)]
    chosen = f" ({shortened(others)})" if others else ""
    start = f"As of {today_named(data)}, from" if data.end_date else "From"
    return f"{start} {seen}{chosen}. Ranges hold 9 times in 10. Seed {summary.seed}."
