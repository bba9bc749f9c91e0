"""Printing to the terminal. All text passes through here, and none of it is taken as markup."""

import errno
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayes_srm.cells.words import some_of
from bayes_srm.report import reading
from bayes_srm.summary.log import Data, Inspection
from bayes_srm.summary.phrases import anchored, inert, printable

WIDEST, SECONDS_BETWEEN_LINES = 110, 2
SHIPPED_SHOWN = 12


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with 1, which says that the release is not ready."""
        raise BrokenPipeError(errno.EPIPE, "the reader has gone")


def console() -> Console:
    found = _Console(markup=False, emoji=False, highlight=False)
    found.width = min(found.width, WIDEST) if found.is_terminal else WIDEST
    return found


def wrapped(*paragraphs: str, style: str = "") -> list[Text]:
    screen = console()
    lines = [line for paragraph in paragraphs for line in Text(printable(paragraph), style).wrap(screen, screen.width)]
    for line in lines:
        line.rstrip()
    return lines


def tabulated(
    headings: Sequence[str] | None, rows: Iterable[Sequence[str]], style_of: Callable[[str], str] = lambda cell: ""
) -> list[Text]:
    """Lay out a table as lines of text. `style_of` colours the cells of the last column."""
    grid, screen, rows = Table(box=None, show_header=bool(headings), padding=(0, 0, 0, 2)), console(), list(rows)
    for heading in headings or [""] * len(rows[0]):
        grid.add_column(Text(printable(heading)), overflow="fold")
    for *cells, last in rows:
        grid.add_row(*(Text(anchored(printable(cell))) for cell in cells), Text(printable(last), style_of(last)))
    lines = [
        Text.assemble(*((part.text, part.style or "") for part in line))
        for line in screen.render_lines(grid, pad=False)
    ]
    for line in lines:
        line.rstrip()
    return lines


def show(lines: Iterable[Text]) -> None:
    screen = console()
    for line in lines:
        text = inert(line.plain)
        screen.print(line if text == line.plain else Text(text, line.style), soft_wrap=True)


def say(*paragraphs: str, style: str = "") -> None:
    show(wrapped(*paragraphs, style=style))


def warn(warnings: Iterable[str]) -> None:
    say(*(f"Warning: {warning}" for warning in warnings), style="yellow")


def table(headings: Sequence[str] | None, rows: Iterable[Sequence[str]]) -> None:
    show(tabulated(headings, rows))


@contextmanager
def progress(
    first_step: str = "Loading the sampler (the first run also compiles it)",
) -> Iterator[Callable[[str], None]]:
    """A spinner on standard error, where that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda step: None
        return
    with Console(stderr=True).status(first_step) as status:
        yield lambda step: status.update(Text(printable(step)))


@contextmanager
def download_progress() -> Iterator[Callable[[str], None]]:
    """A download can take minutes, so a log without a terminal gets a line now and then."""
    last_line = time.monotonic()

    def in_a_log(step: str) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
            print(inert(printable(step)), file=sys.stderr)
            last_line = time.monotonic()

    with progress("Reading") as spinner:
        yield spinner if sys.stderr.isatty() else in_a_log


def show_read(summary: Inspection) -> None:
    data = summary.data
    say(f"{data.source}: {reading.window(data)}", *reading.left_out(data))


def show_inspection(summary: Inspection) -> None:
    show_read(summary)
    say(*reading.read_as(summary), *summary.data.notes, reading.trend(summary))
    _show_legend(summary.data)
    _show_releases(summary.data)
    warn(summary.warnings)


def _show_releases(data: Data) -> None:
    """Show the latest that have shipped, and those to come."""
    in_order = sorted(data.releases, key=lambda each: (each.shipped or "~", each.planned or "~"))
    first = max(sum(bool(each.shipped) for each in in_order) - SHIPPED_SHOWN, 0)
    rows = [[str(x.name), x.shipped or "not yet", x.planned or ""] for x in in_order[first:]]
    if rows:
        say("")
        table(["Release", "Shipped", "Planned"], [[f"{first:,} earlier", "", ""]] * bool(first) + rows)


def _show_legend(data: Data) -> None:
    if used := [[each.header, each.role, each.recognised_by or ""] for each in data.columns if each.role]:
        say("")
        table(["Column", "Role", "Recognised by"], used)
    if unused := [each.header for each in data.columns if not each.role]:
        say(f"Columns without a role, which filters can use: {some_of(unused, 40)}.")
    if data.values:
        rows = [
            [each.role, each.value or "(blank)", each.read_as, f"{each.rows:,}", f"{each.counted:,}"]
            for each in data.values
        ]
        say("")
        table(["Role", "Value", "Read as", "Rows", "Counted as bugs"], rows)
