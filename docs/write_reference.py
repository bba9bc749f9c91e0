"""Write commands.md from the command line's own help. A test fails if that page is out of date."""

from pathlib import Path

from typer.main import get_command

from bayes_srm.cli.help import EXAMPLES, options_by_section
from bayes_srm.cli.main import app

INTRODUCTION = """# Commands and flags

This page is made from the command line's own help, by `python docs/write_commands.py`. `bayes-srm COMMAND --help`
prints the same, and `bayes-srm --install-completion` makes your shell complete commands and flags. The
[reference](reference.md) has the exit codes and the JSON fields.
"""


def row(parameter):
    is_argument = parameter.param_type_name == "argument"
    spelt = " ".join(filter(None, [None if is_argument else parameter.opts[0], parameter.metavar]))
    default = parameter.default if isinstance(parameter.default, str | int | float) else None
    usual = f" The default is {default}." if default else ""
    return f"| `{spelt}` | {parameter.help}{usual} |".replace("DISTRIBUTION|FILE", "DISTRIBUTION` or `FILE")


def page():
    parts = [INTRODUCTION]
    for name, command in get_command(app).commands.items():
        parts.append(f"## {name}\n\n{' '.join(command.help.split())}\n\n    bayes-srm {EXAMPLES[name]}\n")
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = options_by_section([each for each in command.params if each not in arguments])
        for section, listed in ({"Arguments": arguments} | options).items():
            if listed:
                parts.append("\n".join([f"| {section} | Meaning |", "|---|---|", *map(row, listed)]) + "\n")
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("commands.md").write_text(page(), encoding="utf-8")
