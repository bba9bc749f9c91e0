"""The answer as Markdown for a pull request, and as three lines for a chat."""

import re

from bayes_srm.report import endgame, verdict, wording
from bayes_srm.report.answer import Room, answer, footer
from bayes_srm.report.blocks import Block, Paragraph, Table
from bayes_srm.summary.phrases import counted, found, printable, today_named
from bayes_srm.summary.schema import Assessed, Limit
from bayes_srm.utils.display import number

LIMITS_NAMED = 2
KEYS_LISTED = 20  # of each kind of change
TITLES = {"pass": "passed", "fail": "not met", "untrusted": "cannot be trusted"}


def _literal(text: str) -> str:
    # The joiner keeps @names, #numbers and addresses from becoming mentions and links.
    return (
        re.sub(r"([\\`*_\[\]<>|&~$!])", r"\\\1", printable(text).replace("\n", " "))
        .replace("@", "@\u2060")
        .replace("#", "#\u2060")
        .replace("://", ":\u2060//")
        .replace("www.", "www\u2060.")
    )


def _drawn(block: Block) -> str:
    if isinstance(block, Table):
        rows = (block.headings, ["---"] * len(block.headings), *block.rows)
        return "\n".join(f"| {' | '.join(map(_literal, row))} |" for row in rows)
    forms = {"headline": "**{}**", "caution": "> {}"}
    return forms.get(block.role, "{}").format(_literal(block.text))


def gate_markdown(summary: Assessed) -> str:
    result = summary.gate.result
    title = f"Release gate: {TITLES[result]}" if result else "Release assessment"
    blocks = [_drawn(block) for section in answer(summary, Room(keys=KEYS_LISTED)) for block in section]
    source = _literal(f"{summary.data.product}. {footer(summary)}")
    return "\n\n".join([f"### {title}", *blocks, source]) + "\n"


def status_message(summary: Assessed) -> str:
    """Give three lines: the answer, where things stand, and what to do or to know."""
    blocks = [block for section in answer(summary, Room()) for block in section]
    first = next(block.text for block in blocks if isinstance(block, Paragraph))
    data = summary.data
    as_of = f", as of {today_named(data)}" if data.end_date else ""
    lines = [first, f"{data.product}{as_of}. {_standing(summary)}.", _last_line(summary)]
    return "".join(_literal(line) + "\n" for line in lines)


def _standing(summary: Assessed) -> str:
    release = summary.release
    data = summary.data
    limits = sorted(release.limits.values(), key=lambda limit: verdict.is_met(limit, release))
    parts = [f"{x.words.subject}: {_count(x)}, limit {x.bound:,g}" for x in limits[:LIMITS_NAMED]]
    so_far = counted(data.failures, found(data)) + ("" if data.open is None else f", {data.open:,} open")
    return ". ".join(parts) or so_far


def _count(limit: Limit) -> str:
    return f"expect {number(limit.forecast.median, 2)}" if limit.forecast else verdict.value_today(limit)


def _last_line(summary: Assessed) -> str:
    """A doubt matters more than a remedy, and a remedy more than the shipping date."""
    doubts = summary.gate.standing
    if doubts:
        more = f" And {counted(len(doubts) - 1, 'more doubts')}." if doubts[1:] else ""
        return f"In doubt: {doubts[0].finding}{more}"
    if not summary.trustworthy:
        return "In doubt: the sampler did not converge."
    if summary.advice:
        best = max(summary.advice, key=lambda each: each.chance_met or 0)
        return f"{best.words}: the chance would be {verdict.against(best.chance_met or 0, summary.release)}."
    others = [*endgame.on_shipping(summary), *wording.outlook(summary)[-1:]]
    return others[0]
