"""The text of a cell that a workbook, JSON or a DataFrame holds as a number, date, list or object."""

import re
from datetime import date

import numpy as np

# It counts as set, but says nothing, so a condition on it is unknown.
UNNAMED = "{...}"
_NAMES = ("name", "title", "displayname", "login", "username")
_VALUES = ("displayvalue", "value", "label", "text", "$date", "$oid", "$numberlong", "datetime", "date", "key")
_POINTERS = ("nodes", "edges", "node", "url", "htmlurl")


def cell_text(value: object, field: str = "") -> str:
    """Write a typed value as the text of a cell. `field` is the name under which a record holds the value."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        # With a fourth decimal, 1.234 cannot be taken for a thousand and more.
        return text + "0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, dict):
        return _object_text(value, field)
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(cell_text(item, field.removesuffix("s")) for item in value)
    return str(value)


def _object_text(value: dict[object, object], field: str) -> str:
    inside = {_folded(name): item for name, item in value.items()}
    own = _folded(field)
    # ClickUp repeats the field's name inside it, and Notion's `type` says where the value is.
    names = (*_NAMES, own, f"{own}name", *_VALUES, *_POINTERS, _folded(inside.get("type", "")))
    present = [name for name in names if name in inside]
    if not present:
        return UNNAMED if value else ""
    return next(filter(None, (cell_text(inside[name], field) for name in present)), "")


def _folded(name: object) -> str:
    return str(name).lower().replace("_", "")
