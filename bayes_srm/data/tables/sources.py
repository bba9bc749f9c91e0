"""Opening a path, standard input, a bundled example or a DataFrame as a table."""

import os
import re
import sys
from collections.abc import Sequence
from importlib.resources import files
from itertools import chain
from typing import TYPE_CHECKING, Any, BinaryIO, Union, cast

from bayes_srm.data.limits import MAX_BYTES
from bayes_srm.data.options import ReadOptions
from bayes_srm.data.tables.decoding import decode
from bayes_srm.data.tables.delimited import read_delimited
from bayes_srm.data.tables.framing import IsHeader, frame_table
from bayes_srm.data.tables.joining import joined
from bayes_srm.data.tables.json_records import JSON_START, read_json
from bayes_srm.data.tables.table import Table, check_size, gather
from bayes_srm.data.tables.typed_cells import cell_text
from bayes_srm.data.tables.workbook import WORKBOOK_MARKS, read_workbook
from bayes_srm.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Source = Union[str, os.PathLike[str], "pd.DataFrame"]
_EXAMPLE = "example:"


def load_table(source: Source | Sequence[Source], options: ReadOptions, is_header: IsHeader) -> Table:
    if not isinstance(source, list | tuple):
        return _load(cast(Source, source), options, is_header)
    if not source:
        raise InputError("Name at least one file to read.")
    tables = [_load(each, options, is_header) for each in source]
    return joined(tables) if tables[1:] else tables[0]


def _load(source: Source, options: ReadOptions, is_header: IsHeader) -> Table:
    """The kind of file is told from its content; extensions are often wrong."""
    if isinstance(source, str | os.PathLike):
        path = os.fsdecode(source)
        name = "standard input" if path == "-" else cell_text(path)
        table = _from_bytes(_read_bytes(path, name), name, options, is_header)
    else:
        table = _from_data_frame(source, is_header)
    table.decimal = options.decimal
    return table


def _from_bytes(raw: bytes, name: str, options: ReadOptions, is_header: IsHeader) -> Table:
    if raw.startswith(WORKBOOK_MARKS):
        return read_workbook(raw, name, is_header, options.sheet)
    if options.sheet is not None:
        raise InputError(f"{name}: is not a workbook, so it has no sheets. Leave out `sheet`.")
    text, notes = decode(raw, name, options.encoding)
    if re.match(r"\s*<(?:[?!]|html|rss|table)", text, re.IGNORECASE):
        raise InputError(f"{name}: is HTML or XML, perhaps a login page. Export it as CSV, JSON or xlsx.")
    table = read_json(text, name) if JSON_START.match(text) else read_delimited(text, name, is_header, options.decimal)
    table.notes += notes
    return table


def _read_bytes(path: str, name: str) -> bytes:
    if path.startswith(_EXAMPLE):
        folder = files("bayes_srm.data") / "example_files"
        bundled = {file.name.removesuffix(".csv"): file for file in folder.iterdir()}
        if (file := bundled.get(path.removeprefix(_EXAMPLE).lower())) is None:
            raise InputError(f"{name}: there is no such example. Choose from {', '.join(sorted(bundled))}.")
        return file.read_bytes()
    try:
        if path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise OSError("nothing is piped in")
            return _within_limit(sys.stdin.buffer, name, 0)
        with open(os.path.expanduser(path), "rb") as stream:
            return _within_limit(stream, name, os.fstat(stream.fileno()).st_size)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot be read ({reason}). Check the path.") from None


def _within_limit(stream: BinaryIO, name: str, declared_size: int) -> bytes:
    chunks: list[bytes] = []
    size = 0
    while max(size, declared_size) <= MAX_BYTES:
        if not (chunk := stream.read(1 << 22)):
            return b"".join(chunks)
        chunks.append(chunk)
        size += len(chunk)
    raise InputError(f"{name}: is over {MAX_BYTES:,} bytes, the limit. Export it without descriptions.")


def _from_data_frame(frame: Any, is_header: IsHeader) -> Table:
    import pandas as pd  # slow, and not needed for files

    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"A {type(frame).__name__} cannot be read. Give a path or a pandas DataFrame.")
    check_size("DataFrame", *frame.shape)
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        names = [name or "date" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    headers = ["" if isinstance(name, int) else cell_text(name) for name in frame.columns]
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    # A lone missing value is an error; only in a wider table can a row be merely empty.
    missing = "NaN" if len(headers) == 1 else ""
    rows = ([missing if value is None else cell_text(value) for value in row] for row in cells)
    return frame_table(gather(chain([headers], rows), "DataFrame"), "DataFrame", is_header)
