"""Respell the Python arguments in messages as flags."""

import ast
import re
import shlex
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar, cast

Text = TypeVar("Text")
_ARGUMENT = re.compile(r"`([a-z_]+)(?:=([^`]+))?`")
_IRREGULAR = {"columns": "--column", "models": "--model", "backlog": "--backlog", "covariates": "--covariate"}
_IRREGULAR |= {"endgame": "--endgame", "fix_dates": "--fix-date", "bounds": "--bound"}
_FLAGS: dict[str, str] = dict(_IRREGULAR)
# These hold users' own text and nothing of ours.
_VERBATIM = (
    "source",
    "file",
    "unit",
    "name",
    "command",
    "covariate",
    "values",
    "by",
    "where",
    "open_bugs",
    "close",
    "unknown_keys",
    "words",
    "bugs",
    "defer",
    "bounds",
    "report",
    "product",
    "likely_last",
    "what_if",
    "open_by_type",
    "not_counted",
)


def register(name: str) -> None:
    """Make known that a command has a flag for this argument."""
    _FLAGS.setdefault(name, "--" + name.replace("_", "-"))


def _respell(flags: Mapping[str, str], match: re.Match[str]) -> str:
    flag = flags.get(match[1])
    if flag is None:
        return match[0]
    if match[2] is None:
        return flag
    try:
        value = ast.literal_eval(match[2])
    except (ValueError, SyntaxError):
        return match[0]
    if isinstance(value, bool):
        return flag if value else flag.replace("--", "--no-")
    return f"{flag} {shlex.quote(str(value))}"


def with_flags(value: Text, flags: Mapping[str, str] = _FLAGS) -> Text:
    """A message, or a summary that holds messages."""
    if isinstance(value, str):
        return cast(Text, _ARGUMENT.sub(partial(_respell, flags), value))
    if isinstance(value, dict):
        return cast(Text, {key: item if key in _VERBATIM else with_flags(item, flags) for key, item in value.items()})
    return cast(Text, [with_flags(item, flags) for item in value]) if isinstance(value, list | tuple) else value


def for_other_processes() -> Callable[[Text], Text]:
    """Give `with_flags`, together with the flags that the commands have registered in this process."""
    return partial(with_flags, flags=dict(_FLAGS))
