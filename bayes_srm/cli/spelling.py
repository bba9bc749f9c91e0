"""Spell the arguments that a message names as the flags of the command line."""

import ast
import re
import shlex

_ARGUMENT = re.compile(r"`([a-z_]+)(?:=([^`]+))?`")  # as `errors.setting` writes one


class FlagSpelling:
    """Turns one message into the words of the command line. A name that no command has a flag for is left alone."""

    def __init__(self) -> None:
        self.flags: dict[str, str] = {}

    def register(self, name: str, flag: str) -> None:
        """Make known that a command has this flag for this argument."""
        self.flags[name] = flag

    def __call__(self, message: str) -> str:
        return _ARGUMENT.sub(self._as_flag, message)

    def _as_flag(self, match: re.Match[str]) -> str:
        name, written = match.groups()
        if name not in self.flags:
            return match[0]
        flag = self.flags[name]
        if written is None:
            return flag
        try:
            value = ast.literal_eval(written)
        except (ValueError, SyntaxError):
            return match[0]
        if isinstance(value, bool):
            return flag if value else flag.replace("--", "--no-")
        return f"{flag} {shlex.quote(str(value))}"


with_flags = FlagSpelling()
