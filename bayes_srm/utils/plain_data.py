"""The one way from typed values to the plain data of JSON."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class")


def inline() -> Any:
    """Declare a field of a record whose own fields the plain data give in its place."""
    return dataclasses.field(metadata={"inline": True})


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(inline, dataclasses.field))
def record(cls: type[Class]) -> type[Class]:
    """Make a class a frozen value. The plain data leave out a field that is None or empty by default, while it is."""
    cls.is_record = True  # type: ignore[attr-defined]
    return dataclasses.dataclass(frozen=True, kw_only=True)(cls)


def is_optional(owner: object, field: dataclasses.Field) -> bool:
    """Say whether the plain data may leave out this field of a class or of its instance."""
    has_default = field.default is not dataclasses.MISSING or field.default_factory is not dataclasses.MISSING
    return has_default and hasattr(owner, "is_record")


def as_plain(value: object) -> Any:
    """Turn a value into dictionaries, lists, text and numbers. What is infinite or undefined becomes None."""
    if dataclasses.is_dataclass(value):
        return _plain_fields(value)
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _plain_fields(value: Any) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for field in dataclasses.fields(value):
        item = getattr(value, field.name)
        if field.metadata.get("inline"):
            plain |= as_plain(item) or {}
        elif not (is_optional(value, field) and _is_unset(item, field)):
            plain[field.name] = as_plain(item)
    return plain


def _is_unset(item: object, field: dataclasses.Field) -> bool:
    """Say whether a field holds nothing: None where that is its default, and otherwise an empty collection."""
    if field.default is None:
        return item is None
    return isinstance(item, list | tuple | dict) and not item
