"""The help of each command: its options in sections, plain names for their values, and an example."""

from typing import Any, get_args

from typer.core import TyperCommand
from typer.models import OptionInfo

from bayes_srm import options as table


def _names(*options: table.Option) -> list[str]:
    return [option.name for option in options]


SECTIONS = {
    "Source": ["config", *_names(*table.READING, table.HISTORY, *table.STATED_BACKLOG)],
    "Criteria": [*_names(*table.CRITERIA), "accept"],
    "Forecast": [name for name in _names(*table.QUESTION) if name not in ("accept", "anonymous")],
    "Output": [
        "details",
        "explain",
        "report",
        "summary",
        "status",
        "save",
        "since",
        "trend",
        "track_record",
        "bands",
        "bugs",
        "table",
        "output",
        "anonymous",
        "json",
    ],
    "Model": ["model", "method", *_names(*table.GROWTH_MODELS, *table.REPAIRS, *table.SAMPLING), "phases", "seed"],
}
# Of the options that take text and name no value themselves.
VALUE_NAMES = {
    "crews": "COUNT",
    "date_order": "ORDER",
    "faster": "STAGE",
    "horizon": "DURATION",
    "prior": "LOW HIGH",
}
EXAMPLES = {
    "init": "init example:tracker",
    "assess": "assess example:tracker --max-open 12 --planned 2025-02-16 --report report.html --save result.nc",
    "gate": "gate example:tracker --max-open 20 --summary gate.md",
    "report": "report result.nc --what-if speed=1.3",
    "inspect": "inspect example:tracker --where Priority=Blocker",
    "fetch": "fetch https://github.com/OWNER/REPO --output bugs.json",
    "portfolio": "portfolio app.toml server.toml --report portfolio.html",
    "backtest": "backtest example:ohba --cutoffs 2 --model constant",
    "fit": "fit example:ohba --model delayed-s",
    "compare": "compare example:ohba --model delayed-s --model model-b",
    "check": "check example:casre --model jelinski-moranda --first 26",
    "models": "models",
    "simulate": "simulate --model goel-okumoto --set expected_failures=80 --output failures.csv",
    "seeding": "seeding --seeded 20 --found 50 --found-seeded 14",
    "allocate": "allocate COUNTS.csv --covariate Review --covariate Testing --budget 20",
    "demonstrate": "demonstrate --mtbf 500 --probability 0.8 --failures 2 --prior 250 1500",
    "queue": "queue --faults 10 --detection erlang:2,0.35 --repair exponential:1 --at 10",
    "approximate": "approximate gamma:2.5,0.6 --phases 2 --method em",
    "renewal": "renewal --failure-rate 4 --repair-rate 4 --batch-p 0.9 --at 35",
}


def value_name(name: str, kinds: tuple[object, ...]) -> str:
    """Name an option's value in the help. `kinds` are the types that the option's annotation allows."""
    return VALUE_NAMES.get(name) or ("COUNT" if int in kinds else "NUMBER" if float in kinds else "NAME")


def options_by_section(options: list[Any]) -> dict[str, list[Any]]:
    by_name = {option.name: option for option in options if not option.required}
    sections = {"Required": [option for option in options if option.required]}
    # A command that takes no criteria may still have a flag of the same name.
    wanted = {section: names for section, names in SECTIONS.items() if section != "Criteria" or "max_open" in by_name}
    sections |= {section: [by_name.pop(name) for name in names if name in by_name] for section, names in wanted.items()}
    sections["Options"] = list(by_name.values())
    return {section: found for section, found in sections.items() if found}


class SectionedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters: list[Any] = self.get_params(ctx)
        arguments = [each for each in parameters if each.param_type_name == "argument"]
        options = [each for each in parameters if each not in arguments]
        with formatter.section("Example"):
            formatter.write(f"  bayes-srm {EXAMPLES[str(self.name)]}\n")
        if arguments:
            with formatter.section("Arguments"):
                formatter.write_dl([(each.metavar, each.help) for each in arguments])
        for section, listed in options_by_section(options).items():
            with formatter.section(section):
                formatter.write_dl([each.get_help_record(ctx) for each in listed])


def name_values(command: Any) -> None:
    """Give a command's options plain names for their values, in place of Typer's names for their types."""
    for name, annotation in command.__annotations__.items():
        kind, info = get_args(annotation)[0], get_args(annotation)[-1]
        if isinstance(info, OptionInfo) and info.metavar is None and bool not in (kind, *get_args(kind)):
            info.metavar = value_name(name, (kind, *get_args(kind)))
