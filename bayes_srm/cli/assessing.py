"""The commands of the main job. Like all commands, they import what they need only when run."""

import shlex
import sys
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument, Option

import bayes_srm as srm
from bayes_srm import options
from bayes_srm.cli.options import ConfigFile, Given, Groups, Json, OptionalFile, Reading, Seed
from bayes_srm.cli.output import GATE_NOT_MET, check_outputs, emit, read_log
from bayes_srm.cli.precompiling import start_if_first_run
from bayes_srm.cli.spelling import with_flags
from bayes_srm.errors import InputError
from bayes_srm.project.settings import GATE_SEED, accepted_in, criteria_overridden, read_config
from bayes_srm.utils.files import write_text

if TYPE_CHECKING:
    from bayes_srm.assessment.result import Assessment
    from bayes_srm.evaluation.trends import Asked, Saved
    from bayes_srm.fitting.averaging import Progress
    from bayes_srm.summary.schema import Assessed

Criteria = Annotated[Given, Groups(*options.CRITERIA)]
Settings = Annotated[Given, Groups(*options.ASSESSING)]
Report = Annotated[str | None, Option(metavar="FILE.html", help="Write the report.")]
Save = Annotated[str | None, Option(metavar="FILE.nc", help="Save draws, data and settings, for `report` to reuse.")]
Since = Annotated[str | None, Option(metavar="OLD.nc", help="Say what changed since this saved result.")]
Weeks = Annotated[list[str] | None, Option(metavar=options.TREND.value_name, help=options.TREND.help)]
Markdown = Annotated[str | None, Option(metavar="FILE.md", help="Write a summary for a pull request.")]
Status = Annotated[str | None, Option(metavar="FILE", help="Write three lines to paste into a chat or a pull request.")]
Bands = Annotated[str | None, Option(metavar="FILE.csv", help="Write every band as numbers.")]
Details = Annotated[bool, Option("--details", help="Print everything, and not only one screen.")]
BugList = Annotated[
    str | None, Option(metavar="FILE.csv", help="Write every open bug, with its chance of being closed.")
]


class Outputs(NamedTuple):
    """The files to write."""

    report: str | None = None
    save: str | None = None
    bands: str | None = None
    bugs: str | None = None
    markdown: str | None = None
    status: str | None = None


class Job(NamedTuple):
    arguments: Given  # of `srm.assess`
    trend: "Asked | None"


def assess(
    file: OptionalFile = None,
    *,
    criteria: Criteria,
    settings: Settings,
    report: Report = None,
    save: Save = None,
    bands: Bands = None,
    bugs: BugList = None,
    summary: Markdown = None,
    status: Status = None,
    since: Since = None,
    trend: Weeks = None,
    config: ConfigFile = None,
    reading: Reading,
    seed: Seed = None,
    details: Details = False,
    json: Json = False,
) -> None:
    """Forecast failures and the backlog, and say when to release."""
    from bayes_srm.report import terminal

    outputs = Outputs(report, save, bands, bugs, summary, status)
    job = _job(file, config, reading, criteria, settings | _given(seed=seed, trend=trend), outputs)
    old = _opened(since, outputs)
    with terminal.progress() as progress:
        outcome = _run(job, progress, old, outputs, details or json)[1]
    emit(outcome, json, partial(_show, details=details), outcome.trustworthy)


def report(
    saved: Annotated[str, Argument(metavar="FILE.nc", help="A result saved by `assess --save`.")],
    *,
    report: Report = None,
    bands: Bands = None,
    bugs: BugList = None,
    summary: Markdown = None,
    status: Status = None,
    since: Since = None,
    trend: Weeks = None,
    criteria: Criteria,
    question: Annotated[Given, Groups(*options.QUESTION)],
    details: Details = False,
    json: Json = False,
) -> None:
    """Answer new questions from a saved result, without fitting the growth models again."""
    from bayes_srm.evaluation.trends import asked_for
    from bayes_srm.report import terminal

    outputs = Outputs(report, None, bands, bugs, summary, status)
    check_outputs([saved, *(trend or ())], *outputs)
    old = _opened(since, outputs)
    earlier_results = asked_for(trend)
    if earlier_results and earlier_results.weeks:
        raise InputError("To replay past weeks, give `trend` to assess or gate. Here it takes saved results.")
    with terminal.progress() as progress:
        result = srm.load(saved)
        question["accept"] = accepted_in(result.asked.accept, question)
        criteria = criteria_overridden(vars(srm.Criteria.of(result.question.criteria)), criteria)
        result = result.ask(**question, criteria=criteria)
        earlier = result.provenance.get("command", f"# {saved} was saved from Python")
        result = replace(result, provenance=result.provenance | {"command": f"{earlier}\n{_command()}"})
        outcome = _deliver(result, Job({}, earlier_results), progress, old, outputs, details or json)
    emit(outcome, json, partial(_show, details=details), result.trustworthy)


def gate(
    file: OptionalFile = None,
    *,
    config: ConfigFile = None,
    criteria: Criteria,
    summary: Markdown = None,
    status: Status = None,
    report: Report = None,
    save: Save = None,
    bugs: BugList = None,
    since: Since = None,
    trend: Weeks = None,
    explain: Annotated[
        str | None, Option(metavar="KEY", help="Say how this issue was read, and why it counts or does not.")
    ] = None,
    settings: Settings,
    reading: Reading,
    seed: Annotated[
        int | None,
        Option(help="The same seed gives the same result [default: 0, so that a rerun gives the same verdict]"),
    ] = None,
    details: Details = False,
    json: Json = False,
) -> None:
    """Exit with 0 if the criteria are met today, 1 if not, and 3 if they seem met while a doubt stands."""
    from bayes_srm.report import terminal
    from bayes_srm.report.markdown import TITLES

    outputs = Outputs(report, save, None, bugs, summary, status)
    job = _job(file, config, reading, criteria, settings | _given(seed=seed, trend=trend), outputs)
    job.arguments.setdefault("seed", GATE_SEED)
    old = _opened(since, outputs)
    if not job.arguments["criteria"].has_limits:
        raise InputError(
            "A gate needs criteria: --max-open, --max-age, --max-failures with --mission, --max-intensity, "
            "--min-mtbf or --config."
        )
    explanation = _explanation(explain, job.arguments)
    with terminal.progress() as progress:
        result, outcome = _run(job, progress, old, outputs, details or json)

    if explanation:
        outcome = replace(outcome, explanation=list(map(with_flags, explanation)))
    show = partial(_show, details=details, title=f"Release gate: {TITLES[result.gate]}.")
    emit(outcome, json, show, result.gate != "untrusted")
    if result.gate == "fail":
        raise SystemExit(GATE_NOT_MET)


def _explanation(key: str | None, job: Given) -> list[str]:
    from bayes_srm.release.explanation import explain

    return [] if key is None else explain(key, job["log"], job["criteria"], job.get("anonymous", False))


def _given(**values: object) -> Given:
    return {name: value for name, value in values.items() if value is not None}


def _job(
    file: list[str] | None, config: str | None, reading: Given, criteria: Given, settings: Given, outputs: Outputs
) -> Job:
    start_if_first_run()
    from bayes_srm.evaluation.trends import asked_for

    kept = read_config(config, file).overridden(reading, criteria, settings)
    check_outputs(kept.inputs, *outputs)
    written = kept.settings.get("trend")
    check_outputs(written if isinstance(written, list) else [], *outputs._replace(save=None))
    trend = asked_for(written)
    return Job(kept.arguments(read_log, trend.weeks if trend else 0), trend)


def _opened(saved: str | None, outputs: Outputs) -> "Saved | None":
    from bayes_srm.evaluation.trends import Saved

    check_outputs([saved], *outputs._replace(save=None))  # a save may replace the result that it is compared with
    return Saved(saved, srm.load(saved)) if saved else None


def _run(
    job: Job, progress: "Progress", old: "Saved | None", outputs: Outputs, in_detail: bool
) -> tuple["Assessment", "Assessed"]:
    from bayes_srm.assessment.changes import with_saved_plans

    earlier = [*([old] if old else []), *(job.trend.saved if job.trend else [])]
    results = [each.result for each in earlier]
    job.arguments["log"] = with_saved_plans(job.arguments["log"], results, job.arguments["criteria"])
    result = srm.assess(**job.arguments, progress=progress)
    seed = "" if any(word.startswith("--seed") for word in sys.argv) else f" --seed {result.seed}"
    result = replace(result, provenance=result.provenance | {"command": _command() + seed})
    return result, _deliver(result, job, progress, old, outputs, in_detail)


def _show(summary: "Assessed", details: bool, title: str = "") -> None:
    from bayes_srm.report import screen

    if summary.explanation:
        screen.show_explanation(summary, title)
    elif details:
        screen.show_in_detail(summary, title)
    elif summary.release.status == "no_criteria":
        screen.show_briefly(
            summary, title, "For a release date, give criteria such as --max-open, or run init. More: --details."
        )
    else:
        screen.show_briefly(summary, title, "More: --details, or --report FILE.html.")


def _command() -> str:
    return shlex.join(["bayes-srm", *sys.argv[1:]])


def _deliver(
    result: "Assessment", job: Job, progress: "Progress", old: "Saved | None", outputs: Outputs, in_detail: bool
) -> "Assessed":
    from bayes_srm.evaluation.trends import trend_of
    from bayes_srm.report.markdown import gate_markdown, status_message
    from bayes_srm.summary.assessment import summarise

    report, save, bands, bugs, markdown, status = outputs
    mismatch = old.mismatch(result.log) if old else None
    changes = result.since(old.result) if old and not mismatch else None  # before a save that may replace it
    if save:  # early, so that the draws are kept even if a question proves too large
        result.save(save)
    trend = job.trend and trend_of(result, job.trend, job.arguments, progress)
    progress("Forecasting the failures and the repair queue")
    summary = summarise(result, changes, trend, in_detail or bool(report), with_flags)
    if mismatch and with_flags(mismatch) not in summary.warnings:
        summary = replace(summary, warnings=[*summary.warnings, with_flags(mismatch)])
    if markdown:
        write_text(markdown, gate_markdown(summary))
    if status:
        write_text(status, status_message(summary))
    if report:
        progress("Drawing the report")
        from bayes_srm.report.html import assessment_page

        write_text(report, assessment_page(result, summary, trend))
    if bands:
        from bayes_srm.assessment.bands import all_bands
        from bayes_srm.report.json_and_csv import write_csv

        write_csv(bands, all_bands(result))
    if bugs:
        from bayes_srm.report.json_and_csv import write_csv

        listed = result.open_bugs()
        write_csv(bugs, listed.assign(limits=listed["limits"].map("; ".join)))
    return summary


def backtest(
    files: Annotated[
        list[str] | None, Argument(metavar="SOURCE", help="A project's file or address, or a folder of projects.")
    ] = None,
    *,
    by_release: Annotated[
        int | None, Option(metavar="N", help="Replay the last N releases, at 8, 4 and 1 weeks before each shipped.")
    ] = None,
    horizon: Annotated[
        list[str] | None, Option(help="A duration, or a share of the span [default: 10% and 20%].")
    ] = None,
    cutoffs: Annotated[int, Option(help="How many times to refit each file.")] = 5,
    table: Annotated[str | None, Option(metavar="FILE.csv", help="Write every forecast beside its outcome.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    criteria: Criteria,
    config: ConfigFile = None,
    settings: Annotated[Given, Groups(options.HISTORY, *options.GROWTH_MODELS, *options.SAMPLING, *options.REPAIRS)],
    reading: Reading,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Show how far you could have trusted the forecasts on your own project. With criteria, replay the gate."""
    from bayes_srm.cells.words import is_address
    from bayes_srm.evaluation.trends import OF_TODAY
    from bayes_srm.report import terminal
    from bayes_srm.report.backtest import show_backtest
    from bayes_srm.report.json_and_csv import write_csv
    from bayes_srm.summary.backtest import summarise_backtest

    kept = read_config(config, files)
    check_outputs([*kept.files, kept.path], table)
    seed, reading = kept.settings.pop("seed", None) if seed is None else seed, kept.reading | reading
    reading = {"fetch_history": "all" if by_release or "release" in reading else "needed"} | reading
    lasting = {name: value for name, value in kept.settings.items() if name not in (*OF_TODAY, "seed", "trend")}
    settings = lasting | settings
    earlier = kept._replace(reading=reading, settings=settings).earlier_releases(read_log)
    settings |= {"criteria": criteria_overridden(kept.criteria, criteria) | {"defer": ()}, "history": earlier}
    settings |= {"horizons": horizon} if horizon else {}
    settings |= {"by_release": by_release}
    # The files of a settings file are the parts of one export. A tracker is fetched once, and not in each worker.
    sources = (
        [read_log(file, reading) if is_address(file) else file for file in files]
        if files
        else [read_log(kept.files, reading)]
    )
    with terminal.progress() as progress:
        result = srm.backtest(
            sources, cutoffs=cutoffs, scheduler=scheduler, reading=reading, seed=seed, progress=progress, **settings
        )
    if table:
        write_csv(table, result.releases if result.track_record else result.forecasts)
    emit(summarise_backtest(result, with_flags), json, show_backtest)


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
    from bayes_srm.report.screen import show_portfolio
    from bayes_srm.summary.portfolio import Projects

    check_outputs(list(files), report)
    with terminal.download_progress() as progress:
        rows = assess_portfolio(files, report, None, scheduler, seed, progress, Voice(with_flags, _command_for)).rows
    emit(Projects(rows), json, show_portfolio, all(row.trustworthy for row in rows))


def _command_for(path: str, seed: int) -> str:
    return shlex.join(["bayes-srm", "assess", "--config", path, "--seed", str(seed)])
