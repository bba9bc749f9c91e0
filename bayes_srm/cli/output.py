"""What the commands share: reading a source, checking the files to write, and printing the result."""

import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from bayes_srm.errors import InputError

if TYPE_CHECKING:
    from bayes_srm.domain.log import FailureLog

Summary = TypeVar("Summary")
GATE_NOT_MET, BAD_INPUT, UNTRUSTWORTHY, CRASHED, INTERRUPTED = 1, 2, 3, 70, 130


def emit(summary: Summary, as_json: bool, show: Callable[[Summary], None], trustworthy: bool = True) -> None:
    from bayes_srm.report.json_and_csv import to_json

    try:
        if as_json:
            print(to_json(summary))
        else:
            show(summary)
        print(end="", flush=True)
    except OSError as error:
        # Python would try to write the rest when it exits, and that would set the exit code.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has seen enough
            raise InputError(f"Standard output cannot be written ({error.strerror}). Send it elsewhere.") from error
    if not trustworthy:
        raise SystemExit(UNTRUSTWORTHY)


def check_outputs(inputs: list[Any], *outputs: str | None) -> None:
    """Check the paths to write to before any work is done, so that a mistake in a path costs neither time nor
    a file.
    """
    taken = {os.path.realpath(path) for path in inputs if isinstance(path, str)}
    for path in filter(None, outputs):
        if (real := os.path.realpath(path)) in taken:
            raise InputError(f"{path}: is already an input or output of this command. Choose another path.")
        if path.lower().endswith((".pdf", ".docx", ".xlsx")):
            raise InputError(f"{path}: that format is not written. Reports are .html, which a browser prints to PDF.")
        if not os.path.isdir(os.path.dirname(real)) or os.path.isdir(real):
            raise InputError(
                f"{path}: cannot be written, as it is a folder or its folder does not exist. Choose another path."
            )
        taken.add(real)


def read_log(source: str | list[str], reading: dict[str, Any]) -> "FailureLog":
    from bayes_srm.io.reading import read
    from bayes_srm.report import terminal

    with terminal.download_progress() as progress:
        return read(source, progress=progress, **reading)
