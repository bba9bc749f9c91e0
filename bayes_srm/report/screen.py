"""An assessment in the terminal: one screen by default, and everything on request. And a portfolio of them."""

from rich.text import Text

from bayes_srm.release.verdict import State
from bayes_srm.report import changes, headline, open_bugs, portfolio, reading, terminal, trends, verdict, wording
from bayes_srm.report.answer import Room, answer, footer
from bayes_srm.report.blocks import Block, Table
from bayes_srm.report.terminal import tabulated, wrapped
from bayes_srm.summary.portfolio import Projects
from bayes_srm.summary.schema import Assessed

SCREEN_LINES = 24
STYLES = {"pass": "green", "fail": "red", "untrusted": "yellow", "": ""}
# The first that fits the screen is taken, or else the last. Each is tried with gaps between its sections, and without.
ROOMS = (
    Room(5),
    Room(3),
    Room(3, 6, has_remedies_of_warnings=False),
    Room(3, 5, 2, has_remedies_of_warnings=False),
    Room(2, 4, 1, has_remedies_of_warnings=False, keys=2),
    Room(2, 3, 1, has_asides=False, has_remedies_of_warnings=False, keys=2),
    Room(0, 3, 1, has_asides=False, has_remedies_of_warnings=False, keys=1),
    Room(0, 2, 0, has_asides=False, has_remedies_of_warnings=False, keys=1),
)


def show_briefly(summary: Assessed, title: str, hint: str) -> None:
    """Print the first screen. `title` goes before the verdict, and `hint` says how to see more."""
    last_lines = wrapped(f"{footer(summary)} {hint}", style="dim")
    screens = (_screen(summary, title, room, has_gaps) + last_lines for room in ROOMS for has_gaps in (True, False))
    for lines in screens:
        if len(lines) <= SCREEN_LINES:
            break
    terminal.show(lines)


def _screen(summary: Assessed, title: str, room: Room, has_gaps: bool = True) -> list[Text]:
    lines: list[Text] = []
    for section in answer(summary, room._replace(width=terminal.console().width)):
        lines += [line for block in section for line in _drawn(block, summary, title)]
        lines += [Text()] * has_gaps
    return lines


def _drawn(block: Block, summary: Assessed, title: str) -> list[Text]:
    if isinstance(block, Table):
        return tabulated(block.headings, block.rows)
    if block.role == "headline":
        return wrapped(f"{title} {block.text}".strip(), style=_headline_style(summary, title))
    return wrapped(block.text, style="yellow" if block.role == "caution" else "")


def _headline_style(summary: Assessed, title: str) -> str:
    """A gate's line has the colour of its verdict, even where the release is on course."""
    colour = summary.gate.result if title else headline.COLOURS[State(summary.release.state)]
    return f"bold {STYLES[colour or '']}".strip()


def show_explanation(summary: Assessed, title: str) -> None:
    terminal.say(*summary.explanation)
    terminal.say(f"{title} {headline.headline(summary)}", style=_headline_style(summary, title))


def show_in_detail(summary: Assessed, title: str) -> None:
    release = summary.release
    terminal.show(_screen(summary, title, Room(keys=None)))
    terminal.say(*wording.outlook(summary) * bool(summary.gate.result))
    terminal.say(*wording.in_detail(summary), *changes.in_detail(summary), *verdict.by_mle(summary), "")
    bugs = open_bugs.first_few(summary, width=terminal.console().width) if summary.advice else None
    tables = [
        *([bugs] if bugs else []),
        *([trends.table(summary)] if trends.weeks(summary) else []),
        *([verdict.limits_table(summary)] if len(release.limits) > 1 else []),
        *([wording.groups_table(summary, wording.GROUPS_SHOWN)] if summary.groups else []),
        (None, wording.forecast_table(summary)),
        wording.models_table(summary),
    ]
    for table in tables:
        terminal.show([*tabulated(*table), Text()])
    terminal.say(*filter(None, [wording.models_key(tables[-1][1], summary)]))
    if summary.noise == "drift":
        terminal.say("These curves are averaged with a rate that drifts. `compare` ranks others, under Poisson noise.")
    terminal.show_read(summary)
    terminal.say(" ".join([reading.trend(summary), *wording.basis(summary)]), style="dim")
    terminal.say(f"Ranges are 90% intervals. Seed {summary.seed}.", style="dim")


def show_portfolio(summary: Projects) -> None:
    def colour(state: str) -> str:
        return STYLES.get(portfolio.ROW_CLASSES[state.removesuffix(" *")], "")

    terminal.say(portfolio.headline(summary.projects), "", style="bold")
    terminal.show(tabulated(*portfolio.table(summary.projects), colour))
    terminal.say(*portfolio.remarks(summary.projects), style="yellow")
