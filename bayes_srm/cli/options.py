"""The options that several commands share, as Typer must see them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, get_args

from typer import Argument, Option
from typer.models import OptionInfo

from bayes_srm import options
from bayes_srm.cli.spelling import with_flags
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
Seed = Annotated[int | None, Option(help=options.SEED.help)]
Model = Annotated[str, Option(help="A name from `bayes-srm models`, phase-type:M, or a process file.")]
Noise = Annotated[str, Option(help="poisson, overdispersed or drift.")]
Phases = Annotated[int, Option(help="Phases in the approximation.")]


class Groups:
    """Marks a parameter that stands for several options of the table, and receives those that were given."""

    def __init__(self, *members: options.Option) -> None:
        self.members = members


Reading = Annotated[Given, Groups(*options.READING)]


def with_groups(command: Command) -> Command:
    """Give the command as Typer must see it, with each group's options spelt out."""
    signature = inspect.signature(command)
    groups: dict[str, Groups] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in signature.parameters.items():
        marker = get_args(parameter.annotation)[-1]
        if isinstance(marker, Groups):
            groups[name] = marker
            parameters += map(_parameter, marker.members)
            continue
        parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
        if isinstance(marker, OptionInfo) and name not in with_flags.flags:
            with_flags.register(name, "--" + name.replace("_", "-"))

    @wraps(command)
    def run(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = _given({option: arguments.pop(option.name) for option in group.members})
        try:
            command(**arguments)
        except EOFError as error:  # Typer would take it for Ctrl-D, and exit with the 1 of a gate that is not met
            raise RuntimeError("A file ended too soon.") from error

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _parameter(option: options.Option) -> inspect.Parameter:
    with_flags.register(option.name, option.flag.replace("--no-", "--"))
    flag = Option(option.flag, help=option.help, metavar=option.value_name, show_default=False)
    annotation = Annotated[option.kind.as_flag | None, flag]  # type: ignore[name-defined]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _given(values: dict[options.Option, Any]) -> Given:
    """Keep the options that the user gave, as Python takes them."""
    given: Given = {}
    for option, value in values.items():
        if value is None or value is False:
            continue
        if option.is_on_by_default:
            value = False
        elif option.value_name == "NAME=NUMBER":
            value = numbers_by_name(value, option.flag)
        elif option.value_name == "KEY=WHEN":
            value = _fix_dates(value)
        given[option.name] = value
    return given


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
