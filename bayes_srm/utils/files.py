"""Reading settings and writing results without ever leaving half a file."""

import os
import tomllib
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bayes_srm.errors import InputError

PathLike = str | os.PathLike[str]
MAX_SETTINGS_BYTES = 1_000_000


@contextmanager
def replacing(path: PathLike, only_new: bool = False) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block finishes.

    With `only_new`, a file that is there already stays as it is.
    """
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is not a regular file")
        yield scratch
        if only_new:
            target.touch(exist_ok=False)
        scratch.replace(target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"{path}: cannot be written ({reason}). Choose another path.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str, only_new: bool = False) -> None:
    with replacing(path, only_new) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def read_text(path: PathLike) -> str:
    """A small UTF-8 or UTF-16 file of settings."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if len(raw) > MAX_SETTINGS_BYTES:
        raise InputError(f"{path}: is over 1 MB, too large for a TOML file. Check the path.")
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not UTF-8. Save the file as UTF-8.") from error


def parse_toml(text: str, source: PathLike, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=parse_float)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{source}: is not valid TOML: {error}. Correct that line.") from error


def read_toml(path: PathLike) -> dict[str, Any]:
    return parse_toml(read_text(path), path)
