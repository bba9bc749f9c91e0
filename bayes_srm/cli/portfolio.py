"""The command that assesses several products."""

import shlex
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bayes_srm.cli import spelling
from bayes_srm.cli.options import Json
from bayes_srm.cli.output import check_outputs, emit
from bayes_srm.cli.precompiling import start_if_first_run

if TYPE_CHECKING:
    from bayes_srm.report.schema import Project


def portfolio(
    files: Annotated[list[str], Argument(metavar="FILE.toml", help="A settings file for each product.")],
    *,
    report: Annotated[
        str | None, Option(metavar="FILE.html", help="Write one page, linked to a report for each product.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    seed: Annotated[int | None, Option(help="For all products [default: each file's, or else the gate's]")] = None,
    json: Json = False,
) -> None:
    """Assess several products, and list the worst first. It exits with 3 if one failed or did not converge."""
    start_if_first_run()
    from bayes_srm.project.portfolio import Voice, assess_portfolio
    from bayes_srm.report import terminal

    check_outputs(list(files), report)
    voice = Voice(spelling.for_other_processes(), _command)
    with terminal.download_progress() as progress:
        rows = assess_portfolio(files, report, None, scheduler, seed, progress, voice).rows
    emit({"projects": rows}, json, _show, all(row["trustworthy"] for row in rows))


def _command(path: str, seed: int) -> str:
    return shlex.join(["bayes-srm", "assess", "--config", path, "--seed", str(seed)])


def _show(summary: dict[str, list["Project"]]) -> None:
    from bayes_srm.report import portfolio as words
    from bayes_srm.report import screen, terminal

    def colour(state: str) -> str:
        return screen.STYLES.get(words.ROW_CLASSES[state.removesuffix(" *")], "")

    projects = summary["projects"]
    terminal.say(words.headline(projects), "", style="bold")
    terminal.show(terminal.tabulated(*words.table(projects), colour))
    terminal.say(*words.remarks(projects), style="yellow")
