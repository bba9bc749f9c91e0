"""JSON and CSV that any program can read safely."""

import json
import re
from typing import TYPE_CHECKING

from bayes_srm.summary.phrases import printable
from bayes_srm.utils.files import PathLike, write_text
from bayes_srm.utils.plain_data import as_plain

if TYPE_CHECKING:
    import pandas as pd


def to_json(summary: object) -> str:
    """Write a summary as JSON.

    What is infinite or undefined becomes null. No text in it is a command to a CI system that shows it.
    """
    return re.sub(r"#(?=#\w*\[)", r"\\u0023", json.dumps(as_plain(summary), indent=2, allow_nan=False))


def write_csv(path: PathLike, table: "pd.DataFrame") -> None:
    safe = table.map(lambda cell: _inert_cell(cell) if isinstance(cell, str) else cell)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))


def _inert_cell(text: str) -> str:
    """Spell out control characters, and put an apostrophe before text that a spreadsheet would run."""
    shown = printable(re.sub(r"[\t\r\n]+", " ", text))
    return f"'{shown}" if shown.lstrip().startswith(("=", "+", "-", "@")) else shown
