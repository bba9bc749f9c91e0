"""Groups of options that several commands share, and the decorator that adds them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, get_args

from typer import Argument, Option
from typer.models import OptionInfo

from bayes_srm.cli import spelling
from bayes_srm.errors import InputError

Given = dict[str, Any]  # the options of a group that the user gave, by their names in the Python interface
Command = Callable[..., None]

FILES = "A failure log, a tracker's address, or the files of its export; - for standard input, or example:NAME."
File = Annotated[list[str], Argument(metavar="SOURCE", help=FILES)]
OptionalFile = Annotated[
    list[str] | None, Argument(metavar="SOURCE", help=f"{FILES} Without one, ./release.toml is read.")
]
ConfigFile = Annotated[str | None, Option(metavar="FILE.toml", help="A settings file. Flags override it.")]
Json = Annotated[bool, Option("--json", help="Print only JSON.")]
Seed = Annotated[int | None, Option(help="The same seed gives the same result.")]
Model = Annotated[str, Option(help="A name from `bayes-srm models`, phase-type:M, or a process file.")]
Noise = Annotated[str, Option(help="poisson, overdispersed or drift.")]
Phases = Annotated[int, Option(help="Phases in the approximation.")]


def _option(kind: Any, flag: str, help: str, metavar: str | None = None) -> Any:
    return Annotated[kind | None, Option(flag, help=help, metavar=metavar, show_default=False)]


GROUPS: dict[str, dict[str, Any]] = {
    "reading": {
        "start": _option(str, "--start", "Start of the observation: a time or a date.", "WHEN"),
        "end": _option(str, "--end", "End of the observation [default: the fetch, or the last timestamp].", "WHEN"),
        "refresh": _option(bool, "--refresh", "Fetch all of a tracker's issues, and not only the changes."),
        "fetch_history": _option(
            str,
            "--fetch-history",
            "Of a tracker's history: needed [default], all, none, or so far back, as in 8w.",
            "WHICH",
        ),
        "sheet": _option(str, "--sheet", "The sheet of a workbook."),
        "all_rows": _option(bool, "--all-rows", "Keep duplicates, non-bugs and invalid reports."),
        "columns": _option(
            list[str], "--column", "Name a column, as in opened=Reported or effort=Hours.", "ROLE=HEADER"
        ),
        "where": _option(list[str], "--where", "Keep only such rows, as in Priority=Blocker,Critical.", "CONDITION"),
        "types": _option(list[str], "--types", "The types of issue that count, as in Bug,Task.", "TYPES"),
        "blank_means_no": _option(
            list[str], "--blank-means-no", "In this column a blank cell meets no condition.", "HEADER"
        ),
        "values": _option(str, "--values", "What a bare column holds: gaps, times or counts."),
        "date_order": _option(str, "--date-order", "day-first, month-first or year-first."),
        "decimal": _option(str, "--decimal", "point or comma."),
        "encoding": _option(str, "--encoding", "The file's text encoding, such as cp1252."),
        "unit": _option(str, "--unit", "The unit of the file's times, such as hours."),
        "open_status": _option(list[str], "--open-status", "A status of your own that means open.", "STATUS"),
        "closed_status": _option(list[str], "--closed-status", "A status of your own that means closed.", "STATUS"),
        "skip_bad_rows": _option(bool, "--skip-bad-rows", "Skip rows that cannot be read. That is a doubt."),
        "working_days": _option(bool, "--working-days", "Let weekends not count as time."),
        "holidays": _option(str, "--holidays", "Nor the dates, or ranges of dates, in this file.", "FILE"),
        "by": _option(str, "--by", "Forecast each group of this column, such as Priority.", "HEADER"),
        "system": _option(str, "--system", "For fit and compare: this column tells several systems apart.", "HEADER"),
        "release": _option(str, "--release", "Take this release, and learn from the earlier ones.", "[HEADER=]VALUE"),
        "elsewhere": _option(list[str], "--elsewhere", "A version that is not this release. Repeat it.", "VALUE"),
        "known_values": _option(
            list[str], "--known-values", "An open issue with another value there is a doubt.", "HEADER=VALUES"
        ),
        "changes": _option(str, "--changes", "The tracker's history: key,time,field,from,to.", "FILE"),
        "releases": _option(str, "--releases", "Shipped and planned releases: name,date,planned,planned_on.", "FILE"),
        "covariates": _option(list[str], "--covariate", "A column that multiplies the hazard. Repeat it.", "HEADER"),
    },
    "sampling": {
        "priors": _option(str, "--priors", "A TOML file with a [priors] table.", "FILE"),
        "draws": _option(int, "--draws", "Posterior draws for each model [default: 2000]."),
        "chains": _option(int, "--chains", "How many chains share them [default: 4]."),
        "backend": _option(str, "--backend", "What runs the models: tape, pymc or auto [default]."),
    },
    "models": {
        "models": _option(list[str], "--model", "Use this model in place of the default set. Repeat it for several."),
        "noise": _option(
            str, "--noise", "poisson (the papers'), overdispersed or drift [default: drift; compare: poisson]."
        ),
    },
    "history": {
        "history": _option(
            list[str], "--history", "An earlier release to learn from. Repeat it, oldest first.", "FILE"
        ),
    },
    "record": {
        "track_record": _option(
            int, "--track-record", "Say how right the forecast was for the last so many releases.", "N"
        ),
    },
    "repair": {
        "crews": _option(str, "--crews", "How many work on repairs at once: a number, or unlimited [default]."),
        "detections": _option(
            str, "--detections", "New bugs in the backlog follow growth, renewal or jelinski-moranda."
        ),
        "stop_and_fix": _option(bool, "--stop-and-fix", "Testing halts at each bug until it is fixed."),
        "no_backlog": _option(bool, "--no-backlog", "Forecast failures only."),
    },
    "stated": {
        "repair_time": _option(
            str, "--repair-time", "Without closing times: the mean time to fix a bug, or a distribution."
        ),
        "open_bugs": _option(int, "--open-bugs", "With --repair-time: the bugs open now."),
    },
    "question": {
        "horizon": _option(
            str,
            "--horizon",
            "How far to forecast, such as 30 or 6w [default: to the planned date, or a fifth of the span].",
            "DURATION",
        ),
        "planned_effort": _option(
            float, "--planned-effort", "Test effort over the horizon [default: at the past average]."
        ),
        "what_if": _option(
            list[str],
            "--what-if",
            "A change: speed=1.3, crews=3, freeze=14d, planned=+14d, defer=KEY,KEY or "
            "capacity=0.5:FIRST..LAST. Repeat it to compare several.",
            "CHANGE",
        ),
        "admit": _option(list[str], "--admit", "Such bugs still get in after the freeze.", "CONDITION"),
        "fix_dates": _option(list[str], "--fix-date", "This bug's fix lands then. Repeat it.", "KEY=WHEN"),
        "no_endgame": _option(bool, "--no-endgame", "Forecast a release at today's pace alone."),
        "all_but": _option(int, "--all-but", "The backlog is cleared when so few of today's bugs are left."),
        "faults": _option(int, "--faults", "With --detections renewal: the faults still to come."),
        "accept": _option(list[str], "--accept", "Take responsibility for a doubt, such as quiet-end.", "CODE"),
        "plan": _option(list[str], "--plan", "A covariate's value in each interval from now on.", "NAME=NUMBER"),
        "anonymous": _option(bool, "--anonymous", "Leave bugs' titles and assignees out of all that is written."),
    },
    "criteria": {
        "max_failures": _option(int, "--max-failures", "Release with at most so many failures in the mission."),
        "mission": _option(str, "--mission", "The time after the release to which --max-failures applies.", "DURATION"),
        "max_intensity": _option(float, "--max-intensity", "Release with at most so many failures per unit of time."),
        "min_mtbf": _option(str, "--min-mtbf", "Release with a current MTBF of at least this.", "DURATION"),
        "max_open": _option(int, "--max-open", "Release with at most so many bugs open."),
        "max_age": _option(str, "--max-age", "No bug may be open for longer than this, such as 14d.", "DURATION"),
        "probability": _option(float, "--probability", "How sure to be of all the criteria at once [default: 0.9]."),
        "test_cost": _option(float, "--test-cost", "The cost of one unit of test time."),
        "fix_cost": _option(float, "--fix-cost", "The cost of a failure found in test [default: 0]."),
        "field_cost": _option(float, "--field-cost", "The cost of a failure in the field."),
        "life": _option(str, "--life", "How long failures in the field count.", "DURATION"),
        "search": _option(
            str, "--search", "How far to look for a release time [default: twice the span, a year at most].", "DURATION"
        ),
        "review_every": _option(
            str, "--review-every", "How often you will rerun the gate [default: weekly].", "DURATION"
        ),
        "planned": _option(str, "--planned", "A release date to weigh, or a duration from now.", "WHEN"),
        "firm": _option(bool, "--firm", "The planned date will not move."),
        "defer": _option(list[str], "--defer", "No limit counts these open bugs. Repeat it, or use commas.", "KEY"),
        "bounds": _option(list[str], "--bound", "Another bound for the limit of this name.", "NAME=NUMBER"),
        "field_use": _option(
            float, "--field-use", "A unit of field time finds as much as so many of testing [default: 1]."
        ),
    },
}


class Groups:
    """Marks a parameter that stands for the options of these `GROUPS`, and receives those that were given."""

    def __init__(self, *names: str) -> None:
        self.options = {option: kind for name in names for option, kind in GROUPS[name].items()}


Reading = Annotated[Given, Groups("reading")]


def with_groups(command: Command) -> Command:
    """The command as Typer must see it, with each group's options spelt out."""
    signature, groups, parameters = inspect.signature(command), {}, []
    for name, parameter in signature.parameters.items():
        marker = get_args(parameter.annotation)[-1]
        if isinstance(marker, Groups):
            groups[name] = marker.options
            parameters += [
                inspect.Parameter(option, parameter.KEYWORD_ONLY, default=None, annotation=kind)
                for option, kind in marker.options.items()
            ]
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    for parameter in parameters:
        if isinstance(get_args(parameter.annotation)[-1], OptionInfo):
            spelling.register(parameter.name)

    @wraps(command)
    def run(**arguments: Any) -> None:
        for name, options in groups.items():
            values = {option: arguments.pop(option) for option in options}
            given = {option: value for option, value in values.items() if value is not None and value is not False}
            given |= {"plan": numbers_by_name(given["plan"], "--plan")} if "plan" in given else {}
            given |= {"bounds": numbers_by_name(given["bounds"], "--bound")} if "bounds" in given else {}
            given |= {"fix_dates": _fix_dates(given["fix_dates"])} if "fix_dates" in given else {}
            for switch in ("backlog", "endgame"):
                given |= {switch: False} if given.pop(f"no_{switch}", False) else {}
            arguments[name] = given
        try:
            command(**arguments)
        except EOFError as error:  # Typer would take it for Ctrl-D, and exit with the 1 of a gate that is not met
            raise RuntimeError("A file ended too soon.") from error

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def numbers_by_name(pairs: list[str] | None, flag: str) -> dict[str, float]:
    try:
        return {name.strip(): float(value) for name, value in (pair.rsplit("=", 1) for pair in pairs or ())}
    except ValueError:
        raise InputError(f"{flag} {' '.join(pairs or ())}: write each as NAME=NUMBER.") from None


def _fix_dates(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if not all(part.strip() for part in pair.rpartition("=")):
            raise InputError(f"--fix-date {pair}: write it as KEY=WHEN, such as APP-12=2024-03-31 or APP-12=5d.")
    return {key.strip(): when.strip() for key, _, when in (pair.rpartition("=") for pair in pairs)}
