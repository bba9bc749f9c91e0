"""Write commands.md from the table of options, and json.md from the types of the summaries.

A test fails if either page is out of date.
"""

import dataclasses
import inspect
import re
from collections import abc
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from typer.main import get_command

from bayes_srm import options
from bayes_srm.cli.help import EXAMPLES, value_name
from bayes_srm.cli.main import COMMANDS_BY_PURPOSE, app
from bayes_srm.evaluation.trends import Week
from bayes_srm.summary import backtest, fits, log, portfolio, schema, small_commands
from bayes_srm.utils.intervals import Interval
from bayes_srm.utils.plain_data import is_optional

ABOUT_COMMANDS = """# Commands and flags

`bayes-srm COMMAND --help` prints the flags of one command, and `bayes-srm --install-completion` makes your shell
complete them. Many flags are [shared](#shared-options), and those have keys in the settings file too. Every command
takes `--json`, which prints only [JSON](json.md). The [reference](reference.md#commands) has the exit codes.
"""
ABOUT_OPTIONS = """## Shared options

An option's key in the settings file is also the name of its argument in Python. A flag that starts with `--no-` sets
its key to `false`.
"""
# Each group's title, with its table in the settings file and its options.
SHARED = {
    "Reading": ("read", options.READING),
    "Criteria": ("criteria", options.CRITERIA),
    "The question": ("assess", options.QUESTION),
    "Growth models": ("assess", options.GROWTH_MODELS),
    "Sampling": ("assess", options.SAMPLING),
    "Repairs": ("assess", options.REPAIRS),
    "A stated backlog": ("assess", options.STATED_BACKLOG),
    "Looking back": ("assess", (options.HISTORY, options.TRACK_RECORD, options.TREND)),
}
ABOUT_JSON = """# JSON fields

With `--json` a command prints one object, whose fields this page lists. Any other field is internal, and may change.

- An *interval* is `{"median": ..., "lower": ..., "upper": ...}`. Its range should hold the outcome nine times in ten.
- Times are in the log's unit, and count from the end of the observation unless a field says otherwise.
- Dates are in ISO 8601.
- What is infinite or undefined is `null`.
- An *optional* field is left out where it does not apply.
- `NAME` in a heading stands for any key of an object, such as the name of a limit.
"""
# `report` and `gate` print what `assess` does.
OUTPUTS = {
    "inspect": log.Inspection,
    "assess": schema.Assessed,
    "init": log.Initialised,
    "fetch": log.Fetched,
    "portfolio": portfolio.Projects,
    "backtest": backtest.Backtested,
    "fit": fits.Fitted,
    "compare": fits.Compared,
    "check": fits.Checked,
    "models": fits.Catalogue,
    "simulate": fits.Simulated,
    "seeding": small_commands.Seeded,
    "allocate": fits.Allocated,
    "demonstrate": small_commands.Demonstrated,
    "queue": small_commands.Queued,
    "approximate": small_commands.Approximated,
    "renewal": small_commands.RenewalFitted,
}
PLAIN_TYPES = {
    str: "text",
    int: "integer",
    float: "number",
    bool: "boolean",
    Interval: "interval",
    Any: "value",
}


def anchor(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def markdown_table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def command_section(name, command):
    by_flag = {parameter.opts[0]: parameter for parameter in command.params if parameter.name != "json"}
    groups = []
    for title, (_, members) in SHARED.items():
        if all(option.flag in by_flag for option in members):
            groups.append(f"[{title.lower()}](#{anchor(title)})")
            by_flag = {flag: each for flag, each in by_flag.items() if flag not in [x.flag for x in members]}
    parts = [f"### {name}\n", " ".join(command.help.split()) + "\n", f"    bayes-srm {EXAMPLES[name]}\n"]
    if by_flag:
        parts.append(markdown_table(["Argument or flag", "Meaning"], map(parameter_row, by_flag.values())))
    if groups:
        parts.append(f"It also takes the shared options for {', '.join(groups)}.\n")
    return parts


def parameter_row(parameter):
    flag = None if parameter.param_type_name == "argument" else parameter.opts[0]
    spelt = " ".join(filter(None, [flag, parameter.metavar])).replace("|", "` or `")
    default = parameter.default if isinstance(parameter.default, str | int | float) else None
    return [f"`{spelt}`", parameter.help + (f" The default is {default}." if default else "")]


def option_row(option, table):
    takes_a_value = option.kind.as_flag is not bool
    value = (option.value_name or value_name(option.name, (option.kind.as_flag,))) if takes_a_value else ""
    key = f"`{option.name}`: {option.kind.in_words}" if option in options.SETTINGS_TABLES[table] else "`[priors]`"
    return [f"`{f'{option.flag} {value}'.strip()}`", key, option.help]


def commands_page():
    commands = get_command(app).commands
    parts = [ABOUT_COMMANDS]
    for purpose, functions in COMMANDS_BY_PURPOSE.items():
        parts.append(f"## {purpose}\n")
        for function in functions:
            parts += command_section(function.__name__, commands[function.__name__])
    parts.append(ABOUT_OPTIONS)
    for title, (table, members) in SHARED.items():
        rows = [option_row(option, table) for option in members]
        parts += [f"### {title}\n", markdown_table(["Flag", f"Key under `[{table}]`", "Meaning"], rows)]
    return "\n".join(parts)


def is_object(kind):
    return isinstance(kind, type) and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"))


def public_fields(cls):
    """Yield the name, the type and the comment of each field that has a comment, and whether it is optional."""
    classes = [each for each in cls.__mro__ if is_object(each)]
    comments = dict(re.findall(r"(?m)^    (\w+): .*?  # (.*)$", "".join(map(inspect.getsource, classes))))
    declared = {field.name: field for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else {}
    for name, kind in get_type_hints(cls, localns={"Week": Week}).items():
        field = declared.get(name)
        if field and field.metadata.get("inline"):
            inner, *may_be_none = get_args(kind) or [kind]
            yield from ((*rest, optional or bool(may_be_none)) for *rest, optional in public_fields(inner))
        elif name in comments:
            yield name, kind, comments[name], field is not None and is_optional(cls, field)


class JsonPage:
    """The sections of json.md. A type is described under the path at which it first appears."""

    def __init__(self):
        self.headings = {}
        self.sections = []

    def describe(self, cls, heading):
        self.headings[cls] = heading
        place = len(self.sections)
        self.sections.append("")
        base = next((each for each in cls.__mro__[1:] if each in self.headings), None)
        inherited = [name for name, *_ in public_fields(base)] if base else []
        rows = {
            name: f"- `{name}` ({self.type_of_field(kind, f'{heading}.{name}', optional)}): {comment}.\n"
            for name, kind, comment, optional in public_fields(cls)
            if name not in inherited
        }
        about = " ".join(cls.__doc__.split("\n\n")[0].split())
        about += f" It has the fields of {self.link(base)}, and these." if base else ""
        self.sections[place] = f"{'###' if '.' in heading else '##'} {heading}\n\n{about}\n\n{''.join(rows.values())}"

    def link(self, cls, text=None):
        return f"[{text or self.headings[cls]}](#{anchor(self.headings[cls])})"

    def type_of_field(self, kind, path, optional):
        words = self.in_words(kind, path)
        if optional:
            return f"{words}, optional"
        return f"{words} or null" if NoneType in get_args(kind) else words

    def in_words(self, kind, path):
        origin = get_origin(kind)
        members = [each for each in get_args(kind) if each is not NoneType]
        if kind in PLAIN_TYPES:
            return PLAIN_TYPES[kind]
        if origin is UnionType:
            paths = [path, *(f"{path}, second form" for _ in members[1:])]
            return " or ".join(map(self.in_words, members, paths))
        if origin in (list, tuple, abc.Sequence):
            return f"list of {self.in_words(members[0], path)}"
        if origin is dict:
            return f"{self.in_words(members[1], f'{path}.NAME')} for each name"
        if not is_object(kind):
            return "list"  # an array
        if kind not in self.headings:
            self.describe(kind, path)
        return self.link(kind, "object")


def json_page():
    page = JsonPage()
    for command, cls in OUTPUTS.items():
        page.describe(cls, command)
    return "\n".join([ABOUT_JSON, *page.sections])


def pages():
    return {"commands.md": commands_page(), "json.md": json_page()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
